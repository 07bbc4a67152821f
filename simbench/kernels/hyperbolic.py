"""Tails and quantiles of densities g(t) ∝ P(t)·exp(λt - ω·cosh(t - θ)).

The GIG is one in t = log(zγ/δ), with P = 1 and θ = 0. The NIG mixtures are in t = asinh((x - μ)/δ), with
λ = 0, θ = asinh(β/γ) and P = Σⱼ cⱼ·Q^mⱼ·eᶻK_{mⱼ-1}(z), where Q = cosh t/cosh θ and z = ω·cosh θ·cosh t.

A tail is integrated outwards from its own end and relative to the density there, on Gauss-Legendre panels
whose widths follow the exponent. So it keeps its relative accuracy however small it is.

A law is a row of numbers, and `laws` has one row for all points or one for each.
"""

import math

import numpy as np

from simbench.arrays import Floats
from simbench.kernels.bessel import fill_scaled_k, scaled_k
from simbench.kernels.jit import kernel
from simbench.kernels.nwig.mixture import bessel_of, tilted
from simbench.kernels.nwig.orders import log_normaliser, log_scaled_k
from simbench.kernels.vecmath import dot, exp, polynomial, total

# The exponent is highest at PEAK, where g = P·exp(LOG_HEIGHT). C_LOW = C_HIGH = 0 stands for P = 1.
# Tilts outside -1 to 2 need the logarithms of the two cⱼ there instead, which their negative sum tells.
OMEGA, LAMBDA, THETA, PEAK, LOG_HEIGHT, LOW, HIGH, C_LOW, C_HIGH = range(9)
LEAST_OMEGA, MOST_OMEGA = 1e-150, 1e150  # so that ω² is in range

_ORDER, _PANELS = 16, 8
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(_ORDER)
_OFFSET, _MASS, _RATIO, _DISTANCE, _CHANGE, _Z, _K0, _K1, _GAP = range(9)
_SINH_SERIES = tuple(1 / math.factorial(2 * k + 1) for k in range(8))
_WIDEST_PANEL = 1.5  # P is singular at ±iπ/2
_FALL_PER_PANEL, _WHOLE_FALL, _MOST_RISE = 12.0, 38.0, 750.0
_P_GROWTH = 4.0  # neither P nor P·sinh t grows faster than exp(4t)
_HUGE = 1e300
_MOST_STEPS = 200


def new_scratch() -> Floats:
    return np.empty((9, _ORDER * _PANELS))


@kernel(inline=True)
def _rise(law: Floats, d: float, up: float, down: float, s: float) -> tuple[float, float, float]:
    """How the exponent changes from t - θ = d to d + s, given ω·exp(±d)/2. Also exp(s/2) and sinh(s/2)."""
    half, middle = 0.5 * s, d + 0.5 * s
    grow = exp(half)
    shrink = 1.0 / grow
    sinh = half * polynomial(half * half, _SINH_SERIES) if abs(half) < 0.5 else 0.5 * (grow - shrink)
    near = law[OMEGA] * middle * polynomial(middle * middle, _SINH_SERIES)
    pull = near if abs(middle) < 0.5 else up * grow - down * shrink
    return law[LAMBDA] * s - 2.0 * pull * sinh, grow, sinh


@kernel(inline=True)
def _arms(law: Floats, d: float) -> tuple[float, float]:
    log_half = math.log(0.5 * law[OMEGA])
    return math.exp(log_half + d), math.exp(log_half - d)


@kernel(inline=True)
def _in_logs(law: Floats) -> bool:
    return law[C_LOW] + law[C_HIGH] < 0.0


@kernel
def _log_prefactor(law: Floats, log_q: float, z: float) -> float:
    """log P, for a law in logarithms."""
    low = law[C_LOW] + law[LOW] * log_q + log_scaled_k(law[LOW], z)
    high = law[C_HIGH] + law[HIGH] * log_q + log_scaled_k(law[HIGH], z)
    return max(low, high) + math.log1p(math.exp(-abs(low - high)))


