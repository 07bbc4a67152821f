"""Fit the GN scale, and the shape if it is free, to given residuals. This is smooth for every s."""

import math

from simbench.kernels import newton
from simbench.kernels.jit import kernel
from simbench.kernels.newton import Search
from simbench.kernels.regression.problem import (
    D_ETA,
    ETA,
    H_ETA,
    H_ETA_T,
    LOG_SIZE,
    MOST_ITERATIONS,
    POWER,
    PREVIOUS,
    RESIDUAL,
    Problem,
    assemble,
    hold,
    set_eta,
    set_inverse_scales,
)
from simbench.kernels.regression.shape import (
    add_shape_derivatives,
    link_constant,
    log_normaliser,
    shape_is_free,
)
from simbench.kernels.vecmath import exp, log, total

_LOG_ZERO = -1e6  # finite, so that |r|^s·log|r| is 0 and not NaN


@kernel
def fit_scale(problem: Problem, search: Search, link: int, tolerance: float, extra_power: float) -> int:
    """Minimise over (g, t) for row RESIDUAL, and leave rows INV_SIGMA, LOG_SIZE and POWER at the optimum.

    `extra_power` is 0 for the likelihood. With 1 it solves the score equation as the paper prints it,
    with σ^(s+1) in place of σ^s.
    """
    rows, p, n = problem.rows, problem.x.shape[0], problem.y.size
    residual, log_residual, eta, log_size = rows[RESIDUAL], rows[PREVIOUS], rows[ETA], rows[LOG_SIZE]
    power, d_eta, h_eta, h_eta_t = rows[POWER], rows[D_ETA], rows[H_ETA], rows[H_ETA_T]
    for i in range(n):
        log_residual[i] = log(abs(residual[i])) if residual[i] != 0.0 else _LOG_ZERO
    hold(search, 0, p, True)
    newton.begin(search, tolerance, MOST_ITERATIONS)
    while newton.running(search):
        s = math.exp(search.trial[-1])
        set_eta(problem, search.trial, link_constant(link, s))
        for i in range(n):
            log_size[i] = size = log_residual[i] - eta[i]
            power[i] = exp(s * size - extra_power * eta[i])
        if newton.accept(search, total(eta) + total(power) * s / (s + extra_power) + n * log_normaliser(s)):
            for i in range(n):
                pull = s * power[i]
                d_eta[i], h_eta[i] = 1.0 - pull, (s + extra_power) * pull
                h_eta_t[i] = -pull * (1.0 + s * log_size[i])
            assemble(problem, search.gradient, search.hessian, False)
            if shape_is_free(search):
                add_shape_derivatives(problem, search, link, s, False)
            newton.advance(search)
    hold(search, 0, p, False)
    set_inverse_scales(rows, 0, n)
    return newton.outcome(search)
