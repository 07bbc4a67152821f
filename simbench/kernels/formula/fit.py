"""Climbs from one start for each data set, and judges where the climb ended."""

import math
from typing import NamedTuple

from simbench.arrays import Floats
from simbench.kernels import linalg, newton
from simbench.kernels.formula.objective import Problem, Work, load, objective
from simbench.kernels.formula.pages import SMOOTHING
from simbench.kernels.jit import kernel
from simbench.kernels.newton import DECREMENT, ITERATIONS, VALUE, Search
from simbench.kernels.results import Results, batch_kernel
from simbench.kernels.status import BOUNDARY, FAILED, NOT_CONVERGED, OK
from simbench.kernels.vecmath import copy

START, UNIT, LOWER, UPPER, STEP = range(5)  # rows of Data.coordinates

_FLAT, _FLAT_STEPS = 1e-6, 4  # Newton's method needs two steps from this decrement, unless it is on a ridge
_NEARLY_FLAT, _CRAWLING_STEPS, _FAR = 1e-4, 25, 8.0  # along a curved ridge it only crawls, but gets far
_WEAK, _NOT_DETERMINED = 30.0, 1e3  # standard errors, in the coordinates' units


class Data(NamedTuple):
    """A row for each data set. What is not used has no columns."""

    lower: Floats  # the observations, sorted for a distance criterion
    upper: Floats  # of censored observations; equal to `lower` where they are exact
    weights: Floats
    design: Floats  # (R, columns, n)
    smoothing: Floats  # (R,): the width over which a kink is rounded
    coordinates: Floats  # (R, 5, coefficients). A unit is a change that matters; STEP receives the last step
    scores: Floats  # (R, m or 0, n): see `objective`


@kernel
def _weakness(search: Search, unit: Floats, covariance: Floats) -> float:
    """Fill in the inverse Hessian, and return the largest standard error in units; inf without a minimum."""
    size, held = unit.size, search.held
    for i in range(size):
        for j in range(i + 1):
            search.factor[i, j] = (1.0 if i == j else 0.0) if held[i] or held[j] else search.hessian[i, j]
    if not linalg.invert(search.factor, size, covariance):
        return math.inf
    largest = 0.0
    for j in range(size):
        if held[j]:
            covariance[j, j] = 0.0
        largest = max(largest, math.sqrt(covariance[j, j]) / unit[j])
    return largest


@kernel
def _climb(
    problem: Problem, work: Work, pages: int, data: Data, r: int, search: Search, covariance: Floats
) -> int:
    """Along a ridge the decrement vanishes too, but slowly, and the standard errors grow without limit."""
    coordinates, n, state = data.coordinates[r], data.lower.shape[1], search.state
    start, unit = coordinates[START], coordinates[UNIT]
    copy(start, search.point)
    copy(coordinates[LOWER], search.lower)
    copy(coordinates[UPPER], search.upper)
    newton.reset(search)
    newton.begin(search, newton.TOLERANCE, problem.most_steps)
    fresh, flat, crawling, stalled = True, 0, 0, 0
    while newton.running(search) and stalled < 8:
        before = state[VALUE]
        value = objective(problem, work, search.trial, pages, n, fresh, data.scores[r])
        fresh = False
        for j in range(start.size):
            value += 0.0 * (work.gradient[j] + work.hessian[j, j])  # NaN unless they are finite
        if not newton.accept(search, value):
            continue
        travelled = 0.0
        for j in range(start.size):
            search.gradient[j], travelled = (
                work.gradient[j],
                max(travelled, abs(search.point[j] - start[j]) / unit[j]),
            )
            search.reach[j] = 1.5 * unit[j] + 0.5 * abs(search.point[j] - start[j])
            copy(work.hessian[j], search.hessian[j])
        newton.advance(search)
        flat = flat + 1 if state[DECREMENT] < _FLAT else 0
        stalled = stalled + 1 if before - value < 1e-9 else 0
        crawling = crawling + 1 if state[DECREMENT] < _NEARLY_FLAT and travelled > _FAR else 0
        weak = (flat >= _FLAT_STEPS or crawling >= _CRAWLING_STEPS) and _weakness(
            search, unit, covariance
        ) > _WEAK
        if weak or crawling >= _CRAWLING_STEPS:
            return BOUNDARY
    outcome = newton.outcome(search)
    if outcome == FAILED:
        return FAILED
    weakness = _weakness(search, unit, covariance)
    if outcome in (OK, BOUNDARY):
        if weakness > _NOT_DETERMINED:
            return BOUNDARY
        copy(search.trial, search.point)
        return outcome
    if weakness > _WEAK:
        return BOUNDARY if state[DECREMENT] < 10.0 * _NEARLY_FLAT else NOT_CONVERGED
    return OK if state[DECREMENT] < _FLAT else NOT_CONVERGED  # the objective's rounding ended the search


@batch_kernel
def fit_rows(problem: Problem, data: Data, work: Work, search: Search, out: Results) -> None:
    """Estimates are in the search's coordinates, and `loglik` is minus the objective."""
    for r in range(data.lower.shape[0]):
        pages = load(problem.criterion, data.lower[r], data.upper[r], data.weights[r], data.design[r], work)
        work.theta[SMOOTHING] = data.smoothing[r]
        status = _climb(problem, work, pages, data, r, search, out.covariance[r])
        out.iterations[r] = int(search.state[ITERATIONS])
        if status == FAILED:
            continue
        for j in range(search.point.size):
            out.estimate[r, j], data.coordinates[r, STEP, j] = search.point[j], search.step[j]
            if search.held[j] and search.lower[j] < search.upper[j]:
                # An end of the support has met the data. If rounding there matters, the density has a pole.
                rounding = 1e-15 * (abs(search.point[j]) + data.coordinates[r, UNIT, j])
                status = NOT_CONVERGED if abs(search.gradient[j]) * rounding > 1e-3 else status
                out.covariance[r, j, j] = math.nan
        out.status[r], out.loglik[r] = status, -search.state[VALUE]