@kernel
def _prefactor(law: Floats, t: float) -> tuple[float, float, float, float]:
    """log P(t), z, and each component's cⱼ·Q^mⱼ/P. A law in logarithms has log Q in place of those."""
    if law[C_LOW] + law[C_HIGH] == 0.0:
        return 0.0, 0.0, 0.0, 0.0
    cosh, cosh_theta = min(math.cosh(t), _HUGE), math.cosh(law[THETA])
    z, log_q = min(law[OMEGA] * cosh_theta * cosh, _HUGE), math.log(cosh / cosh_theta)
    if _in_logs(law):
        return _log_prefactor(law, log_q, z), z, log_q, log_q
    k0, k1, _ = scaled_k(z)
    low, high = math.log(law[C_LOW]) + law[LOW] * log_q, math.log(law[C_HIGH]) + law[HIGH] * log_q
    top = max(low, high)
    low, high = math.exp(low - top), math.exp(high - top)
    both = low * bessel_of(law[LOW], z, k0, k1) + high * bessel_of(law[HIGH], z, k0, k1)
    return top + math.log(both), z, low / both, high / both


@kernel
def _log_density(law: Floats, t: float) -> float:
    d = law[PEAK] - law[THETA]
    up, down = _arms(law, d)
    rise = _rise(law, d, up, down, t - law[PEAK])[0]
    return law[LOG_HEIGHT] + rise + _prefactor(law, t)[0] if rise < math.inf else -math.inf


@kernel
def _integrate(law: Floats, t: float, side: float, scratch: Floats) -> tuple[float, float]:
    """Beyond t on `side`, which is ±1: the log of the mass over g(t), and the mean of |sinh - sinh t|."""
    d = t - law[THETA]
    up, down = _arms(law, d)
    if not up + down < _HUGE:
        return -math.log(0.5 * law[OMEGA]) - abs(d), 0.0
    log_p, z, share_low, share_high = _prefactor(law, t)
    # High tilts let log P change this fast, which may undo much of the exponent's fall.
    swing = 2.0 * max(abs(law[LOW]), abs(law[HIGH])) if _in_logs(law) else 0.0
    forward, backward = 1.0 / (1.0 + math.exp(-2.0 * t)), 1.0 / (1.0 + math.exp(2.0 * t))
    offsets, masses, ratios, distances = scratch[_OFFSET], scratch[_MASS], scratch[_RATIO], scratch[_DISTANCE]
    changes, zs, k0, k1 = scratch[_CHANGE], scratch[_Z], scratch[_K0], scratch[_K1]
    mass = moment = reached = fall = 0.0
    grow, going = 1.0, True
    while going:
        count = 0
        while going and count < offsets.size:
            rising, falling = up * grow * grow, down / grow / grow
            steepness = abs(rising - falling - law[LAMBDA]) + 3.0 * math.sqrt(rising + falling)
            width = min((_FALL_PER_PANEL + 0.5 * max(fall, 0.0)) / (steepness + swing), _WIDEST_PANEL)
            for k in range(_ORDER):
                offsets[count + k] = side * (reached + 0.5 * width * (1.0 + _NODES[k]))
                masses[count + k] = 0.5 * width * _WEIGHTS[k]
            count, reached = count + _ORDER, reached + width
            rise, grow, _ = _rise(law, d, up, down, side * reached)
            fall = -rise - swing * reached
            going = fall < _WHOLE_FALL + (_P_GROWTH * reached if z else 0.0) and width > 0.0
            going &= rise - swing * reached < _MOST_RISE
        for i in range(count):
            change, half, sinh = _rise(law, d, up, down, offsets[i])
            changes[i] = change
            ratios[i] = forward * half * half + backward / (half * half)  # of the coshes
            distances[i] = 2.0 * abs(sinh) * (forward * half + backward / half)
        if _in_logs(law):
            for i in range(count):
                changes[i] += _log_prefactor(law, share_low + math.log(ratios[i]), z * ratios[i]) - log_p
        for i in range(count):
            masses[i] *= exp(changes[i])
        if z and not _in_logs(law):
            for i in range(count):
                zs[i] = z * ratios[i]
            fill_scaled_k(zs[:count], k0, k1, scratch[_GAP])
            low, high = law[LOW], law[HIGH]
            for i in range(count):
                part = tilted(low, share_low * bessel_of(low, zs[i], k0[i], k1[i]), ratios[i])
                masses[i] *= part + tilted(high, share_high * bessel_of(high, zs[i], k0[i], k1[i]), ratios[i])
        if z:
            moment += dot(masses[:count], distances)
        mass += total(masses[:count])
    return math.log(mass), moment / mass * math.cosh(t)


