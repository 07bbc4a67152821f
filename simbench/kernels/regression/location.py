"""The global minimum of Σ|yᵢ - μ|^s for s ≤ 1, which lies at one of the observations."""

import math

from simbench.arrays import Floats
from simbench.kernels.jit import kernel
from simbench.kernels.regression.problem import D_ETA, D_MU, H_ETA, H_MU, H_MU_ETA
from simbench.kernels.vecmath import exp, log, total


@kernel
def _power_sum(y: Floats, mu: float, s: float, work: Floats) -> float:
    for i in range(y.size):
        work[i] = exp(s * log(abs(y[i] - mu)))
    return total(work[: y.size])


@kernel
def best_observation(y: Floats, s: float, rows: Floats) -> int:
    """Its index in the sorted y, by branch and bound.

    Between two observations the terms of those outside are concave, so their sum is least at an end.
    """
    work, lows, highs, at_lows, at_highs = rows[D_MU], rows[D_ETA], rows[H_MU], rows[H_MU_ETA], rows[H_ETA]
    best, least = 0, math.inf
    lows[0], highs[0] = 0, y.size - 1
    at_lows[0], at_highs[0] = _power_sum(y, y[0], s, work), _power_sum(y, y[-1], s, work)
    open_intervals = 1
    while open_intervals:
        top = open_intervals = open_intervals - 1
        low, high, at_low, at_high = int(lows[top]), int(highs[top]), at_lows[top], at_highs[top]
        if min(at_low, at_high) < least:
            best, least = (low, at_low) if at_low <= at_high else (high, at_high)
        inside = y[low + 1 : high]
        bound = min(
            at_low - _power_sum(inside, y[low], s, work), at_high - _power_sum(inside, y[high], s, work)
        )
        if inside.size and bound < least:
            middle = (low + high) // 2
            at_middle = _power_sum(y, y[middle], s, work)
            highs[top], at_highs[top] = middle, at_middle
            lows[top + 1], at_lows[top + 1], highs[top + 1], at_highs[top + 1] = (
                middle,
                at_middle,
                high,
                at_high,
            )
            open_intervals += 2
    return best
