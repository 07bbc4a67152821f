"""Huber's joint regression: minimise Σ [a·η + ρₖ(r)], with η = z'γ/2 and r = (y - x'β)·exp(-η)."""

from simbench.arrays import Floats
from simbench.kernels import linalg, newton
from simbench.kernels.hints import compile_once, interleave, short_loops
from simbench.kernels.jit import kernel
from simbench.kernels.newton import ITERATIONS, Search
from simbench.kernels.regression.pieces import PIECE, add_compensated, in_pieces
from simbench.kernels.regression.problem import (
    D_ETA,
    D_MU,
    ETA,
    H_ETA,
    H_MU,
    H_MU_ETA,
    INV_SIGMA,
    MOST_ITERATIONS,
    POWER,
    RESIDUAL,
    STANDARDISED,
    Problem,
    add_derivatives,
    assemble,
    clear,
    prepare,
    prepare_in_pieces,
    restore,
    set_predictors,
    start_search,
)
from simbench.kernels.results import Results, batch_kernel
from simbench.kernels.status import FAILED, NOT_CONVERGED
from simbench.kernels.vecmath import copy, exp, polynomial, short_dot, total

_TAIL_CURVATURE = 1e-8  # keeps a direction that only outliers inform from being exactly flat


@kernel
def _set_derivatives(rows: Floats, k: float, a: float, count: int) -> float:
    """Returns the piece's part of the objective."""
    d_mu, d_eta, h_mu, h_mu_eta, h_eta = rows[D_MU], rows[D_ETA], rows[H_MU], rows[H_MU_ETA], rows[H_ETA]
    standardised, inv_sigma, rho = rows[STANDARDISED], rows[INV_SIGMA], rows[POWER]
    for i in range(count):
        r, w = standardised[i], inv_sigma[i]
        inside = abs(r) <= k
        clipped = k if r > 0.0 else -k
        psi, mixed = (r, 2.0 * r) if inside else (clipped, clipped)
        rho[i] = 0.5 * r * r if inside else k * (abs(r) - 0.5 * k)
        d_mu[i], d_eta[i] = -w * psi, a - r * psi
        h_mu[i], h_mu_eta[i], h_eta[i] = w * w * (1.0 if inside else _TAIL_CURVATURE), w * mixed, r * mixed
    # Spelt so that the product is rounded before the sum, as it was for stored studies.
    return polynomial(total(rho[:count]), (a * total(rows[ETA][:count]), 1.0))


@kernel
def _set_rows(problem: Problem, point: Floats, k: float, a: float, start: int, count: int) -> float:
    compile_once()
    set_predictors(problem, point, 0.0, start, count)
    rows = problem.rows
    eta, residual, inv_sigma, r = rows[ETA], rows[RESIDUAL], rows[INV_SIGMA], rows[STANDARDISED]
    for i in range(count):
        inv_sigma[i] = w = exp(-eta[i])
        r[i] = residual[i] * w
        interleave()
    return _set_derivatives(rows, k, a, count)


@kernel(inline=True)
def _add_piece(problem: Problem, search: Search, start: int, count: int) -> None:
    if in_pieces(problem.y.size, search.point.size, 2.0):
        add_derivatives(problem, search.gradient, search.hessian, start, count)
    else:  # the data are one piece
        assemble(problem, search.gradient, search.hessian, True)


@kernel
def _evaluate(problem: Problem, search: Search, k: float, a: float) -> float:
    """The objective at `search.trial`, with its gradient and Hessian."""
    n, value, lost = problem.y.size, 0.0, 0.0
    clear(search.gradient, search.hessian, search.point.size)
    for start in range(0, n, PIECE):
        count = min(PIECE, n - start)
        value, lost = add_compensated(value, lost, _set_rows(problem, search.trial, k, a, start, count))
        _add_piece(problem, search, start, count)
    return value


@kernel
def _enclose(meat: Floats, bread: Floats, work: Floats, out: Floats) -> None:
    """bread·meat·bread, from the lower triangle of `meat`."""
    short_loops()
    for j in range(work.size):
        for k in range(j):
            meat[k, j] = meat[j, k]
    for j in range(work.size):
        for k in range(work.size):
            work[k] = short_dot(meat[k], bread[j])
        for k in range(j + 1):
            out[j, k] = out[k, j] = short_dot(bread[k], work)


@kernel
def _sandwich(problem: Problem, search: Search, k: float, a: float, out: Floats) -> None:
    """H⁻¹·(Σ uᵢuᵢ')·H⁻¹, from the Hessian of the last iteration, and from its rows if they are one piece."""
    rows, n, meat, bread = problem.rows, problem.y.size, search.hessian, search.factor
    linalg.invert(search.hessian, search.point.size, bread)
    d_mu, d_eta, h_mu, h_mu_eta, h_eta = rows[D_MU], rows[D_ETA], rows[H_MU], rows[H_MU_ETA], rows[H_ETA]
    clear(search.gradient, meat, search.point.size)
    for start in range(0, n, PIECE):
        count = min(PIECE, n - start)
        if count < n:
            _set_rows(problem, search.point, k, a, start, count)
        for i in range(count):
            mu, eta = d_mu[i], d_eta[i]
            h_mu[i], h_mu_eta[i], h_eta[i] = mu * mu, mu * eta, eta * eta
        _add_piece(problem, search, start, count)
    _enclose(meat, bread, search.step, out)


@batch_kernel(leaves_blank="loglik")
def fit_batch(
    y: Floats,
    X: Floats,
    Z: Floats,
    k: float,
    a: float,
    start: Floats,
    problem: Problem,
    search: Search,
    out: Results,
) -> None:
    """Fit each data set; the arrays are those of `gn.fit_batch`, without s."""
    pieces = in_pieces(y.shape[1], search.point.size, 2.0)
    for r in range(y.shape[0]):
        x, z = X[r], Z[r]
        if not (prepare_in_pieces(problem, y[r], x, z) if pieces else prepare(problem, y[r], x, z)):
            continue
        start_search(problem, search, start, 0.0, 0.5)
        newton.begin(search, newton.TOLERANCE, MOST_ITERATIONS)
        while newton.running(search):
            if newton.accept(search, _evaluate(problem, search, k, a)):
                newton.advance(search)
        out.status[r], out.iterations[r] = newton.outcome(search), search.state[ITERATIONS]
        if out.status[r] == NOT_CONVERGED:  # the last trial may have been refused
            copy(search.point, search.trial)
            _evaluate(problem, search, k, a)
        if out.status[r] != FAILED:
            _sandwich(problem, search, k, a, out.covariance[r])
            restore(problem, search.trial, 0.5, out.estimate[r], out.covariance[r])
