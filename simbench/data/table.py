"""A user's table, and the series and frames that are taken from it."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from simbench.arrays import Floats, Ints
from simbench.data.column import PIECE_ROWS, Column, Mask, counted, matches
from simbench.data.names import Names
from simbench.data.options import ReadOptions
from simbench.data.spelling import DATE_NAME, Kind, is_named, kinds_of
from simbench.data.values.chronology import arranged, certain_dates, find_chronology, parse_dates
from simbench.data.values.dates import COMPACT_DAY, Dates, NotADate
from simbench.data.values.labels import holds_labels, parse_labels
from simbench.data.values.numbers import Convention, marks_shown, parse_numbers
from simbench.data.values.timeline import Timeline, TimelineFinder
from simbench.errors import InputError

SAMPLE_CELLS = 1 << 20


@dataclass(frozen=True)
class Series:
    """One column's `values`, with `notes` on what the reader inferred or left out.

    `rows` are row numbers in the file. A return has the row and the date of its later price.
    """

    name: str
    values: Floats
    rows: Ints
    dates: Dates | None
    notes: list[str]


@dataclass(frozen=True)
class Frame:
    """Columns of float64, datetime64 or, for factors, str objects, under the names asked for."""

    columns: dict[str, NDArray]
    rows: Ints
    notes: list[str]


class Table:
    """A file's table. `series(name)` gives one numeric column, and `frame(names)` several columns.

    Only the columns that are asked for are parsed, so a flaw in another one does no harm.
    """

    def __init__(
        self,
        names: Names,
        column_at: Callable[[int], Column],
        options: ReadOptions,
        notes: Sequence[str] = (),
        delimiter: str | None = None,
        blank_rows: Sequence[int] = (),
    ) -> None:
        self.blank_rows = blank_rows  # left out, as they have all their cells but nothing in any
        self.names = list(names.primary)
        self._names = names
        self._column_at = column_at
        self._options = options
        self._notes = list(notes)
        self._delimiter = delimiter
        self._factors = {names.find(name)[0] for name in options.factor}
        self._stated_dates = names.find_all(options.date_column) if options.date_column else []

    def resolve(self, name: str) -> str:
        """The column's name as the file spells it."""
        return self._names.find(name)[1]

    def cells(self, column: str) -> Column:
        """A column as the file spells it, with every row."""
        position, name = self._names.find(column)
        return self._column_at(position).named(name)

    def series(self, column: str | None = None, prices: bool = False, chronological: bool = False) -> Series:
        """One numeric column without its missing values. `prices` turns it into 100·ln returns."""
        position, name = self._names.find(self._only_numeric_name() if column is None else column)
        cells = self._column_at(position).named(name)
        values, number_notes = parse_numbers(cells, self._convention)
        present = ~np.isnan(values)
        notes = [*self._notes, *number_notes, *self._account_for_missing({name: ~present}, cells.rows)]
        if not present.all():
            values, cells = values[present], cells.where(present)
        notes += _warn_of_total(values, cells.rows)
        timeline = self._timeline if self._timeline and position not in self._timeline.positions else None
        date_cells = timeline.column.where(present) if timeline else None
        order: Ints | slice = slice(None)
        if prices or chronological:
            chronology = find_chronology(date_cells, len(values), self._options)
            order = chronology.order
            dates = None if chronology.dates is None else chronology.dates[order]
            notes += chronology.notes
        else:
            dates = certain_dates(date_cells, self._options)
            if dates is None and date_cells is not None:
                notes += _warn_of_words(date_cells)
        if timeline and (column is None or ((prices or chronological) and not self._options.row_order)):
            notes += timeline.notes
        if not prices:
            return Series(name, arranged(values, order), cells.rows[order], dates, notes)
        returns = _log_returns(values, order, cells)
        return Series(name, returns, cells.rows[order][1:], None if dates is None else dates[1:], notes)

    def frame(self, columns: Sequence[str], open_ended: Collection[str] = ()) -> Frame:
        """The rows that have a value in each of `columns`.

        Those also named in `open_ended` are the ends of intervals. They are read as numbers, in which a
        missing cell stays as NaN and an infinite one as it is.
        """
        ends = {self._names.find(name)[0] for name in open_ended}
        parsed: dict[str, NDArray] = {}
        missing: dict[str, Mask] = {}
        notes = list(self._notes)
        rows = self._column_at(0).rows
        for asked in dict.fromkeys(columns):
            position, name = self._names.find(asked)
            cells = self._column_at(position).named(name)
            if position in ends:
                parsed[asked], column_notes = parse_numbers(cells, self._convention, infinite=True)
            elif (dates := self._as_dates(position, cells)) is not None:
                parsed[asked], missing[name], column_notes = dates, np.isnat(dates), []
            elif position in self._factors or holds_labels(cells, self._options.missing):
                parsed[asked], missing[name], column_notes = parse_labels(cells, self._options.missing)
            else:
                parsed[asked], column_notes = self._covariate(cells)
                missing[name] = np.isnan(parsed[asked])
            notes += column_notes
        notes += self._account_for_missing(missing, rows)
        kept = ~np.logical_or.reduce([np.zeros(len(rows), bool), *missing.values()])
        if kept.all():
            return Frame(parsed, rows, notes)
        for asked in parsed:  # one by one, so that no more than one column is held twice
            parsed[asked] = parsed[asked][kept]
        return Frame(parsed, rows[kept], notes)

    def _as_dates(self, position: int, cells: Column) -> Dates | None:
        """Years and counts of seconds stay numbers, but 20200131 is of no use as one."""
        is_called = position in self._stated_dates or is_named(cells.name, DATE_NAME)
        is_compact = (
            is_called
            and self._kinds[position] == Kind.NUMBER
            and matches(self._samples[position].text, rf"{COMPACT_DAY}|\D*").all()
        )
        if position in self._factors or not (is_compact or self._kinds[position] == Kind.DATE):
            return None
        try:
            return parse_dates(cells, self._options)
        except NotADate as error:
            if not is_called and _has_few_levels(cells):
                return None  # levels such as the season 2019-20
            raise InputError(
                f"{error} Correct it, or pass --factor {cells.name!r} if the column holds categories."
            ) from None

    def _covariate(self, cells: Column) -> tuple[Floats, list[str]]:
        try:
            return parse_numbers(cells, self._convention)
        except InputError as error:
            if not _has_few_levels(cells):
                raise
            raise InputError(
                f"{error} If the column holds categories, pass --factor {cells.name!r}."
            ) from None

    def _account_for_missing(self, missing: dict[str, Mask], rows: Ints) -> list[str]:
        where = ", ".join(repr(name) for name, mask in missing.items() if mask.any())
        if not where:
            return []
        dropped = np.logical_or.reduce(list(missing.values()))
        if dropped.all():
            raise InputError(f"{self._names.file} has no usable rows: each lacks a value in {where}.")
        return [f"Dropped {counted(rows[dropped])} with a missing value in {where}."]

    @property
    def _convention(self) -> Convention:
        """Not stored: it refers to the table, whose cells would then wait for the garbage collector."""
        return Convention(self._options, self._delimiter, self._decimal_marks)

    @cached_property
    def _samples(self) -> list[Column]:
        size = min(1000, max(20, SAMPLE_CELLS // len(self.names)))
        return [self._column_at(position).sample(size) for position in range(len(self.names))]

    @cached_property
    def _kinds(self) -> list[Kind]:
        """What most cells of each column are."""
        kinds = []
        for sample in self._samples:
            counts = np.bincount(kinds_of(sample.text, self._options.missing), minlength=len(Kind))
            counts[Kind.MISSING] = 0
            kinds.append(Kind(int(counts.argmax())))
        return kinds

    @cached_property
    def _timeline(self) -> Timeline | None:
        return TimelineFinder(self._names, self._column_at, self._samples, self._kinds).find(
            self._stated_dates
        )

    def _decimal_marks(self) -> set[str]:
        numeric = (
            sample for sample, kind in zip(self._samples, self._kinds, strict=True) if kind == Kind.NUMBER
        )
        return set().union(*map(marks_shown, numeric))

    def _only_numeric_name(self) -> str:
        numeric = [position for position, kind in enumerate(self._kinds) if kind == Kind.NUMBER]
        dated = self._timeline.positions if self._timeline else ()
        measured = [p for p in numeric if p not in dated and not self._is_row_counter(p)]
        choices = [self.names[position] for position in measured or numeric]
        if len(choices) == 1 or len(self.names) == 1:
            return (choices or self.names)[0]
        problem = "several numeric columns" if choices else "no numeric column"
        listed = ", ".join(choices or self.names)
        raise InputError(f"{self._names.file} has {problem}. Choose with --column from: {listed}.")

    def _is_row_counter(self, position: int) -> bool:
        """pandas and R save their row numbers as a first column without a name."""
        if position != 0 or position not in self._names.unnamed or len(self._names.unnamed) > 1:
            return False
        return bool(matches(self._samples[0].text, r"\d+").all())


def _has_few_levels(cells: Column) -> bool:
    sample = cells.sample()
    return len(sample.text.unique()) * 2 <= len(sample)


def _log_returns(prices: Floats, order: Ints | slice, cells: Column) -> Floats:
    """Overwrites `prices`."""
    if (prices <= 0).any():
        raise cells.error(
            (prices <= 0).argmax(),
            "is not a positive price. Leave out --prices if the column holds returns, "
            "or name the code for a missing price with --missing.",
        )
    if len(prices) < 2:
        raise InputError(f"{cells.file} has only one price in column {cells.name!r}; a return needs two.")
    logs = arranged(np.log(prices, out=prices), order)
    for start in range(0, len(logs) - 1, PIECE_ROWS):
        returns = 100 * np.diff(logs[start : start + PIECE_ROWS + 1])
        logs[start : start + len(returns)] = returns
    return logs[:-1]


def _warn_of_words(dates: Column) -> list[str]:
    """A word among dates may label a subtotal."""
    words = np.flatnonzero(dates.test(lambda text: kinds_of(text) == Kind.WORD))
    if not 0 < len(words) < len(dates) / 2:
        return []
    return [
        f"Kept {counted(dates.rows[words])} with {dates.cell(words[0])} or the like in place of a date; "
        "--skip-rows leaves rows out."
    ]


def _warn_of_total(values: Floats, rows: Ints) -> list[str]:
    """A total without a label could be a value, so it stays."""
    if np.count_nonzero(values) < 6 or not np.isclose(values[:-1].sum(), values[-1], rtol=1e-6, atol=0):
        return []
    return [f"Row {rows[-1]} equals the sum of the others. If it is a total, pass --skip-rows {rows[-1]}."]
