"""Draws the response of a GN regression."""

from simbench.arrays import Floats, Words
from simbench.kernels.hints import interleave
from simbench.kernels.jit import kernel
from simbench.kernels.streams import fill_generalized_normal, fill_normal
from simbench.kernels.vecmath import add_multiple, exp, fill

_HALF_LOG_TWO = 0.34657359027997264  # GN(0, 1, 2) has variance ½


@kernel
def draw_batch(
    streams: Words,
    X: Floats,
    Z: Floats,
    beta: Floats,
    g: Floats,
    constant: float,
    s: float,
    y: Floats,
    log_sigma: Floats,
    work: Floats,
) -> None:
    """y = x'β + σ·GN(0, 1, s), with log σ = z'g + constant. `log_sigma` is scratch space for one data set."""
    for r in range(y.shape[0]):
        out = y[r]
        if s == 2.0:
            fill_normal(streams[r], out)
            fill(log_sigma, constant - _HALF_LOG_TWO)
        else:
            fill_generalized_normal(streams[r], s, constant, out, work)
            fill(log_sigma, 0.0)
        for j in range(g.size):
            add_multiple(g[j], Z[r, j], log_sigma)
        for i in range(out.size):
            out[i] *= exp(log_sigma[i])
            interleave()
        for j in range(beta.size):
            add_multiple(beta[j], X[r, j], out)
