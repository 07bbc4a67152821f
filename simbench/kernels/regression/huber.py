"""Huber's joint regression: minimise Σ [a·η + ρₖ(r)], with η = z'γ/2 and r = (y - x'β)·exp(-η)."""

from simbench.arrays import Floats
from simbench.kernels import linalg, newton
from simbench.kernels.jit import kernel
from simbench.kernels.newton import ITERATIONS, Search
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
    assemble,
    prepare,
    restore,
    set_eta,
    set_residuals,
    start_search,
)
from simbench.kernels.results import Results, batch_kernel
from simbench.kernels.status import FAILED, OK
from simbench.kernels.vecmath import dot, exp, total

_TAIL_CURVATURE = 1e-8  # keeps a direction that only outliers inform from being exactly flat


@kernel
def _objective(problem: Problem, point: Floats, k: float, a: float) -> float:
    rows = problem.rows
    set_residuals(problem, point)
    set_eta(problem, point, 0.0)
    eta, residual, inv_sigma, r, rho = (
        rows[ETA],
        rows[RESIDUAL],
        rows[INV_SIGMA],
        rows[STANDARDISED],
        rows[POWER],
    )
    for i in range(r.size):
        inv_sigma[i] = w = exp(-eta[i])
        r[i] = scaled = residual[i] * w
        rho[i] = 0.5 * scaled * scaled if abs(scaled) <= k else k * (abs(scaled) - 0.5 * k)
    return a * total(eta) + total(rho)


@kernel
def _set_derivatives(rows: Floats, k: float, a: float) -> None:
    d_mu, d_eta, h_mu, h_mu_eta, h_eta = rows[D_MU], rows[D_ETA], rows[H_MU], rows[H_MU_ETA], rows[H_ETA]
    standardised, inv_sigma = rows[STANDARDISED], rows[INV_SIGMA]
    for i in range(d_mu.size):
        r, w = standardised[i], inv_sigma[i]
        inside = abs(r) <= k
        clipped = k if r > 0.0 else -k
        psi, mixed = (r, 2.0 * r) if inside else (clipped, clipped)
        d_mu[i], d_eta[i] = -w * psi, a - r * psi
        h_mu[i], h_mu_eta[i], h_eta[i] = w * w * (1.0 if inside else _TAIL_CURVATURE), w * mixed, r * mixed


@kernel
def _sandwich(problem: Problem, search: Search, out: Floats) -> None:
    """H⁻¹·(Σ uᵢuᵢ')·H⁻¹, from the rows and Hessian of the last iteration."""
    rows, size, meat, bread = problem.rows, search.point.size, search.hessian, search.factor
    linalg.invert(search.hessian, size, bread)
    d_mu, d_eta, h_mu, h_mu_eta, h_eta = rows[D_MU], rows[D_ETA], rows[H_MU], rows[H_MU_ETA], rows[H_ETA]
    for i in range(d_mu.size):
        h_mu[i], h_mu_eta[i], h_eta[i] = d_mu[i] * d_mu[i], d_mu[i] * d_eta[i], d_eta[i] * d_eta[i]
    assemble(problem, search.gradient, meat, True)
    for j in range(size):
        for k in range(j):
            meat[k, j] = meat[j, k]
    for j in range(size):
        for k in range(size):
            search.step[k] = dot(meat[k], bread[j])
        for k in range(size):
            out[j, k] = dot(bread[k], search.step)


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
    for r in range(y.shape[0]):
        if not prepare(problem, y[r], X[r], Z[r]):
            continue
        start_search(problem, search, start, 0.0, 0.5)
        newton.begin(search, newton.TOLERANCE, MOST_ITERATIONS)
        while newton.running(search):
            if newton.accept(search, _objective(problem, search.trial, k, a)):
                _set_derivatives(problem.rows, k, a)
                assemble(problem, search.gradient, search.hessian, True)
                newton.advance(search)
        out.status[r], out.iterations[r] = newton.outcome(search), search.state[ITERATIONS]
        if out.status[r] != FAILED:
            _sandwich(problem, search, out.covariance[r])
            restore(
                problem,
                search.trial if out.status[r] == OK else search.point,
                0.5,
                out.estimate[r],
                out.covariance[r],
            )
