"""The inverse expected information in (μ, Σ, s)."""

import math

from simbench.arrays import Floats
from simbench.kernels.gammafn import digamma, trigamma
from simbench.kernels.jit import kernel
from simbench.kernels.vecmath import fill


@kernel
def power_variance(p: int, s: float) -> float:
    """n times the asymptotic variance of the estimate of s."""
    a = p / s
    return s * s / (a * ((a + 1.0) * trigamma(a + 1.0) - 1.0))


@kernel
def asymptotic_covariance(sigma: Floats, s: float, mu_free: bool, s_free: bool, n: int, out: Floats) -> None:
    """For n observations, over μ, the rows of Σ's lower triangle, and s. Needs p + 2s > 2.

    μ is orthogonal to the rest, and s is tied to Σ only through its size τ, where Σ ∝ e^2τ.
    """
    p, last = sigma.shape[0], out.shape[0] - 1
    a = p / s
    location = math.exp(math.lgamma(a) - math.lgamma(a + 2.0 - 2.0 / s) + (2.0 / s - 2.0) * math.log(s)) * p
    size, size_with_s, in_s = 1.0 / (p * s), 0.0, 0.0
    if s_free:
        d = digamma(a + 1.0) + math.log(s)
        in_s = power_variance(p, s)
        size_with_s = d / (s * s) * in_s
        size += d / (s * s) * size_with_s
    paired = (p + 2.0) / (p + s)
    common = 4.0 * size - 2.0 * paired / p

    for row in range(last + 1):
        fill(out[row], 0.0)
    out[last, last] = in_s / n
    for i in range(p):
        for j in range(i + 1):
            out[i, j] = out[j, i] = location * sigma[i, j] / n if mu_free else 0.0
            row = p + i * (i + 1) // 2 + j
            out[row, last] = out[last, row] = 2.0 * size_with_s * sigma[i, j] / n
            for k in range(p):
                for m in range(k + 1):
                    pairs = sigma[i, k] * sigma[j, m] + sigma[i, m] * sigma[j, k]
                    out[row, p + k * (k + 1) // 2 + m] = (
                        paired * pairs + common * sigma[i, j] * sigma[k, m]
                    ) / n
