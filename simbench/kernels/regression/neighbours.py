"""Weighs the vertices along the edges of the present one, with the refit of the scale to second order."""

import math

from simbench.arrays import Floats
from simbench.kernels import linalg
from simbench.kernels.jit import kernel
from simbench.kernels.newton import Search
from simbench.kernels.regression.pieces import PIECE
from simbench.kernels.regression.problem import (
    D_MU,
    H_ETA,
    H_MU,
    H_MU_ETA,
    INV_SIGMA,
    POWER,
    RESIDUAL,
    Problem,
)
from simbench.kernels.regression.simplex import LEAST_PIVOT, Vertex
from simbench.kernels.vecmath import copy, dot, exp, fill, log, total

LEAST_GAIN = 1e-9
_NEIGHBOURS = 12  # vertices tried each way along an edge
_HOPELESS_LAPLACE_LOSS = 0.1
_DISTANCES, _LABELS = H_MU_ETA, H_ETA  # rows that hold the neighbours, the nearest first


@kernel
def _find_nearest(rows: Floats, along: Floats, direction: float) -> int:
    """The first rows whose residuals reach zero along an edge. Returns their number."""
    nearest, labels, count, limit = rows[_DISTANCES], rows[_LABELS], 0, math.inf
    for start in range(0, along.size, PIECE):
        residual, speed, distances = rows[RESIDUAL][start : start + PIECE], along[start:], rows[H_MU]
        for i in range(residual.size):
            distance = direction * residual[i] / speed[i]
            distances[i] = distance if (distance > 0.0) & (abs(speed[i]) > LEAST_PIVOT) else math.inf
        for i in range(residual.size):
            if distances[i] < limit:
                count = min(count + 1, _NEIGHBOURS)
                place = count - 1
                while place and distances[i] < nearest[place - 1]:
                    nearest[place], labels[place] = nearest[place - 1], labels[place - 1]
                    place -= 1
                nearest[place], labels[place] = distances[i], start + i
                limit = nearest[count - 1] if count == _NEIGHBOURS else math.inf
    return count


@kernel
def _gain_from_refit(search: Search) -> float:
    """For the slopes in `search.gradient`, by the factor of the last search."""
    slope, step = search.gradient, search.step
    copy(slope, step)
    linalg.solve(search.factor, step.size, step)
    return 0.5 * dot(slope, step)


@kernel
def _best_at_cusps(problem: Problem, search: Search, along: Floats, count: int) -> tuple[float, int]:
    rows, p, s = problem.rows, problem.x.shape[0], math.exp(search.point[-1])
    residual, inv_sigma, power, change = rows[RESIDUAL], rows[INV_SIGMA], rows[POWER], rows[D_MU]
    least, best, slope = math.inf, -1, search.gradient
    for k in range(count):
        row = int(rows[_LABELS, k])
        distance = residual[row] / along[row]
        for i in range(change.size):
            change[i] = exp(s * log(abs(residual[i] - distance * along[i]) * inv_sigma[i])) - power[i]
        change[row] = -power[row]
        for j in range(slope.size):
            slope[j] = s * dot(problem.z[j - p], change) if p <= j < slope.size - 1 else 0.0
        loss = total(change) - _gain_from_refit(search)
        if loss < least:
            least, best = loss, row
    return least, best


@kernel
def _best_at_kinks(
    problem: Problem, search: Search, along: Floats, direction: float, count: int
) -> tuple[float, int]:
    """At s = 1 each |r|/σ changes at a constant rate until r is zero, so one pass serves all neighbours."""
    rows, z, p = problem.rows, problem.z, problem.x.shape[0]
    slope, rates, rate = search.gradient[p:-1], rows[H_MU][: z.shape[0]], 0.0
    fill(search.gradient, 0.0)
    fill(rates, 0.0)
    for start in range(0, along.size, PIECE):
        residual, inv_sigma, speed = (
            rows[RESIDUAL][start : start + PIECE],
            rows[INV_SIGMA][start:],
            along[start:],
        )
        own = rows[D_MU][: residual.size]
        for i in range(own.size):
            own[i] = inv_sigma[i] * (
                -abs(speed[i]) if direction * residual[i] * speed[i] > 0.0 else abs(speed[i])
            )
        rate += total(own)
        for j in range(rates.size):
            rates[j] += dot(own, z[j][start:])
    least, best, change, travelled = math.inf, -1, 0.0, 0.0
    for k in range(count):
        row, way = int(rows[_LABELS, k]), rows[_DISTANCES, k] - travelled
        turn = 2.0 * rows[INV_SIGMA, row] * abs(along[row])
        change, rate, travelled = change + way * rate, rate + turn, rows[_DISTANCES, k]
        for j in range(rates.size):
            slope[j] += way * rates[j]
            rates[j] += turn * z[j, row]
        loss = change - _gain_from_refit(search)
        if loss < least:
            least, best = loss, row
        if loss > _HOPELESS_LAPLACE_LOSS:
            break
    return least, best


@kernel
def best_neighbour(problem: Problem, search: Search, vertex: Vertex) -> tuple[int, int]:
    """The edge and row of the most promising vertex nearby, or (-1, -1) if none promises a gain."""
    least, best = -LEAST_GAIN, (-1, -1)
    for edge in range(vertex.anchors.size):
        along = vertex.fitted_change[edge]
        for direction in (-1.0, 1.0):
            count = _find_nearest(problem.rows, along, direction)
            if math.exp(search.point[-1]) == 1.0:
                loss, row = _best_at_kinks(problem, search, along, direction, count)
            else:
                loss, row = _best_at_cusps(problem, search, along, count)
            if loss < least:
                least, best = loss, (edge, row)
    return best
