"""Linear algebra on the few parameters of a fit, where a call to LAPACK costs more than the arithmetic."""

import math

from simbench.arrays import Floats
from simbench.kernels.hints import short_loops
from simbench.kernels.jit import kernel

_LEAST_PIVOT = 1e-14  # relative to its diagonal entry, so that units do not matter


@kernel
def cholesky(matrix: Floats, size: int) -> bool:
    """Overwrite the leading lower triangle with its factor. False if it is not positive definite."""
    short_loops()
    for j in range(size):  # by columns, whose entries need not wait for each other
        for i in range(j, size):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = rest / matrix[j, j]
            elif rest > _LEAST_PIVOT * abs(matrix[i, i]):
                matrix[i, i] = math.sqrt(rest)
            else:
                return False
    return True


@kernel
def solve(factor: Floats, size: int, vector: Floats) -> None:
    """Overwrite `vector` with A⁻¹·vector, given the Cholesky factor of A."""
    short_loops()
    for i in range(size):
        rest = vector[i]
        for k in range(i):
            rest -= factor[i, k] * vector[k]
        vector[i] = rest / factor[i, i]
    for i in range(size - 1, -1, -1):
        rest = vector[i]
        for k in range(i + 1, size):
            rest -= factor[k, i] * vector[k]
        vector[i] = rest / factor[i, i]


@kernel
def invert(matrix: Floats, size: int, out: Floats) -> bool:
    """The inverse from the lower triangle, which is overwritten. NaN unless it is positive definite."""
    short_loops()
    definite = cholesky(matrix, size)
    # `solve` for every row of the identity at once, so that none waits for its own last division
    for i in range(size):
        for row in range(size):
            rest = (1.0 if i == row else 0.0) if definite else math.nan
            for k in range(row, i):
                rest -= matrix[i, k] * out[row, k]
            out[row, i] = rest / matrix[i, i]
    for i in range(size - 1, -1, -1):
        for row in range(size):
            rest = out[row, i]
            for k in range(i + 1, size):
                rest -= matrix[k, i] * out[row, k]
            out[row, i] = rest / matrix[i, i]
    return definite
