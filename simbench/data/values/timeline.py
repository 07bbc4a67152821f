"""Finds the column, or the columns, that say when each row was observed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simbench.arrays import Ints
from simbench.data.column import TEXT, Column, StoredColumn, matches
from simbench.data.names import Names
from simbench.data.spelling import (
    CLOCK,
    DATE_NAME,
    IDENTIFIER_NAME,
    LETTERS,
    MISSING_VALUES,
    TIME_NAME,
    Kind,
    is_among,
    is_named,
)
from simbench.data.values.dates import (
    ABSENT_PART,
    COMPACT_DAY,
    COMPACT_MOMENT,
    COMPACT_MONTH,
    COUNT,
    epoch_unit,
)
from simbench.errors import InputError

# The name and the cells of each part of a date that may have a column of its own.
PARTS = {
    "year": ("year|yr|yyyy|jahr|année|annee|año|ano|anno|jaar", r"[12]\d{3}"),
    "month": (
        "month|mon|mo|mm|monat|mois|mes|mês|mese|maand|period",
        rf"M?(0?[1-9]|1[0-2])|[{LETTERS}]{{3,}}\.?",
    ),
    "quarter": ("quarter|qtr|q|quartal|trimestre|period", "[Qq]?[1-4]"),
    "day": ("day|dy|dd|tag|jour|día|dia|giorno|dag", r"[0-2]?\d|3[01]"),
    "hour": ("hour|hr|hh|stunde|heure|hora|time", r"[01]?\d|2[0-4]"),
    "minute": ("minute|min|mn", r"[0-5]?\d"),
}
CLOCK_NAME = "time|zeit|uhrzeit|heure|hora|ora|tijd|hhmm|hhmmss"
SECONDS_OF_1990_TO_2040 = (6.3e8, 2.2e9)
SECONDS_OF_1973_TO_2100 = (1e8, 4.1e9)

Parts = dict[str, int]  # the position of each, from the largest to the smallest


@dataclass(frozen=True)
class Timeline:
    """`column` has each row's date in one cell. `notes` say what was inferred."""

    positions: tuple[int, ...]
    column: Column
    notes: list[str]


