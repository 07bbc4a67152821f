"""Digamma and trigamma for positive arguments. SciPy's function pointers would defeat the kernel cache."""

import math

from simbench.kernels.jit import kernel
from simbench.kernels.vecmath import polynomial

_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510)
_DIGAMMA_SERIES = tuple(b / (2 * k) for k, b in enumerate(_BERNOULLI, 1))
_ASYMPTOTIC_FROM = 10.0


@kernel
def digamma(x: float) -> float:
    if not x > 0.0:
        return math.nan
    shift = 0.0
    while x < _ASYMPTOTIC_FROM:
        shift += 1.0 / x
        x += 1.0
    w = 1.0 / (x * x)
    return math.log(x) - 0.5 / x - w * polynomial(w, _DIGAMMA_SERIES) - shift


@kernel
def trigamma(x: float) -> float:
    if not x > 0.0:
        return math.nan
    shift = 0.0
    while x < _ASYMPTOTIC_FROM:
        shift += 1.0 / (x * x)
        x += 1.0
    w = 1.0 / (x * x)
    return shift + 0.5 * w + (1.0 + w * polynomial(w, _BERNOULLI)) / x
