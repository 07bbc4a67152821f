"""Maximum likelihood for GN regression, with the shape known or estimated."""

import math

from simbench.arrays import Floats
from simbench.kernels import newton
from simbench.kernels.jit import kernel
from simbench.kernels.newton import ITERATIONS, VALUE, Search
from simbench.kernels.regression import cusp, smooth
from simbench.kernels.regression.pieces import in_pieces
from simbench.kernels.regression.problem import Problem, prepare, prepare_in_pieces, restore, start_search
from simbench.kernels.regression.shape import (
    GREATEST_SHAPE,
    LEAST_SHAPE,
    LOG_VARIANCE,
    expected_covariance,
    gamma_unit,
    link_constant,
    set_shape,
    unit_information,
)
from simbench.kernels.regression.simplex import Vertex
from simbench.kernels.results import Results, batch_kernel
from simbench.kernels.status import BOUNDARY, FAILED, NOT_CONVERGED, OK
from simbench.kernels.vecmath import copy, total

_KINKED_TOLERANCE = 1e-12  # far below smooth.EPSILON, or resting on a kink could pass for convergence
_ROUGH = 0.1
_DIRECT_UP_TO = 6.0
_LAPLACE_EM_STEPS, _CUSP_EM_STEPS = 3, 12
# Another mode is sought beyond s = 1, or at s = 50, if that is within this many standard errors in 1/s.
_NEAR_CUSPS, _NEAR_UNIFORM = 2.5, 3.5
_HOPELESS_LOSS = 2.0


@kernel
def _fit_smooth(problem: Problem, search: Search, link: int) -> int:
    tolerance = _KINKED_TOLERANCE if search.lower[-1] < math.log(1.5) else newton.TOLERANCE
    return smooth.minimise(problem, search, link, tolerance)


@kernel
def _fit_known_shape(
    problem: Problem, search: Search, vertex: Vertex, link: int, s: float, sample: bool
) -> int:
    if s <= 1.0:
        set_shape(search, s, s, s)
        cusp.em_steps(problem, search, link, _LAPLACE_EM_STEPS if s == 1.0 else _CUSP_EM_STEPS)
        return cusp.descend(problem, search, vertex, link, sample)
    # A high power is approached by doubling: from afar, Newton's method gains only a factor e a step.
    stage = 2.0
    while s > _DIRECT_UP_TO and stage < s:
        set_shape(search, stage, stage, stage)
        smooth.minimise(problem, search, link, _ROUGH)
        stage *= 2.0
    set_shape(search, s, s, s)
    return _fit_smooth(problem, search, link)


@kernel
def _seek_cusps(problem: Problem, search: Search, vertex: Vertex, link: int, sample: bool) -> int:
    set_shape(search, 0.9, LEAST_SHAPE, 1.0)
    cusp.em_steps(problem, search, link, _CUSP_EM_STEPS)
    status = cusp.descend(problem, search, vertex, link, sample)
    if status > BOUNDARY or search.point[-1] < 0.0:
        return status
    set_shape(search, 1.0, 1.0, GREATEST_SHAPE)
    status = _fit_smooth(problem, search, link)
    return OK if status == BOUNDARY and search.point[-1] == 0.0 else status


@kernel
def _seek_uniform(problem: Problem, search: Search, link: int, to_beat: float) -> int:
    """Follow the profile likelihood up to the greatest shape, while it stays within reach of `to_beat`."""
    s = math.exp(search.point[-1])
    while s < GREATEST_SHAPE:
        s = min(2.0 * s, GREATEST_SHAPE)
        set_shape(search, s, s, s)
        if (
            smooth.minimise(problem, search, link, _ROUGH) != OK
            or search.state[VALUE] > to_beat + _HOPELESS_LOSS
        ):
            return FAILED
    if search.state[VALUE] > to_beat + _ROUGH:
        return FAILED
    set_shape(search, s, 1.0, GREATEST_SHAPE)
    return _fit_smooth(problem, search, link)


@kernel
def _inverse_shape_se(problem: Problem, link: int, s: float) -> float:
    n, (_, cross, information) = problem.y.size, unit_information(link, s)
    for j in range(problem.z.shape[0]):
        information -= (cross * total(problem.z[j]) / n) ** 2 / s
    return 1.0 / (s * math.sqrt(n * information))


