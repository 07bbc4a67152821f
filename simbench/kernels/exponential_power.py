"""Integrals of exp(±w·z - z^s), which give the γ-order log-normal's quantiles and expected shortfall.

In u = log z the integrand is exp(u ± w·e^u - e^(s·u)). It has no cusp, and its two cliffs are at known
places with known widths, so Gauss-Legendre panels can be laid out without an estimate of the error.
"""

import math

import numpy as np

from simbench.arrays import Floats
from simbench.kernels.jit import kernel
from simbench.kernels.vecmath import exp

_NODES, _WEIGHTS = (np.array(np.polynomial.legendre.leggauss(16)) + np.array([[1.0], [0.0]])) / 2
_NEGLIGIBLE = 40.0  # on the log scale
_MOST_CHANGE = 10.0  # of one term of the exponent, within a panel
_MOST_PANELS, _MOST_STEPS = 1000, 100


@kernel
def _reach(log_term: float) -> float:
    """How much the logarithm of a term of the exponent may grow within a panel."""
    if log_term > 0.5:
        return math.log1p(_MOST_CHANGE * math.exp(-log_term))
    return 2.0 - 0.5 * log_term


@kernel(sums=True)
def _log_integral(sign: float, log_w: float, s: float, u: float, end: float) -> float:
    """From u to `end`, which may be inf if `sign` is negative. NaN if that takes too many panels."""
    u = max(u, min(-log_w, 0.0, end) - _NEGLIGIBLE)
    result, top = 0.0, -math.inf
    for _ in range(_MOST_PANELS):
        height = u + sign * math.exp(log_w + u) - math.exp(s * u)
        if u >= end or (sign < 0.0 and height < top - _NEGLIGIBLE):
            return top + math.log(result)
        if height > top:
            result, top = result * math.exp(top - height), height
        stop = min(u + min(_MOST_CHANGE, _reach(log_w + u), _reach(s * u) / s), end)
        for i in range(_NODES.size):
            node = u + (stop - u) * _NODES[i]
            result += (stop - u) * _WEIGHTS[i] * exp(node + sign * exp(log_w + node) - exp(s * node) - top)
        u = stop
    return math.nan


@kernel
def _log_sum(first: float, second: float) -> float:
    return max(first, second) + math.log1p(math.exp(-abs(first - second)))


@kernel
def _log_radius(s: float, log_outside: float) -> float:
    """Newton's method on the log tail. That is concave in u, so from above every step only adds mass."""
    a, log_whole = 1.0 / s, math.lgamma(1.0 + 1.0 / s)
    least = math.log(-math.expm1(log_outside)) + log_whole
    if s == math.inf or least == -math.inf:
        return least
    u = a * math.log(a - log_outside + math.sqrt(-2.0 * a * log_outside))  # by a Gamma's Bernstein bound
    tail = _log_integral(-1.0, -math.inf, s, u, math.inf)
    for _ in range(_MOST_STEPS):
        gap = log_outside + log_whole - tail
        below = max(u - gap * math.exp(tail - u + math.exp(s * u)), least)
        if gap < -1e-9 * log_outside or not below < u:
            return below
        u, tail = below, _log_sum(tail, _log_integral(-1.0, -math.inf, s, below, u))
    return math.nan


@kernel
def fill_log_radii(s: Floats, log_p: Floats, out: Floats) -> None:
    """log r with P(Z > r) = p ≤ ½, for the density ∝ exp(-|z|^s). Near r = 0 its error is absolute in r."""
    for i in range(out.size):
        out[i] = _log_radius(s[i], log_p[i] + math.log(2.0))


@kernel
def fill_log_partial_means(log_w: Floats, s: Floats, log_radius: Floats, level: Floats, out: Floats) -> None:
    """log E[exp(w·Z) | Z < q] for finite s, where P(Z < q) = `level` and |q| is the radius."""
    for i in range(out.size):
        above = level[i] > 0.5
        result = _log_integral(-1.0, log_w[i], s[i], -math.inf if above else log_radius[i], math.inf)
        if above:
            result = _log_sum(result, _log_integral(1.0, log_w[i], s[i], -math.inf, log_radius[i]))
        out[i] = result - math.lgamma(1.0 + 1.0 / s[i]) - math.log(2.0 * level[i])
