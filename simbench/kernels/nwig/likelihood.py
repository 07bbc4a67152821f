"""The E-step: one pass over the data that gives the log-likelihood, its derivatives and EM's statistics.

With q² = δ² + (x - μ)², the density is (δ/π)·exp(ω + β(x - μ))·exp(L), where
exp(L) = Σⱼ cⱼ·(q/α)^(mⱼ-1)·K_{mⱼ-1}(αq) and cⱼ is the weight of component j over E Z^mⱼ. The pass sums the
derivatives of L in log q, log α and r = log(c_high/c_low), marked by q, a and r in the names below. They are
posterior moments: L_q = -q²·E[1/Z | x], L_a = -α²·E[Z | x], and L_r is the high component's probability.

A point `theta` is (μ, log δ, β, log γ).
"""

import math

import numpy as np

from simbench.arrays import Floats
from simbench.kernels.bessel import fill_scaled_k
from simbench.kernels.jit import kernel
from simbench.kernels.nwig.mixture import (
    Mixture,
    bessel_of,
    coefficients,
    is_outer,
    log_odds,
    logistic,
    softplus,
    tilted,
)
from simbench.kernels.nwig.orders import bend_of
from simbench.kernels.streams import BLOCK
from simbench.kernels.vecmath import fill, log

MU, LOG_DELTA, BETA, LOG_GAMMA = range(4)

# Entries of `sums`. M and D stand for derivatives in μ/δ and log δ, which act through q.
COUNT, LOGLIK, DEVIATION, L_M, L_D, L_A, L_R = range(7)
_MM, _MD, _DD, _MA, _DA, _AA, _MR, _DR, _AR, _RR = range(7, 17)
SUMS = 17
_COSH, _Z, _K0, _K1, _GAP = range(5)


def new_scratch() -> Floats:
    return np.empty((5, BLOCK))


@kernel(inline=True)
def _component(tilt: float, z: float, k0: float, k1: float, gap: float) -> tuple[float, float, float, float]:
    """For n = |m - 1|: Kₙ, the decay z·Kₙ₋₁/Kₙ, its excess over z, and d² log Kₙ / d(log z)²."""
    order, bessel = abs(tilt - 1.0), bessel_of(tilt, z, k0, k1)
    inverse = 1.0 / bessel
    decay = z * (k0 if order == 1.0 else k1) * inverse
    excess = (-gap if order == 1.0 else gap - order * k1) * inverse
    return bessel, decay, excess, bend_of(order, z, decay, excess)


@kernel(inline=True)
def exponent(w: float, cosh: float, sinh_skew: float, cosh_skew: float) -> float:
    """cosh(asinh w - asinh(β/γ)) - 1, so (αq - β(x - μ) - ω)/ω, without the cancellation."""
    product, coshes = w * sinh_skew, cosh * cosh_skew
    aligned = product > 0.0
    above = (w - sinh_skew) ** 2 if aligned else w * w + sinh_skew * sinh_skew + product * product
    ratio = above / (coshes + 1.0 + (product if aligned else 0.0))
    return ratio if aligned else ratio - product


