"""The check on a scatter matrix."""

import numpy as np
from numpy.typing import ArrayLike

from simbench.arrays import Floats
from simbench.errors import InputError


def scatter_factor(sigma: ArrayLike, p: int) -> Floats:
    """The Cholesky factor of a symmetric, positive definite (p, p) matrix."""
    matrix = np.asarray(sigma, dtype=float)
    if matrix.shape != (p, p):
        raise InputError(f"sigma must be a {p} by {p} matrix to match mu, not one of shape {matrix.shape}.")
    spread = np.sqrt(abs(np.diag(matrix)))
    if (abs(matrix - matrix.T) > 1e-10 * np.outer(spread, spread)).any():
        raise InputError("sigma must be symmetric.")
    try:
        return np.ascontiguousarray(np.linalg.cholesky(matrix), dtype=float)
    except np.linalg.LinAlgError:
        raise InputError("sigma must be positive definite.") from None
