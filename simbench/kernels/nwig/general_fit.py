"""Maximum likelihood for any two tilts and a free weight. Parameters go in and out as (α, β, δ, μ, p)."""

import math

import numpy as np

from simbench.arrays import Floats
from simbench.kernels import newton
from simbench.kernels.jit import kernel
from simbench.kernels.newton import Search
from simbench.kernels.nwig.charts import ANY, pull_back, to_theta
from simbench.kernels.nwig.fit import fill_covariance, from_params, set_bounds, to_params
from simbench.kernels.nwig.general_likelihood import GENERAL_SUMS, WEIGHT, derivatives, expect, new_scratch
from simbench.kernels.nwig.likelihood import BETA, LOG_DELTA, LOG_GAMMA, MU
from simbench.kernels.nwig.orders import log_normaliser
from simbench.kernels.nwig.search import LEAST_DELTA, MOST_CHANGES, Work, enter, suited_chart
from simbench.kernels.nwig.start import moments, standardise
from simbench.kernels.results import Results, batch_kernel
from simbench.kernels.status import BOUNDARY, FAILED, OK
from simbench.kernels.vecmath import copy

SIZE = 5
_MOST_STEPS = 300
# Pairs of p and ω.
_STARTS = ((1.0, 1.0), (0.0, 1.0), (0.5, 1.0), (0.9, 0.3), (0.1, 0.3), (0.98, 1.0), (0.02, 1.0), (0.5, 0.1))
_ROBUST_VARIANCE = 4.0  # in working units: a standard deviation of two median deviations
# Towards δ = 0 or γ = 0 the likelihood may level off so fast that the search stops before its bound.
_FLAT_VARIANCE = 1e6
_AT_END = 1e-4  # of p, in standard errors


def new_work(n: int) -> Work:
    small = *np.zeros((3, SIZE)), *np.zeros((2, SIZE, SIZE)), np.zeros((2, SIZE))
    return Work(np.empty(n), new_scratch(), np.zeros(GENERAL_SUMS), *small)


@kernel
def _climb(tilts: tuple, chart: int, work: Work, search: Search) -> int:
    """Search from `work.theta`, which ends at the best point, and return the status."""
    theta, entering, changes_left = work.theta, True, MOST_CHANGES if chart == ANY else 0
    chart = suited_chart(theta, chart) if chart == ANY else chart
    while entering or newton.running(search):
        if entering:
            enter(chart, theta, work.bounds, search)
            newton.begin(search, newton.TOLERANCE, _MOST_STEPS)
        to_theta(chart, search.trial, theta)
        entering = False
        if newton.accept(search, -expect(work.x, tilts, theta, work.scratch, work.sums)):
            derivatives(tilts, theta, work.sums, work.score, work.hessian)
            pull_back(chart, work.score, work.hessian, work.jacobian, search)
            newton.advance(search)
            if newton.running(search) and changes_left and suited_chart(theta, chart) != chart:
                chart, entering, changes_left = suited_chart(theta, chart), True, changes_left - 1
    to_theta(chart, search.point, theta)
    return newton.outcome(search)


@kernel
def _start(tilts: tuple, p: float, omega: float, variance: float, theta: Floats) -> None:
    """Symmetric about the median, with this variance. Nothing here depends on the data's unit."""
    mean_w = 0.0
    for weight, tilt in ((p, tilts[0]), (1.0 - p, tilts[1])):
        mean_w += weight * math.exp(log_normaliser(tilt + 1.0, omega)[0] - log_normaliser(tilt, omega)[0])
    theta[MU], theta[BETA], theta[WEIGHT] = 0.0, 0.0, p
    theta[LOG_DELTA] = 0.5 * math.log(omega * variance / mean_w)
    theta[LOG_GAMMA] = math.log(omega) - theta[LOG_DELTA]


