"""Turns uniform numbers into draws."""

import math

from simbench.arrays import Floats
from simbench.kernels.formula.pages import LANES, LOWER_END, call
from simbench.kernels.formula.panel import POINTS, Quadrature
from simbench.kernels.formula.quadrature import find_ends
from simbench.kernels.jit import kernel
from simbench.kernels.vecmath import exp, log

DEGREE = 7
REACH = 37.0  # beyond the logit of every uniform number of a stream
_MOST_TERMS = 2048
_SUMMED_UP_TO = 1.0 - 1e-6  # above it, a running sum has too few digits of the upper tail


@kernel
def _last_at_most(ends: Floats, value: float) -> int:
    low, high = 0, ends.size
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if ends[middle] <= value else (low, middle)
    return low


@kernel
def interpolate(table: Floats, fine: Floats, values: Floats) -> None:
    """Replace each uniform number by a piecewise polynomial of its logit; NaN where there is none.

    `table` is (pieces, DEGREE + 1). Where a piece is NaN, `fine` may have its parts, in order: each row has a
    lower end, half a width, and the coefficients.
    """
    per_logit = table.shape[0] / (2.0 * REACH)
    for first in range(0, values.size, LANES):
        block = values[first : first + LANES]
        for i in range(block.size):
            block[i] = (log(block[i] / (1.0 - block[i])) + REACH) * per_logit
        for i in range(block.size):
            piece = int(block[i])
            c, v = table[piece], 2.0 * (block[i] - piece) - 1.0
            if math.isnan(c[0]):
                logit = block[i] / per_logit - REACH
                part = fine[_last_at_most(fine[:, 0], logit)]
                c, v = part[2:], (logit - part[0]) / part[1] - 1.0
                v = v if abs(v) <= 1.0 else math.nan
            w = v * v
            low, high = (c[0] + v * c[1]) + w * (c[2] + v * c[3]), (c[4] + v * c[5]) + w * (c[6] + v * c[7])
            block[i] = low + w * w * high


@kernel
def search_counts(q: Quadrature, theta: Floats, values: Floats) -> None:
    """Replace each uniform number by the count at which the cdf reaches it, under its own row of `theta`.

    NaN where that is too far from the lower end, or too far out in the upper tail.
    """
    for r in range(values.size):
        for j in range(q.m):
            q.theta[j] = theta[r, j]
        find_ends(q)
        wanted, found, taken = values[r], math.nan, 0
        while math.isnan(found) and taken < _MOST_TERMS and values[r] < _SUMMED_UP_TO:
            for i in range(POINTS):
                q.page[i] = q.theta[LOWER_END] + taken + i
            call(q.density, (POINTS, True, q.theta, q.page, q.out))
            for i in range(POINTS):
                q.out[i] = exp(q.out[i])
            for i in range(POINTS):
                wanted -= q.out[i]
                if wanted <= 0.0:
                    found = q.page[i]
                    break
            taken += POINTS
        values[r] = found
