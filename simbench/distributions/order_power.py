"""The order γ of the γ-order normal, and the power s = γ/(γ - 1) that it stands for."""

import numpy as np
from numpy.typing import ArrayLike

from simbench.arrays import Floats
from simbench.special.arguments import checked

ORDERS = (
    "negative, at least 1, or ±inf (order 0 is the point-mass limit, and between 0 and 1 the power "
    "order/(order - 1) is negative, so that no density exists)"
)


def checked_order(order: ArrayLike) -> Floats:
    return checked("order", order, ORDERS, lambda order: (order < 0) | (order >= 1))


@np.errstate(all="ignore")
def power_of(order: ArrayLike) -> Floats:
    """s: inf at order 1 (uniform), 2 at order 2 (normal) and 1 at order ±inf (Laplace)."""
    order = np.asarray(order, dtype=float)
    return np.where(np.isinf(order), 1.0, order / (order - 1))


@np.errstate(all="ignore")
def order_of(s: Floats) -> Floats:
    return power_of(s)  # the map is its own inverse


@np.errstate(all="ignore")
def log_stretch(s: ArrayLike) -> Floats:
    """log s^(1/s), the generalized normal's scale over the γ-order σ."""
    return np.where(np.isinf(s), 0.0, np.log(s) / s)
