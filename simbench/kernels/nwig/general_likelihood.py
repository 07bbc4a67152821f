"""The log-likelihood and its derivatives for any two tilts and a free weight.

A point `theta` is (μ, log δ, β, log γ, p), where p is the weight of the first component. The notation is that
of `likelihood`, with the first component as the low one. Here the components are combined in logarithms.
"""

import math

import numpy as np

from simbench.arrays import Floats
from simbench.kernels.bessel import fill_scaled_k
from simbench.kernels.jit import kernel
from simbench.kernels.nwig.likelihood import (
    BETA,
    COUNT,
    L_R,
    LOG_DELTA,
    LOG_GAMMA,
    LOGLIK,
    MU,
    SUMS,
    assemble,
    exponent,
)
from simbench.kernels.nwig.orders import bend_of, log_normaliser, next_order
from simbench.kernels.streams import BLOCK
from simbench.kernels.vecmath import exp, fill, log

WEIGHT = 4

# Further entries of `sums`: the derivatives in p, and sums weighted by the overlap f₁f₂/f².
_L_P, _PP, _OVERLAP_M, _OVERLAP_D, _OVERLAP_A, _OVERLAP = range(SUMS, SUMS + 6)
GENERAL_SUMS = SUMS + 6
# Rows of the scratch space. Each component has three, from _FIRST or _SECOND on: those of `orders`.
_COSH, _Z, _K0, _K1, _GAP, _FIRST = range(6)
_SECOND = _FIRST + 3
_MOST_LOG_RATIO = 100.0  # of a component without weight to the other; it only limits the slope in p


def new_scratch() -> Floats:
    return np.empty((_SECOND + 3, BLOCK))


@kernel
def _fill_component(tilt: float, count: int, row: int, scratch: Floats) -> None:
    zs, k0, k1, gap = scratch[_Z], scratch[_K0], scratch[_K1], scratch[_GAP]
    log_k, decay, excess = scratch[row], scratch[row + 1], scratch[row + 2]
    order = int(abs(tilt - 1.0))
    start, above = (k1, k0) if order else (k0, k1)  # K₋₁ = K₁
    for i in range(count):
        log_k[i] = log(start[i])
    for i in range(count):
        inverse = 1.0 / start[i]
        decay[i], excess[i] = zs[i] * above[i] * inverse, (-gap[i] if order else gap[i]) * inverse
    for n in range(1, order):
        for i in range(count):
            log_k[i], decay[i], excess[i] = next_order(n, zs[i], log_k[i], decay[i], excess[i])


@kernel(sums=True)
def _weigh(x: Floats, tilts: tuple, shape: tuple, scratch: Floats) -> float:
    """Replace each component's log K by its density over the mixture's. Returns the log-likelihood."""
    mu, inverse_delta, omega, sinh_skew, cosh_skew, p, shift_first, shift_second = shape
    coshes, firsts, seconds, loglik = scratch[_COSH], scratch[_FIRST], scratch[_SECOND], 0.0
    for i in range(x.size):
        log_cosh = log(coshes[i])
        first = firsts[i] + (tilts[0] - 1.0) * log_cosh + shift_first
        second = seconds[i] + (tilts[1] - 1.0) * log_cosh + shift_second
        leads = (p == 1.0) | ((first > second) & (p > 0.0))
        other = exp(min(second - first if leads else first - second, _MOST_LOG_RATIO))
        both = p + (1.0 - p) * other if leads else p * other + (1.0 - p)
        fall = omega * exponent((x[i] - mu) * inverse_delta, coshes[i], sinh_skew, cosh_skew)
        loglik += (first if leads else second) + log(both) - fall
        inverse = 1.0 / both
        firsts[i], seconds[i] = inverse * (1.0 if leads else other), inverse * (other if leads else 1.0)
    return loglik


