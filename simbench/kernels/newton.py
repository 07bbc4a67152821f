"""The safeguarded Newton minimiser that every family shares.

The caller owns the loop, so no function is passed in and the driver is compiled and cached once:

    newton.begin(search, tolerance, limit)            # starts at search.point
    while newton.running(search):
        if newton.accept(search, objective(search.trial)):
            ...fill search.gradient and the lower triangle of search.hessian...
            newton.advance(search)
    return newton.outcome(search)

Safeguards: bounds (equal ones fix a coordinate), a longest step per coordinate, damping of a Hessian that
is not positive definite, and a backtracking line search. The search has converged when the undamped Newton
decrement g'H⁻¹g over the coordinates not held by a bound is below the tolerance. For a negative
log-likelihood that is the squared distance to the optimum in standard errors, whatever the units.
"""

import math
from typing import NamedTuple

import numpy as np

from simbench.arrays import Floats
from simbench.kernels import linalg
from simbench.kernels.hints import short_loops
from simbench.kernels.jit import kernel
from simbench.kernels.status import BOUNDARY, FAILED, NOT_CONVERGED, OK

TOLERANCE = 1e-10

# Entries of Search.state. ITERATIONS adds up over searches until `reset`.
VALUE, DECREMENT, ITERATIONS, _STATUS, _LENGTH, _TOLERANCE, _STEPS_LEFT, _HALVINGS = range(8)
_RUNNING = -1.0
_SUFFICIENT_DECREASE = 1e-4
_ROUNDING = 2e-14  # relative noise in an objective that is a long sum
_MOST_HALVINGS = 60


class Search(NamedTuple):
    point: Floats  # the best point so far
    trial: Floats  # where the objective is wanted
    gradient: Floats
    hessian: Floats
    lower: Floats
    upper: Floats
    reach: Floats  # the longest step in each coordinate
    step: Floats
    held: Floats  # 1 where a bound holds the coordinate
    factor: Floats
    state: Floats
    trace: Floats  # (rows, 2): objective and decrement by iteration, as far as there are rows


def new_search(size: int, trace: Floats | None = None) -> Search:
    return Search(
        point=np.zeros(size),
        trial=np.zeros(size),
        gradient=np.zeros(size),
        hessian=np.zeros((size, size)),
        lower=np.full(size, -np.inf),
        upper=np.full(size, np.inf),
        reach=np.full(size, np.inf),
        step=np.zeros(size),
        held=np.zeros(size),
        factor=np.zeros((size, size)),
        state=np.zeros(8),
        trace=np.zeros((0, 2)) if trace is None else trace,
    )


@kernel(inline=True)
def reset(search: Search) -> None:
    """Start counting the iterations of a new data set."""
    search.state[ITERATIONS] = 0.0


@kernel(inline=True)
def record(search: Search, value: float, decrement: float) -> None:
    """Count and trace one iteration. Other methods (EM, pivots) call this too, with a NaN decrement."""
    row = int(search.state[ITERATIONS])
    if row < search.trace.shape[0]:
        search.trace[row, 0], search.trace[row, 1] = value, decrement
    search.state[ITERATIONS] += 1.0


@kernel(inline=True)
def running(search: Search) -> bool:
    return search.state[_STATUS] == _RUNNING


@kernel(inline=True)
def outcome(search: Search) -> int:
    return int(search.state[_STATUS])


@kernel
def begin(search: Search, tolerance: float, limit: int) -> None:
    short_loops()
    for j in range(search.point.size):
        search.trial[j] = min(max(search.point[j], search.lower[j]), search.upper[j])
    state = search.state
    state[VALUE], state[DECREMENT], state[_STATUS] = math.inf, math.nan, _RUNNING
    state[_LENGTH], state[_TOLERANCE], state[_STEPS_LEFT], state[_HALVINGS] = 0.0, tolerance, limit, 0.0


