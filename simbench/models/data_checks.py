"""The checks on users' data that several models share."""

import numpy as np

from simbench.arrays import Floats, Ints
from simbench.errors import InputError
from simbench.models.base import Batch

_FEWEST_VALUES = 20
_MOST_CORRELATION = 0.8  # returns have next to none, and a random walk of 50 steps about 0.9


def refuse_prices(y: Floats) -> None:
    """Refuse a positive series that wanders. A sorted one is left alone: it is a sample, not a history."""
    if y.size < _FEWEST_VALUES or y.min() <= 0:
        return
    y = y / y.max()
    steps = np.diff(y)
    if (steps >= 0).all() or (steps <= 0).all():
        return
    correlation = 1 - np.mean(steps**2) / (2 * y.var())
    if correlation > min(_MOST_CORRELATION, max(0.5, 1 - 20 / y.size)) and correlation > 3.5 / np.sqrt(
        y.size
    ):
        raise InputError(
            "These values look like prices, not returns: all are positive, and each is close to the one "
            f"before (correlation {correlation:.2f}). Add --prices, or in Python pass "
            "100 * np.diff(np.log(prices))."
        )


def check_positive(model: str, y: Floats, rows: Ints) -> None:
    refused = np.flatnonzero(y <= 0)
    if refused.size:
        others = f" In all, {refused.size} rows are zero or negative." if refused.size > 1 else ""
        raise InputError(
            f"Model {model!r} needs positive values, but row {rows[refused[0]]} is {y[refused[0]]:g}.{others}"
        )


def check_support(model: str, batch: Batch, rows: Ints, support: tuple[float, float], counts: bool) -> None:
    """Of one data set. A continuous law's ends are refused too: its density is mostly 0 or infinite there."""
    (low, high), y = support, batch.y[0]
    upper = y if batch.upper is None else batch.upper[0]
    outside = (y < low) | (y > high) | (y % 1 != 0) if counts else (upper <= low) | (y >= high)
    if (refused := np.flatnonzero(outside)).size:
        if counts:
            wanted = f"whole numbers from {low:g}" + f" to {high:g}" * (high < np.inf)
        elif support == (0, np.inf):
            wanted = "positive values"
        else:
            ends = [f"above {low:g}"] * (low > -np.inf) + [f"below {high:g}"] * (high < np.inf)
            wanted = f"values {' and '.join(ends)}"
        first = refused[0]
        others = f" In all, {refused.size} rows are not." if refused.size > 1 else ""
        shown = y[first] if np.isfinite(y[first]) else upper[first]
        raise InputError(f"Model {model!r} needs {wanted}, but row {rows[first]} is {shown:g}.{others}")
