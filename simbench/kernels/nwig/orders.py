"""Scaled Bessel functions of any whole or half-integer order, by an upward recurrence that cannot overflow.

An order n is known at z by log(eᶻKₙ), the decay z·Kₙ₋₁/Kₙ, and the decay's excess over z.
"""

from simbench.kernels.bessel import scaled_k
from simbench.kernels.jit import kernel
from simbench.kernels.vecmath import log


@kernel(inline=True)
def next_order(order: float, z: float, log_k: float, decay: float, excess: float) -> tuple:
    """From order n to n + 1."""
    shrink = z / (decay + 2.0 * order)
    return log_k - log(shrink), z * shrink, -(excess + 2.0 * order) * shrink


@kernel(inline=True)
def bend_of(order: float, z: float, decay: float, excess: float) -> float:
    """d² log Kₙ / d(log z)²"""
    return -excess * (z + decay) - 2.0 * order * decay


@kernel
def log_scaled_k(tilt: float, z: float) -> float:
    """log eᶻK_{m-1}(z), for the tilt m."""
    k0, k1, _ = scaled_k(z)
    log_k, decay = log(k0), z * (k1 / k0)
    for order in range(int(abs(tilt - 1.0))):
        log_k, decay, _ = next_order(order, z, log_k, decay, 0.0)
    return log_k


@kernel
def log_normaliser(tilt: float, omega: float) -> tuple[float, float, float]:
    """log E(Zγ/δ)^m under the inverse Gaussian, which is log(K_λ/K_½), and its two derivatives in log ω."""
    steps, log_k, decay, excess = int(abs(tilt - 0.5)), 0.0, omega, 0.0
    for step in range(steps):
        log_k, decay, excess = next_order(step + 0.5, omega, log_k, decay, excess)
    return log_k, -excess - steps, bend_of(steps + 0.5, omega, decay, excess) + omega
