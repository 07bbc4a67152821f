"""Working units and starting values, from the data alone."""

import math

from simbench.arrays import Floats
from simbench.kernels.jit import kernel
from simbench.kernels.nwig.likelihood import BETA, LOG_DELTA, LOG_GAMMA, MU
from simbench.kernels.nwig.mixture import Mixture, coefficients, log_odds
from simbench.kernels.vecmath import total

_SUBSAMPLE = 31
_MATCHING_ROUNDS = 6
RESTARTS = 6


@kernel
def _median(values: Floats) -> float:
    for i in range(1, values.size):
        value, j = values[i], i
        while j > 0 and values[j - 1] > value:
            values[j] = values[j - 1]
            j -= 1
        values[j] = value
    return values[values.size // 2]


@kernel(sums=True)
def _mean_distance(y: Floats, centre: float) -> float:
    result = 0.0
    for i in range(y.size):
        result += abs(y[i] - centre)
    return result / y.size


@kernel
def standardise(y: Floats, x: Floats, scratch: Floats) -> tuple[float, float]:
    """Fill x = (y - centre)/unit and return both: the median of a subsample and its median deviation."""
    picked = scratch[: min(_SUBSAMPLE, y.size)]
    for i in range(picked.size):
        picked[i] = y[(2 * i + 1) * y.size // (2 * picked.size)]
    centre = _median(picked)
    for i in range(picked.size):
        picked[i] = abs(picked[i] - centre)
    unit, mean_distance = _median(picked), _mean_distance(y, centre)
    if not unit > 1e-12 * mean_distance:  # most values are tied
        unit = mean_distance
    inverse = 1.0 / unit
    for i in range(y.size):
        x[i] = (y[i] - centre) * inverse
    return centre, unit


@kernel(sums=True)
def moments(x: Floats) -> tuple[float, float, float, float]:
    """Mean, variance, skewness and excess kurtosis."""
    mean = total(x) / x.size
    second = third = fourth = 0.0
    for i in range(x.size):
        deviation = x[i] - mean
        square = deviation * deviation
        second += square
        third += square * deviation
        fourth += square * square
    variance = second / x.size
    return mean, variance, third / (second * math.sqrt(variance)), fourth / (second * variance) - 3.0


@kernel(inline=True)
def _inverse_gaussian_moment(order: float, u: float) -> float:
    """E(Zγ/δ)^order for orders from -1 to 4, with u = 1/ω."""
    n = abs(order - 0.5) - 0.5
    return 1.0 + n * (n + 1.0) / 2.0 * u * (1.0 + (n - 1.0) * (n + 2.0) / 4.0 * u * (1.0 + (n == 3.0) * u))


@kernel
def moment_start(mixture: Mixture, summary: tuple[float, float, float, float], theta: Floats) -> None:
    """The NIG's moment estimates (Karlis 2002), with δ and γ moved to keep the mean and variance of Z.

    They do not exist when the kurtosis is too small for the skewness, and are poor close to there.
    Such samples start with less skewness and a little excess kurtosis.
    """
    mean, variance, skewness, kurtosis = summary
    kurtosis, sd = max(kurtosis, 0.3), math.sqrt(variance)
    a = math.copysign(min(abs(skewness) / 3.0, math.sqrt(kurtosis / 25.0)), skewness)
    b = kurtosis / 3.0 - 5.0 * a * a  # as in the MOMENTS chart
    theta[MU], theta[BETA] = mean - sd * a / (a * a + b), a / (sd * b)
    mean_z, dispersion = variance * b / (a * a + b), a * a + b  # the latter is Var Z/(E Z)²
    ratio, u = mean_z, dispersion  # δ/γ and 1/ω
    for remaining in range(_MATCHING_ROUNDS, -1, -1):
        theta[LOG_DELTA], theta[LOG_GAMMA] = 0.5 * math.log(ratio / u), -0.5 * math.log(ratio * u)
        if remaining == 0 or mixture.low == mixture.high:
            break
        c_low, c_high = coefficients(mixture, theta[LOG_DELTA], theta[LOG_GAMMA])
        first = second = 0.0
        for weight, tilt in ((c_low, mixture.low), (c_high, mixture.high)):
            first += weight * _inverse_gaussian_moment(tilt + 1.0, u)
            second += weight * _inverse_gaussian_moment(tilt + 2.0, u)
        ratio = math.sqrt(ratio * mean_z / first)
        if remaining > _MATCHING_ROUNDS // 2:  # the last rounds settle the mean alone
            u = min(u * math.sqrt(dispersion / (second / (first * first) - 1.0)), 1.5 * dispersion)


@kernel
def restart(mixture: Mixture, number: int, sd: float, theta: Floats) -> None:
    """One of RESTARTS symmetric starts about the median, which outliers cannot spoil.

    The last two move γ or δ to where the components have equal weight: other maxima tend to lie there.
    """
    d = math.log((0.3, 4.0, 1.0, 0.05, 1.0, 1.0)[number])
    g = math.log((1.0, 3.0, 0.3, 1.5 / sd, 1.0, 1.5 / sd)[number])
    if number == 4 and mixture.gamma_power != 0.0:
        g = min(max(g - log_odds(mixture, d, g) / mixture.gamma_power, math.log(1e-3 / sd)), 3.0)
    elif number == 5 and mixture.delta_power != 0.0:
        d = min(max(d - log_odds(mixture, d, g) / mixture.delta_power, -9.0), 3.0)
    theta[MU], theta[LOG_DELTA], theta[BETA], theta[LOG_GAMMA] = 0.0, d, 0.0, g
