"""Censoring and weights: from the columns that users give to the ends and counts of observations."""

from dataclasses import replace
from typing import Any

import numpy as np

from simbench.arrays import Floats, Ints
from simbench.errors import InputError
from simbench.fitting.inputs import Observations, require_finite, to_numbers

_TRUTH = dict.fromkeys(("true", "t", "1", "1.0"), 1.0) | dict.fromkeys(("false", "f", "0", "0.0"), 0.0)


def _column(values: Any, name: str, rows: Ints) -> Floats:
    numbers = to_numbers(values, name)
    if numbers.shape != rows.shape:
        raise InputError(
            f"{name} needs one value for each of the {len(rows)} rows, but has the shape {numbers.shape}."
        )
    return numbers


def _events(values: Any, rows: Ints) -> np.ndarray:
    given = np.asarray(values.to_numpy() if hasattr(values, "to_numpy") else values)
    flags = given
    if given.dtype.kind in "OUST":
        flags = np.array([_TRUTH.get(str(word).strip().lower(), np.nan) for word in given.ravel()]).reshape(
            given.shape
        )
    flags = _column(flags, "The event column", rows)
    if (bad := np.flatnonzero(~np.isin(flags, (0, 1)))).size:
        coded = " If 1 is censored and 2 an event, as in R's lung data, subtract 1." * (set(flags) == {1, 2})
        shown = given[bad[0]] if given.dtype.kind in "OUST" else f"{flags[bad[0]]:g}"
        raise InputError(
            "The event column must be 1 or true for an observed row, and 0 or false for a censored one, but "
            f"it is {shown} in row {rows[bad[0]]}.{coded}"
        )
    return flags == 1


def with_censoring(data: Observations, event: Any, upper: Any) -> Observations:
    if event is None and upper is None:
        return data
    if event is not None and upper is not None:
        raise InputError("Give the censoring either by an event column or by upper ends, not both.")
    if data.y.ndim != 1:
        raise InputError("Multivariate data cannot be censored.")
    if event is not None:
        require_finite(data.y, [data.response], data.rows)
        return replace(data, upper=np.where(_events(event, data.rows), data.y, np.inf))
    ends = _column(upper, "The upper end", data.rows)
    lower, ends = np.where(np.isnan(data.y), -np.inf, data.y), np.where(np.isnan(ends), np.inf, ends)
    for row in np.flatnonzero(ends < lower)[:1]:
        raise InputError(
            f"In row {data.rows[row]} the upper end, {ends[row]:g}, is below the lower, {lower[row]:g}."
        )
    for row in np.flatnonzero(np.isinf(lower) & np.isinf(ends))[:1]:
        raise InputError(f"Row {data.rows[row]} has neither a lower nor an upper end. Correct or remove it.")
    return replace(data, y=lower, upper=ends)


def with_weights(data: Observations, weights: Any) -> Observations:
    """A row of weight 0 does not occur, and is left out."""
    if weights is None:
        return data
    counts = _column(weights, "The weights", data.rows)
    require_finite(counts, ["The weight"], data.rows)
    for row in np.flatnonzero(counts < 0)[:1]:
        raise InputError(f"A weight cannot be negative, but it is {counts[row]:g} in row {data.rows[row]}.")
    if not counts.any():
        raise InputError("Every weight is 0.")
    return replace(data, weights=counts).take(np.flatnonzero(counts))
