"""The GN likelihood for s ≤ 1, where it has a kink or cusp at every zero residual."""

import math

from simbench.kernels import linalg, newton
from simbench.kernels.jit import kernel
from simbench.kernels.newton import VALUE, Search
from simbench.kernels.regression import simplex
from simbench.kernels.regression.location import best_observation
from simbench.kernels.regression.neighbours import LEAST_GAIN, best_neighbour
from simbench.kernels.regression.problem import (
    H_MU,
    INV_SIGMA,
    MOST_ITERATIONS,
    RESIDUAL,
    Problem,
    set_residuals,
    weighted_gram,
)
from simbench.kernels.regression.scale import fit_scale
from simbench.kernels.regression.simplex import Vertex
from simbench.kernels.status import BOUNDARY, FAILED, NOT_CONVERGED
from simbench.kernels.vecmath import add_multiple, dot3, exp, log

_ROUGH = 1.0  # tolerance for the scale while β is still far off


@kernel
def em_steps(problem: Problem, search: Search, link: int, steps: int) -> None:
    """EM towards the optimum: least squares with weights |r|^(s-2), then the scale.

    Residuals are floored, by less at each step, because one that reached zero could never leave it.
    """
    rows, p, s = problem.rows, problem.x.shape[0], math.exp(search.point[-1])
    residual, inv_sigma, weights = rows[RESIDUAL], rows[INV_SIGMA], rows[H_MU]
    floor = 0.3 * s ** (-1.0 / s)
    set_residuals(problem, search.point)
    fit_scale(problem, search, link, _ROUGH, 0.0)
    for _ in range(steps):
        for i in range(weights.size):
            r = residual[i] * inv_sigma[i]
            weights[i] = inv_sigma[i] ** 2 * exp((0.5 * s - 1.0) * log(r * r + floor * floor))
        weighted_gram(problem.x, weights, search.factor)
        for j in range(p):
            search.step[j] = dot3(problem.x[j], weights, residual)
        if not linalg.cholesky(search.factor, p):
            return
        linalg.solve(search.factor, p, search.step)
        add_multiple(1.0, search.step[:p], search.point)
        set_residuals(problem, search.point)
        fit_scale(problem, search, link, _ROUGH, 0.0)
        floor *= 0.7


@kernel
def descend(problem: Problem, search: Search, vertex: Vertex, link: int, sample: bool) -> int:
    """Find a vertex that is a local optimum and that no neighbour beats, fitting the scale as it goes.

    Needs row INV_SIGMA near the optimum. For a `sample` (sorted, one location, one scale), the location is
    the best of all observations.
    """
    point, residual = search.point, problem.rows[RESIDUAL]
    laplace = search.lower[-1] == 0.0
    simplex.release(problem, vertex, point)
    if simplex.least_absolute(problem, vertex, point, not laplace) < 0:
        return FAILED
    for _ in range(MOST_ITERATIONS):
        if not laplace:
            simplex.settle(problem, vertex, point)
        status = fit_scale(problem, search, link, newton.TOLERANCE, 0.0)
        if status > BOUNDARY:
            return status
        pivots = simplex.least_absolute(problem, vertex, point, False) if laplace else 0
        if pivots < 0:
            return NOT_CONVERGED
        if pivots:
            continue
        if sample and vertex.anchors.size and not laplace:
            edge, row = 0, best_observation(problem.y, math.exp(point[-1]), problem.rows)
        else:
            edge, row = best_neighbour(problem, search, vertex)
        if row >= 0 and residual[row] != 0.0:
            value, anchor = search.state[VALUE], vertex.anchors[edge]
            simplex.pivot(vertex, residual, point, edge, row)
            if fit_scale(problem, search, link, newton.TOLERANCE, 0.0) > BOUNDARY:
                return NOT_CONVERGED
            if search.state[VALUE] < value - 0.1 * LEAST_GAIN:
                continue
            simplex.pivot(vertex, residual, point, edge, anchor)
        simplex.settle(problem, vertex, point)
        return fit_scale(problem, search, link, newton.TOLERANCE, 0.0)
    return NOT_CONVERGED
