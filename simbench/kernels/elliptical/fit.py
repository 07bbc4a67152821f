"""Maximum likelihood at a finite s.

The estimate solves μ = Σwx/Σw and Σ = mean of w(x - μ)(x - μ)' with w = Q^(s/2 - 1). Iterating those two
diverges at a large s, so Newton's method solves them, and its line search makes the likelihood rise.

For s < 1 every observation is a local optimum of μ, and for s a little above 1 the optimum may be too near
one for Newton's method to reach it. So the nearest observations are also tried as centres.
"""

import math

from simbench.arrays import Floats, Ints
from simbench.kernels import newton
from simbench.kernels.elliptical.information import asymptotic_covariance
from simbench.kernels.elliptical.likelihood import AT_CENTRE, derivatives, objective
from simbench.kernels.elliptical.sample import (
    Sample,
    greatest_q,
    load,
    move_origin,
    restore,
    row_start,
    set_residuals,
    set_sphere,
)
from simbench.kernels.jit import kernel
from simbench.kernels.newton import ITERATIONS, VALUE, Search
from simbench.kernels.regression.shape import GREATEST_SHAPE, LEAST_SHAPE
from simbench.kernels.status import BOUNDARY, FAILED
from simbench.kernels.vecmath import copy, exp, log, total

_STEPS_A_ROUND = 15  # few, because a search that is drawn into a cusp never converges
_STEPS_FROM_CENTRE = 60
_MOST_ROUNDS = 80
_CENTRES_TRIED = 16
_NEAR_CUSPS = 1.3  # an estimated s below this may have a better mode on an observation
_HOPELESS_LOSS = 2.0  # refitting Σ and s gains less than this
_ROUGH = 0.1
_DIRECT_UP_TO = 6.0


@kernel
def _climb(sample: Sample, search: Search, pinned: bool, tolerance: float, limit: int) -> int:
    for j in range(sample.r.shape[0]):
        b = row_start(j)
        search.lower[b], search.upper[b] = (0.0, 0.0) if pinned else (-math.inf, math.inf)
    newton.begin(search, tolerance, limit)
    while newton.running(search):
        if newton.accept(search, objective(sample, search.trial)):
            derivatives(sample, search.point, search.gradient, search.hessian)
            newton.advance(search)
    return newton.outcome(search)


@kernel
def _fit_size(sample: Sample, point: Floats) -> None:
    """Scale Σ so that the mean of Q^(s/2) is p, its optimum."""
    (p, n), s, q, power = sample.r.shape, math.exp(point[-1]), sample.q, sample.work[0]
    greatest = greatest_q(sample, point)
    for i in range(n):
        power[i] = exp(0.5 * s * log(q[i] / greatest))
    factor = (n * p / total(power)) ** (1.0 / s) / math.sqrt(greatest)
    for a in range(point.size - 1):
        point[a] *= factor


@kernel
def _start_from_data(sample: Sample, s: float, mu_fixed: bool, inner: Search) -> None:
    """The sample mean and covariance. A high power is approached from there by doubling."""
    point = inner.point
    set_sphere(sample, point)
    stage = 4.0
    while s > _DIRECT_UP_TO and stage < s:
        point[-1] = inner.lower[-1] = inner.upper[-1] = math.log(stage)
        _fit_size(sample, point)
        _climb(sample, inner, mu_fixed, _ROUGH, _STEPS_A_ROUND)
        stage *= 2.0
    point[-1] = math.log(s)
    _fit_size(sample, point)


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


@kernel
def _leave_centre(sample: Sample, search: Search) -> bool:
    """With μ on an observation and the rest optimal, step off it if the others pull hard enough."""
    (p, n), s = sample.r.shape, math.exp(search.point[-1])
    if s < 1.0:
        return False
    pull, ties = 0.0, 0.0
    for j in range(p):
        pull = math.hypot(pull, search.gradient[row_start(j)])
    for i in range(n):
        ties += sample.q[i] <= AT_CENTRE
    # The observation pulls back with ties·distance^(s - 1). At s = 1 the power below is 0 or inf.
    distance = (pull / ties) ** (1.0 / (s - 1.0))
    if not pull * distance > newton.TOLERANCE:
        return False
    distance = min(distance, max(pull - ties, 0.1) / n)
    for j in range(p):
        search.point[row_start(j)] = -distance * search.gradient[row_start(j)] / pull
    return True


