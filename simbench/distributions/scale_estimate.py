"""The sampling law of the γ-order normal's scale estimate."""

import math
from numbers import Integral
from typing import Any

from scipy import stats

from simbench.distributions.gamma_normal import GammaNormal
from simbench.errors import InputError, unknown

_SCALES = ("ml", "chiodi")


def scale_estimate_law(
    n: int, order: float, sigma: float = 1.0, *, mu_known: bool = False, scale: str = "ml"
) -> Any:
    """The law of the estimate of σ^s from n values of a `GammaNormal`, as a frozen `scipy.stats.gamma`.

    Here s = order/(order - 1), and the order is known. With μ known too, the law is exactly the gamma with
    shape n/s and rate n/(s·σ^s): equation 44 of Kitsos, Vassiliadis and Toulias. With μ estimated the shape
    is n/s - ½ (equation 43), which is exact at order 2 and else an approximation for large n.

    `scale="chiodi"` is for the estimate that divides by n - s/2, which then takes the place of n in the rate.
    """
    law = GammaNormal(0.0, sigma, order)
    if law.shape:
        raise InputError("order and sigma must be single numbers.")
    s = float(law.s)
    if scale not in _SCALES:
        raise unknown("scale", scale, _SCALES)
    if s == math.inf:
        raise InputError("At order 1 the power s is infinite, so the estimate of σ^s has no law.")
    if scale == "chiodi" and mu_known:
        raise InputError("Chiodi's scale corrects sigma for an estimated mu, so mu cannot be known.")
    fewest = 1 if mu_known else max(2, math.floor(s / 2) + 1)
    if isinstance(n, bool) or not isinstance(n, Integral) or n < fewest:
        raise InputError(f"n must be a whole number from {fewest} at this order, not {n!r}.")
    shape, divisor = n / s - (0 if mu_known else 0.5), n - s / 2 if scale == "chiodi" else n
    log_scale = s * math.log(law.sigma) + math.log(s / divisor)
    if abs(log_scale) > 700:
        raise InputError(f"σ^s is beyond the range of numbers for sigma = {sigma:g} and s = {s:g}.")
    return stats.gamma(shape, scale=math.exp(log_scale))
