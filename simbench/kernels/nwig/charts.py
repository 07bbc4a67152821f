"""Coordinates for Newton's method. No one set suits the whole family, so the search changes between them.

ALPHA is (μ, log δ, asinh(β/γ), log α). It suits heavy tails, and can hold μ, δ or α fixed.

MOMENTS is (mean, log sd, a, b) of the NIG with these parameters, whose skewness is 3a and whose excess
kurtosis is 3b + 15a². Light tails send α, β, δ and μ to infinity along a curved ridge, but here the
likelihood is nearly quadratic and both limits, the normal and the inverse Gaussian, are simply b = 0.

PLAIN is `theta` itself, (μ, log δ, β, log γ), which can hold β fixed.

A free weight is a fifth coordinate of each.
"""

import math

from simbench.arrays import Floats
from simbench.kernels.jit import kernel
from simbench.kernels.newton import Search
from simbench.kernels.nwig.likelihood import BETA, LOG_DELTA, LOG_GAMMA, MU
from simbench.kernels.vecmath import copy

ALPHA, MOMENTS, PLAIN = range(3)
ANY = -1  # whichever of the first two suits the point


@kernel
def to_theta(chart: int, point: Floats, theta: Floats) -> None:
    copy(point, theta)
    if chart == MOMENTS:
        sd, a, b = math.exp(point[1]), point[2], point[3]
        theta[MU], theta[BETA] = point[0] - sd * a / (a * a + b), a / (sd * b)
        theta[LOG_DELTA] = point[1] + 0.5 * math.log(b) - math.log(a * a + b)
        theta[LOG_GAMMA] = -point[1] - 0.5 * math.log(b)
    elif chart == ALPHA:
        theta[BETA] = math.exp(point[3]) * math.tanh(point[2])
        theta[LOG_GAMMA] = point[3] - math.log(math.cosh(point[2]))


@kernel
def from_theta(chart: int, theta: Floats, point: Floats) -> None:
    copy(theta, point)
    delta, beta, gamma = math.exp(theta[LOG_DELTA]), theta[BETA], math.exp(theta[LOG_GAMMA])
    alpha, root = math.hypot(beta, gamma), math.sqrt(delta * gamma)
    if chart == MOMENTS:
        point[0], point[1] = theta[MU] + delta * beta / gamma, math.log(delta * alpha / (gamma * root))
        point[2], point[3] = beta / (alpha * root), (gamma / (alpha * root)) ** 2
    elif chart == ALPHA:
        point[2], point[3] = math.asinh(beta / gamma), math.log(alpha)


@kernel
def _moments_terms(point: Floats, score: Floats, jacobian: Floats, bend: Floats) -> None:
    sd, a, b = math.exp(point[1]), point[2], point[3]
    k = 1.0 / (a * a + b)
    beta, mu_a, mu_b = a / (sd * b), sd * k * k * (a * a - b), sd * a * k * k
    jacobian[MU, 1], jacobian[MU, 2], jacobian[MU, 3] = -sd * a * k, mu_a, mu_b
    jacobian[LOG_DELTA, 2], jacobian[LOG_DELTA, 3] = -2.0 * a * k, 0.5 / b - k
    jacobian[BETA, 1], jacobian[BETA, 2], jacobian[BETA, 3] = -beta, 1.0 / (sd * b), -beta / b
    jacobian[LOG_GAMMA, 1], jacobian[LOG_GAMMA, 3] = -1.0, -0.5 / b
    by_mu, by_d, by_beta, cube = score[MU], score[LOG_DELTA], score[BETA], sd * k * k * k
    bend[1, 1] = -by_mu * sd * a * k + by_beta * beta
    bend[2, 1] = by_mu * mu_a - by_beta / (sd * b)
    bend[3, 1] = by_mu * mu_b + by_beta * beta / b
    bend[2, 2] = by_mu * 2.0 * a * cube * (3.0 * b - a * a) + by_d * 2.0 * (a * a - b) * k * k
    bend[3, 2] = by_mu * cube * (b - 3.0 * a * a) + by_d * 2.0 * a * k * k - by_beta / (sd * b * b)
    bend[3, 3] = by_d * k * k - by_mu * 2.0 * a * cube
    bend[3, 3] += (0.5 * (score[LOG_GAMMA] - by_d) + 2.0 * by_beta * beta) / (b * b)


@kernel
def _alpha_terms(point: Floats, score: Floats, jacobian: Floats, bend: Floats) -> None:
    alpha, tanh, sech2 = math.exp(point[3]), math.tanh(point[2]), 1.0 / math.cosh(point[2]) ** 2
    jacobian[BETA, 2], jacobian[BETA, 3], jacobian[LOG_GAMMA, 2] = alpha * sech2, alpha * tanh, -tanh
    bend[2, 2] = -sech2 * (2.0 * score[BETA] * alpha * tanh + score[LOG_GAMMA])
    bend[3, 2], bend[3, 3] = score[BETA] * alpha * sech2, score[BETA] * alpha * tanh


@kernel
def pull_back(chart: int, score: Floats, hessian: Floats, jacobian: Floats, search: Search) -> None:
    """Give `search` the derivatives of -ℓ at its point, from those of ℓ in theta, and fill ∂theta/∂point."""
    size = score.size
    for i in range(size):
        for j in range(size):
            jacobian[i, j], search.hessian[i, j] = 1.0 if i == j else 0.0, 0.0
    # These leave Σₖ score[k]·∇²theta[k] in the search's Hessian.
    if chart == MOMENTS:
        _moments_terms(search.point, score, jacobian, search.hessian)
    elif chart == ALPHA:
        _alpha_terms(search.point, score, jacobian, search.hessian)
    for i in range(size):
        search.gradient[i] = 0.0
        for k in range(size):
            search.gradient[i] -= score[k] * jacobian[k, i]
        for j in range(i + 1):
            entry = search.hessian[i, j]
            for k in range(size):
                for m in range(size):
                    entry += jacobian[k, i] * hessian[k, m] * jacobian[m, j]
            search.hessian[i, j] = -entry