@kernel
def _smaller_tail(law: Floats, t: float, scratch: Floats) -> tuple[float, float, float]:
    """The side of a tail that is not close to 1, its log over g(t), and log g(t)."""
    side, log_density = 1.0 if t > law[PEAK] else -1.0, _log_density(law, t)
    log_ratio = _integrate(law, t, side, scratch)[0]
    if log_density + log_ratio > -0.3:
        side, log_ratio = -side, _integrate(law, t, -side, scratch)[0]
    return side, log_ratio, log_density


@kernel
def fill_log_density(laws: Floats, t: Floats, out: Floats) -> None:
    for i in range(t.size):
        out[i] = _log_density(laws[i % laws.shape[0]], t[i])


@kernel
def fill_log_normaliser(tilt: float, omega: Floats, out: Floats) -> None:
    for i in range(omega.size):
        out[i] = log_normaliser(tilt, omega[i])[0]


@kernel
def fill_tails(laws: Floats, t: Floats, out: Floats, scratch: Floats) -> None:
    """The three rows of `out` get the results of `_smaller_tail`."""
    for i in range(t.size):
        out[0, i], out[1, i], out[2, i] = _smaller_tail(laws[i % laws.shape[0]], t[i], scratch)


@kernel
def fill_log_width(laws: Floats, out: Floats, scratch: Floats) -> None:
    """The log of the whole mass over g at the peak."""
    for i in range(out.size):
        mass = 0.0
        for side in (-1.0, 1.0):
            mass += math.exp(_integrate(laws[i], laws[i, PEAK], side, scratch)[0])
        out[i] = math.log(mass)


@kernel
def fill_shortfall(laws: Floats, t: Floats, out: Floats, scratch: Floats) -> None:
    """E[sinh t - sinh T | T < t], for the NIG mixtures."""
    for i in range(t.size):
        out[i] = _integrate(laws[i % laws.shape[0]], t[i], -1.0, scratch)[1]


@kernel
def fill_quantiles(laws: Floats, log_p: Floats, side: float, out: Floats, scratch: Floats) -> None:
    """Where the tail on `side` has probability p ≤ ½.

    Newton's method on log(-log tail), which is nearly linear in t far out, kept inside a bracket.
    """
    for i in range(log_p.size):
        law, depth = laws[i % laws.shape[0]], -log_p[i]
        spread = 1.0 / math.sqrt(max(math.hypot(law[OMEGA], law[LAMBDA]), 0.25))
        normal = math.sqrt(max(2.0 * depth - math.log(1.0 + 4.0 * math.pi * depth), 0.0))
        t = law[PEAK] + side * 2.0 * math.asinh(0.5 * normal * spread)
        inner, outer, stride = -side * math.inf, side * math.inf, 2.0 * spread
        for _ in range(_MOST_STEPS):
            found, log_ratio, log_density = _smaller_tail(law, t, scratch)
            log_tail = log_density + log_ratio
            if found != side:
                log_tail = math.log1p(-math.exp(log_tail))
                log_ratio = log_tail - log_density
            miss = math.log(-log_tail / depth)
            inner, outer = (inner, t) if miss > 0.0 else (t, outer)
            step = side * miss * log_tail * math.exp(log_ratio)
            if abs(step) < max(1e-8 * spread, 2e-16 * abs(t)) and abs(miss) < 1.0:
                t += step
                break
            if abs(miss) < 1e-14:  # in a gap between two modes, where rounding alone makes a long step
                break
            if not abs(step) < stride:
                step, stride = math.copysign(stride, -side * miss), 2.0 * stride
            t = t + step if side * inner < side * (t + step) < side * outer else 0.5 * (inner + outer)
        out[i] = t