@kernel(sums=True)
def _add_block(x: Floats, mixture: Mixture, shape: tuple, scratch: Floats, sums: Floats) -> None:
    mu, inverse_delta, omega, sinh_skew, cosh_skew, c_low, c_high = shape
    low, high, inverse_cosh_skew = mixture.low, mixture.high, 1.0 / cosh_skew
    # What the power of q/α and the leading power of Kₙ add to -L_q and -L_a.
    q_low, q_high = 2.0 * max(1.0 - low, 0.0), 2.0 * max(1.0 - high, 0.0)
    a_low, a_high = 2.0 * max(low - 1.0, 0.0), 2.0 * max(high - 1.0, 0.0)
    coshes, zs, k0, k1, gap = scratch[_COSH], scratch[_Z], scratch[_K0], scratch[_K1], scratch[_GAP]
    loglik = deviation = s_m = s_d = s_a = s_r = mm = md = dd = ma = da = aa = mr = dr = ar = rr = 0.0
    for i in range(x.size):
        w, cosh = (x[i] - mu) * inverse_delta, coshes[i]
        k_low, decay_low, excess_low, bend_low = _component(low, zs[i], k0[i], k1[i], gap[i])
        k_high, decay_high, excess_high, bend_high = _component(high, zs[i], k0[i], k1[i], gap[i])
        part_low = tilted(low, c_low * k_low, cosh * inverse_cosh_skew)
        part_high = tilted(high, c_high * k_high, cosh * inverse_cosh_skew)
        both = part_low + part_high
        inverse = 1.0 / (both * cosh)
        sech, p_low, p_high = inverse * both, part_low * cosh * inverse, part_high * cosh * inverse
        loglik += log(both * sech) - omega * exponent(w, cosh, sinh_skew, cosh_skew)

        l_q = -p_low * (decay_low + q_low) - p_high * (decay_high + q_high)
        l_a = -p_low * (decay_low + a_low) - p_high * (decay_high + a_high)
        jump_q = (excess_low - excess_high) + (q_low - q_high)
        jump_a = (excess_low - excess_high) + (a_low - a_high)
        doubt, bend = p_low * p_high, p_low * bend_low + p_high * bend_high
        l_qq, l_qa = bend + doubt * jump_q * jump_q, bend + doubt * jump_q * jump_a
        q_d = sech * sech
        q_m = -w * q_d

        deviation += w
        s_m += l_q * q_m
        s_d += l_q * q_d
        s_a += l_a
        s_r += p_high
        mm += (l_qq - 2.0 * l_q) * q_m * q_m + l_q * q_d
        md += (l_qq - 2.0 * l_q) * q_m * q_d
        dd += l_qq * q_d * q_d + 2.0 * l_q * q_m * q_m
        ma += l_qa * q_m
        da += l_qa * q_d
        aa += bend + doubt * jump_a * jump_a
        mr += doubt * jump_q * q_m
        dr += doubt * jump_q * q_d
        ar += doubt * jump_a
        rr += doubt
    totals = (float(x.size), loglik, deviation, s_m, s_d, s_a, s_r, mm, md, dd, ma, da, aa, mr, dr, ar, rr)
    for k in range(SUMS):
        sums[k] += totals[k]


@kernel
def expect(x: Floats, mixture: Mixture, theta: Floats, scratch: Floats, sums: Floats) -> float:
    """Fill `sums` at `theta` and return the log-likelihood."""
    mu, delta, gamma = theta[MU], math.exp(theta[LOG_DELTA]), math.exp(theta[LOG_GAMMA])
    alpha, inverse_delta = math.hypot(theta[BETA], gamma), 1.0 / delta
    c_low, c_high = coefficients(mixture, theta[LOG_DELTA], theta[LOG_GAMMA])
    shape = (mu, inverse_delta, delta * gamma, theta[BETA] / gamma, alpha / gamma, c_low, c_high)
    fill(sums, 0.0)
    for start in range(0, x.size, BLOCK):
        piece = x[start : start + BLOCK]
        coshes, zs = scratch[_COSH], scratch[_Z, : piece.size]
        for i in range(piece.size):
            coshes[i] = math.sqrt(1.0 + ((piece[i] - mu) * inverse_delta) ** 2)
            zs[i] = alpha * delta * coshes[i]
        fill_scaled_k(zs, scratch[_K0], scratch[_K1], scratch[_GAP])
        _add_block(piece, mixture, shape, scratch, sums)
    sums[LOGLIK] += x.size * math.log(alpha / math.pi)
    return sums[LOGLIK]