@kernel(inline=True)
def _place_trial(search: Search, length: float) -> None:
    search.state[_LENGTH] = length
    for j in range(search.point.size):
        moved = search.point[j] + length * search.step[j]
        search.trial[j] = min(max(moved, search.lower[j]), search.upper[j])


@kernel
def accept(search: Search, value: float) -> bool:
    """Judge the objective at `trial`. If it is not good enough, shorten the step and return False."""
    state = search.state
    length = state[_LENGTH]
    promised = length * state[DECREMENT] if length > 0.0 else 0.0
    noise = _ROUNDING * (abs(state[VALUE]) + 100.0)
    if abs(value) < math.inf and value <= state[VALUE] - _SUFFICIENT_DECREASE * promised + noise:
        for j in range(search.point.size):
            search.point[j] = search.trial[j]
        state[VALUE], state[_HALVINGS] = value, 0.0
        return True
    state[_HALVINGS] += 1.0
    if state[VALUE] == math.inf:
        state[_STATUS] = FAILED
    elif state[_HALVINGS] > _MOST_HALVINGS:
        state[_STATUS] = NOT_CONVERGED
    else:
        parabola = 0.5 * promised / (value - state[VALUE] + promised)
        _place_trial(search, length * (min(parabola, 0.5) if parabola > 0.1 else 0.1))
    return False


@kernel(inline=True)
def _damped_step(search: Search) -> float:
    """Solve for the step in the coordinates not held. Returns the damping it took, inf if none helps."""
    size, hessian, factor, held = search.point.size, search.hessian, search.factor, search.held
    damping = 0.0
    while damping < 1e30:
        for i in range(size):
            for j in range(i):
                factor[i, j] = 0.0 if held[i] or held[j] else hessian[i, j]
            diagonal = hessian[i, i] + damping * (abs(hessian[i, i]) if hessian[i, i] != 0.0 else 1.0)
            factor[i, i] = 1.0 if held[i] else diagonal
            search.step[i] = 0.0 if held[i] else -search.gradient[i]
        if linalg.cholesky(factor, size):
            linalg.solve(factor, size, search.step)
            return damping
        damping = max(4.0 * damping, 1e-6)
    return math.inf


@kernel
def advance(search: Search) -> None:
    """With the derivatives at `point` filled in, finish or propose the next trial."""
    short_loops()
    size, state, point, step = search.point.size, search.state, search.point, search.step
    lower, upper, held = search.lower, search.upper, search.held
    for j in range(size):
        slope = search.gradient[j]
        held[j] = (point[j] <= lower[j] and not slope < 0.0) or (point[j] >= upper[j] and not slope > 0.0)
    damping, blocked = 0.0, True
    while blocked:
        damping, blocked = _damped_step(search), False
        for j in range(size):
            if (point[j] <= lower[j] and step[j] < 0.0) or (point[j] >= upper[j] and step[j] > 0.0):
                held[j], blocked = 1.0, True

    decrement, length, at_bound = 0.0, 1.0, False
    for j in range(size):
        if held[j]:
            at_bound |= lower[j] < upper[j]
        elif step[j] != 0.0:
            decrement -= search.gradient[j] * step[j]
            room = upper[j] - point[j] if step[j] > 0.0 else point[j] - lower[j]
            # Slightly past a bound, so that clipping lands on it exactly.
            length = min(length, min(search.reach[j], room * (1.0 + 1e-9) + 1e-15) / abs(step[j]))
    state[DECREMENT] = decrement
    record(search, state[VALUE], decrement)
    _place_trial(search, length)

    state[_STEPS_LEFT] -= 1.0
    if damping == math.inf or not decrement < math.inf:
        state[_STATUS] = NOT_CONVERGED
    elif damping == 0.0 and decrement <= state[_TOLERANCE]:
        state[_STATUS] = BOUNDARY if at_bound else OK
    elif state[_STEPS_LEFT] <= 0.0:
        state[_STATUS] = NOT_CONVERGED
