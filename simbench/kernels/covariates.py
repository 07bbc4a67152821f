"""Draws design matrices."""

from simbench.arrays import Floats, Words
from simbench.kernels.jit import kernel
from simbench.kernels.streams import fill_normal, fill_uniform
from simbench.kernels.vecmath import copy, fill


@kernel
def draw_columns(
    streams: Words, normal: bool, shift: float, stretch: float, shared: bool, X: Floats, Z: Floats
) -> None:
    """Fill X and Z, each (R, columns, n), with an intercept and then shift + stretch·(uniform or normal)."""
    p = X.shape[1]
    for r in range(X.shape[0]):
        for j in range(p + Z.shape[1]):
            column = X[r, j] if j < p else Z[r, j - p]
            if j in (0, p):
                fill(column, 1.0)
            elif shared and p < j < 2 * p:
                copy(X[r, j - p], column)
            else:
                if normal:
                    fill_normal(streams[r], column)
                else:
                    fill_uniform(streams[r], column)
                for i in range(column.size):
                    column[i] = shift + stretch * column[i]
