"""How the GN likelihood depends on its shape s, through t = log s and the link."""

import math

from simbench.arrays import Floats
from simbench.kernels import linalg
from simbench.kernels.gammafn import digamma, trigamma
from simbench.kernels.hints import compile_once
from simbench.kernels.jit import kernel
from simbench.kernels.newton import Search
from simbench.kernels.regression.pieces import PIECE, add_gram, in_pieces
from simbench.kernels.regression.problem import (
    D_ETA,
    H_ETA,
    H_ETA_T,
    H_MU,
    H_MU_ETA,
    H_MU_T,
    INV_SIGMA,
    LOG_SIZE,
    POWER,
    Problem,
    weighted_gram,
)
from simbench.kernels.vecmath import add_multiple, dot, dot3, fill, polynomial, total

# What z'γ is the logarithm of: the variance, the GN scale σ, or the γ-order scale σ/s^(1/s).
LOG_VARIANCE, LOG_SIGMA, LOG_ORDER_SIGMA = range(3)
LEAST_SHAPE, GREATEST_SHAPE = 0.25, 50.0
_SHAPE_REACH = 0.7


@kernel(inline=True)
def gamma_unit(link: int) -> float:
    return 0.5 if link == LOG_VARIANCE else 1.0


@kernel
def link_constant(link: int, s: float) -> float:
    """κ(s) in log σ = z'g + κ(s)."""
    if link == LOG_VARIANCE:
        return 0.5 * (math.lgamma(1.0 / s) - math.lgamma(3.0 / s))
    return math.log(s) / s if link == LOG_ORDER_SIGMA else 0.0


@kernel
def link_slopes(link: int, s: float) -> tuple[float, float]:
    """The first two derivatives of κ in t."""
    a = 1.0 / s
    if link == LOG_VARIANCE:
        first = 0.5 * a * (3.0 * digamma(3.0 * a) - digamma(a))
        return first, 0.5 * a * a * (trigamma(a) - 9.0 * trigamma(3.0 * a)) - first
    if link == LOG_ORDER_SIGMA:
        return a * (1.0 - math.log(s)), a * (math.log(s) - 2.0)
    return 0.0, 0.0


@kernel(inline=True)
def log_normaliser(s: float) -> float:
    return math.log(2.0) + math.lgamma(1.0 + 1.0 / s)


@kernel
def set_shape(search: Search, s: float, least: float, greatest: float) -> None:
    """Move to shape s, and let searches vary it between the limits."""
    search.point[-1], search.reach[-1] = math.log(s), _SHAPE_REACH
    search.lower[-1], search.upper[-1] = math.log(least), math.log(greatest)


@kernel(inline=True)
def shape_is_free(search: Search) -> bool:
    return search.lower[-1] < search.upper[-1]


@kernel
def add_shape_piece(
    problem: Problem, search: Search, link: int, s: float, location: bool, start: int, n: int
) -> None:
    """Add to the last row of the Hessian and gradient, from n rows that were computed with σ held."""
    compile_once()
    rows, p = problem.rows, problem.x.shape[0]
    a = 1.0 / s
    slope, bend = link_slopes(link, s)
    d_eta, h_eta_t = total(rows[D_ETA][:n]), total(rows[H_ETA_T][:n])
    d_t = s * dot(rows[POWER][:n], rows[LOG_SIZE]) - n * a * digamma(1.0 + a)
    h_t = s * s * dot3(rows[POWER][:n], rows[LOG_SIZE], rows[LOG_SIZE]) + d_t
    h_t += n * a * (2.0 * digamma(1.0 + a) + a * trigamma(1.0 + a))
    search.gradient[-1] += d_t + slope * d_eta
    last = search.hessian[-1]
    # Fused this way round for stored studies; left to itself, LLVM's choice depends on the code nearby.
    mixed = polynomial(h_eta_t, (slope * total(rows[H_ETA][:n]), 2.0))
    last[-1] += h_t + slope * mixed + bend * d_eta
    add_multiple(slope, rows[H_ETA][:n], rows[H_ETA_T])
    for j in range(problem.z.shape[0]):
        last[p + j] += dot(problem.z[j][start : start + n], rows[H_ETA_T])
    if location:
        add_multiple(slope, rows[H_MU_ETA][:n], rows[H_MU_T])
        for j in range(p):
            last[j] += dot(problem.x[j][start : start + n], rows[H_MU_T])


@kernel
def add_shape_derivatives(problem: Problem, search: Search, link: int, s: float, location: bool) -> None:
    """Fill that last row from whole rows."""
    search.gradient[-1] = 0.0
    fill(search.hessian[-1], 0.0)
    add_shape_piece(problem, search, link, s, location, 0, problem.y.size)


@kernel
def unit_information(link: int, s: float) -> tuple[float, float, float]:
    """One observation's expected information: σ² times that in μ; between z'g and t; in t. In z'g it is s."""
    a = 1.0 / s
    location = s * s * math.exp(math.lgamma(2.0 - a) - math.lgamma(a)) if s > 0.5 else math.inf
    cross = -1.0 - digamma(1.0 + a)
    shape = a * ((1.0 + a) * trigamma(1.0 + a) + cross * cross - 1.0)
    slope = link_slopes(link, s)[0]
    return location, cross + slope * s, shape + slope * (2.0 * cross + slope * s)


@kernel
def expected_covariance(problem: Problem, link: int, s: float, free: bool, work: Floats, out: Floats) -> None:
    """The inverse expected information in (b, g, s), at the scales in row INV_SIGMA.

    The observed information would not do: for s < 2 it is ruled by the residuals nearest to zero.
    """
    p, q, n = problem.x.shape[0], problem.z.shape[0], problem.y.size
    location, cross, shape = unit_information(link, s)
    regular = location < math.inf
    for j in range(p + q + 1):
        fill(work[j], 0.0)
        fill(out[j], 0.0)
    for start in range(0, n, PIECE):
        inv_sigma = problem.rows[INV_SIGMA][start : start + PIECE]
        weights = problem.rows[H_MU][: inv_sigma.size]
        for i in range(weights.size):
            weights[i] = (location if regular else 1.0) * inv_sigma[i] * inv_sigma[i]
        if in_pieces(n, p + q, 2.0):
            add_gram(problem.x, start, weights, weights, work, weights[:0], 0)
        else:  # the data are one piece
            weighted_gram(problem.x, weights, work)
    for j in range(q):
        work[p + j, p + j] = n * s
        work[-1, p + j] = total(problem.z[j]) * cross / s if free else 0.0
    work[-1, -1] = n * shape / (s * s)
    linalg.invert(work, p + q + free, out)
    if not regular:
        for j in range(p):
            fill(out[j, :p], math.nan)
