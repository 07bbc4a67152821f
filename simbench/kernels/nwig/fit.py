"""Maximum likelihood for a block of samples. Parameters go in and out as (α, β, δ, μ), in the data's unit."""

import math

from simbench.arrays import Floats
from simbench.kernels import linalg, newton
from simbench.kernels.jit import kernel
from simbench.kernels.newton import Search
from simbench.kernels.nwig.charts import ALPHA, ANY, PLAIN
from simbench.kernels.nwig.likelihood import BETA, LOG_DELTA, LOG_GAMMA, MU
from simbench.kernels.nwig.mixture import Mixture, gamma_of, in_unit, log_odds
from simbench.kernels.nwig.search import (
    LEAST_B,
    LEAST_DELTA,
    LEAST_RATE,
    MOST_SKEW,
    Work,
    climb,
)
from simbench.kernels.nwig.start import RESTARTS, moment_start, moments, restart, standardise
from simbench.kernels.results import Results, batch_kernel
from simbench.kernels.status import BOUNDARY, FAILED, OK
from simbench.kernels.vecmath import copy, fill

# In trials on many kinds of data, rival maxima were rare outside these limits.
_LEAST_SAFE_OMEGA, _SAFE_LOG_ODDS = 0.35, 8.0
_FEWEST_SAFE_ROWS, _MOST_SAFE_ITERATIONS = 50, 10


@kernel
def set_bounds(fixed: Floats, centre: float, unit: float, sd: float, n: int, bounds: Floats) -> int:
    """Returns the chart to search in. `fixed` is NaN where a parameter is free."""
    lower, upper = bounds[0], bounds[1]
    fill(lower, -math.inf)
    fill(upper, math.inf)
    lower[LOG_DELTA] = math.log(LEAST_DELTA)
    lower[LOG_GAMMA] = math.log(LEAST_RATE / (sd * math.sqrt(n)))
    alpha, beta = fixed[0] * unit, fixed[1] * unit
    if math.isnan(beta):
        lower[BETA], upper[BETA] = -MOST_SKEW, MOST_SKEW
    last = math.log(alpha if math.isnan(beta) else gamma_of(alpha, beta))
    held, chart = ((fixed[3] - centre) / unit, math.log(fixed[2] / unit), beta, last), ANY
    for j in range(4):
        if not math.isnan(held[j]):
            lower[j] = upper[j] = held[j]
            chart = ALPHA if math.isnan(beta) else PLAIN
    if chart != ANY and math.isnan(alpha):  # with no MOMENTS chart to stop at the normal limit
        upper[LOG_GAMMA] = -math.log(min(sd, 2.0) * math.sqrt(LEAST_B))
    return chart


@kernel
def _in_doubt(mixture: Mixture, theta: Floats, n: int, status: int, iterations: float) -> bool:
    """Whether a search that converged may have missed a higher maximum."""
    d, g = theta[LOG_DELTA], theta[LOG_GAMMA]
    # Either the components differ much and the wide one counts, or the narrow one appears only as δ shrinks.
    odds = log_odds(mixture, d, g)
    rivals = odds > (-_SAFE_LOG_ODDS if math.exp(d + g) < _LEAST_SAFE_OMEGA else _SAFE_LOG_ODDS)
    unusual = status == BOUNDARY or n < _FEWEST_SAFE_ROWS or iterations > _MOST_SAFE_ITERATIONS
    return unusual or (rivals and mixture.low != mixture.high)


@kernel
def _improves(status: int, value: float, theta: Floats, best_status: int, best_value: float) -> bool:
    if (status <= BOUNDARY) != (best_status <= BOUNDARY):
        return status <= BOUNDARY
    # A spike on one value can make the likelihood as high as one likes. It is not looked for.
    return value < best_value - 1e-7 and theta[LOG_DELTA] > math.log(2.0 * LEAST_DELTA)


