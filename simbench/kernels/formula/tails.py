"""A family's tails from its density alone, with the derivatives of the upper one."""

import math

from simbench.arrays import Floats
from simbench.kernels.formula.pages import LOWER_END, STRIDE, UPPER_END, second
from simbench.kernels.formula.panel import MASS, POINTS, SCALE, TAIL, Quadrature, evaluate
from simbench.kernels.formula.quadrature import accumulate, clear, find_ends
from simbench.kernels.jit import kernel

_LOG_HALF = -math.log(2)
_NEARBY = 30.0  # in log density: a march to a point much higher up is dearer than a fresh start


@kernel
def _local_shape(q: Quadrature, x: float) -> tuple[bool, float, float]:
    """Whether the density falls upwards from x, the distance over which it changes, and its log."""
    room = min(x - q.theta[LOWER_END], q.theta[UPPER_END] - x)
    width = 1.0 if q.counts else min(0.5 * room, abs(x) if x else 1.0)
    while True:
        for i in range(POINTS):
            q.page[i], q.log_terms[i] = x + (1.0 if i % 2 else -1.0) * width * 0.02 ** (i // 2), 0.0
        q.page[POINTS - 1] = x
        evaluate(q, POINTS)
        logs = q.log_terms
        for i in range(0, POINTS - 2, 2):
            if q.counts or abs(logs[i] - logs[POINTS - 1]) + abs(logs[i + 1] - logs[POINTS - 1]) < 8.0:
                return logs[i + 1] < logs[i], q.page[i + 1] - x, logs[POINTS - 1]
        width *= 0.02**7
        if width < 1e-15 * abs(x) or width < 1e-200:
            return logs[1] < logs[0], max(1e-15 * abs(x), 1e-200), logs[POINTS - 1]


@kernel
def _store(q: Quadrature, kind: int, upper: bool, out: Floats, i: int) -> float:
    """Write lane i from the sums over the upper or the lower tail. Returns the log of that tail."""
    m, sums = q.m, q.sums
    own = q.state[SCALE] + math.log(sums[0])
    other = math.log(-math.expm1(min(own, 0.0))) if own > _LOG_HALF else math.log1p(-math.exp(own))
    out[i] = own if upper else other
    if kind == MASS:
        out[STRIDE + i] = other if upper else own
        return own
    per_sum = 1.0 / sums[0] if upper else -math.exp(q.state[SCALE] - other)
    for j in range(m):
        slope = out[(1 + j) * STRIDE + i] = sums[1 + j] * per_sum
        for k in range(j + 1):
            pair = second(m, j, k)
            out[pair * STRIDE + i] = sums[pair] * per_sum - slope * out[(1 + k) * STRIDE + i]
    return own


@kernel
def tails(
    q: Quadrature, kind: int, varying: int, count: int, theta: Floats, page: Floats, out: Floats
) -> None:
    """As a generated kernel. TAIL gives the log survival function with its derivatives; MASS gives it and the
    log cdf. Bit j of `varying` says that parameter j has a row in the page.

    One pass goes up the lanes for the lower tails, and one down for the upper. So with shared parameters and
    sorted x, each lane adds only the piece between itself and its neighbour.
    """
    rows = second(q.m, q.m, 0) if kind == TAIL else 2
    for upper in (False, True):
        reached, reached_height = math.nan, math.nan
        for step in range(count):
            i = count - 1 - step if upper else step
            if upper and out[i] != math.inf:
                continue
            for j in range(q.m):
                q.theta[j] = page[(1 + j) * STRIDE + i] if varying >> j & 1 else theta[j]
            find_ends(q)
            x, lower_end, upper_end = page[i], q.theta[LOWER_END], q.theta[UPPER_END]
            if not (lower_end - q.counts < x < upper_end):
                for k in range(rows):
                    out[k * STRIDE + i] = 0.0
                out[i if x >= upper_end else STRIDE + i] = (
                    -math.inf if x >= upper_end or kind == MASS else 0.0
                )
                continue
            falling, width, height = _local_shape(q, x)
            onwards = (x <= reached if upper else x >= reached) and abs(height - reached_height) < _NEARBY
            if varying == 0 and onwards:
                accumulate(q, kind, reached, x, not upper, width)
            elif upper or not falling:
                clear(q)
                accumulate(q, kind, x, upper_end if upper else lower_end, upper, width)
            else:
                out[i] = math.inf  # left for the second pass
                continue
            reached, reached_height = x, height
            share = _store(q, kind, upper, out, i)
            if share > _LOG_HALF and not upper:
                out[i] = math.inf
            elif share > -1e-3:  # the density fell, but only on the way to the bulk of its mass
                clear(q)
                accumulate(q, kind, x, lower_end, False, width)
                _store(q, kind, False, out, i)
                reached = math.nan