@kernel
def _try_centre(sample: Sample, index: int, search: Search, inner: Search) -> tuple[int, bool]:
    """Climb in `inner` from μ on an observation. Returns the status, and whether μ stayed there."""
    move_origin(sample, index, search.point)
    copy(search.point, inner.point)
    for j in range(sample.r.shape[0]):
        inner.point[row_start(j)] = 0.0
    if objective(sample, inner.point) > search.state[VALUE] + _HOPELESS_LOSS:
        return FAILED, True
    status = _climb(sample, inner, True, newton.TOLERANCE, _STEPS_FROM_CENTRE)
    if status <= BOUNDARY and _leave_centre(sample, inner):
        return _climb(sample, inner, False, newton.TOLERANCE, _STEPS_FROM_CENTRE), False
    return status, True


@kernel
def _take_least(values: Floats) -> int:
    least = 0
    for i in range(values.size):
        if values[i] < values[least]:
            least = i
    values[least] = math.inf
    return least


@kernel
def _maximise(sample: Sample, mu_fixed: bool, search: Search, inner: Search) -> tuple[int, int]:
    """Returns the status, and the observation that μ lies on, or -1."""
    s_free, distances = search.lower[-1] < search.upper[-1], sample.work[5]
    status, centre = _climb(sample, search, mu_fixed, newton.TOLERANCE, _STEPS_A_ROUND), -1
    for _ in range(_MOST_ROUNDS):
        s, moved = math.exp(search.point[-1]), False
        many_modes = s < (_NEAR_CUSPS if s_free else 1.0)
        if status != FAILED and not mu_fixed and (s < _NEAR_CUSPS or (s < 2.0 and status > BOUNDARY)):
            set_residuals(sample, search.point)
            copy(sample.q, distances)
            for _ in range(min(_CENTRES_TRIED, distances.size) if many_modes else 1):
                index = _take_least(distances)
                other, stayed = _try_centre(sample, index, search, inner)
                gain = search.state[VALUE] - inner.state[VALUE]
                if other <= BOUNDARY and gain > (1e-9 if status <= BOUNDARY else -1e-10):
                    status, centre, moved = other, index if stayed else -1, True
                    copy(inner.point, search.point)
                    search.state[VALUE] = inner.state[VALUE]
                    newton.record(search, inner.state[VALUE], inner.state[newton.DECREMENT])
        if status == FAILED or (status <= BOUNDARY and not (moved and many_modes)):
            break
        if status > BOUNDARY:
            status = _climb(sample, search, mu_fixed, newton.TOLERANCE, _STEPS_A_ROUND)
    return status, centre


@kernel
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
    estimate: Floats,
    covariance: Floats,
    loglik: Floats,
    status: Ints,
    iterations: Ints,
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
        copy(inner.point, search.point)
        for each in (search, inner):
            each.lower[-1], each.upper[-1], each.reach[-1] = math.log(least), math.log(greatest), 0.5
        newton.reset(search)
        outcome, centre = _maximise(sample, mu_fixed, search, inner)
        status[r], iterations[r] = outcome, int(search.state[ITERATIONS])
        for row in range(min(iterations[r], search.trace.shape[0])):
            search.trace[row, 0] += n * log_determinant
        if outcome == FAILED:
            continue
        loglik[r] = -search.state[VALUE] - n * log_determinant
        restore(sample, search.point, estimate[r], sigma)
        for j in range(p if centre >= 0 else 0):  # on a cusp, a rounding error shows in the likelihood
            estimate[r, j] = y[r, j, centre]
        fitted = math.exp(search.point[-1]) if s_free else s
        if outcome == BOUNDARY:
            fitted = greatest if fitted > 1.0 else least
        estimate[r, -1] = fitted
        asymptotic_covariance(sigma, fitted, not mu_fixed, s_free and outcome != BOUNDARY, n, covariance[r])
        if outcome == BOUNDARY:
            covariance[r, -1, -1] = math.nan