@kernel
def prior_terms(mixture: Mixture, d: float, g: float, n: float, n_high: float) -> tuple:
    """n(log δ + ω) + Σⱼ Nⱼ·log cⱼ and its derivatives in d = log δ and g = log γ: value, d, g, dd, dg, gg."""
    a, b, n_low = mixture.delta_power, mixture.gamma_power, n - n_high
    odds, n_omega = log_odds(mixture, d, g), n * math.exp(d + g)
    n_outer = n_low * is_outer(mixture.low) + n_high * is_outer(mixture.high)
    tilt = n_low * mixture.low + n_high * mixture.high
    value = n * d + n_omega - tilt * (d - g) - n_outer * softplus(-d - g)
    value -= n_low * softplus(odds) + n_high * softplus(-odds)
    high, rest = logistic(odds), logistic(-d - g)
    surplus, doubt = n_high - n * high, n * high * (1.0 - high)
    slope, bend = n_omega + n_outer * rest, n_omega - n_outer * rest * (1.0 - rest)
    by_d, by_g = n + slope - tilt + a * surplus, slope + tilt + b * surplus
    return value, by_d, by_g, bend - a * a * doubt, bend - a * b * doubt, bend - b * b * doubt


@kernel
def derivatives(mixture: Mixture, theta: Floats, sums: Floats, score: Floats, hessian: Floats) -> None:
    """The gradient and Hessian of the log-likelihood in `theta`, from the sums at that point."""
    d, g = theta[LOG_DELTA], theta[LOG_GAMMA]
    outer = (int(is_outer(mixture.high)) - int(is_outer(mixture.low))) * logistic(-d - g)
    r_d = mixture.delta_power - (mixture.high - mixture.low) + outer
    r_g = mixture.gamma_power + (mixture.high - mixture.low) + outer
    assemble(theta, sums, prior_terms(mixture, d, g, sums[COUNT], sums[L_R])[1:], r_d, r_g, score, hessian)


@kernel
def assemble(
    theta: Floats, sums: Floats, prior: tuple, r_d: float, r_g: float, score: Floats, hessian: Floats
) -> None:
    """The chain rule, given the derivatives of `prior_terms` and those of r in log δ and log γ."""
    by_d, by_g, dd, dg, gg = prior
    delta, gamma2 = math.exp(theta[LOG_DELTA]), math.exp(2.0 * theta[LOG_GAMMA])
    beta, n = theta[BETA], sums[COUNT]
    a_b, a_g = beta / (beta * beta + gamma2), gamma2 / (beta * beta + gamma2)
    score[MU] = sums[L_M] / delta - n * beta
    score[LOG_DELTA] = by_d + sums[L_D]
    score[BETA] = delta * sums[DEVIATION] + sums[L_A] * a_b
    score[LOG_GAMMA] = by_g + sums[L_A] * a_g

    # The derivatives in log δ of the sums of L_a and L_r, and those in log γ.
    a_by_d, r_by_d = sums[_DA] + sums[_AR] * r_d, sums[_DR] + sums[_RR] * r_d
    a_by_g, r_by_g = sums[_AA] * a_g + sums[_AR] * r_g, sums[_AR] * a_g + sums[_RR] * r_g
    hessian[MU, MU] = sums[_MM] / (delta * delta)
    hessian[LOG_DELTA, MU] = (sums[_MD] + sums[_MR] * r_d) / delta
    hessian[LOG_DELTA, LOG_DELTA] = dd + sums[_DD] + (sums[_DR] + r_by_d) * r_d
    hessian[BETA, MU] = sums[_MA] * a_b / delta - n
    hessian[BETA, LOG_DELTA] = a_by_d * a_b
    hessian[BETA, BETA] = sums[_AA] * a_b * a_b + sums[L_A] * (a_g * a_g / gamma2 - a_b * a_b)
    hessian[LOG_GAMMA, MU] = (sums[_MA] * a_g + sums[_MR] * r_g) / delta
    hessian[LOG_GAMMA, LOG_DELTA] = dg + a_by_d * a_g + r_by_d * r_g
    hessian[LOG_GAMMA, BETA] = (a_by_g - 2.0 * sums[L_A] * a_g) * a_b
    hessian[LOG_GAMMA, LOG_GAMMA] = gg + (a_by_g + 2.0 * sums[L_A] * beta * a_b) * a_g + r_by_g * r_g
    for i in range(4):
        for j in range(i):
            hessian[j, i] = hessian[i, j]