@kernel
def _fit_shape(
    problem: Problem,
    search: Search,
    vertex: Vertex,
    link: int,
    start: float,
    sample: bool,
    thorough: bool,
    kept: Floats,
) -> int:
    """Climb from `start`. Small samples often have another mode on either side, which `thorough` seeks."""
    set_shape(search, start, 1.0, GREATEST_SHAPE)
    status = _fit_smooth(problem, search, link)
    if status == FAILED:
        return status
    s, value = math.exp(search.point[-1]), search.state[VALUE]
    se = _inverse_shape_se(problem, link, s)
    stranded = status > BOUNDARY or s == 1.0  # s = 1 ends this search, but is no bound of the model
    low = (thorough and 1.0 - 1.0 / s < _NEAR_CUSPS * se) or (stranded and s < 2.0)
    high = (
        thorough
        and search.point[-1] < search.upper[-1]
        and 1.0 / s - 1.0 / GREATEST_SHAPE < _NEAR_UNIFORM * se
    )
    if not (low or high):
        return status
    copy(search.point, kept)
    if stranded:
        status = NOT_CONVERGED
    for side in range(2):
        if side == 0 and low:
            other = _seek_cusps(problem, search, vertex, link, sample)
        elif side == 1 and high and kept[-1] > 0.0:
            copy(kept, search.point)
            other = _seek_uniform(problem, search, link, value)
        else:
            continue
        if other <= BOUNDARY and search.state[VALUE] < value + (1e-6 if status > BOUNDARY else -1e-6):
            status, value = other, search.state[VALUE]
            copy(search.point, kept)
    copy(kept, search.point)
    copy(kept, search.trial)
    smooth.objective(problem, kept, link, smooth.EPSILON)  # the scales, for the standard errors
    search.state[VALUE] = value
    return status


@kernel
def begin_fit(problem: Problem, search: Search, link: int, s: float, start: Floats) -> None:
    """Start with the residuals' variance matched at the shape where the first search begins."""
    first = 2.0 if s > _DIRECT_UP_TO else s
    log_ratio = link_constant(LOG_VARIANCE, first) - link_constant(link, first)
    start_search(problem, search, start, log_ratio, gamma_unit(link))


@kernel
def end_fit(
    problem: Problem, search: Search, link: int, free: bool, status: int, estimate: Floats, covariance: Floats
) -> None:
    """Store the estimate, with the last Newton step taken if the search converged, and its covariance."""
    point = search.trial if status <= BOUNDARY else search.point
    s = math.exp(point[-1])
    bounded = free and status == BOUNDARY
    if bounded:
        s = GREATEST_SHAPE if s > 1.0 else LEAST_SHAPE
    expected_covariance(problem, link, s, free and not bounded, search.factor, covariance)
    restore(problem, point, gamma_unit(link), estimate, covariance)
    estimate[-1] = s
    if bounded:
        covariance[-1, -1] = math.nan


@batch_kernel
def fit_batch(
    y: Floats,
    X: Floats,
    Z: Floats,
    link: int,
    s: float,
    free: bool,
    sample: bool,
    thorough: bool,
    start: Floats,
    problem: Problem,
    search: Search,
    vertex: Vertex,
    out: Results,
) -> None:
    """Fit each data set; estimates are (β, γ, s). `s` is the shape, or if it is `free` where it starts.

    y is (R, n); X and Z are (R, columns, n), or (1, columns, n) if shared. `start` is (β, γ) or empty.
    """
    pieces = (free or s > 1.0) and in_pieces(y.shape[1], problem.origin.size, LEAST_SHAPE if free else s)
    for r in range(y.shape[0]):
        x, z = X[r % X.shape[0]], Z[r % Z.shape[0]]
        if not (prepare_in_pieces(problem, y[r], x, z) if pieces else prepare(problem, y[r], x, z)):
            continue
        begin_fit(problem, search, link, s, start)
        if free:
            outcome = _fit_shape(problem, search, vertex, link, s, sample, thorough, out.estimate[r])
        else:
            outcome = _fit_known_shape(problem, search, vertex, link, s, sample)
        out.status[r], out.iterations[r] = outcome, search.state[ITERATIONS]
        if outcome != FAILED:
            out.loglik[r] = -search.state[VALUE]
            end_fit(problem, search, link, free, outcome, out.estimate[r], out.covariance[r])
