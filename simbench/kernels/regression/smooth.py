"""Newton's method for the GN likelihood where it is differentiable, s > 1."""

import math

from simbench.arrays import Floats
from simbench.kernels import linalg, newton
from simbench.kernels.jit import kernel
from simbench.kernels.newton import Search
from simbench.kernels.regression.problem import (
    D_ETA,
    D_MU,
    DUAL,
    ETA,
    H_ETA,
    H_ETA_T,
    H_MU,
    H_MU_ETA,
    H_MU_T,
    INV_SIGMA,
    LOG_SIZE,
    MOST_ITERATIONS,
    POWER,
    PREVIOUS,
    RESIDUAL,
    STANDARDISED,
    Problem,
    assemble,
    set_eta,
    set_residuals,
)
from simbench.kernels.regression.shape import (
    add_shape_derivatives,
    link_constant,
    log_normaliser,
    shape_is_free,
)
from simbench.kernels.vecmath import copy, exp, fill, log, total

# |r| is taken as ρ = √(r² + ε²). That bounds the curvature, and costs at most ε per zero residual.
EPSILON = 1e-8
_NEARLY_KINKED = math.log(1.2)


@kernel
def objective(problem: Problem, point: Floats, link: int, epsilon: float) -> float:
    """The negative log-likelihood. Leaves the rows up to POWER filled: r, log ρ and ρ^s among them."""
    rows, s = problem.rows, math.exp(point[-1])
    set_residuals(problem, point)
    set_eta(problem, point, link_constant(link, s))
    eta, residual, inv_sigma, r = rows[ETA], rows[RESIDUAL], rows[INV_SIGMA], rows[STANDARDISED]
    log_size, power = rows[LOG_SIZE], rows[POWER]
    # Three short loops overlap better in the processor than one long chain.
    for i in range(r.size):
        inv_sigma[i] = exp(-eta[i])
    for i in range(r.size):
        r[i] = scaled = residual[i] * inv_sigma[i]
        log_size[i] = 0.5 * log(scaled * scaled + epsilon * epsilon)
    for i in range(r.size):
        power[i] = exp(s * log_size[i])
    return total(eta) + total(power) + r.size * log_normaliser(s)


@kernel
def _set_bend(rows: Floats, s: float, first: bool) -> None:
    """Put the curvature of ρ^s, over s·ρ^(s-2), in row H_MU.

    Exactly it is 1 + (s - 2)·u², u = r/ρ. For s < 2 that step jumps back and forth over zero residuals, so
    one u is replaced by a dual variable that follows it a Newton step behind (Chan, Golub and Mulet 1999).
    The first step is then reweighted least squares, and the last ones are Newton's.
    """
    r, previous, dual, bend = rows[STANDARDISED], rows[PREVIOUS], rows[DUAL], rows[H_MU]
    if s >= 2.0:
        fill(bend, s - 1.0)
        return
    if first:
        fill(dual, 0.0)
    else:
        for i in range(r.size):
            inverse = 1.0 / math.sqrt(previous[i] * previous[i] + EPSILON**2)
            u = previous[i] * inverse
            moved = u + (1.0 - dual[i] * u) * (r[i] - previous[i]) * inverse
            moved = 1.0 if moved > 1.0 else moved
            dual[i] = -1.0 if moved < -1.0 else moved
    for i in range(r.size):
        bend[i] = 1.0 + (s - 2.0) * dual[i] * r[i] / math.sqrt(r[i] * r[i] + EPSILON**2)
    copy(r, previous)


@kernel
def derivatives(problem: Problem, search: Search, link: int, first: bool) -> None:
    """The gradient and Hessian at the point that `objective` saw last."""
    rows, s = problem.rows, math.exp(search.point[-1])
    _set_bend(rows, s, first)
    d_mu, d_eta, h_mu, h_mu_eta, h_eta = rows[D_MU], rows[D_ETA], rows[H_MU], rows[H_MU_ETA], rows[H_ETA]
    standardised, inv_sigma, power = rows[STANDARDISED], rows[INV_SIGMA], rows[POWER]
    for i in range(power.size):
        r, w = standardised[i], inv_sigma[i]
        weight = s * power[i] / (r * r + EPSILON**2)
        psi, curvature = weight * r, weight * h_mu[i]
        mixed = psi + r * curvature
        d_mu[i], d_eta[i] = -w * psi, 1.0 - r * psi
        h_mu[i], h_mu_eta[i], h_eta[i] = w * w * curvature, w * mixed, r * mixed
    assemble(problem, search.gradient, search.hessian, True)
    if shape_is_free(search):
        h_mu_t, h_eta_t, log_size = rows[H_MU_T], rows[H_ETA_T], rows[LOG_SIZE]
        for i in range(power.size):
            growth = 1.0 + s * log_size[i]
            h_mu_t[i], h_eta_t[i] = d_mu[i] * growth, (d_eta[i] - 1.0) * growth
        add_shape_derivatives(problem, search, link, s, True)


@kernel
def _uncouple_if_indefinite(search: Search, p: int) -> None:
    """Drop the terms between location and scale; each alone is convex.

    Near s = 1 the driver's damping would not do: it is sized by the huge curvature at the kinks.
    """
    size = search.point.size - 1
    for j in range(size):
        copy(search.hessian[j], search.factor[j])
    if not linalg.cholesky(search.factor, size):
        for j in range(p, size + 1):
            fill(search.hessian[j, :p], 0.0)


@kernel
def minimise(problem: Problem, search: Search, link: int, tolerance: float) -> int:
    """Search from `search.point`, within its bounds."""
    first = True
    newton.begin(search, tolerance, MOST_ITERATIONS)
    while newton.running(search):
        if newton.accept(search, objective(problem, search.trial, link, EPSILON)):
            derivatives(problem, search, link, first)
            if search.point[-1] < _NEARLY_KINKED:
                _uncouple_if_indefinite(search, problem.x.shape[0])
            first = search.point[-1] >= math.log(2.0)  # the dual variable is kept only below s = 2
            newton.advance(search)
    return newton.outcome(search)
