"""The seven models as rows of one table (Maina, Weke, Ogutu and Ottieno 2022).

X = μ + βZ + √Z·N(0, 1), where Z mixes two GIG(λ, δ, γ) laws and γ² = α² - β². A component is known here by
its tilt m = λ + ½: its density is the inverse Gaussian's times z^m, normalised. Throughout, ω = δγ.
"""

import math
from typing import NamedTuple

from simbench.kernels.jit import kernel


class Mixture(NamedTuple):
    """Two tilts, and the odds of the higher one: δ^delta_power · γ^gamma_power · exp(shift)."""

    low: float
    high: float
    delta_power: float
    gamma_power: float
    shift: float = 0.0


# By model number. The NIG, number 0, mixes the inverse Gaussian with itself.
MIXTURES = (
    Mixture(0.0, 0.0, 0.0, 0.0),
    Mixture(0.0, 1.0, 1.0, -1.0),
    Mixture(-1.0, 0.0, 2.0, 0.0),
    Mixture(0.0, 2.0, 1.0, -3.0),
    Mixture(-1.0, 1.0, 3.0, -1.0),
    Mixture(1.0, 2.0, 0.0, -2.0),
    Mixture(-1.0, 2.0, 3.0, -3.0),
)


@kernel(inline=True)
def in_unit(mixture: Mixture, unit: float) -> Mixture:
    """The same law for X/unit. The odds depend on the data's unit, so they have to be told of the change."""
    shift = mixture.shift + (mixture.delta_power - mixture.gamma_power) * math.log(unit)
    return Mixture(mixture.low, mixture.high, mixture.delta_power, mixture.gamma_power, shift)


@kernel(inline=True)
def log_odds(mixture: Mixture, log_delta: float, log_gamma: float) -> float:
    return mixture.shift + mixture.delta_power * log_delta + mixture.gamma_power * log_gamma


@kernel(inline=True)
def logistic(x: float) -> float:
    return 1.0 / (1.0 + math.exp(-x))


@kernel(inline=True)
def softplus(x: float) -> float:
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))


@kernel(inline=True)
def is_outer(tilt: float) -> bool:
    """Whether λ = ±3/2. Then E(Zγ/δ)^m = 1 + 1/ω under the inverse Gaussian; for λ = ±½ it is 1."""
    return abs(tilt - 0.5) > 1.0


@kernel(inline=True)
def gamma_of(alpha: float, beta: float) -> float:
    return math.sqrt(alpha - beta) * math.sqrt(alpha + beta)


@kernel
def coefficients(mixture: Mixture, log_delta: float, log_gamma: float) -> tuple[float, float]:
    """The weights of the low and the high component, each over the normaliser of its tilt."""
    odds, outer = log_odds(mixture, log_delta, log_gamma), logistic(log_delta + log_gamma)
    return (
        logistic(-odds) * (outer if is_outer(mixture.low) else 1.0),
        logistic(odds) * (outer if is_outer(mixture.high) else 1.0),
    )


@kernel(inline=True)
def bessel_of(tilt: float, z: float, k0: float, k1: float) -> float:
    """K of order m - 1 at z."""
    return k0 + 2.0 * k1 / z if tilt == -1.0 else (k0 if tilt == 1.0 else k1)


@kernel(inline=True)
def tilted(tilt: float, value: float, ratio: float) -> float:
    """value·ratio^m"""
    rising = value * (ratio if tilt > 0.0 else 1.0) * (ratio if tilt > 1.0 else 1.0)
    return value / ratio if tilt < 0.0 else rising
