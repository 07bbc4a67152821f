"""Puts rows in order of time."""

from dataclasses import dataclass

import numpy as np

from simbench.arrays import Ints
from simbench.data.cells import Column
from simbench.data.dates import Dates, NotADate, date_readings
from simbench.data.options import ReadOptions
from simbench.data.spelling import MISSING_VALUES, is_among
from simbench.errors import InputError


@dataclass(frozen=True)
class Chronology:
    """`order` lists the rows oldest first; `dates` are in the file's order."""

    order: Ints
    dates: Dates | None
    notes: list[str]


def certain_dates(column: Column | None, options: ReadOptions) -> Dates | None:
    """The dates if they can be read in just one way. For uses that do not depend on them."""
    if column is None or not len(column):
        return None
    try:
        return _only(_likely_readings(column, options))
    except InputError:
        return None


def parse_dates(column: Column, options: ReadOptions) -> Dates:
    """The dates, NaT where missing. For uses that depend on their values, not just on their order."""
    present = np.flatnonzero(~is_among(column.text, (*MISSING_VALUES, *options.missing)))
    cells = column.take(present)
    readings = _likely_readings(cells, options)
    first, *others = readings.values()
    for other in others:
        if not np.array_equal(first, other):
            raise _unsettled(cells, readings, other)
    dates = np.full(len(column), "NaT", first.dtype)
    dates[present] = first
    return dates


def _unsettled(column: Column, readings: dict[str, Dates], other: Dates) -> InputError:
    dates = next(iter(readings.values()))
    index = (dates != other).argmax()
    flags = " or ".join(f"--date-order {name}" for name in readings)
    return column.error(
        index, f"may be {dates[index]} or {other[index]}, and no other row settles it. Pass {flags}."
    )


def find_chronology(column: Column | None, length: int, options: ReadOptions) -> Chronology:
    as_filed = np.arange(length)
    if options.row_order:
        order = as_filed if options.row_order == "oldest-first" else as_filed[::-1]
        return Chronology(order, certain_dates(column, options), [])
    if column is None:
        note = "No dates found: the rows are taken as oldest first. If not, pass --row-order newest-first."
        return Chronology(as_filed, None, [note])

    try:
        readings = _likely_readings(column, options)
    except NotADate as error:
        raise InputError(
            f"{error} The order of the rows matters here. Correct it, "
            "or pass --date-column, --date-order, or --row-order oldest-first or newest-first."
        ) from None
    dates, *other_dates = readings.values()
    order = np.argsort(dates, kind="stable")
    for other in other_dates:
        if not np.array_equal(order, np.argsort(other, kind="stable")):
            raise _unsettled(column, readings, other)
    repeats = np.flatnonzero(dates[order][1:] == dates[order][:-1])
    if len(repeats):
        earlier, later = order[repeats[0] : repeats[0] + 2]
        raise column.error(
            later,
            f"is also the date of row {column.rows[earlier]}. If the file holds just one series, "
            "pass --row-order oldest-first or newest-first to take its rows as they stand.",
        )
    notes = []
    if not np.array_equal(order, as_filed):
        was = "newest first" if np.array_equal(order, as_filed[::-1]) else "out of order"
        notes.append(f"The rows were {was}; sorted them oldest first by column {column.name!r}.")
    return Chronology(order, _only(readings), notes)


def _likely_readings(column: Column, options: ReadOptions) -> dict[str, Dates]:
    readings = date_readings(column, options.date_order)
    # Nearly any 30/03/23 could start with its year, which is rare: believe it only if the rows agree.
    if len(readings) > 1 and "ymd" in readings and not _is_monotonic(readings["ymd"]):
        del readings["ymd"]
    return readings


def _is_monotonic(dates: Dates) -> bool:
    return bool((dates[1:] >= dates[:-1]).all() or (dates[1:] <= dates[:-1]).all())


def _only(readings: dict[str, Dates]) -> Dates | None:
    first, *others = readings.values()
    return first if all(np.array_equal(first, other) for other in others) else None