class TimelineFinder:
    """Judges columns by their names and by samples of their cells."""

    def __init__(
        self, names: Names, column_at: Callable[[int], Column], samples: list[Column], kinds: list[Kind]
    ) -> None:
        self._names = names
        self._column_at = column_at
        self._kinds = kinds
        self._texts = [each.text.filter(~is_among(each.text, MISSING_VALUES)) for each in samples]
        self._positions = [position for position, kind in enumerate(kinds) if kind != Kind.MISSING]

    def find(self, stated: Sequence[int]) -> Timeline | None:
        first = stated[0] if stated else self._likeliest()
        if first is None:
            return None
        parts = self._parts(first, stated[1:])
        column, notes = self._column_at(first), []
        if len(parts) > 1:
            column = self._joined(parts)
            listed = ", ".join(repr(self._names.primary[position]) for position in parts.values())
            notes = [] if stated[1:] else [f"Took the dates from columns {listed} together."]
        elif self._counts_from_1970(first, SECONDS_OF_1973_TO_2100) is not None:
            unit = epoch_unit(float(self._texts[first][0].as_py()))
            notes = [f"Read column {column.name!r} as {unit} since 1970; --date-column chooses another."]
        elif not stated and self._kinds[first] == Kind.NUMBER and not self._is_named(first, DATE_NAME):
            notes = [f"Read column {column.name!r} as dates; --date-column chooses another."]
        return Timeline(tuple(parts.values()), column, notes)

    def _likeliest(self) -> int | None:
        tests: tuple[Callable[[int], bool], ...] = (
            lambda p: self._kinds[p] == Kind.DATE and self._is_named(p, DATE_NAME),
            lambda p: self._kinds[p] == Kind.DATE,
            lambda p: self._is_named(p, DATE_NAME),
            lambda p: self._all_match(p, f"{COMPACT_DAY}|{COMPACT_MOMENT}"),
            lambda p: (
                self._is_named(p, TIME_NAME)
                and self._counts_from_1970(p, SECONDS_OF_1973_TO_2100) is not None
            ),
            lambda p: (p == 0 or self._is_named(p, TIME_NAME)) and self._is_month(p),
            lambda p: self._names.primary[p].casefold() == "year" or self._holds(p, "year"),
            self._runs_like_a_clock,
        )
        return next((position for test in tests for position in self._positions if test(position)), None)

    def _is_named(self, position: int, pattern: str) -> bool:
        return is_named(self._names.primary[position], pattern)

    def _all_match(self, position: int, pattern: str) -> bool:
        text = self._texts[position]
        return len(text) > 0 and bool(matches(text, pattern).all())

    def _is_month(self, position: int) -> bool:
        return self._all_match(position, COMPACT_MONTH) and not self._is_named(position, IDENTIFIER_NAME)

    def _holds(self, position: int, part: str) -> bool:
        name, cells = PARTS[part]
        return self._is_named(position, name) and self._all_match(position, cells)

    def _counts_from_1970(self, position: int, limits: tuple[float, float]) -> np.ndarray | None:
        """The sample in seconds, if in some unit all of it lies within `limits`."""
        if not self._all_match(position, COUNT) or self._all_match(position, COMPACT_MOMENT):
            return None
        seconds = self._texts[position].cast(pa.float64()).to_numpy()
        for _ in range(3):
            seconds = np.where(seconds >= 1e11, seconds / 1000, seconds)
        return seconds if ((seconds > limits[0]) & (seconds < limits[1])).all() else None

    def _runs_like_a_clock(self, position: int) -> bool:
        """Without a telling name, counts must fall on whole minutes, or run one way in a likely place."""
        seconds = self._counts_from_1970(position, SECONDS_OF_1990_TO_2040)
        if seconds is None or len(np.unique(seconds)) < 3 or self._is_named(position, IDENTIFIER_NAME):
            return False
        if len(seconds) > 5 and not (seconds % 60).any():
            return True
        steps = np.diff(seconds)
        is_likely = position == 0 or position in self._names.unnamed or self._all_match(position, r"\d{13,}")
        return is_likely and bool((steps >= 0).all() or (steps <= 0).all())

    def _parts(self, first: int, stated: Sequence[int]) -> Parts:
        """Adds the columns that refine the first: a month to a year, a time to a day, and so on."""
        unused = list(stated or self._positions)

        def add(*choices: str) -> bool:
            for part in choices:
                for position in unused:
                    if position not in parts.values() and self._fits(position, part, first, bool(stated)):
                        parts[part] = position
                        return True
            return False

        if self._all_match(first, PARTS["year"][1]):
            parts = {"year": first}
            has_days = add("month", "quarter") and "month" in parts and add("day")
        else:
            parts = {"date": first}
            has_days = bool(stated) or self._has_repeated_days(first)
        if has_days and not add("clock") and add("hour", "digits") and "hour" in parts:
            add("minute")
        if left_over := [position for position in stated if position not in parts.values()]:
            raise InputError(
                f"Column {self._names.primary[left_over[0]]!r} does not continue the date. "
                "--date-column takes a day and a time of day, or a year, a month and so on, in that order."
            )
        return parts

    def _fits(self, position: int, part: str, first: int, is_stated: bool) -> bool:
        if part == "clock":
            is_likely = is_stated or position == first + 1 or self._is_named(position, TIME_NAME)
            return is_likely and self._all_match(position, CLOCK)
        name, cells = (CLOCK_NAME, r"\d{1,6}") if part == "digits" else PARTS[part]
        if part == "month" and self._all_match(position, r"[Qq]\d"):
            return False
        return (is_stated or self._is_named(position, name)) and self._all_match(position, cells)

    def _has_repeated_days(self, position: int) -> bool:
        """Where each day has one row, a time beside it is not needed, and may be a duration."""
        if matches(self._texts[position], r".*\d:\d\d.*|\d{9,}.*").any():
            return False
        start = self._column_at(position).take(slice(2000)).load().text
        return any(len(text.unique()) < len(text) for text in (start, self._texts[position]))

    def _joined(self, parts: Parts) -> Column:
        columns = {part: self._column_at(position) for part, position in parts.items()}
        first = next(iter(columns.values()))
        digits = pc.max(pc.utf8_length(self._texts[parts["digits"]])).as_py() if "digits" in parts else 0

        def fetch(rows: Ints) -> Column:
            places = np.searchsorted(first.rows, rows)
            texts = {part: column.take(places).load().text for part, column in columns.items()}
            return Column(first.file, "", _spelled(texts, digits), np.zeros(len(rows), bool), rows)

        return StoredColumn(first.file, " + ".join(each.name for each in columns.values()), first.rows, fetch)


def _spelled(texts: dict[str, pa.Array], digits: int) -> pa.Array:
    """Such as 2020-Jan-5 9:30. A part that is missing gives a cell that is no date."""
    pieces: list[pa.Array | str] = []
    for part, text in texts.items():
        is_missing = is_among(text, MISSING_VALUES)
        if part == "digits":  # 930 or 093000
            text = pc.utf8_lpad(text, 4 if digits <= 4 else 6, "0")
            text = pc.utf8_rtrim(pc.replace_substring_regex(text, r"(\d\d)", r"\1:"), ":")
        elif part == "minute":
            text = pc.utf8_lpad(text, 2, "0")
        elif part == "quarter":
            text = pc.utf8_ltrim(text, "Qq")
        lead = {"year": "", "date": "", "month": "-", "day": "-", "quarter": "-Q", "minute": ":"}.get(
            part, " "
        )
        pieces += [lead, pc.if_else(is_missing, pa.scalar(ABSENT_PART, TEXT), text)]
    if "hour" in texts and "minute" not in texts:
        pieces.append(":00")
    return pc.binary_join_element_wise(
        *(pa.scalar(p, TEXT) if isinstance(p, str) else p for p in [*pieces, ""])
    )
