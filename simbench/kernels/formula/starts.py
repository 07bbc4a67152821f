"""Chooses a start for each data set, by matching its quantiles with those of candidate parameters.

Quantiles are on the family's axis t. Where the family is closed under shifting or stretching t, each
candidate is first moved onto the data, so the start does not depend on their unit.
"""

import math
from typing import NamedTuple

from simbench.arrays import Floats
from simbench.kernels.jit import kernel


class Candidates(NamedTuple):
    points: Floats  # (C, m), unconstrained
    quantiles: Floats  # (C, K + 2): the ends of the support come first and last
    penalty: Floats  # (C,): for lying far from the middle of the grid; inf leaves a candidate out
    weights: Floats  # (K,), which add up to 1
    # A shift by a, or a stretch by exp(a), moves coordinate j as dη/da = drift + growth·η.
    drift: Floats  # (2, C, m)
    growth: Floats  # (2, m)
    shifts: bool
    stretches: bool


@kernel
def _match(table: Candidates, c: int, data: Floats, margin: float) -> tuple[float, float, float]:
    """The map t → stretch·t + offset that takes candidate c nearest to the data, and the distance left."""
    own, weights, last = table.quantiles[c], table.weights, data.size - 1
    own_mean = data_mean = own_square = data_square = cross = 0.0
    for k in range(weights.size):
        own_mean, data_mean = own_mean + weights[k] * own[k + 1], data_mean + weights[k] * data[k + 1]
    own_centre, data_centre = (own_mean, data_mean) if table.shifts else (0.0, 0.0)
    for k in range(weights.size):
        u, v = own[k + 1] - own_centre, data[k + 1] - data_centre
        own_square, cross = own_square + weights[k] * u * u, cross + weights[k] * u * v
        data_square += weights[k] * (data[k + 1] - data_mean) ** 2
    spread = data[last] - data[0] if data[last] > data[0] else 1.0
    stretch = 1.0
    if table.stretches:
        stretch = cross / own_square if cross > 0.0 else 0.3 * spread / math.sqrt(own_square)
    offset = data_centre - stretch * own_centre
    for end, sign in ((0, -1.0), (last, 1.0)):  # the support must hold every observation
        needed = data[end] + sign * margin * spread
        if sign * (stretch * own[end] + offset - needed) < 0.0:
            if table.stretches and own[end] != own_centre:
                stretch = (needed - data_centre) / (own[end] - own_centre)
                stretch = stretch if stretch > 0.0 else 0.9 * data[end] / own[end]
                offset = data_centre - stretch * own_centre
            elif table.shifts:
                offset = needed - own[end]
    distance = 0.0
    for k in range(weights.size):
        distance += weights[k] * (stretch * own[k + 1] + offset - data[k + 1]) ** 2
    inside = stretch * own[0] + offset <= data[0] and data[last] <= stretch * own[last] + offset
    return (
        stretch,
        offset,
        distance / max(data_square, 1e-4 * spread**2) if inside and stretch > 0.0 else math.inf,
    )


@kernel
def _flow(eta: float, drift: float, growth: float, amount: float) -> float:
    return eta + (drift + growth * eta) * (math.expm1(growth * amount) / growth if growth else amount)


@kernel
def choose_rows(table: Candidates, quantiles: Floats, n: float, start: Floats, moves: Floats) -> None:
    """`quantiles` (R, K + 2) begin with the least observation and end with the greatest.

    A row of `moves` receives the shift, the log of the stretch that follows it, and the candidate's number.
    `start` is left as it is where no candidate holds the data.
    """
    for r in range(quantiles.shape[0]):
        best, chosen = math.inf, -1
        for c in range(table.penalty.size):
            if table.penalty[c] < best:
                stretch, offset, distance = _match(table, c, quantiles[r], 1.0 / n)
                if n * distance + table.penalty[c] < best:
                    best, chosen = n * distance + table.penalty[c], c
                    moves[r, 0], moves[r, 1], moves[r, 2] = offset / stretch, math.log(stretch), c
        for j in range(start.shape[1] if chosen >= 0 else 0):
            start[r, j] = table.points[chosen, j]
            for flow in range(2):
                drift = table.drift[flow, chosen, j]
                start[r, j] = _flow(start[r, j], drift, table.growth[flow, j], moves[r, flow])
