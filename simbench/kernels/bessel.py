"""The scaled Bessel functions eˣK₀(x) and eˣK₁(x), together and vectorised.

Below 1 they come from the power series (Abramowitz and Stegun 9.6.11, 9.6.13), above from fitted polynomials.
"""

import math

import numpy as np

from simbench.arrays import Floats
from simbench.kernels.bessel_coefficients import GAP, K0
from simbench.kernels.jit import kernel
from simbench.kernels.vecmath import exp, log, polynomial

_TERMS = range(10)
_HARMONIC = [math.fsum(1 / j for j in range(1, k + 1)) for k in range(len(_TERMS) + 1)]
_I0 = tuple(1 / math.factorial(k) ** 2 for k in _TERMS)
_I1 = tuple(1 / (math.factorial(k) * math.factorial(k + 1)) for k in _TERMS)
_K0_REST = tuple(_I0[k] * _HARMONIC[k] for k in _TERMS)
_K1_REST = tuple(_I1[k] * (_HARMONIC[k] + _HARMONIC[k + 1]) / 2 for k in _TERMS)
_LOG_SHIFT = np.euler_gamma - math.log(2)


@kernel(inline=True)
def _above_one(x: float) -> tuple[float, float, float]:
    root = 1.0 / math.sqrt(x)
    v = 2.0 * root - 1.0
    k0, gap = root * polynomial(v, K0), root * polynomial(v, GAP)
    return k0, k0 + gap * (root * root), gap


@kernel(inline=True)
def _below_one(x: float) -> tuple[float, float, float]:
    t, logarithm, scale = 0.25 * x * x, log(x) + _LOG_SHIFT, exp(x)
    k0 = scale * (polynomial(t, _K0_REST) - logarithm * polynomial(t, _I0))
    x_k1 = scale * (1.0 + 2.0 * t * (logarithm * polynomial(t, _I1) - polynomial(t, _K1_REST)))
    return k0, x_k1 / x, x_k1 - x * k0


@kernel
def scaled_k(x: float) -> tuple[float, float, float]:
    """eˣK₀(x), eˣK₁(x) and the gap x·eˣ(K₁ - K₀), which a subtraction would lose at large x. For x > 0."""
    return _below_one(x) if x < 1.0 else _above_one(x)


@kernel
def fill_scaled_k(x: Floats, k0: Floats, k1: Floats, gap: Floats) -> None:
    """`scaled_k` of an array."""
    below = 0
    for i in range(x.size):
        k0[i], k1[i], gap[i] = _above_one(x[i])
        below += x[i] < 1.0
    if below:
        for i in range(x.size):
            series = _below_one(x[i])
            if x[i] < 1.0:
                k0[i], k1[i], gap[i] = series
