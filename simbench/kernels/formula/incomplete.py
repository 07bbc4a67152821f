"""Logarithms of the regularised incomplete gamma and beta functions, with derivatives in their shapes.

Each is a power times a continued fraction (DLMF 8.9.1, 8.9.2 and 8.17.22), taken on the side where that
converges quickly. The derivatives are carried through Lentz's method as second-order jets in (a, b).
"""

import math

from simbench.kernels.formula.functions import log_gamma, softplus
from simbench.kernels.jit import kernel

Jet = tuple[float, float, float, float, float, float]  # the value, then by a, b, aa, ab and bb

_MOST_TERMS = 200_000
_ZERO, _ONE = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0), (1.0, 0.0, 0.0, 0.0, 0.0, 0.0)
_NAN = (math.nan,) * 6


@kernel
def _linear(value: float, by_a: float, by_b: float) -> Jet:
    return value, by_a, by_b, 0.0, 0.0, 0.0


@kernel
def _plus(u: Jet, c: float, v: Jet) -> Jet:
    """u + c·v"""
    return (
        u[0] + c * v[0],
        u[1] + c * v[1],
        u[2] + c * v[2],
        u[3] + c * v[3],
        u[4] + c * v[4],
        u[5] + c * v[5],
    )


@kernel
def _times(u: Jet, v: Jet) -> Jet:
    return (
        u[0] * v[0],
        u[1] * v[0] + u[0] * v[1],
        u[2] * v[0] + u[0] * v[2],
        u[3] * v[0] + 2.0 * u[1] * v[1] + u[0] * v[3],
        u[4] * v[0] + u[1] * v[2] + u[2] * v[1] + u[0] * v[4],
        u[5] * v[0] + 2.0 * u[2] * v[2] + u[0] * v[5],
    )


@kernel
def _chain(f: tuple[float, float, float], u: Jet) -> Jet:
    """f(u), given f and its two derivatives there."""
    return (
        f[0],
        f[1] * u[1],
        f[1] * u[2],
        f[1] * u[3] + f[2] * u[1] * u[1],
        f[1] * u[4] + f[2] * u[1] * u[2],
        f[1] * u[5] + f[2] * u[2] * u[2],
    )


@kernel
def _inverse(u: Jet) -> Jet:
    r = 1.0 / (u[0] if u[0] != 0.0 else 1e-100)
    return _chain((r, -r * r, 2.0 * r * r * r), u)


@kernel
def _log(u: Jet) -> Jet:
    return _chain((math.log(u[0]), 1.0 / u[0], -1.0 / (u[0] * u[0])), u)


@kernel
def _complement(u: Jet) -> Jet:
    """log(1 - exp(u))"""
    if u[0] == -math.inf:
        return _ZERO
    odds = 1.0 / math.expm1(-u[0])
    return _chain((-math.log1p(odds), -odds, -odds * (1.0 + odds)), u)


@kernel
def _numerator(kind: int, k: int, a: float, b: float, x: float) -> Jet:
    """Term k of 1 + d₁/(1 + d₂/(1 + …)), for the lower gamma (0), the upper gamma (1) or the beta (2)."""
    half, odd = float(k // 2), k % 2 == 1
    if kind == 1:
        return _linear((half + 1.0 - a) / x, -1.0 / x, 0.0) if odd else _linear(half / x, 0.0, 0.0)
    above = _linear(-x * (a + half), -x, 0.0) if odd else _linear(x * half, 0.0, 0.0)
    if kind == 2:
        above = _times(above, _linear(a + b + half, 1.0, 1.0) if odd else _linear(b - half, 0.0, 1.0))
    return _times(above, _inverse(_times(_linear(a + k - 1.0, 1.0, 0.0), _linear(a + k, 1.0, 0.0))))


@kernel
def _log_fraction(kind: int, a: float, b: float, x: float) -> Jet:
    fraction, c, d, settled = _ONE, _ONE, _ZERO, 0
    for k in range(1, _MOST_TERMS):
        numerator = _numerator(kind, k, a, b, x)
        d = _inverse(_plus(_ONE, 1.0, _times(numerator, d)))
        c = _plus(_ONE, 1.0, _times(numerator, _inverse(c)))
        factor = _times(c, d)
        fraction = _times(fraction, factor)
        # The derivatives too: at a whole shape the fraction ends, but they do not.
        change = abs(factor[0] - 1.0) + 1e-3 * (abs(factor[1]) * min(a, 1.0) + abs(factor[2]) * min(b, 1.0))
        settled = 0 if change > 1e-15 else settled + 1
        if settled == 2:
            return _log(fraction)
    return _NAN


@kernel
def log_gammainc(upper: float, a: float, log_x: float) -> tuple[float, float, float]:
    """log P(a, x), or log Q(a, x) if `upper`, and its first two derivatives in a."""
    x = math.exp(log_x)
    if not (a > 0.0 and x >= 0.0):
        return math.nan, math.nan, math.nan
    beyond = x > a + 1.0
    if x == math.inf or log_x == -math.inf:
        tail = _linear(-math.inf, 0.0, 0.0)
    else:
        shift = 0.0 if beyond else 1.0
        power = _linear((a - 1.0 + shift) * log_x - x, log_x, 0.0)
        tail = _plus(power, -1.0, _chain(log_gamma(a + shift), _linear(a, 1.0, 0.0)))
        tail = _plus(tail, -1.0, _log_fraction(int(beyond), a, 0.0, x))
    if beyond != (upper != 0.0):
        tail = _complement(tail)
    return tail[0], tail[1], tail[3]


@kernel
def log_betainc(a: float, b: float, logit: float) -> Jet:
    """log I(a, b) at the x with this logit, and its derivatives in a and b."""
    if not (a > 0.0 and b > 0.0) or math.isnan(logit):
        return _NAN
    turned = logit > math.log((a + 1.0) / (b + 1.0))
    if turned:
        a, b, logit = b, a, -logit
    log_x, log_rest = -softplus(-logit)[0], -softplus(logit)[0]
    tail = _linear(a * log_x + b * log_rest, log_x, log_rest)
    if logit > -math.inf:
        tail = _plus(tail, 1.0, _chain(log_gamma(a + b), _linear(a + b, 1.0, 1.0)))
        tail = _plus(tail, -1.0, _chain(log_gamma(a + 1.0), _linear(a, 1.0, 0.0)))
        tail = _plus(tail, -1.0, _chain(log_gamma(b), _linear(b, 0.0, 1.0)))
        tail = _plus(tail, -1.0, _log_fraction(2, a, b, math.exp(log_x)))
    if not turned:
        return tail
    tail = _complement(tail)
    return tail[0], tail[2], tail[1], tail[5], tail[4], tail[3]
