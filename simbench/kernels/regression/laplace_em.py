"""Laplace regression by the EM of Eskin and Doğru's appendix alone, without the exact finish."""

import math

from simbench.arrays import Floats
from simbench.kernels import linalg, newton
from simbench.kernels.jit import kernel
from simbench.kernels.newton import ITERATIONS, VALUE, Search
from simbench.kernels.regression.gn import begin_fit, end_fit
from simbench.kernels.regression.problem import (
    H_MU,
    INV_SIGMA,
    RESIDUAL,
    Problem,
    prepare,
    set_residuals,
    weighted_gram,
)
from simbench.kernels.regression.scale import fit_scale
from simbench.kernels.regression.shape import set_shape
from simbench.kernels.results import Results, batch_kernel
from simbench.kernels.status import FAILED, NOT_CONVERGED, OK
from simbench.kernels.vecmath import add_multiple, copy, dot3

MOST_STEPS = 20_000
_TOLERANCE = 1e-6  # on the log-likelihood
_LEAST_RESIDUAL = 1e-8  # in scales: one that reached zero would have infinite weight, and never leave


@kernel
def _location_step(problem: Problem, search: Search) -> float:
    """Least squares with the E-step's weights. Returns a bound on what any β could gain at these scales.

    The weighted residuals are orthogonal to x. Scaled into [-1, 1] they are a feasible point of the dual of
    least absolute deviations, and the bound is the duality gap. A small step would prove nothing: EM crawls.
    """
    rows, p = problem.rows, problem.x.shape[0]
    residual, inv_sigma, weights = rows[RESIDUAL], rows[INV_SIGMA], rows[H_MU]
    for i in range(weights.size):
        weights[i] = inv_sigma[i] ** 2 / max(abs(residual[i]) * inv_sigma[i], _LEAST_RESIDUAL)
    weighted_gram(problem.x, weights, search.factor)
    for j in range(p):
        search.step[j] = dot3(problem.x[j], weights, residual)
    if not linalg.cholesky(search.factor, p):
        return math.nan
    linalg.solve(search.factor, p, search.step)
    add_multiple(1.0, search.step[:p], search.point)
    set_residuals(problem, search.point)
    primal, largest = 0.0, 1.0
    for i in range(weights.size):
        primal += abs(residual[i]) * inv_sigma[i]
        largest = max(largest, weights[i] * abs(residual[i]) / inv_sigma[i])
    return primal - dot3(weights, residual, residual) / largest


@kernel
def _climb(problem: Problem, search: Search, link: int) -> int:
    """The scale is updated on the likelihood itself (ECME)."""
    set_shape(search, 1.0, 1.0, 1.0)
    set_residuals(problem, search.point)
    gap = math.inf
    for step in range(MOST_STEPS + 1):
        status = fit_scale(problem, search, link, newton.TOLERANCE, 0.0)
        search.state[ITERATIONS] = step  # the scale's own iterations are no steps of EM
        newton.record(search, search.state[VALUE], math.nan)
        if status != OK or gap < _TOLERANCE:
            return status
        if step == MOST_STEPS or math.isnan(gap):
            break
        gap = _location_step(problem, search)
    return NOT_CONVERGED


@batch_kernel
def fit_batch(
    y: Floats, X: Floats, Z: Floats, link: int, start: Floats, problem: Problem, search: Search, out: Results
) -> None:
    """As `gn.fit_batch` with s = 1."""
    for r in range(y.shape[0]):
        if not prepare(problem, y[r], X[r % X.shape[0]], Z[r % Z.shape[0]]):
            continue
        begin_fit(problem, search, link, 1.0, start)
        outcome = _climb(problem, search, link)
        out.status[r], out.iterations[r] = outcome, search.state[ITERATIONS]
        if outcome != FAILED:
            out.loglik[r] = -search.state[VALUE]
            copy(search.point, search.trial)
            end_fit(problem, search, link, False, outcome, out.estimate[r], out.covariance[r])
