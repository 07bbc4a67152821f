"""Draws of T = λ·|t_ν|^(1/α): the half-t, the generalized half-t and, at ν = inf, the half-normals."""

import math

from simbench.arrays import Floats, Words
from simbench.kernels.jit import kernel
from simbench.kernels.streams import BLOCK, fill_log_gamma, fill_normal
from simbench.kernels.vecmath import exp, fill, log


@kernel
def half_t_rows(streams: Words, alpha: float, log_scale: float, nu: float, out: Floats, work: Floats) -> None:
    """Row r of `out` from stream r. All is done in logarithms: |t_ν| may overflow when T does not."""
    power = 1.0 / alpha
    for r in range(out.shape[0]):
        for start in range(0, out.shape[1], BLOCK):
            piece = out[r, start : start + BLOCK]
            log_gamma, log_shape = work[2, : piece.size], 0.0
            fill_normal(streams[r], piece)
            if nu < math.inf:
                fill_log_gamma(streams[r], 0.5 * nu, log_gamma, work)
                log_shape = math.log(0.5 * nu)
            else:
                fill(log_gamma, 0.0)
            for i in range(piece.size):
                piece[i] = exp(log_scale + power * (log(abs(piece[i])) + 0.5 * (log_shape - log_gamma[i])))