@kernel
def fill_covariance(estimate: Floats, unit: float, work: Work, search: Search, out: Floats) -> None:
    """The inverse observed information, taken in the search's chart, where it is well conditioned."""
    size = estimate.size
    for i in range(size):
        for j in range(i + 1):
            held = search.held[i] or search.held[j]
            search.factor[i, j] = (1.0 if i == j else 0.0) if held else search.hessian[i, j]
    linalg.invert(search.factor, size, work.hessian)
    alpha, beta, delta, slopes = estimate[0], estimate[1], estimate[2], work.jacobian
    gamma = math.exp(work.theta[LOG_GAMMA]) / unit
    for j in range(size):
        free = 1.0 - search.held[j]
        by_beta, by_gamma = free * slopes[BETA, j] / unit, free * slopes[LOG_GAMMA, j] * gamma
        by_delta, by_mu = free * slopes[LOG_DELTA, j] * delta, free * slopes[MU, j] * unit
        slopes[0, j] = beta / alpha * by_beta + gamma / alpha * by_gamma
        slopes[1, j], slopes[2, j], slopes[3, j] = by_beta, by_delta, by_mu
        for i in range(4, size):
            slopes[i, j] *= free
    for i in range(size):
        for j in range(i + 1):
            entry = 0.0
            for k in range(size):
                for m in range(size):
                    entry += slopes[i, k] * work.hessian[k, m] * slopes[j, m]
            out[i, j] = out[j, i] = entry


@kernel
def from_params(params: Floats, centre: float, unit: float, theta: Floats) -> None:
    theta[MU], theta[LOG_DELTA] = (params[3] - centre) / unit, math.log(params[2] / unit)
    theta[BETA], theta[LOG_GAMMA] = params[1] * unit, math.log(gamma_of(params[0], params[1]) * unit)


@kernel
def to_params(theta: Floats, centre: float, unit: float, params: Floats) -> None:
    beta = theta[BETA] / unit
    # α must stay above |β| even where γ is too small to show in it.
    params[0] = max(math.hypot(beta, math.exp(theta[LOG_GAMMA]) / unit), abs(beta) * (1.0 + 1e-15))
    params[1], params[2], params[3] = beta, math.exp(theta[LOG_DELTA]) * unit, centre + theta[MU] * unit


@batch_kernel
def fit_rows(
    y: Floats,
    model: Mixture,
    em_steps: int,
    start: Floats,
    fixed: Floats,
    work: Work,
    search: Search,
    inner: Search,
    out: Results,
) -> None:
    """Fit each row of `y`. The outputs arrive blank; `start` is NaN for a start from the data."""
    theta, n = work.theta, y.shape[1]
    for r in range(y.shape[0]):
        centre, unit = standardise(y[r], work.x, work.scratch[0])
        summary = moments(work.x)
        if not math.isfinite(summary[3]):
            continue
        mixture, sd = in_unit(model, unit), math.sqrt(summary[1])
        chart = set_bounds(fixed, centre, unit, sd, n, work.bounds)
        if math.isnan(start[0]):
            moment_start(mixture, summary, theta)
        else:
            from_params(start, centre, unit, theta)

        newton.reset(search)
        out.status[r] = climb(mixture, chart, em_steps, work, search, inner)
        doubtful = _in_doubt(mixture, theta, n, out.status[r], search.state[newton.ITERATIONS])
        if not em_steps and (out.status[r] > BOUNDARY or (doubtful and math.isnan(start[0]))):
            first, best_status, best_value = (
                search.state[newton.ITERATIONS],
                out.status[r],
                search.state[newton.VALUE],
            )
            copy(theta, work.best)
            for number in range(RESTARTS):
                restart(mixture, number, sd, theta)
                outcome = climb(mixture, chart, em_steps, work, search, inner)
                if _improves(outcome, search.state[newton.VALUE], theta, best_status, best_value):
                    best_status, best_value = outcome, search.state[newton.VALUE]
                    copy(theta, work.best)
            # The trace keeps the first search. This one confirms the best point and leaves its Hessian.
            for row in range(int(first), min(int(search.state[newton.ITERATIONS]), search.trace.shape[0])):
                fill(search.trace[row], math.nan)
            search.state[newton.ITERATIONS] = first
            copy(work.best, theta)
            out.status[r] = climb(mixture, chart, em_steps, work, search, inner)
        out.iterations[r] = int(search.state[newton.ITERATIONS])
        if out.status[r] == FAILED:
            continue

        unit_term = n * math.log(unit)
        out.loglik[r] = -search.state[newton.VALUE] - unit_term
        for row in range(min(out.iterations[r], search.trace.shape[0])):
            search.trace[row, 0] += unit_term
        to_params(theta, centre, unit, out.estimate[r])
        if out.status[r] == OK:
            fill_covariance(out.estimate[r], unit, work, search, out.covariance[r])
