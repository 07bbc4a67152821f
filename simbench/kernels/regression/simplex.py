"""Moves between vertices, the points where p residuals are zero. For s ≤ 1 the optimum is one of them."""

import math
from typing import NamedTuple

import numpy as np

from simbench.arrays import Floats, Ints
from simbench.kernels.jit import kernel
from simbench.kernels.regression.problem import (
    D_MU,
    H_ETA,
    H_MU,
    H_MU_ETA,
    INV_SIGMA,
    RESIDUAL,
    Problem,
    set_residuals,
)
from simbench.kernels.vecmath import add_multiple, copy, dot, fill

LEAST_PIVOT = 1e-9
_JITTER = 1e-10
_SLOPE_NOISE = 1e-10


class Vertex(NamedTuple):
    """Edge k frees the residual of observation `anchors[k]` and keeps the other anchors' at zero."""

    anchors: Ints  # (p,), -1 until chosen
    fitted_change: Floats  # (p, n), per unit of movement along each edge
    point_change: Floats  # (p, p), the same for b


def new_vertex(n: int, p: int) -> Vertex:
    return Vertex(np.zeros(p, np.int64), np.zeros((p, n)), np.zeros((p, p)))


@kernel
def pivot(vertex: Vertex, residual: Floats, point: Floats, edge: int, row: int) -> None:
    """Go along an edge until the residual of `row` is zero, and make that row the edge's anchor."""
    fitted, moves = vertex.fitted_change, vertex.point_change
    along, inverse = fitted[edge], 1.0 / fitted[edge, row]
    for i in range(along.size):
        along[i] *= inverse
    for j in range(moves.shape[0]):
        moves[edge, j] *= inverse
    along[row] = 1.0
    distance = residual[row]
    add_multiple(distance, moves[edge], point)
    add_multiple(-distance, along, residual)
    for other in range(moves.shape[0]):
        if other != edge:
            share = fitted[other, row]
            add_multiple(-share, along, fitted[other])
            add_multiple(-share, moves[edge], moves[other])
    vertex.anchors[edge] = row


@kernel
def _weighted_select(keys: Floats, weights: Floats, labels: Floats, count: int, needed: float) -> int:
    """The label of the smallest key at which the weights add up to `needed`. Reorders the three arrays."""
    low, high = 0, count - 1
    while low < high:
        split, i, j = keys[(low + high) // 2], low - 1, high + 1
        while True:
            i, j = i + 1, j - 1
            while keys[i] < split:
                i += 1
            while keys[j] > split:
                j -= 1
            if i >= j:
                break
            keys[i], keys[j] = keys[j], keys[i]
            weights[i], weights[j] = weights[j], weights[i]
            labels[i], labels[j] = labels[j], labels[i]
        below = 0.0
        for k in range(low, j + 1):
            below += weights[k]
        if below >= needed:
            high = j
        else:
            low, needed = j + 1, needed - below
    return int(labels[low])


@kernel
def _best_on_edge(rows: Floats, along: Floats, direction: float, descent: float) -> int:
    """The row at whose zero Σ|r| stops falling along an edge (a weighted median), or -1."""
    residual, inv_sigma = rows[RESIDUAL], rows[INV_SIGMA]
    distances, weights, labels = rows[H_MU], rows[H_MU_ETA], rows[H_ETA]
    count = 0
    for i in range(along.size):
        distance = direction * residual[i] / along[i]
        distances[count], weights[count], labels[count] = distance, 2.0 * inv_sigma[i] * abs(along[i]), i
        count += (distance > 0.0) & (abs(along[i]) > LEAST_PIVOT)
    return _weighted_select(distances, weights, labels, count, descent) if count else -1


@kernel
def release(problem: Problem, vertex: Vertex, point: Floats) -> None:
    """Start from `point` with no anchors. A jitter, which `settle` removes, breaks ties."""
    set_residuals(problem, point)
    residual, inv_sigma = problem.rows[RESIDUAL], problem.rows[INV_SIGMA]
    for i in range(residual.size):
        scrambled = (i * i * 2654435761 + i * 40503 + 12345) % 1000003
        residual[i] += _JITTER * (scrambled / 1000003 - 0.5) / inv_sigma[i]
    for k in range(vertex.anchors.size):
        vertex.anchors[k] = -1
        copy(problem.x[k], vertex.fitted_change[k])
        fill(vertex.point_change[k], 0.0)
        vertex.point_change[k, k] = 1.0


@kernel
def least_absolute(problem: Problem, vertex: Vertex, point: Floats, anchor_only: bool) -> int:
    """Minimise Σ|r| with the scales held. Returns the number of pivots, or -1 if no optimum was reached.

    With `anchor_only`, just walk to a vertex close by.
    """
    rows, anchors = problem.rows, vertex.anchors
    residual, inv_sigma, pull = rows[RESIDUAL], rows[INV_SIGMA], rows[D_MU]
    for pivots in range(200 + 100 * anchors.size):
        for i in range(pull.size):
            pull[i] = inv_sigma[i] * ((residual[i] > 0.0) - (residual[i] < 0.0))
        edge, steepest, direction = -1, 0.0, 1.0
        for k in range(anchors.size):
            slope = dot(pull, vertex.fitted_change[k])
            if anchors[k] < 0:
                edge, steepest, direction = k, 0.0 if anchor_only else abs(slope), math.copysign(1.0, slope)
                break
            descent = abs(slope) - inv_sigma[anchors[k]]
            if not anchor_only and descent > max(steepest, _SLOPE_NOISE * abs(slope)):
                edge, steepest, direction = k, descent, math.copysign(1.0, slope)
        if edge < 0:
            return pivots
        row = _best_on_edge(rows, vertex.fitted_change[edge], direction, steepest)
        if row < 0:
            break
        pivot(vertex, residual, point, edge, row)
    return -1


@kernel
def settle(problem: Problem, vertex: Vertex, point: Floats) -> None:
    """Put the point exactly on its vertex, free of jitter, and zero the residuals that are only rounding."""
    residual = problem.rows[RESIDUAL]
    set_residuals(problem, point)
    for k in range(vertex.anchors.size):
        add_multiple(residual[vertex.anchors[k]], vertex.point_change[k], point)
    set_residuals(problem, point)
    for k in range(vertex.anchors.size):
        residual[vertex.anchors[k]] = 0.0
    level = math.sqrt(dot(problem.origin, problem.origin))
    for i in range(residual.size):
        residual[i] = residual[i] if abs(residual[i]) > 2e-15 * (level + abs(problem.y[i])) else 0.0
