"""Puts rows in order of time."""

from dataclasses import dataclass

import numpy as np

from simbench.arrays import Floats, Ints
from simbench.data.column import PIECE_ROWS, Column
from simbench.data.options import ReadOptions
from simbench.data.spelling import MISSING_VALUES, is_among
from simbench.data.values.dates import Dates, NotADate, date_readings
from simbench.errors import InputError

AS_FILED, REVERSED = slice(None), slice(None, None, -1)  # unlike lists of rows, these copy nothing


@dataclass(frozen=True)
class Chronology:
    """`order` lists the rows oldest first; `dates` are in the file's order."""

    order: Ints | slice
    dates: Dates | None
    notes: list[str]


def arranged(values: Floats, order: Ints | slice) -> Floats:
    """Reverses in place, since a long series should not be held twice."""
    if order is not REVERSED:
        return values[order]
    half = len(values) // 2
    for start in range(0, half, PIECE_ROWS):
        place = slice(start, min(start + PIECE_ROWS, half))
        values[place], values[order][place] = values[order][place].copy(), values[place].copy()
    return values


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
    present = ~column.test(lambda text: is_among(text, (*MISSING_VALUES, *options.missing)))
    cells = column.where(present)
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
    if options.row_order:
        stated = slice(length) if options.row_order == "oldest-first" else REVERSED
        return Chronology(stated, certain_dates(column, options), [])
    if column is None:
        note = "No dates found: the rows are taken as oldest first. If not, pass --row-order newest-first."
        return Chronology(slice(length), None, [note])

    try:
        readings = _likely_readings(column, options)
    except NotADate as error:
        raise InputError(
            f"{error} The order of the rows matters here. Correct it, "
            "or pass --date-column, --date-order, or --row-order oldest-first or newest-first."
        ) from None
    dates, *other_dates = readings.values()
    order = _order(dates)
    for other in other_dates:
        if not _is_sorted(other[order]):
            raise _unsettled(column, readings, other)
    in_order = dates[order]
    repeats = np.flatnonzero(in_order[1:] == in_order[:-1])
    if len(repeats):
        earlier, later = np.flatnonzero(dates == in_order[repeats[0]])[:2]
        raise column.error(
            later,
            f"is also the date of row {column.rows[earlier]}. If the file holds just one series, "
            "pass --row-order oldest-first or newest-first to take its rows as they stand.",
        )
    notes = []
    if order is not AS_FILED:
        was = "newest first" if order is REVERSED else "out of order"
        notes.append(f"The rows were {was}; sorted them oldest first by column {column.name!r}.")
    return Chronology(order, _only(readings), notes)


def _likely_readings(column: Column, options: ReadOptions) -> dict[str, Dates]:
    readings = date_readings(column, options.date_order)
    # Nearly any 30/03/23 could start with its year, which is rare: believe it only if the rows agree.
    if len(readings) > 1 and "ymd" in readings and not isinstance(_order(readings["ymd"]), slice):
        del readings["ymd"]
    return readings


def _order(dates: Dates) -> Ints | slice:
    return next((way for way in (AS_FILED, REVERSED) if _is_sorted(dates[way])), None) or np.argsort(dates)


def _is_sorted(dates: Dates) -> bool:
    return bool((dates[1:] >= dates[:-1]).all())


def _only(readings: dict[str, Dates]) -> Dates | None:
    first, *others = readings.values()
    return first if all(np.array_equal(first, other) for other in others) else None
