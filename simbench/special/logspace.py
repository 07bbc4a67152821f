"""Arithmetic on logarithms of probabilities, and quantiles found from them."""

import math
from collections.abc import Callable

import numpy as np

from simbench.arrays import Floats

LOG_HALF = -math.log(2)
Tails = tuple[Floats, Floats]  # log P(X ≤ x), log P(X > x)

_MOST_NEWTON_STEPS = 100


@np.errstate(all="ignore")
def log_complement(log_p: Floats) -> Floats:
    """log(1 - p), by Mächler's (2012) choice between two forms."""
    return np.where(log_p > LOG_HALF, np.log(-np.expm1(np.minimum(log_p, 0.0))), np.log1p(-np.exp(log_p)))


def from_smaller_tail(lower: Floats, upper: Floats) -> Tails:
    """Both tails to full relative accuracy, when only the smaller one has it."""
    other = log_complement(np.minimum(lower, upper))
    return np.where(lower <= upper, lower, other), np.where(lower <= upper, other, upper)


@np.errstate(all="ignore")
def log_ratio(x: Floats, y: Floats) -> Floats:
    """log(x/y), accurate where x is near y and where x/y is out of range."""
    ratio = x / y
    far = np.where((ratio > 1e-300) & (ratio < 1e300), np.log(ratio), np.log(x) - np.log(y))
    return np.where(abs(ratio - 1) < 0.5, np.log1p((x - y) / y), far)


@np.errstate(all="ignore")
def polish_quantile(y: Floats, log_p: Floats, tail: Callable[[Floats], tuple[Floats, Floats]]) -> Floats:
    """Solve tail(y)[0] = log_p by Newton's method; tail(y)[1] is the slope.

    The tails of a log-concave density are log-concave, and then the method converges from any start.
    """
    active = np.isfinite(y)
    for _ in range(_MOST_NEWTON_STEPS):
        value, slope = tail(y)
        step = (log_p - value) / slope
        y = np.where(active & np.isfinite(step), y + step, y)
        active &= (abs(value - log_p) > 1e-9 * abs(log_p)) & (abs(step) > 1e-15 * abs(y))
        if not active.any():
            break
    return y
