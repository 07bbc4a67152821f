"""The special functions of generated kernels. Those marked inline have no branches, and so vectorise."""

import math

from simbench.kernels.formula.erfcx_coefficients import ERFCX, MIDDLE
from simbench.kernels.jit import kernel
from simbench.kernels.vecmath import exp, log, log1p, polynomial

LOG_OF_ZERO = -1e30  # finite, so that 0·log 0 is 0 in the derivatives of a power

_LOG_2 = math.log(2)
_HALF_LOG_2PI = 0.5 * math.log(2 * math.pi)
_EXPREL_SERIES = tuple(1 / math.factorial(k + 1) for k in range(14))
_EXPREL_CURVATURE = tuple((k + 1) * (k + 2) / math.factorial(k + 3) for k in range(16))
_EXPREL_SLOPE = tuple((k + 1) / math.factorial(k + 2) for k in range(16))
_LOGREL_SLOPE = tuple(-((-1) ** k) * (k + 1) / (k + 2) for k in range(18))
_LOGREL_CURVATURE = tuple((-1) ** k * (k + 1) * (k + 2) / (k + 3) for k in range(18))
_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510, 43867 / 798)
_STIRLING = tuple(b / (2 * k * (2 * k - 1)) for k, b in enumerate(_BERNOULLI, 1))
_DIGAMMA_SERIES = tuple(b / (2 * k) for k, b in enumerate(_BERNOULLI, 1))
_SHIFT = 8.0  # from here on the asymptotic series are exact to the last digit


@kernel(inline=True)
def floored_log(x: float) -> float:
    return LOG_OF_ZERO if x == 0.0 else log(x)


@kernel(inline=True)
def expm1(x: float) -> float:
    return x * polynomial(x, _EXPREL_SERIES) if abs(x) < 0.35 else exp(x) - 1.0


@kernel(inline=True)
def exprel(x: float) -> tuple[float, float, float]:
    """expm1(x)/x and its first two derivatives."""
    grown, small, inverse = exp(x), abs(x) < 0.5, 1.0 / x
    value = polynomial(x, _EXPREL_SERIES) if small else (grown - 1.0) * inverse
    slope = polynomial(x, _EXPREL_SLOPE) if small else (grown - value) * inverse
    return value, slope, polynomial(x, _EXPREL_CURVATURE) if small else (grown - 2.0 * slope) * inverse


@kernel(inline=True)
def logrel(x: float) -> tuple[float, float, float]:
    """log1p(x)/x and its first two derivatives."""
    small, inverse, share = abs(x) < 0.1, 1.0 / x, 1.0 / (1.0 + x)
    value = 1.0 - 0.5 * x if abs(x) < 1e-9 else log1p(x) * inverse
    slope = polynomial(x, _LOGREL_SLOPE) if small else (share - value) * inverse
    return (
        value,
        slope,
        polynomial(x, _LOGREL_CURVATURE) if small else -(share * share + 2.0 * slope) * inverse,
    )


@kernel(inline=True)
def softplus(x: float) -> tuple[float, float, float]:
    """log(1 + eˣ) and its first two derivatives."""
    small = exp(-abs(x))
    total = 1.0 + small
    share = 1.0 / total
    logarithm = log(total) + (small - (total - 1.0)) * share
    return (x if x > 0.0 else 0.0) + logarithm, share if x > 0.0 else small * share, small * share * share


@kernel(inline=True)
def log1mexp(z: float, log_z: float) -> tuple[float, float, float]:
    """log(1 - exp(-z)) and its first two derivatives in log z, also where z underflows."""
    z = 1e300 if z > 1e300 else z
    left, small = exp(-z), z < 0.35
    rest = polynomial(-z, _EXPREL_SERIES) if small else 1.0 - left  # if small, over z
    inverse = 1.0 / rest
    value = log(rest) + (log_z if small else ((1.0 - rest) - left) * inverse)
    slope = (left if small else z * left) * inverse
    return value, slope, slope * (1.0 - z - slope)


@kernel(inline=True)
def log_ndtr(z: float) -> tuple[float, float, float]:
    """log Φ(z) and its first two derivatives."""
    x = abs(z) * math.sqrt(0.5)
    x = 1e300 if x > 1e300 else x
    scaled = 0.5 * polynomial((x - MIDDLE) / (x + MIDDLE), ERFCX) / (1.0 + 2.0 * x)
    gauss = exp(-0.5 * z * z)
    beyond = gauss * scaled
    rest = scaled if z < 0.0 else 1.0 - beyond
    inverse = 1.0 / rest
    value = log(rest) + (-0.5 * z * z if z < 0.0 else ((1.0 - rest) - beyond) * inverse)
    slope = (1.0 if z < 0.0 else gauss) * inverse * math.sqrt(0.5 / math.pi)
    return value, slope, 1.0 / (z * z) - 1.0 if z < -1e3 else -slope * (z + slope)


@kernel(inline=True)
def log_gamma(x: float) -> tuple[float, float, float]:
    """log Γ(x), digamma and trigamma, for x > 0."""
    small = x < _SHIFT
    # x(x + 1)…(x + 7) = u(u + 6)(u + 10)(u + 12)
    u, slope = x * (x + 7.0), 2.0 * x + 7.0
    a, b, c, d = 1.0 / u, 1.0 / (u + 6.0), 1.0 / (u + 10.0), 1.0 / (u + 12.0)
    product, first = u * (u + 6.0) * (u + 10.0) * (u + 12.0), a + b + c + d
    y = x + _SHIFT if small else x
    log_y, r = log(y), 1.0 / y
    value = (y - 0.5) * log_y - y + _HALF_LOG_2PI + r * polynomial(r * r, _STIRLING)
    digamma = log_y - r * (0.5 + r * polynomial(r * r, _DIGAMMA_SERIES))
    trigamma = r * (1.0 + r * (0.5 + r * polynomial(r * r, _BERNOULLI)))
    return (
        value - (log(product) if small else 0.0),
        digamma - (slope * first if small else 0.0),
        trigamma + (slope * slope * (a * a + b * b + c * c + d * d) - 2.0 * first if small else 0.0),
    )


@kernel
def polygamma(order: float, x: float) -> float:
    """For a whole order from 2 and x > 0, as a Hurwitz zeta function by Euler and Maclaurin's formula."""
    if not x > 0.0:
        return math.nan
    total = 0.0
    while x < 20.0:
        total += x ** -(order + 1.0)
        x += 1.0
    series, factor = 1.0 / order + 0.5 / x, 0.5 * (order + 1.0) / (x * x)
    for k in range(len(_BERNOULLI)):
        series += _BERNOULLI[k] * factor
        factor *= (order + 2 * k + 2.0) * (order + 2 * k + 3.0) / ((2 * k + 3.0) * (2 * k + 4.0) * x * x)
    return (1.0 if order % 2.0 else -1.0) * math.gamma(order + 1.0) * (total + series * x**-order)
