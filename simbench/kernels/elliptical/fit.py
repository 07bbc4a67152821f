"""Fits of a batch at a finite s: the start, the search and the results."""

import math

from simbench.arrays import Floats
from simbench.kernels import newton
from simbench.kernels.elliptical.information import asymptotic_covariance
from simbench.kernels.elliptical.sample import (
    Sample,
    load,
    restore,
    row_start,
    set_sphere,
)
from simbench.kernels.elliptical.search import ROUGH, STEPS_A_ROUND, climb, fit_size, maximise
from simbench.kernels.jit import kernel
from simbench.kernels.newton import ITERATIONS, VALUE, Search
from simbench.kernels.regression.shape import GREATEST_SHAPE, LEAST_SHAPE
from simbench.kernels.results import Results, batch_kernel
from simbench.kernels.status import BOUNDARY, FAILED
from simbench.kernels.vecmath import copy

_DIRECT_UP_TO = 6.0


@kernel
def _start_from_data(sample: Sample, s: float, mu_fixed: bool, inner: Search) -> None:
    """The sample mean and covariance. A high power is approached from there by doubling."""
    point = inner.point
    set_sphere(sample, point)
    stage = 4.0
    while s > _DIRECT_UP_TO and stage < s:
        point[-1] = inner.lower[-1] = inner.upper[-1] = math.log(stage)
        fit_size(sample, point)
        climb(sample, inner, mu_fixed, ROUGH, STEPS_A_ROUND)
        stage *= 2.0
    point[-1] = math.log(s)
    fit_size(sample, point)


@kernel
def _start_from(sample: Sample, mu: Floats, whitener: Floats, s: float, point: Floats) -> None:
    """The point where r = whitener·(y - mu)."""
    for j in range(mu.size):
        start = row_start(j)
        point[start] = 0.0
        for k in range(j + 1):
            point[start] += whitener[j, k] * (sample.centre[k] - mu[k])
            point[start + 1 + k] = 0.0
            for m in range(k, j + 1):
                point[start + 1 + k] += whitener[j, m] * sample.factor[m, k]
    point[-1] = math.log(s)


@batch_kernel
def fit_rows(
    y: Floats,
    mu: Floats,
    s: float,
    s_free: bool,
    start_mu: Floats,
    start_whitener: Floats,
    sample: Sample,
    search: Search,
    inner: Search,
    sigma: Floats,
    out: Results,
) -> None:
    """Fit each data set of y (R, p, n); estimates are μ, the rows of Σ's lower triangle, and s.

    `mu` is NaN unless it is held fixed. `s` is the power, or where it starts. `start_whitener` is the inverse
    Cholesky factor of a starting Σ, NaN to start from the data. `sigma` (p, p) is scratch space.
    """
    count, p, n = y.shape
    mu_fixed = not math.isnan(mu[0])
    least, greatest = (LEAST_SHAPE, GREATEST_SHAPE) if s_free else (s, s)
    for r in range(count):
        log_determinant = load(y[r], mu, sample)
        if math.isnan(log_determinant):
            continue
        if math.isnan(start_whitener[0, 0]):
            _start_from_data(sample, s, mu_fixed, inner)
        else:
            _start_from(sample, start_mu, start_whitener, s, inner.point)
            if s_free and not least < s < greatest:  # a Σ that suits an s beyond the bounds is far off
                fit_size(sample, inner.point)
        copy(inner.point, search.point)
        for each in (search, inner):
            each.lower[-1], each.upper[-1], each.reach[-1] = math.log(least), math.log(greatest), 0.5
        newton.reset(search)
        outcome, centre = maximise(sample, mu_fixed, search, inner)
        out.status[r], out.iterations[r] = outcome, int(search.state[ITERATIONS])
        for row in range(min(out.iterations[r], search.trace.shape[0])):
            search.trace[row, 0] += n * log_determinant
        if outcome == FAILED:
            continue
        out.loglik[r] = -search.state[VALUE] - n * log_determinant
        restore(sample, search.point, out.estimate[r], sigma)
        for j in range(p if centre >= 0 else 0):  # on a cusp, a rounding error shows in the likelihood
            out.estimate[r, j] = y[r, j, centre]
        fitted = math.exp(search.point[-1]) if s_free else s
        if outcome == BOUNDARY:
            fitted = greatest if fitted > 1.0 else least
        out.estimate[r, -1] = fitted
        asymptotic_covariance(
            sigma, fitted, not mu_fixed, s_free and outcome != BOUNDARY, n, out.covariance[r]
        )
        if outcome == BOUNDARY:
            out.covariance[r, -1, -1] = math.nan