@kernel
def _grade(tilts: tuple, status: int, theta: Floats) -> int:
    """Lower is better: a regular maximum, then a spike, whose likelihood is as high as one likes."""
    if status > BOUNDARY:
        return status
    narrow = (tilts[0] <= 1.0 and theta[WEIGHT] > 0.0) or (tilts[1] <= 1.0 and theta[WEIGHT] < 1.0)
    return int(narrow and theta[LOG_DELTA] < math.log(2.0 * LEAST_DELTA))


@kernel
def _best_start(tilts: tuple, chart: int, variance: float, work: Work, search: Search) -> None:
    """Leave in `work.theta` the best point that any start leads to."""
    best_grade, best_value = FAILED + 1, math.inf
    for p, omega in _STARTS:
        p = min(max(p, work.bounds[0, WEIGHT]), work.bounds[1, WEIGHT])
        _start(tilts, p, omega, min(variance, _ROBUST_VARIANCE), work.theta)
        grade = _grade(tilts, _climb(tilts, chart, work, search), work.theta)
        value = search.state[newton.VALUE]
        if grade < best_grade or (grade == best_grade and value < best_value - 1e-7):
            best_grade, best_value = grade, value
            copy(work.theta, work.best)
    copy(work.best, work.theta)


@kernel
def _settle(tilts: tuple, chart: int, work: Work, search: Search) -> int:
    """`_climb`, which also tells when a free p has come to rest at 0 or 1.

    With neighbouring indices the slope in p vanishes there, so the bound does not hold the search.
    """
    status = _climb(tilts, chart, work, search)
    p = work.theta[WEIGHT]
    if status != OK or work.bounds[0, WEIGHT] == work.bounds[1, WEIGHT]:
        return status
    # The last pivot of the Hessian's factor is one over the standard error of p.
    if min(p, 1.0 - p) * max(search.factor[WEIGHT, WEIGHT], 1.0) > _AT_END:
        return status
    work.theta[WEIGHT] = work.bounds[0, WEIGHT] = work.bounds[1, WEIGHT] = 1.0 if p > 0.5 else 0.0
    return max(_climb(tilts, chart, work, search), BOUNDARY)


@batch_kernel
def fit_rows(
    y: Floats,
    tilts: tuple,
    starts: Floats,
    fixed: Floats,
    work: Work,
    search: Search,
    trials: Search,
    out: Results,
) -> None:
    """Fit each row of `y` from its row of `starts`. If that is NaN, `trials` first finds the best start."""
    theta, n = work.theta, y.shape[1]
    for r in range(y.shape[0]):
        centre, unit = standardise(y[r], work.x, work.scratch[0])
        _, variance, _, kurtosis = moments(work.x)
        if not math.isfinite(kurtosis):
            continue
        chart = set_bounds(fixed, centre, unit, math.sqrt(variance), n, work.bounds)
        for side in range(2):
            work.bounds[side, WEIGHT] = side if math.isnan(fixed[WEIGHT]) else fixed[WEIGHT]
        newton.reset(search)
        newton.reset(trials)
        if math.isnan(starts[r, 0]):
            _best_start(tilts, chart, variance, work, trials)
        else:
            from_params(starts[r], centre, unit, theta)
            theta[WEIGHT] = starts[r, WEIGHT]
        out.status[r] = _settle(tilts, chart, work, search)
        out.iterations[r] = int(search.state[newton.ITERATIONS] + trials.state[newton.ITERATIONS])
        if out.status[r] == FAILED:
            continue
        out.loglik[r] = -search.state[newton.VALUE] - n * math.log(unit)
        for row in range(min(int(search.state[newton.ITERATIONS]), search.trace.shape[0])):
            search.trace[row, 0] += n * math.log(unit)
        to_params(theta, centre, unit, out.estimate[r])
        out.estimate[r, WEIGHT] = theta[WEIGHT]
        if out.status[r] == OK:
            fill_covariance(out.estimate[r], unit, work, search, out.covariance[r])
            for j in range(1, WEIGHT):  # which left the inverse information of the chart in the Hessian
                if not work.hessian[j, j] < _FLAT_VARIANCE:
                    out.status[r] = BOUNDARY
