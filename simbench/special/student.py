"""The tails and quantiles of Z = log |t_ν|, as logarithms. |t_ν| itself overflows at a small ν."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from simbench.arrays import Floats
from simbench.special.incomplete_gamma import log_factorial
from simbench.special.logspace import Tails, from_smaller_tail, log_complement, polish_quantile

_STIRLING_FROM = 15.0
_STIRLING_SERIES = [b / (2 * k * (2 * k - 1)) for k, b in enumerate(special.bernoulli(12)[2::2], 1)]
_FAR_TERMS = 25


@np.errstate(all="ignore")
def log_gamma_ratio(a: Floats, shift: Floats | float) -> Floats:
    """log(Γ(a + shift) / (Γ(a)·a^shift)), without the cancellation of two log-gammas at a large a."""

    def correction(x: Floats) -> Floats:
        return np.polynomial.polynomial.polyval(1 / (x * x), _STIRLING_SERIES) / x

    stirling = (a + shift - 0.5) * np.log1p(shift / a) - shift + correction(a + shift) - correction(a)
    direct = special.gammaln(a + shift) - special.gammaln(a) - shift * np.log(a)
    return np.where(np.minimum(a, a + shift) > _STIRLING_FROM, stirling, direct)


def _log_peak(nu: Floats) -> Floats:
    """The log density of |t_ν| at 0."""
    return log_gamma_ratio(nu / 2, 0.5) + 0.5 * np.log(2 / np.pi)


def log_folded_density(nu: Floats, z: Floats) -> Floats:
    """The log density of |t_ν| at e^z."""
    return _log_peak(nu) - (nu + 1) / 2 * np.logaddexp(0.0, 2 * z - np.log(nu))


def _is_far(nu: Floats, z: Floats) -> NDArray[np.bool_]:
    return 2 * z + np.log(0.5 + 1 / nu) > np.log(100.0)


def _log_far_series(nu: Floats, z: Floats) -> Floats:
    """log ₂F₁(1, ½; ν/2 + 1; -ν/t²): the upper tail over its leading term (DLMF 8.17.9)."""
    inverse, rest = np.exp(np.log(nu) - 2 * z), np.zeros_like(z)
    for k in range(_FAR_TERMS, 0, -1):
        rest = -(k - 0.5) * inverse / (nu / 2 + k) * (1 + rest)
    return np.log1p(rest)


def _log_far_tail(nu: Floats, z: Floats) -> Floats:
    log_u, a = 2 * z - np.log(nu), nu / 2
    # log(a·B(a, ½)); the duplication formula keeps its digits as a → 0, where the tail is near 1
    small = 2 * log_factorial(a) - log_factorial(nu) + nu * np.log(2)
    log_beta = np.where(a < 1, small, 0.5 * np.log(np.pi * a) - log_gamma_ratio(a, 0.5))
    return 0.5 * np.logaddexp(0.0, -log_u) - a * np.logaddexp(0.0, log_u) - log_beta + _log_far_series(nu, z)


@np.errstate(all="ignore")
def log_tails(nu: Floats, z: Floats) -> Tails:
    nu, z = np.broadcast_arrays(nu, z)
    log_u = 2 * z - np.log(nu)
    # The beta variable is u/(1 + u) or its complement, whichever is the smaller and so has all its digits.
    inner, x = log_u < 0, special.expit(-abs(log_u))
    a, b = np.where(inner, 0.5, nu / 2), np.where(inner, nu / 2, 0.5)
    first, second = np.log(special.betainc(a, b, x)), np.log(special.betaincc(a, b, x))
    lower, upper = np.where(inner, first, second), np.where(inner, second, first)
    if (near := np.maximum(2 * z, log_u) < -40).any():
        lower[near], upper[near] = _log_peak(nu[near]) + z[near], 0.0
    if (far := _is_far(nu, z)).any():
        upper[far] = _log_far_tail(nu[far], z[far])
        lower[far] = log_complement(upper[far])
    return from_smaller_tail(lower, upper)


@np.errstate(all="ignore")
def log_hazard(nu: Floats, z: Floats) -> Floats:
    """The log hazard of Z."""
    nu, z = np.broadcast_arrays(nu, z)
    result = z + log_folded_density(nu, z) - log_tails(nu, z)[1]
    if (far := _is_far(nu, z)).any():
        result[far] = -np.logaddexp(-np.log(nu[far]), -2 * z[far]) - _log_far_series(nu[far], z[far])
    return result


@np.errstate(all="ignore")
def log_quantile(nu: Floats, log_p: Floats, upper: bool) -> Floats:
    """The z at which the lower or upper tail has the given log probability."""

    def tail(z: Floats) -> tuple[Floats, Floats]:
        value = log_tails(nu, z)[upper]
        return value, -np.exp(log_hazard(nu, z)) if upper else np.exp(z + log_folded_density(nu, z) - value)

    growth = -2 * log_p / nu  # from the upper tail's rough form, (1 + t²/ν)^(-ν/2)
    start = 0.5 * (np.log(nu) + growth + log_complement(-growth)) if upper else log_p - _log_peak(nu)
    return polish_quantile(start, log_p, tail)
