"""Newton's method for the GN likelihood where it is differentiable, s > 1."""

import math

from simbench.arrays import Floats
from simbench.kernels import linalg, newton
from simbench.kernels.hints import compile_once, interleave, short_loops
from simbench.kernels.jit import kernel
from simbench.kernels.newton import Search
from simbench.kernels.regression.pieces import PIECE, add_compensated, in_pieces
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
    SPARE_DUAL,
    SPARE_PREVIOUS,
    STANDARDISED,
    Problem,
    add_derivatives,
    assemble,
    clear,
    set_inverse_scales,
    set_predictors,
)
from simbench.kernels.regression.shape import (
    add_shape_derivatives,
    add_shape_piece,
    link_constant,
    log_normaliser,
    shape_is_free,
)
from simbench.kernels.vecmath import copy, exp, fill, log, total

# |r| is taken as ρ = √(r² + ε²). That bounds the curvature, and costs at most ε per zero residual.
EPSILON = 1e-8
_NEARLY_KINKED = math.log(1.2)


@kernel
def _set_powers(rows: Floats, s: float, epsilon: float, start: int, count: int) -> float:
    """From a piece's predictors: 1/σ, r, log ρ and ρ^s. Returns Σ η + ρ^s."""
    compile_once()
    residual, r = rows[RESIDUAL], rows[STANDARDISED]
    inv_sigma, log_size, power = rows[INV_SIGMA][start:], rows[LOG_SIZE], rows[POWER][:count]
    # Short loops overlap better in the processor than one long chain.
    set_inverse_scales(rows, start, count)
    for i in range(count):
        r[i] = scaled = residual[i] * inv_sigma[i]
        log_size[i] = 0.5 * log(scaled * scaled + epsilon * epsilon)
        interleave()
    for i in range(count):
        power[i] = exp(s * log_size[i])
        interleave()
    return total(rows[ETA][:count]) + total(power)


@kernel(sums=True)
def _set_whole_shape(rows: Floats, s: int, start: int, count: int) -> float:
    """A piece's derivatives and its Σ η + ρ^s, for s from 2 to 7. They need no logarithm and no division."""
    compile_once()
    d_mu, d_eta, h_mu, h_mu_eta, h_eta = rows[D_MU], rows[D_ETA], rows[H_MU], rows[H_MU_ETA], rows[H_ETA]
    eta, residual, inv_sigma, value = rows[ETA], rows[RESIDUAL], rows[INV_SIGMA][start:], 0.0
    set_inverse_scales(rows, start, count)
    for i in range(count):
        w = inv_sigma[i]
        r = residual[i] * w
        size = abs(r) if abs(r) > EPSILON else EPSILON
        lower = (size if s & 1 else 1.0) * (size * size if s >= 4 else 1.0) * (size * size if s >= 6 else 1.0)
        psi = s * lower * r
        value += eta[i] + lower * r * r
        d_mu[i], d_eta[i] = -w * psi, 1.0 - r * psi
        h_mu[i], h_mu_eta[i], h_eta[i] = s * (s - 1) * w * w * lower, s * w * psi, s * r * psi
    return value


@kernel
def objective(problem: Problem, point: Floats, link: int, epsilon: float) -> float:
    """The negative log-likelihood. Leaves the whole rows up to POWER filled: r, log ρ and ρ^s among them."""
    n, s = problem.y.size, math.exp(point[-1])
    set_predictors(problem, point, link_constant(link, s), 0, n)
    return _set_powers(problem.rows, s, epsilon, 0, n) + n * log_normaliser(s)


@kernel
def _set_bend(rows: Floats, s: float, first: bool, spare: bool, start: int, count: int) -> None:
    """Put the curvature of ρ^s, over s·ρ^(s-2), in row H_MU.

    Exactly it is 1 + (s - 2)·u², u = r/ρ. For s < 2 that step jumps back and forth over zero residuals, so
    one u is replaced by a dual variable that follows it a Newton step behind (Chan, Golub and Mulet 1999).
    The first step is then reweighted least squares, and the last ones are Newton's.

    The dual and r are read from the `spare` rows or the usual ones, and written to the others, because the
    step may yet be refused.
    """
    compile_once()
    r, bend = rows[STANDARDISED][:count], rows[H_MU][:count]
    if s >= 2.0:
        fill(bend, s - 1.0)
        return
    old_dual, dual = rows[SPARE_DUAL if spare else DUAL][start:], rows[DUAL if spare else SPARE_DUAL][start:]
    previous = rows[SPARE_PREVIOUS if spare else PREVIOUS][start:]
    if first:
        fill(dual[:count], 0.0)
    else:
        for i in range(count):
            inverse = 1.0 / math.sqrt(previous[i] * previous[i] + EPSILON**2)
            u = previous[i] * inverse
            moved = u + (1.0 - old_dual[i] * u) * (r[i] - previous[i]) * inverse
            moved = 1.0 if moved > 1.0 else moved
            dual[i] = -1.0 if moved < -1.0 else moved
    for i in range(count):
        bend[i] = 1.0 + (s - 2.0) * dual[i] * r[i] / math.sqrt(r[i] * r[i] + EPSILON**2)
    copy(r, rows[PREVIOUS if spare else SPARE_PREVIOUS][start:])


