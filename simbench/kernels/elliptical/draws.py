"""Draws of μ + L·R·U, with U uniform on the sphere and R^s/s ~ Gamma(p/s)."""

import math

from simbench.arrays import Floats, Words
from simbench.kernels.jit import kernel
from simbench.kernels.streams import BLOCK, fill_gamma, fill_normal, fill_uniform
from simbench.kernels.vecmath import add_multiple, exp, fill, log


@kernel
def draw_rows(streams: Words, mu: Floats, factor: Floats, s: float, out: Floats, work: Floats) -> None:
    """Data set r of `out` (R, p, n) from stream r; `factor` is L.

    R is drawn as (s·G)^(1/s)·V^(1/p) with G ~ Gamma(1 + p/s) and V uniform, which holds up to s = inf.
    """
    count, p, n = out.shape
    log_stretch = math.log(s) / s if s < math.inf else 0.0
    for r in range(count):
        for start in range(0, n, BLOCK):
            stop = min(start + BLOCK, n)
            uniform, gamma, stretch = (
                work[0, : stop - start],
                work[2, : stop - start],
                work[3, : stop - start],
            )
            fill_gamma(streams[r], 1.0 + p / s, gamma, work)
            fill_uniform(streams[r], uniform)
            fill(stretch, 0.0)
            for j in range(p):
                column = out[r, j, start:stop]
                fill_normal(streams[r], column)
                for i in range(column.size):
                    stretch[i] += column[i] * column[i]
            for i in range(stretch.size):
                stretch[i] = exp(log_stretch + log(gamma[i]) / s + log(uniform[i]) / p) / math.sqrt(
                    stretch[i]
                )
            for j in range(p - 1, -1, -1):
                column, mixed = out[r, j, start:stop], gamma
                fill(mixed, 0.0)
                for k in range(j + 1):
                    add_multiple(factor[j, k], out[r, k, start:stop], mixed)
                for i in range(column.size):
                    column[i] = mu[j] + stretch[i] * mixed[i]
