"""The likelihood of T = λ·|t_ν|^(1/α), with its derivatives and its expected information.

The data are x = log t less its mean, so their unit drops out. The coordinates are α, b and k = 1/ν, where
z = α·x - b is log |t_ν|. For any k the log-likelihood is concave in (α, b), and it is smooth in k down to
k = 0, the half-normal.
"""

import math
from typing import NamedTuple

import numpy as np

from simbench.arrays import Floats
from simbench.kernels.gammafn import digamma, trigamma
from simbench.kernels.jit import kernel
from simbench.kernels.vecmath import exp, log1p, polynomial, total

ALPHA, B, K = range(3)

# log(Γ(a + ½)/Γ(a)/√a) at a = 1/2k, in odd powers of k, and its derivatives
_ODD_SERIES = (-1 / 4, 1 / 24, -1 / 20, 17 / 112, -31 / 36, 691 / 88)
_SLOPE_SERIES = tuple((2 * j + 1) * c for j, c in enumerate(_ODD_SERIES))
_CURVATURE_SERIES = tuple(2 * j * c for j, c in enumerate(_SLOPE_SERIES))[1:]
_SERIES_BELOW = 1 / 40
_LEAST_CURVATURE = 1e-8
_LOG_NORMAL_PEAK = 0.5 * math.log(2 / math.pi)


class Sample(NamedTuple):
    """Each has length n. The last two are left by an objective for its derivatives."""

    x: Floats
    weight: Floats  # of each e^2z in the half-normal objective: EM's expected precisions
    share: Floats  # q = u/(1 + u) with u = k·e^2z; in the half-normal objective, weight·e^2z
    excess: Floats  # log(1 + u) - q - q²/2; taken by observation, or the sums would cancel at small k


def new_sample(n: int) -> Sample:
    return Sample(*np.empty((4, n)))


@kernel
def _log_peak(k: float) -> float:
    """The log density of |t| at zero."""
    if k < _SERIES_BELOW:
        return _LOG_NORMAL_PEAK + k * polynomial(k * k, _ODD_SERIES)
    a = 0.5 / k
    return _LOG_NORMAL_PEAK + math.lgamma(a + 0.5) - math.lgamma(a) - 0.5 * math.log(a)


@kernel
def _log_peak_derivatives(k: float) -> tuple[float, float]:
    if k < _SERIES_BELOW:
        return polynomial(k * k, _SLOPE_SERIES), k * polynomial(k * k, _CURVATURE_SERIES)
    a = 0.5 / k
    first = digamma(a + 0.5) - digamma(a) - 0.5 / a
    second = trigamma(a + 0.5) - trigamma(a) + 0.5 / (a * a)
    return -first * a / k, (second * a + 2.0 * first) * a / (k * k)


@kernel(sums=True)
def _log_terms(share: Floats, excess: Floats) -> float:
    result = 0.0
    for i in range(share.size):
        result += excess[i] + share[i] * (1.0 + 0.5 * share[i])
    return result


@kernel
def objective(sample: Sample, alpha: float, b: float, k: float) -> float:
    """The negative log-likelihood of x. At k = 0 it is the weighted half-normal one."""
    x, weight, share, excess = sample.x, sample.weight, sample.share, sample.excess
    if k == 0.0:
        for i in range(x.size):
            share[i] = weight[i] * exp(2.0 * (alpha * x[i] - b))
        penalty = 0.5 * total(share)
    else:
        offset = math.log(k) - 2.0 * b
        for i in range(x.size):
            log_u = 2.0 * alpha * x[i] + offset
            small = exp(-abs(log_u))
            q = (1.0 if log_u > 0.0 else small) / (1.0 + small)
            share[i] = q
            excess[i] = ((log_u if log_u > 0.0 else 0.0) + log1p(small) - q) - 0.5 * q * q
        penalty = 0.5 * (1.0 + 1.0 / k) * _log_terms(share, excess)
    return penalty - x.size * (math.log(alpha) - b + _log_peak(k))


@kernel(sums=True)
def _share_sums(x: Floats, share: Floats, damping: float) -> tuple[float, ...]:
    """The sums of q, q·x and q², and of c, c·x and c·x² with c = q·(1 - damping·q)."""
    q0 = q1 = squares = c0 = c1 = c2 = 0.0
    for i in range(x.size):
        q = share[i]
        c = q * (1.0 - damping * q)
        q0 += q
        q1 += q * x[i]
        squares += q * q
        c0 += c
        c1 += c * x[i]
        c2 += c * x[i] * x[i]
    return q0, q1, squares, c0, c1, c2


@kernel
def derivatives(sample: Sample, alpha: float, k: float, gradient: Floats, hessian: Floats) -> None:
    """Those of the last `objective` evaluated, with the Hessian's lower triangle."""
    n = sample.x.size
    q0, q1, squares, c0, c1, c2 = _share_sums(sample.x, sample.share, 1.0 if k > 0.0 else 0.0)
    pull = 1.0 + 1.0 / k if k > 0.0 else 1.0
    gradient[ALPHA], gradient[B] = pull * q1 - n / alpha, n - pull * q0
    hessian[ALPHA, ALPHA] = 2.0 * pull * c2 + n / (alpha * alpha)
    hessian[B, ALPHA], hessian[B, B] = -2.0 * pull * c1, 2.0 * pull * c0
    # With every observation far out on either side the curvature rounds to 0, which defeats damping.
    hessian[B, B] = max(hessian[B, B], _LEAST_CURVATURE)
    gradient[K] = hessian[K, ALPHA] = hessian[K, B] = hessian[K, K] = 0.0
    if k > 0.0:
        nu, excess = 1.0 / k, total(sample.excess)
        slope, curvature = _log_peak_derivatives(k)
        gradient[K] = 0.5 * nu * (q0 - nu * (excess + 0.5 * squares)) - n * slope
        hessian[K, ALPHA], hessian[K, B] = nu * (pull * c1 - nu * q1), nu * (nu * squares - c0)
        hessian[K, K] = nu * nu * (nu * excess - 0.5 * squares) - n * curvature


@kernel
def expected_information(alpha: float, nu: float, out: Floats) -> None:
    """Of one observation in (α, b, k), where x = log(t/λ). It follows from q ~ Beta(½, ν/2)."""
    heavy = nu < math.inf
    scale = 2.0 * nu / (nu + 3.0) if heavy else 2.0
    # The mean and variance of z under the weight q(1 - q)
    mean = 0.5 * (digamma(1.5) + (math.log(nu) - digamma(0.5 * nu + 1.0) if heavy else math.log(2.0)))
    variance = 0.25 * (trigamma(1.5) + trigamma(0.5 * nu + 1.0))
    out[ALPHA, ALPHA], out[B, B] = (1.0 + scale * (mean * mean + variance)) / (alpha * alpha), scale
    out[ALPHA, B] = out[B, ALPHA] = -scale * mean / alpha
    cross = scale * nu / (nu + 1.0) if heavy else 0.0
    out[B, K] = out[K, B] = cross
    out[ALPHA, K] = out[K, ALPHA] = -(cross * mean + nu / (nu + 1.0)) / alpha if heavy else 0.0
    trigammas = trigamma(0.5 * nu) - trigamma(0.5 * nu + 0.5)
    in_nu = 0.25 * trigammas - (nu + 5.0) / (2.0 * nu * (nu + 1.0) * (nu + 3.0))
    out[K, K] = nu**4 * in_nu if heavy else 0.0
