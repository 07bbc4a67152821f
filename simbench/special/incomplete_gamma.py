"""The tails and quantiles of G ~ Gamma(a), with both G and the probabilities on the log scale.

At a small shape most of the mass lies below the smallest double, so G itself cannot be the argument.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from simbench.arrays import Floats
from simbench.special.logspace import Tails, from_smaller_tail, log_complement, polish_quantile

_LOG_NEGLIGIBLE = -45.0  # below it, P(a, x) = x^a / Γ(a + 1) to rounding
_NEAR_UNDERFLOW = 1e-280
_FRACTION_TERMS = 40
_LOG_FACTORIAL_SERIES = [0.0, -np.euler_gamma, *((-1) ** k * special.zeta(k) / k for k in range(2, 10))]


@np.errstate(all="ignore")
def log_factorial(a: Floats) -> Floats:
    """log Γ(1 + a), also where 1 + a rounds."""
    series = np.polynomial.polynomial.polyval(a, _LOG_FACTORIAL_SERIES)
    return np.where(abs(a) < 0.01, series, special.gammaln(1 + a))


def _log_density(a: Floats, log_x: Floats) -> Floats:
    """The log density of log G."""
    return a * log_x - np.exp(log_x) - special.gammaln(a)


def _is_far(a: Floats, x: Floats) -> NDArray[np.bool_]:
    return x > a + 30 + 8 * np.sqrt(a)


def _log_far_hazard(a: Floats, log_x: Floats) -> Floats:
    """log(x^a·e^-x / Γ(a, x)) by Legendre's continued fraction (DLMF 8.9.2, even part)."""
    x, rest = np.exp(log_x), np.zeros_like(log_x)
    for k in range(_FRACTION_TERMS, 0, -1):
        rest = k * (a - k) / (x - a + 2 * k + 1 + rest)
    return log_x + np.log1p((1 - a + rest) / x)


@np.errstate(all="ignore")
def log_tails(a: Floats, log_x: Floats) -> Tails:
    """log P(a, x) and log Q(a, x), the regularised incomplete gamma functions."""
    a, log_x = np.broadcast_arrays(a, np.atleast_1d(log_x))
    x = np.exp(log_x)
    lower, upper = np.log(special.gammainc(a, x)), np.log(special.gammaincc(a, x))
    if (near := (log_x < _LOG_NEGLIGIBLE) | (lower < np.log(_NEAR_UNDERFLOW))).any():
        series = np.log(special.hyp1f1(1, a[near] + 1, x[near])) - x[near]
        series[log_x[near] < _LOG_NEGLIGIBLE] = 0.0
        lower[near] = a[near] * log_x[near] - log_factorial(a[near]) + series
        upper[near] = log_complement(lower[near])
    if (far := (upper < np.log(_NEAR_UNDERFLOW)) & _is_far(a, x) & (x < np.inf)).any():
        upper[far] = _log_density(a[far], log_x[far]) - _log_far_hazard(a[far], log_x[far])
    return from_smaller_tail(lower, upper)


@np.errstate(all="ignore")
def log_hazard(a: Floats, log_x: Floats) -> Floats:
    """The log hazard of log G. Far out, density and tail are too small to be divided even as logarithms."""
    a, log_x = np.broadcast_arrays(a, np.atleast_1d(log_x))
    result = _log_density(a, log_x) - log_tails(a, log_x)[1]
    if (far := _is_far(a, np.exp(log_x))).any():
        result[far] = _log_far_hazard(a[far], log_x[far])
    return result


@np.errstate(all="ignore")
def log_quantile(a: Floats, log_p: Floats, upper: bool) -> Floats:
    """log x such that the lower or upper tail at x has the given log probability."""
    a, log_p = np.broadcast_arrays(a, np.atleast_1d(log_p))
    log_lower, log_upper = (log_complement(log_p), log_p) if upper else (log_p, log_complement(log_p))
    leading = (log_lower + log_factorial(a)) / a
    small, is_upper = np.exp(np.minimum(log_lower, log_upper)), log_upper < log_lower
    start = np.empty_like(small)
    start[is_upper] = special.gammainccinv(a[is_upper], small[is_upper])
    start[~is_upper] = special.gammaincinv(a[~is_upper], small[~is_upper])
    asymptote = np.where(is_upper, np.log(a - log_upper + np.sqrt(2 * a) * np.sqrt(-log_upper)), leading)
    start = np.where((small > _NEAR_UNDERFLOW) & (start > 0), np.log(start), asymptote)

    def tail(log_x: Floats) -> tuple[Floats, Floats]:
        below, above = log_tails(a, log_x)
        slope = np.where(is_upper, -np.exp(log_hazard(a, log_x)), np.exp(_log_density(a, log_x) - below))
        return np.where(is_upper, above, below), slope

    exact = leading < _LOG_NEGLIGIBLE
    solved = polish_quantile(np.where(exact, np.nan, start), np.minimum(log_lower, log_upper), tail)
    return np.where(exact, leading, solved)
