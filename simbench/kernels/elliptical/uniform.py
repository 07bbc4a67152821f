"""Maximum likelihood at order 1: the smallest ellipsoid that holds the data.

A barrier method: Newton's method minimises -n·log|A| - κ·Σ log(1 - Q), which is convex, for a falling κ.
Each minimum falls short of the greatest log-likelihood by about κ for every observation on the ellipsoid.
"""

import math

from simbench.arrays import Floats
from simbench.kernels import newton
from simbench.kernels.elliptical.likelihood import log_normaliser, radial_derivatives
from simbench.kernels.elliptical.sample import (
    Sample,
    greatest_q,
    load,
    restore,
    row_start,
    set_residuals,
    set_sphere,
)
from simbench.kernels.jit import kernel
from simbench.kernels.newton import Search
from simbench.kernels.results import Results, batch_kernel
from simbench.kernels.status import FAILED, OK
from simbench.kernels.vecmath import fill, log, total

_LAST_BARRIER = 1e-8
_LEAST_SLACK = 1e-11  # 1 - Q falls to about κ/n, which must stay well above rounding
_CENTRED = 0.01  # the Newton decrement, in units of κ, at which κ may fall
_MOST_STEPS = 2000


@kernel
def _minimise(sample: Sample, barrier: float, search: Search) -> int:
    q, logs, weight, bend = sample.q, sample.work[0], sample.work[2], sample.work[3]
    newton.begin(search, _CENTRED * barrier, _MOST_STEPS)
    while newton.running(search):
        set_residuals(sample, search.trial)
        for i in range(q.size):
            logs[i] = log(1.0 - q[i])
        value = -q.size * log_normaliser(sample, search.trial, math.inf) - barrier * total(logs)
        if newton.accept(search, value):
            for i in range(q.size):
                bend[i] = 2.0 / (1.0 - q[i])
                weight[i] = barrier * bend[i]
            radial_derivatives(sample, search.point, search.gradient, search.hessian)
            newton.advance(search)
    return newton.outcome(search)


@batch_kernel(leaves_blank="covariance")
def fit_rows(
    y: Floats,
    mu: Floats,
    sample: Sample,
    search: Search,
    trace: Floats,
    sigma: Floats,
    out: Results,
) -> None:
    """As `fit.fit_rows`, but an iteration is one κ, and there are no standard errors."""
    (count, p, n), point = y.shape, search.point
    search.lower[-1] = search.upper[-1] = 0.0
    for j in range(0 if math.isnan(mu[0]) else p):
        search.lower[row_start(j)] = search.upper[row_start(j)] = 0.0
    fill(sample.work[1], 0.0)
    for r in range(count):
        log_determinant = load(y[r], mu, sample)
        if math.isnan(log_determinant):
            continue
        set_sphere(sample, point)
        shrink = 0.9 / math.sqrt(greatest_q(sample, point))
        for a in range(point.size):
            point[a] *= shrink
        barrier, outcome, value, stage = 1.0, OK, math.nan, 0
        while outcome == OK and barrier > max(_LAST_BARRIER, _LEAST_SLACK * n):
            outcome = _minimise(sample, barrier, search)
            value = n * (log_determinant - log_normaliser(sample, point, math.inf))
            if stage < trace.shape[0]:
                trace[stage, 0], trace[stage, 1] = value, math.nan
            barrier, stage = barrier / 5.0, stage + 1
        out.status[r], out.iterations[r] = outcome, stage
        if outcome != FAILED:
            restore(sample, point, out.estimate[r], sigma)
            out.estimate[r, -1], out.loglik[r] = math.inf, -value