@kernel(sums=True)
def _add_block(x: Floats, tilts: tuple, shape: tuple, scratch: Floats, sums: Floats) -> None:
    mu, inverse_delta, p = shape[0], shape[1], shape[5]
    power_1, power_2 = tilts[0] - 1.0, tilts[1] - 1.0
    order_1, order_2 = abs(power_1), abs(power_2)
    deviation = s_m = s_d = s_a = s_r = s_p = pp = mm = md = dd = ma = da = aa = o_m = o_d = o_a = o = 0.0
    for i in range(x.size):
        f_1, decay_1, excess_1 = scratch[_FIRST, i], scratch[_FIRST + 1, i], scratch[_FIRST + 2, i]
        f_2, decay_2, excess_2 = scratch[_SECOND, i], scratch[_SECOND + 1, i], scratch[_SECOND + 2, i]
        w, z, p_1, p_2 = (x[i] - mu) * inverse_delta, scratch[_Z, i], p * f_1, (1.0 - p) * f_2
        slope, power = -p_1 * (decay_1 + order_1) - p_2 * (decay_2 + order_2), p_1 * power_1 + p_2 * power_2
        jump = (excess_1 - excess_2) + (order_1 - order_2)
        l_q, jump_q, jump_a = slope + power, jump + (power_2 - power_1), jump - (power_2 - power_1)
        bend = p_1 * bend_of(order_1, z, decay_1, excess_1) + p_2 * bend_of(order_2, z, decay_2, excess_2)
        overlap, l_qq, l_qa = f_1 * f_2, bend + p_1 * p_2 * jump_q**2, bend + p_1 * p_2 * jump_q * jump_a
        q_d = 1.0 / (1.0 + w * w)
        q_m, curve = -w * q_d, l_qq - 2.0 * l_q

        deviation, s_m, s_d, s_a = deviation + w, s_m + l_q * q_m, s_d + l_q * q_d, s_a + (slope - power)
        s_r, s_p, pp = s_r + p_2, s_p + (f_1 - f_2), pp - (f_1 - f_2) ** 2
        mm, md = mm + (curve * q_m * q_m + l_q * q_d), md + curve * q_m * q_d
        dd, aa = dd + (l_qq * q_d * q_d + 2.0 * l_q * q_m * q_m), aa + (bend + p_1 * p_2 * jump_a**2)
        ma, da = ma + l_qa * q_m, da + l_qa * q_d
        o_m, o_d = o_m + overlap * jump_q * q_m, o_d + overlap * jump_q * q_d
        o_a, o = o_a + overlap * jump_a, o + overlap
    both = p * (1.0 - p)
    totals = (float(x.size), 0.0, deviation, s_m, s_d, s_a, s_r, mm, md, dd, ma, da, aa)
    further = (both * o_m, both * o_d, both * o_a, both * o, s_p, pp, o_m, o_d, o_a, o)
    for k, value in enumerate(totals + further):
        sums[k] += value


@kernel
def expect(x: Floats, tilts: tuple, theta: Floats, scratch: Floats, sums: Floats) -> float:
    """Fill `sums` at `theta` and return the log-likelihood."""
    delta, gamma = math.exp(theta[LOG_DELTA]), math.exp(theta[LOG_GAMMA])
    alpha, omega, inverse_delta = math.hypot(theta[BETA], gamma), delta * gamma, 1.0 / delta
    shift_first = tilts[0] * math.log(gamma / alpha) - log_normaliser(tilts[0], omega)[0]
    shift_second = tilts[1] * math.log(gamma / alpha) - log_normaliser(tilts[1], omega)[0]
    mu, p = theta[MU], theta[WEIGHT]
    shape = (mu, inverse_delta, omega, theta[BETA] / gamma, alpha / gamma, p, shift_first, shift_second)
    fill(sums, 0.0)
    for start in range(0, x.size, BLOCK):
        piece = x[start : start + BLOCK]
        for i in range(piece.size):
            cosh = math.sqrt(1.0 + ((piece[i] - mu) * inverse_delta) ** 2)
            scratch[_COSH, i], scratch[_Z, i] = cosh, alpha * delta * cosh
        fill_scaled_k(scratch[_Z, : piece.size], scratch[_K0], scratch[_K1], scratch[_GAP])
        _fill_component(tilts[0], piece.size, _FIRST, scratch)
        _fill_component(tilts[1], piece.size, _SECOND, scratch)
        sums[LOGLIK] += _weigh(piece, tilts, shape, scratch) + piece.size * math.log(alpha / math.pi)
        _add_block(piece, tilts, shape, scratch, sums)
    return sums[LOGLIK]


@kernel
def derivatives(tilts: tuple, theta: Floats, sums: Floats, score: Floats, hessian: Floats) -> None:
    """The gradient and Hessian of the log-likelihood in `theta`, from the sums at that point."""
    delta, beta, gamma = math.exp(theta[LOG_DELTA]), theta[BETA], math.exp(theta[LOG_GAMMA])
    n, n_second, omega = sums[COUNT], sums[L_R], delta * gamma
    _, slope_first, bend_first = log_normaliser(tilts[0], omega)
    _, slope_second, bend_second = log_normaliser(tilts[1], omega)
    tilt = (n - n_second) * tilts[0] + n_second * tilts[1]
    slope = n * omega - (n - n_second) * slope_first - n_second * slope_second
    bend = n * omega - (n - n_second) * bend_first - n_second * bend_second
    r_d = (slope_first - slope_second) - (tilts[1] - tilts[0])
    r_g = (slope_first - slope_second) + (tilts[1] - tilts[0])
    assemble(theta, sums, (n + slope - tilt, slope + tilt, bend, bend, bend), r_d, r_g, score, hessian)

    by_alpha = sums[_OVERLAP_A] / (beta * beta + gamma * gamma)
    score[WEIGHT], hessian[WEIGHT, WEIGHT] = sums[_L_P], sums[_PP]
    hessian[WEIGHT, MU], hessian[WEIGHT, BETA] = -sums[_OVERLAP_M] / delta, -by_alpha * beta
    hessian[WEIGHT, LOG_DELTA] = -sums[_OVERLAP_D] - sums[_OVERLAP] * r_d
    hessian[WEIGHT, LOG_GAMMA] = -by_alpha * gamma * gamma - sums[_OVERLAP] * r_g
    for j in range(WEIGHT):
        hessian[j, WEIGHT] = hessian[WEIGHT, j]