@kernel
def _set_derivatives(rows: Floats, s: float, free: bool, start: int, count: int) -> None:
    compile_once()
    d_mu, d_eta, h_mu, h_mu_eta, h_eta = rows[D_MU], rows[D_ETA], rows[H_MU], rows[H_MU_ETA], rows[H_ETA]
    standardised, inv_sigma, power = rows[STANDARDISED], rows[INV_SIGMA][start:], rows[POWER]
    for i in range(count):
        r, w = standardised[i], inv_sigma[i]
        weight = s * power[i] / (r * r + EPSILON**2)
        psi, curvature = weight * r, weight * h_mu[i]
        mixed = psi + r * curvature
        d_mu[i], d_eta[i] = -w * psi, 1.0 - r * psi
        h_mu[i], h_mu_eta[i], h_eta[i] = w * w * curvature, w * mixed, r * mixed
    if free:
        h_mu_t, h_eta_t, log_size = rows[H_MU_T], rows[H_ETA_T], rows[LOG_SIZE]
        for i in range(count):
            growth = 1.0 + s * log_size[i]
            h_mu_t[i], h_eta_t[i] = d_mu[i] * growth, (d_eta[i] - 1.0) * growth


@kernel
def derivatives(problem: Problem, search: Search, link: int, first: bool) -> None:
    """The gradient and Hessian at the point that `objective` saw last."""
    rows, n, s = problem.rows, problem.y.size, math.exp(search.point[-1])
    _set_bend(rows, s, first, False, 0, n)
    if s < 2.0:
        copy(rows[SPARE_DUAL], rows[DUAL])
        copy(rows[SPARE_PREVIOUS], rows[PREVIOUS])
    _set_derivatives(rows, s, shape_is_free(search), 0, n)
    assemble(problem, search.gradient, search.hessian, True)
    if shape_is_free(search):
        add_shape_derivatives(problem, search, link, s, True)


@kernel(inline=True)
def evaluate(problem: Problem, search: Search, link: int, first: bool, spare: bool) -> float:
    """`objective` and `derivatives` at `search.trial`, in one pass. Only row INV_SIGMA is left whole."""
    rows, n, s, free = problem.rows, problem.y.size, math.exp(search.trial[-1]), shape_is_free(search)
    constant, value, lost = link_constant(link, s), n * log_normaliser(s), 0.0
    whole = not free and 1.5 < s < 7.5 and abs(s - int(s + 0.5)) < 2e-15  # s has been through log and exp
    clear(search.gradient, search.hessian, search.point.size)
    for start in range(0, n, PIECE):
        count = min(PIECE, n - start)
        set_predictors(problem, search.trial, constant, start, count)
        if whole:
            part = _set_whole_shape(rows, int(s + 0.5), start, count)
        else:
            part = _set_powers(rows, s, EPSILON, start, count)
            _set_bend(rows, s, first, spare, start, count)
            _set_derivatives(rows, s, free, start, count)
        value, lost = add_compensated(value, lost, part)
        add_derivatives(problem, search.gradient, search.hessian, start, count)
        if free:
            add_shape_piece(problem, search, link, s, True, start, count)
    return value


@kernel
def _uncouple_if_indefinite(search: Search, p: int) -> None:
    """Drop the terms between location and scale; each alone is convex.

    Near s = 1 the driver's damping would not do: it is sized by the huge curvature at the kinks.
    """
    short_loops()
    size = search.point.size - 1
    for j in range(size):
        copy(search.hessian[j], search.factor[j])
    if not linalg.cholesky(search.factor, size):
        for j in range(p, size + 1):
            fill(search.hessian[j, :p], 0.0)


@kernel
def minimise(problem: Problem, search: Search, link: int, tolerance: float) -> int:
    """Search from `search.point`, within its bounds."""
    compile_once()
    first, spare = True, False
    pieces = in_pieces(problem.y.size, problem.origin.size, math.exp(search.lower[-1]))
    newton.begin(search, tolerance, MOST_ITERATIONS)
    while newton.running(search):
        if pieces:
            value = evaluate(problem, search, link, first, spare)
        else:
            value = objective(problem, search.trial, link, EPSILON)
        if newton.accept(search, value):
            spare = not spare
            if not pieces:
                derivatives(problem, search, link, first)
            if search.point[-1] < _NEARLY_KINKED:
                _uncouple_if_indefinite(search, problem.x.shape[0])
            first = search.point[-1] >= math.log(2.0)  # the dual variable is kept only below s = 2
            newton.advance(search)
    return newton.outcome(search)
