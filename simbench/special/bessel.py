"""The logarithm of the modified Bessel function of the second kind."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simbench.arrays import Floats
from simbench.kernels import hyperbolic
from simbench.special.arguments import common_shape, numbers


@np.errstate(all="ignore")
def log_bessel_k(order: ArrayLike, x: ArrayLike) -> Any:
    """log K_order(x) for any real order, also where K itself overflows or underflows.

    It is inf at x = 0 and NaN for negative x. Arguments broadcast.
    """
    order, x = numbers("order", order), numbers("x", x)
    common_shape(order=order.shape, x=x.shape)
    return np.where((x == np.inf) & np.isfinite(order), -np.inf, log_scaled_bessel_k(order, x) - x)[()]


@np.errstate(all="ignore")
def log_scaled_bessel_k(order: Floats, x: Floats) -> Floats:
    """log(eˣ·K_order(x))"""
    from scipy.special import kve

    order, x = np.broadcast_arrays(np.maximum(abs(order), 1e-20), x)  # K is even in its order, so flat at 0
    result = np.array(np.log(kve(order, x)))
    missing = ~np.isfinite(result) & (x > 0) & (x < np.inf) & np.isfinite(order)
    tiny = x < hyperbolic.LEAST_OMEGA
    for where, method in ((missing & tiny, _by_leading_terms), (missing & ~tiny, _by_quadrature)):
        if where.any():
            result[where] = method(order[where], x[where])
    return np.where(((order == np.inf) & (x >= 0) & (x < np.inf)) | (x == 0), order * np.inf, result)


@np.errstate(all="ignore")
def peak_and_log_width(order: Floats, x: Floats) -> tuple[Floats, Floats]:
    """Where exp(order·t - x·cosh t) peaks, and the log of its integral, 2K, over its height there."""
    ratio = order / x
    peak = np.where(
        np.isfinite(ratio), np.arcsinh(ratio), np.sign(order) * (np.log(abs(order)) - np.log(x / 2))
    )
    laws = np.zeros((*peak.shape, 9))
    laws[..., hyperbolic.OMEGA], laws[..., hyperbolic.LAMBDA], laws[..., hyperbolic.PEAK] = x, order, peak
    # Laplace's approximation is exact in doubles long before rounding makes the peak hard to place.
    curvature = np.hypot(order, x)
    log_width, broad = np.array(0.5 * np.log(2 * math.pi / curvature)), curvature < 1e16
    integrals = np.empty(np.count_nonzero(broad))
    hyperbolic.fill_log_width(laws[broad], integrals, hyperbolic.new_scratch())
    log_width[broad] = integrals
    return peak, log_width


def _by_quadrature(order: Floats, x: Floats) -> Floats:
    peak, log_width = peak_and_log_width(order, x)
    return order * (peak - order / (np.hypot(order, x) + x)) + log_width - math.log(2)


def _by_leading_terms(order: Floats, x: Floats) -> Floats:
    """2ν·K = Γ(1 + ν)·(x/2)^-ν - Γ(1 - ν)·(x/2)^ν, where the second term matters only for small ν."""
    from scipy.special import gammaln

    power = order * (math.log(2) - np.log(x))
    log_ratio = np.where(order < 1e-5, 2 * np.euler_gamma * order, gammaln(1 - order) - gammaln(1 + order))
    remainder = np.where(order < 0.5, -np.expm1(log_ratio - 2 * power), 1.0)
    return gammaln(1 + order) + power + np.log(remainder / (2 * order))
