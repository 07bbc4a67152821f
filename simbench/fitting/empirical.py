"""What the data say of their own distribution, with weights and censoring."""

import numpy as np

from simbench.arrays import Floats
from simbench.fitting.inputs import Observations
from simbench.inference.bootstrap import kaplan_meier

_MOST_STEPS, _SETTLED = 20_000, 1e-9


def weights_of(data: Observations) -> Floats:
    return np.ones(len(data.y)) if data.weights is None else data.weights


def plotting_positions(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The values in order, and the share of the weight below the middle of each."""
    order = np.argsort(values)
    return values[order], (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()


def survival_curve(data: Observations) -> tuple[Floats, Floats, str]:
    """The corners of the nonparametric estimate of the survival function, and its name."""
    lower, upper, weights = data.y, data.y if data.upper is None else data.upper, weights_of(data)
    if np.all((upper == lower) | (upper == np.inf)):
        left, survival = kaplan_meier(lower, upper == lower, weights)
        right, name = left, "observed" if data.upper is None else "Kaplan-Meier"
    else:
        (left, right, survival), name = _turnbull(lower, upper, weights), "Turnbull"
    x, y = np.column_stack([left, right]).ravel(), np.repeat(np.r_[1.0, survival], 2)[1:-1]
    x, y = x[np.isfinite(x)], y[np.isfinite(x)]
    return np.r_[x, max(x[-1], lower.max())], np.r_[y, y[-1]], name


def _turnbull(lower: Floats, upper: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """The innermost intervals, and the survival function after each, by self-consistency (Turnbull 1976)."""
    opening = np.where(lower == upper, lower, np.nextafter(lower, np.inf))  # an interval lacks its lower end
    starts, ends = np.unique(opening), np.unique(upper)
    ends = np.unique(ends[np.searchsorted(ends, starts)])
    starts = starts[np.searchsorted(starts, ends, side="right") - 1]
    first, beyond = np.searchsorted(starts, opening), np.searchsorted(ends, upper, side="right")
    mass, size = np.full(len(ends), 1 / len(ends)), len(ends) + 1
    for _ in range(_MOST_STEPS):
        below = np.r_[0, np.cumsum(mass)]
        claims = weights / weights.sum() / (below[beyond] - below[first])
        growth = np.cumsum(np.bincount(first, claims, size) - np.bincount(beyond, claims, size))[:-1]
        mass *= growth
        if np.max(mass * abs(growth - 1)) < _SETTLED:
            break
    return np.where(starts < -1e308, -np.inf, starts), ends, np.maximum(1 - np.cumsum(mass), 0)
