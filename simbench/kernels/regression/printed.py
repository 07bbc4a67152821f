"""GN regression by equations 9, 10 and 17 of Eskin and Doğru (2024) as they are printed.

Equation 10 has σ^(s+1) where the score has σ^s, and 17 leaves out that σ depends on s through the link.
Together they are the gradient of no objective, so β and γ are solved for in turn, inside a search for s.
"""

import math

from simbench.arrays import Floats
from simbench.kernels import newton
from simbench.kernels.gammafn import digamma
from simbench.kernels.jit import kernel
from simbench.kernels.newton import ITERATIONS, Search
from simbench.kernels.regression import simplex, smooth
from simbench.kernels.regression.gn import begin_fit, end_fit
from simbench.kernels.regression.problem import (
    LOG_SIZE,
    MOST_ITERATIONS,
    POWER,
    Problem,
    hold,
    prepare,
    set_residuals,
)
from simbench.kernels.regression.scale import fit_scale
from simbench.kernels.regression.shape import GREATEST_SHAPE, LEAST_SHAPE, set_shape
from simbench.kernels.regression.simplex import Vertex
from simbench.kernels.results import Results, batch_kernel
from simbench.kernels.status import BOUNDARY, FAILED, NOT_CONVERGED, OK
from simbench.kernels.vecmath import copy, dot

_ZERO = 1e-150  # stands in for a zero residual, whose logarithm is needed
_SHAPE_STEP = 0.4


@kernel
def _solve_coefficients(problem: Problem, search: Search, vertex: Vertex, link: int, s: float) -> int:
    """Equations 9 and 10 hold together once neither step moves. For s ≤ 1, β is least absolute deviations."""
    p, q = problem.x.shape[0], problem.z.shape[0]
    set_shape(search, s, s, s)
    set_residuals(problem, search.point)
    for turn in range(MOST_ITERATIONS):
        status = fit_scale(problem, search, link, newton.TOLERANCE, 1.0)
        if status != OK:
            return status
        if s <= 1.0:
            if turn == 0:
                simplex.release(problem, vertex, search.point)
            steps = simplex.least_absolute(problem, vertex, search.point, False)
            if steps == 0:
                simplex.settle(problem, vertex, search.point)
                return OK
        else:
            before = search.state[ITERATIONS]
            hold(search, p, p + q, True)
            status = smooth.minimise(problem, search, link, newton.TOLERANCE)
            hold(search, p, p + q, False)
            set_residuals(problem, search.point)
            steps = int(search.state[ITERATIONS] - before) - 1 if status == OK else -1
            if steps == 0:
                return OK
        if steps < 0:
            break
    return NOT_CONVERGED


@kernel
def _solve_shape(problem: Problem, search: Search, vertex: Vertex, link: int, start: float) -> int:
    """Step in log s the way equation 17 points until it changes sign, then close in (Illinois method)."""
    n, least, greatest = problem.y.size, math.log(LEAST_SHAPE), math.log(GREATEST_SHAPE)
    t = min(max(math.log(start), least), greatest)
    last, last_score, far, far_score = t, 0.0, t, 0.0
    for _ in range(MOST_ITERATIONS):
        s = math.exp(t)
        status = _solve_coefficients(problem, search, vertex, link, s)
        if status != OK:
            return status
        smooth.objective(problem, search.point, link, _ZERO)
        score = n * (1.0 + digamma(1.0 / s) / s) - s * dot(problem.rows[POWER], problem.rows[LOG_SIZE])
        if abs(score) < 1e-5 * math.sqrt(n):
            return OK
        if score * last_score < 0.0:
            far, far_score = last, last_score
        else:
            far_score *= 0.5
        last, last_score = t, score
        if far_score != 0.0:
            if abs(t - far) < 1e-9:  # the equation jumps over zero
                break
            t -= score * (t - far) / (score - far_score)
        elif t == (greatest if score > 0.0 else least):
            return BOUNDARY
        else:
            t = min(max(t + math.copysign(_SHAPE_STEP, score), least), greatest)
    return NOT_CONVERGED


@batch_kernel
def fit_batch(
    y: Floats,
    X: Floats,
    Z: Floats,
    link: int,
    s: float,
    free: bool,
    start: Floats,
    problem: Problem,
    search: Search,
    vertex: Vertex,
    out: Results,
) -> None:
    """As `gn.fit_batch`."""
    for r in range(y.shape[0]):
        if not prepare(problem, y[r], X[r % X.shape[0]], Z[r % Z.shape[0]]):
            continue
        begin_fit(problem, search, link, s, start)
        if free:
            outcome = _solve_shape(problem, search, vertex, link, s)
        else:
            outcome = _solve_coefficients(problem, search, vertex, link, s)
        out.status[r], out.iterations[r] = outcome, search.state[ITERATIONS]
        if outcome != FAILED:
            out.loglik[r] = -smooth.objective(problem, search.point, link, _ZERO)
            copy(search.point, search.trial)
            end_fit(problem, search, link, free, outcome, out.estimate[r], out.covariance[r])
