"""Exact draws without rejection, so that every loop vectorises.

W = Zγ/δ is inverse Gaussian for λ = -½ (Michael, Schucany and Haas 1976). Laplace transforms show that adding
χ²ₖ/ω, with k = 3 with probability 1/(1 + ω) and else 2, gives λ = 3/2. Taking 1/W changes the sign of λ.
"""

import math

import numpy as np

from simbench.arrays import Floats, Words
from simbench.kernels.jit import kernel
from simbench.kernels.nwig.mixture import Mixture, gamma_of, is_outer, log_odds, logistic
from simbench.kernels.streams import BLOCK, fill_normal, fill_uniform
from simbench.kernels.vecmath import log

# Rows of a table of variates: three standard normal, then three uniform.
_NOISE, _CHI, _THIRD_DEGREE, _ROOT, _LABEL, _TWO_DEGREES = range(6)
_NORMAL_ROWS, _ROWS = 3, 6


def new_variates() -> Floats:
    return np.empty((_ROWS, BLOCK))


@kernel(inline=True)
def inverse_gaussian(inverse_omega: float, normal: float, uniform: float) -> float:
    half = 0.5 * inverse_omega * normal * normal
    larger = 1.0 + half + math.sqrt(half * (half + 2.0))
    return larger if uniform * (1.0 + larger) < 1.0 else 1.0 / larger


@kernel
def _transform(mixture: Mixture, params: Floats, variates: Floats, out: Floats) -> None:
    """Fill `out` from as many columns of `variates`; params is (α, β, δ, μ)."""
    beta, delta, mu = params[1], params[2], params[3]
    gamma = gamma_of(params[0], beta)
    inverse_omega = 1.0 / (delta * gamma)
    high = logistic(log_odds(mixture, math.log(delta), math.log(gamma)))
    three = 1.0 / (1.0 + delta * gamma)
    chi, root = variates[_CHI], variates[_ROOT]
    for i in range(out.size):
        out[i] = inverse_gaussian(inverse_omega, chi[i], root[i])
    if mixture.low != mixture.high:
        label, third = variates[_LABEL], variates[_THIRD_DEGREE]
        two = variates[_TWO_DEGREES]
        for i in range(out.size):
            # One uniform picks the component, and its place within that component's share picks k.
            u = label[i]
            tilt = mixture.high if u < high else mixture.low
            has_three = (u < high * three) | (1.0 - u < (1.0 - high) * three)
            extra = third[i] * third[i] * has_three - 2.0 * log(two[i])
            w = out[i] + (extra * inverse_omega if is_outer(tilt) else 0.0)
            out[i] = 1.0 / w if abs(tilt) == 1.0 else w
    drift, spread, noise = beta / gamma * delta, math.sqrt(delta) / math.sqrt(gamma), variates[_NOISE]
    for i in range(out.size):
        out[i] = mu + drift * out[i] + spread * math.sqrt(out[i]) * noise[i]


@kernel
def draw_rows(streams: Words, mixture: Mixture, params: Floats, out: Floats, variates: Floats) -> None:
    """Row r of `out` from stream r."""
    for r in range(out.shape[0]):
        for start in range(0, out.shape[1], BLOCK):
            piece = out[r, start : start + BLOCK]
            for row in range(_ROWS):
                if mixture.low == mixture.high and row != _NOISE and row != _CHI and row != _ROOT:
                    continue
                if row < _NORMAL_ROWS:
                    fill_normal(streams[r], variates[row, : piece.size])
                else:
                    fill_uniform(streams[r], variates[row, : piece.size])
            _transform(mixture, params, variates, piece)
