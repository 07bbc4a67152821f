"""Maximum likelihood at a finite s.

The estimate solves μ = Σwx/Σw and Σ = mean of w(x - μ)(x - μ)' with w = Q^(s/2 - 1). Iterating those two
diverges at a large s, so Newton's method solves them, and its line search makes the likelihood rise.

For s < 1 every observation is a local optimum of μ, and for s a little above 1 the optimum may be too near
one for Newton's method to reach it. So the nearest observations are also tried as centres.
"""

import math

from simbench.arrays import Floats
from simbench.kernels import newton
from simbench.kernels.elliptical.information import power_variance
from simbench.kernels.elliptical.likelihood import AT_CENTRE, derivatives, objective
from simbench.kernels.elliptical.sample import (
    Sample,
    greatest_q,
    move_origin,
    row_start,
    set_residuals,
)
from simbench.kernels.jit import kernel
from simbench.kernels.newton import VALUE, Search
from simbench.kernels.regression.shape import GREATEST_SHAPE
from simbench.kernels.status import BOUNDARY, FAILED, OK
from simbench.kernels.vecmath import copy, exp, log, total

STEPS_A_ROUND = 15  # few, because a search that is drawn into a cusp never converges
_STEPS_TO_ANOTHER_MODE = 60
_MOST_ROUNDS = 80
_CENTRES_TRIED = 16
_NEAR_CUSPS = 1.3  # below this s the optimum may be on an observation, or too near one
_WITHIN_REACH = 3.5  # another mode is sought at an s within this many standard errors in 1/s
_HOPELESS_LOSS = 3.0  # of log-likelihood, which refitting does not make up
ROUGH = 0.1


@kernel
def climb(sample: Sample, search: Search, pinned: bool, tolerance: float, limit: int) -> int:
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
def fit_size(sample: Sample, point: Floats) -> None:
    """Scale Σ so that the mean of Q^(s/2) is p, its optimum."""
    (p, n), s, q, power = sample.r.shape, math.exp(point[-1]), sample.q, sample.work[0]
    greatest = greatest_q(sample, point)
    for i in range(n):
        power[i] = exp(0.5 * s * log(q[i] / greatest))
    factor = (n * p / total(power)) ** (1.0 / s) / math.sqrt(greatest)
    for a in range(point.size - 1):
        point[a] *= factor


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
    status = climb(sample, inner, True, newton.TOLERANCE, _STEPS_TO_ANOTHER_MODE)
    if status <= BOUNDARY and _leave_centre(sample, inner):
        return climb(sample, inner, False, newton.TOLERANCE, _STEPS_TO_ANOTHER_MODE), False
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
def _within_reach(sample: Sample, s: float, other: float) -> bool:
    p, n = sample.r.shape
    return abs(1.0 / s - 1.0 / other) < _WITHIN_REACH * math.sqrt(power_variance(p, s) / n) / (s * s)


@kernel
def _try_uniform_end(sample: Sample, mu_fixed: bool, search: Search, inner: Search) -> int:
    """Follow the profile likelihood in `inner` up to the greatest s, where small samples have a mode."""
    copy(search.point, inner.point)
    status = OK
    while status != FAILED and inner.point[-1] < search.upper[-1]:
        stage = min(inner.point[-1] + math.log(2.0), search.upper[-1])
        inner.point[-1] = inner.lower[-1] = inner.upper[-1] = stage
        fit_size(sample, inner.point)
        climb(sample, inner, mu_fixed, ROUGH, STEPS_A_ROUND)
        status = OK if inner.state[VALUE] < search.state[VALUE] + _HOPELESS_LOSS else FAILED
    inner.lower[-1], inner.upper[-1] = search.lower[-1], search.upper[-1]
    if status == FAILED or inner.state[VALUE] > search.state[VALUE] + ROUGH:
        return FAILED
    return climb(sample, inner, mu_fixed, newton.TOLERANCE, _STEPS_TO_ANOTHER_MODE)


@kernel
def _adopt(inner: Search, other: int, search: Search, status: int) -> bool:
    """Take over the optimum in `inner` if it is better, or as good as a search that did not converge."""
    gain = search.state[VALUE] - inner.state[VALUE]
    if other > BOUNDARY or not gain > (1e-9 if status <= BOUNDARY else -1e-10):
        return False
    copy(inner.point, search.point)
    search.state[VALUE] = inner.state[VALUE]
    newton.record(search, inner.state[VALUE], inner.state[newton.DECREMENT])
    return True


@kernel
def maximise(sample: Sample, mu_fixed: bool, search: Search, inner: Search) -> tuple[int, int]:
    """Returns the status, and the observation that μ lies on, or -1."""
    s_free, distances = search.lower[-1] < search.upper[-1], sample.work[5]
    status, centre = climb(sample, search, mu_fixed, newton.TOLERANCE, STEPS_A_ROUND), -1
    for _ in range(_MOST_ROUNDS):
        s, moved = math.exp(search.point[-1]), False
        many_modes = s < 1.0 or (s_free and (s < _NEAR_CUSPS or _within_reach(sample, s, 1.0)))
        near_cusp = s < _NEAR_CUSPS or (s < 2.0 and status > BOUNDARY)
        if status != FAILED and not mu_fixed and (many_modes or near_cusp):
            set_residuals(sample, search.point)
            copy(sample.q, distances)
            for _ in range(min(_CENTRES_TRIED, distances.size) if many_modes else 1):
                index = _take_least(distances)
                other, stayed = _try_centre(sample, index, search, inner)
                if _adopt(inner, other, search, status):
                    status, centre, moved = other, index if stayed else -1, True
        if status == FAILED or (status <= BOUNDARY and not (moved and many_modes)):
            break
        if status > BOUNDARY:
            status = climb(sample, search, mu_fixed, newton.TOLERANCE, STEPS_A_ROUND)
    if s_free and status == OK and _within_reach(sample, math.exp(search.point[-1]), GREATEST_SHAPE):
        other = _try_uniform_end(sample, mu_fixed, search, inner)
        if _adopt(inner, other, search, status):
            return other, -1
    return status, centre
