"""The criteria other than the likelihood: maximum spacing, and distances from the empirical cdf."""

import numpy as np

from simbench.arrays import Floats
from simbench.kernels.formula import objective

CRITERIA = {
    "ml": objective.LIKELIHOOD,
    "spacing": objective.LIKELIHOOD,  # of the intervals between neighbours
    "cramer-von-mises": objective.CRAMER_VON_MISES,
    "anderson-darling": objective.ANDERSON_DARLING,
    "least-squares": objective.LEAST_SQUARES,
    "weighted-least-squares": objective.WEIGHTED_LEAST_SQUARES,
}
_TIED = 1e-9  # of the spread; the difference of two cdfs so close would be mostly rounding


def spacings(ordered: Floats) -> tuple[Floats, Floats]:
    """The n + 1 intervals between sorted data. A tie is an exact observation (Cheng and Amin 1983)."""
    n, edge = ordered.shape[1], np.full((len(ordered), 1), np.inf)
    lower, upper = np.hstack([-edge, ordered]), np.hstack([ordered, edge])
    spread = ordered[:, [3 * n // 4]] - ordered[:, [n // 4]]
    near = np.minimum(_TIED * spread, _TIED * abs(ordered[:, 1:])) + 1e-15 * abs(ordered[:, 1:])
    np.copyto(lower[:, 1:-1], upper[:, 1:-1], where=np.diff(ordered) <= near)
    return lower, upper


@np.errstate(all="ignore")
def sandwich(criterion: int, slopes: Floats) -> Floats:
    """A minimum-distance estimate's covariance, from the cdf's derivatives (R, m, n) at the sorted data.

    The criterion's gradient is a weighted sum of the Fᵢ, which are uniform order statistics: for i ≤ j their
    covariance is pᵢ(1 - pⱼ)/(n + 2), with pᵢ = i/(n + 1).
    """
    n = slopes.shape[2]
    p = np.arange(1, n + 1) / (n + 1)
    even = criterion in (objective.CRAMER_VON_MISES, objective.LEAST_SQUARES)
    weighted = slopes if even else slopes / (p * (1 - p))
    # The order statistics are sums of n + 1 exchangeable spacings, each of which moves all the later ones.
    later = np.cumsum(weighted[:, :, ::-1], axis=2)
    total = later.sum(axis=2, keepdims=True)
    meat = (later @ later.swapaxes(1, 2) - total * total.swapaxes(1, 2) / (n + 1)) / ((n + 1) * (n + 2))
    inverse = inverses(weighted @ slopes.swapaxes(1, 2))
    return inverse @ meat @ inverse


@np.errstate(all="ignore")
def inverses(matrices: Floats) -> Floats:
    """Of symmetric matrices (R, m, m), whatever their units; NaN for one that is not positive definite."""
    work, m = matrices.copy(), matrices.shape[1]
    for j in range(m):  # the sweep operator, on all of them at once
        pivot = np.where(work[:, j, j] > 1e-13 * matrices[:, j, j], work[:, j, j], np.nan)[:, None]
        own = work[:, j].copy()
        work -= own[:, :, None] * (own / pivot)[:, None]
        work[:, j] = work[:, :, j] = own / pivot
        work[:, j, j] = -1 / pivot[:, 0]
    return np.where(np.isnan(work).any(axis=(1, 2), keepdims=True), np.nan, -work)
