"""The GN likelihood for s ≤ 1, where it has a kink or cusp at every zero residual."""

import math

from simbench.arrays import Floats
from simbench.kernels import linalg, newton
from simbench.kernels.jit import kernel
from simbench.kernels.newton import VALUE, Search
from simbench.kernels.regression import simplex
from simbench.kernels.regression.location import best_observation
from simbench.kernels.regression.problem import (
    D_MU,
    H_MU,
    INV_SIGMA,
    MOST_ITERATIONS,
    POWER,
    RESIDUAL,
    Problem,
    set_residuals,
    weighted_gram,
)
from simbench.kernels.regression.scale import fit_scale
from simbench.kernels.regression.simplex import LEAST_PIVOT, Vertex
from simbench.kernels.status import BOUNDARY, FAILED, NOT_CONVERGED
from simbench.kernels.vecmath import add_multiple, dot, dot3, exp, log, total

_ROUGH = 1.0  # tolerance for the scale while β is still far off
_LEAST_GAIN = 1e-9
_NEIGHBOURS = 12  # vertices tried each way along an edge
_HOPELESS_LAPLACE_LOSS = 0.1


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
def _loss_on_edge(problem: Problem, search: Search, along: Floats, row: int, s: float) -> float:
    """The change in the objective if `row` became the anchor, with the refit of g to second order."""
    rows, p = problem.rows, problem.x.shape[0]
    residual, inv_sigma, power, change = rows[RESIDUAL], rows[INV_SIGMA], rows[POWER], rows[D_MU]
    distance = residual[row] / along[row]
    if s == 1.0:
        for i in range(change.size):
            change[i] = abs(residual[i] - distance * along[i]) * inv_sigma[i] - power[i]
    else:
        for i in range(change.size):
            change[i] = exp(s * log(abs(residual[i] - distance * along[i]) * inv_sigma[i])) - power[i]
    change[row] = -power[row]
    slope, step = search.gradient, search.step
    for j in range(step.size):
        slope[j] = step[j] = s * dot(problem.z[j - p], change) if p <= j < step.size - 1 else 0.0
    linalg.solve(search.factor, step.size, step)
    return total(change) - 0.5 * dot(slope, step)


@kernel
def _best_neighbour(problem: Problem, search: Search, vertex: Vertex) -> tuple[int, int]:
    """The edge and row of the most promising vertex nearby, or (-1, -1) if none promises a gain."""
    s, residual, distances = math.exp(search.point[-1]), problem.rows[RESIDUAL], problem.rows[H_MU]
    least, best = -_LEAST_GAIN, (-1, -1)
    for edge in range(vertex.anchors.size):
        along = vertex.fitted_change[edge]
        for direction in (-1.0, 1.0):
            for i in range(along.size):
                distance = direction * residual[i] / along[i]
                distances[i] = distance if (distance > 0.0) & (abs(along[i]) > LEAST_PIVOT) else math.inf
            for _ in range(_NEIGHBOURS):
                row, nearest = -1, math.inf
                for i in range(along.size):
                    if distances[i] < nearest:
                        row, nearest = i, distances[i]
                if row < 0:
                    break
                distances[row] = math.inf
                loss = _loss_on_edge(problem, search, along, row, s)
                if loss < least:
                    least, best = loss, (edge, row)
                if s == 1.0 and loss > _HOPELESS_LAPLACE_LOSS:
                    break
    return best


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
            edge, row = _best_neighbour(problem, search, vertex)
        if row >= 0 and residual[row] != 0.0:
            value, anchor = search.state[VALUE], vertex.anchors[edge]
            simplex.pivot(vertex, residual, point, edge, row)
            if fit_scale(problem, search, link, newton.TOLERANCE, 0.0) > BOUNDARY:
                return NOT_CONVERGED
            if search.state[VALUE] < value - 0.1 * _LEAST_GAIN:
                continue
            simplex.pivot(vertex, residual, point, edge, anchor)
        simplex.settle(problem, vertex, point)
        return fit_scale(problem, search, link, newton.TOLERANCE, 0.0)
    return NOT_CONVERGED
