"""One local search for the maximum likelihood, by Newton's method or by plain EM, in working units."""

import math
from typing import NamedTuple

import numpy as np

from simbench.arrays import Floats
from simbench.kernels import newton
from simbench.kernels.jit import kernel
from simbench.kernels.newton import Search
from simbench.kernels.nwig.charts import ALPHA, ANY, MOMENTS, from_theta, pull_back, to_theta
from simbench.kernels.nwig.em import maximise
from simbench.kernels.nwig.likelihood import (
    BETA,
    LOG_DELTA,
    LOG_GAMMA,
    SUMS,
    derivatives,
    expect,
    new_scratch,
)
from simbench.kernels.nwig.mixture import Mixture
from simbench.kernels.status import BOUNDARY, NOT_CONVERGED, OK

# Where the search stops short of a limit of the family.
LEAST_B = 1e-4  # of the MOMENTS chart: an excess kurtosis of 0.0003 beside the normal limit
LEAST_DELTA = 1e-6
LEAST_RATE = 1e-4  # α or γ, times the farthest that a value can lie from the mean
MOST_SKEW = 10.0  # asinh(β/γ) in the ALPHA chart

_MOST_STEPS = 150
MOST_CHANGES = 6  # of chart
# αδ is the least argument of the Bessel functions. The gap between the two keeps the chart from flickering.
_HEAVY_BELOW, _LIGHT_ABOVE = 0.7, 2.0


class Work(NamedTuple):
    x: Floats  # the data in working units
    scratch: Floats
    sums: Floats
    theta: Floats
    best: Floats
    score: Floats
    hessian: Floats
    jacobian: Floats
    bounds: Floats  # a row of lower and one of upper ones, in the PLAIN or ALPHA chart


def new_work(n: int) -> Work:
    theta, best, score = np.zeros((3, 4))
    hessian, jacobian = np.zeros((2, 4, 4))
    return Work(
        np.empty(n), new_scratch(), np.zeros(SUMS), theta, best, score, hessian, jacobian, np.zeros((2, 4))
    )


@kernel
def suited_chart(theta: Floats, current: int) -> int:
    argument = math.hypot(theta[BETA], math.exp(theta[LOG_GAMMA])) * math.exp(theta[LOG_DELTA])
    threshold = _HEAVY_BELOW if current == MOMENTS else (_LIGHT_ABOVE if current == ALPHA else 1.0)
    return MOMENTS if argument > threshold else ALPHA


@kernel
def enter(chart: int, theta: Floats, bounds: Floats, search: Search) -> None:
    from_theta(chart, theta, search.point)
    for j in range(theta.size):
        search.lower[j] = -math.inf if chart == MOMENTS and j < 4 else bounds[0, j]
        search.upper[j] = math.inf if chart == MOMENTS and j < 4 else bounds[1, j]
        search.reach[j] = 1.5 if j % 2 or (j == 2 and chart == ALPHA) else math.inf
    for j in range(4):  # a point that was on a bound must not leave it by rounding in the change of chart
        for bound in (search.lower[j], search.upper[j]):
            if abs(search.point[j] - bound) < 1e-9:
                search.point[j] = bound
    if chart == MOMENTS:
        search.lower[3] = LEAST_B if search.point[3] > 1.000001 * LEAST_B else search.point[3]
        search.reach[1], search.reach[2], search.reach[3] = 0.7, 0.3, 0.5


@kernel
def climb(mixture: Mixture, chart: int, em_steps: int, work: Work, search: Search, inner: Search) -> int:
    """Search from `work.theta`, which ends at the best point, and return the status.

    With `em_steps` the method is EM: Newton's decrement then says when it has arrived, but never moves it.
    """
    theta, entering, changes_left = work.theta, True, MOST_CHANGES if chart == ANY else 0
    if chart == ANY:
        chart = suited_chart(theta, chart)
    while entering or newton.running(search):
        if entering:
            enter(chart, theta, work.bounds, search)
            newton.begin(search, newton.TOLERANCE, _MOST_STEPS)
            entering = False
        to_theta(chart, search.trial, theta)
        if not newton.accept(search, -expect(work.x, mixture, theta, work.scratch, work.sums)):
            continue
        derivatives(mixture, theta, work.sums, work.score, work.hessian)
        pull_back(chart, work.score, work.hessian, work.jacobian, search)
        newton.advance(search)
        if em_steps and newton.outcome(search) not in (OK, BOUNDARY):
            if search.state[newton.ITERATIONS] >= em_steps:
                return NOT_CONVERGED
            maximise(mixture, work.sums, theta, inner)
            chart, entering = suited_chart(theta, chart), True
        elif newton.running(search) and changes_left and suited_chart(theta, chart) != chart:
            chart, entering, changes_left = suited_chart(theta, chart), True, changes_left - 1
    to_theta(chart, search.point, theta)
    return newton.outcome(search)
