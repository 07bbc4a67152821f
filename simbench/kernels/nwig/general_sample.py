"""Exact draws for any two half-integer indices.

By its Laplace transform, W = Zγ/δ of index n + ½ is the inverse Gaussian plus χ²/ω with n + 1 + k degrees of
freedom, where k ≤ n has the weights (n + k)!/(k!(n - k)!(2ω)^k). Taking 1/W changes the sign of the index.
"""

import math

import numpy as np

from simbench.arrays import Floats, Words
from simbench.kernels.jit import kernel
from simbench.kernels.nwig.mixture import gamma_of
from simbench.kernels.nwig.sample import inverse_gaussian
from simbench.kernels.streams import BLOCK, fill_normal, fill_uniform

_CUMULATIVE, _DEGREES, _SIGN = range(3)


def draw_rows(streams: Words, indices: tuple[float, float], params: Floats, out: Floats) -> None:
    """Row r of `out` from stream r; params is (α, β, δ, μ, p)."""
    alpha, beta, delta, _, p = params
    log_omega = math.log(delta) + (math.log(alpha - beta) + math.log(alpha + beta)) / 2
    cases = []
    for weight, index in zip((p, 1 - p), indices, strict=True):
        n = int(abs(index))
        logs = np.array(
            [math.log(math.comb(n + k, k) * math.perm(n, k) / 2**k) - k * log_omega for k in range(n + 1)]
        )
        shares = np.exp(logs - np.logaddexp.reduce(logs))
        cases += [(weight * share, n + 1 + k, index) for k, share in enumerate(shares)]
    table = np.array(cases)
    table[:, _CUMULATIVE] = np.cumsum(table[:, _CUMULATIVE])
    _draw_rows(streams, table, params, out, np.empty((4, BLOCK)))


@kernel
def _draw_rows(streams: Words, cases: Floats, params: Floats, out: Floats, scratch: Floats) -> None:
    beta, delta, mu, gamma = params[1], params[2], params[3], gamma_of(params[0], params[1])
    inverse_omega, most_degrees = 1.0 / (delta * gamma), 0
    for case in range(cases.shape[0]):
        most_degrees = max(most_degrees, int(cases[case, _DEGREES]))
    for r in range(out.shape[0]):
        for start in range(0, out.shape[1], BLOCK):
            w = out[r, start : start + BLOCK]
            normal, uniform, degrees, signs = (
                scratch[0, : w.size],
                scratch[1, : w.size],
                scratch[2],
                scratch[3],
            )
            fill_uniform(streams[r], uniform)
            for i in range(w.size):
                case = 0
                while case < cases.shape[0] - 1 and uniform[i] > cases[case, _CUMULATIVE]:
                    case += 1
                degrees[i], signs[i] = cases[case, _DEGREES], cases[case, _SIGN]
            fill_normal(streams[r], normal)
            fill_uniform(streams[r], uniform)
            for i in range(w.size):
                w[i] = inverse_gaussian(inverse_omega, normal[i], uniform[i])
            for degree in range(most_degrees):
                fill_normal(streams[r], normal)
                for i in range(w.size):
                    w[i] += inverse_omega * normal[i] * normal[i] if degree < degrees[i] else 0.0
            fill_normal(streams[r], normal)
            for i in range(w.size):
                z = w[i] if signs[i] > 0.0 else 1.0 / w[i]
                w[i] = mu + beta / gamma * delta * z + math.sqrt(delta * z) / math.sqrt(gamma) * normal[i]
