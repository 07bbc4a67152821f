"""Finds the header among the titles, units and notes at the top of a grid."""

import re
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pyarrow as pa

from simbench.arrays import Ints
from simbench.data.grid import Grid
from simbench.data.options import WHITESPACE
from simbench.data.spelling import DATE_NAME, TIME_NAME, Kind, is_named, kinds_of
from simbench.data.structure.short_header import is_indented

SAMPLE_CELLS = 50_000
SAMPLE_ROWS = 1000
MOST_DETAIL_ROWS = 40
DAMAGED_NUMBER = re.compile(r"(\S+ |\W*)[-+]?\d[\d.,]*\W*\w{0,3}")  # "approx 0.5", "<5", "12.3a"
UNIT = re.compile(
    r"[(\[#].*|.*[%/°$€£].*|in .*|[kcmµμn]?[gmlsLVWJNK]|h|min|USD|EUR|GBP|JPY|CHF"
    r"|(?i:(second|minute|hour|day|week|month|year|unit|point)s?|percent)"
)


def holds_units(row: list[str]) -> bool:
    """A single letter is rather a name than a unit, and so is "year"."""
    cells = [cell for cell in row if cell]
    words = [cell for cell in cells if len(cell) > 1 and not is_named(cell, TIME_NAME)]
    units = [cell for cell in cells if cell[0] in "([%" or (cell in words and UNIT.fullmatch(cell))]
    return 2 * len(units) >= len(cells)


@dataclass(frozen=True)
class Top:
    """Places in the list of non-empty rows."""

    header: int | None
    other_headers: list[int]
    first_data: int

    @property
    def last_header(self) -> int:
        return max([self.header or 0, *self.other_headers])


class Profile:
    """What the cells in the first rows look like, and which columns hold numbers or dates."""

    def __init__(self, grid: Grid, indices: Ints, also_missing: tuple[str, ...]) -> None:
        self.grid = grid
        width = int(grid.used_lengths[indices[:SAMPLE_ROWS]].max())
        self.indices = indices[: np.clip(SAMPLE_CELLS // width, 2 * MOST_DETAIL_ROWS, SAMPLE_ROWS)]
        self.rows = [(grid.row(index) + [""] * width)[:width] for index in self.indices]
        self.kinds = kinds_of(pa.array(self.rows).flatten(), also_missing).reshape(-1, width)
        body = self.kinds[len(self.kinds) // 2 :]
        values, words = (body >= Kind.NUMBER).sum(0), (body == Kind.WORD).sum(0)
        self.holds_values = (values > 0) & (values >= words)
        self.values = (self.kinds[:, self.holds_values] >= Kind.NUMBER).sum(1)
        self.words = (self.kinds[:, self.holds_values] == Kind.WORD).sum(1)
        self.after_gap = np.diff(self.indices, prepend=self.indices[0]) > 1

    def find_top(self) -> Top:
        if self.rows[0] == ["", *map(str, range(len(self.rows[0]) - 1))]:
            return Top(0, [], 1)  # pandas numbers the columns that have no names
        start = self._end_of_details()
        clean = (self.words == 0) & (self.values * 2 > self.holds_values.sum())
        clean[:start] = False
        if not clean.any():
            return Top(0, [], 1)
        first = int(clean.argmax())
        while first > start and not self._could_be_header(first - 1):
            first -= 1
        if first == start:
            if self._is_short_header(above := int(clean.argmax()) - 1, start):
                return Top(above, [], above + 1)
            return Top(start, [], start + 1) if self.words[start] else Top(None, [], start)
        block = [first - 1]
        while block[0] > start and not self.after_gap[block[0]] and self._could_be_header(block[0] - 1):
            block.insert(0, block[0] - 1)
        while len(block) > 1 and self._has_damaged_number(block[-1]):
            first = block.pop()
        header = max(block, key=lambda place: (self._lines_up(place, first), self._merit_as_header(place)))
        return Top(header, [place for place in block if place != header], first)

    def has_table_above(self, top: Top) -> bool:
        """Whether a name of the header stands over numbers further up too, in a shorter table."""
        if top.header is None:
            return False
        names = set(self.rows[top.header]) - {""}
        for place in range(top.header - 2):
            if (self.kinds[place] >= Kind.NUMBER).any() or self.after_gap[place + 1 : place + 3].any():
                continue
            length, below = self.grid.lengths[self.indices[place : place + 2]]
            has_numbers = (self.kinds[place + 1 : place + 3] == Kind.NUMBER).all(0)[int(below > length) :]
            if names.intersection(compress(self.rows[place], has_numbers)):
                return True
        return False

    def doubtful_column(self, top: Top) -> int | None:
        """With one column of values, a word under its name may be a stray word just as well as a header."""
        if not top.other_headers or self.holds_values.sum() > 1:
            return None
        position = int(self.holds_values.argmax())
        return None if UNIT.fullmatch(self.rows[top.last_header][position]) else position

    def _could_be_header(self, place: int) -> bool:
        """Words where values belong. A few names may be numbers, such as years."""
        return self.words[place] > self.values[place]

    def _is_short_header(self, place: int, start: int) -> bool:
        """Over row names, each name stands to the left of its values, so none need be among them."""
        if place < start or self.after_gap[place + 1]:
            return False
        length, below = self.grid.lengths[self.indices[place : place + 2]]
        return bool(length == below - 1 and (self.kinds[place, :length] == Kind.WORD).all())

    def _lines_up(self, place: int, first_data: int) -> tuple[int, ...]:
        """Spaces split a title into cells too, so the header is the last row that has the right length."""
        if self.grid.delimiter != WHITESPACE or first_data >= len(self.indices):
            return ()
        index, data = self.indices[[place, first_data]]
        row = self.rows[place]
        lacking = int(self.grid.lengths[data]) - int(self.grid.lengths[index]) + (row[0] == "#")
        if lacking not in (0, 1) or holds_units(row):
            return ()
        return lacking == 1 and is_indented(self.grid, index, data), row[0] != "#", place

    def _has_damaged_number(self, place: int) -> bool:
        cells = [cell for cell, wanted in zip(self.rows[place], self.holds_values, strict=True) if wanted]
        return all(DAMAGED_NUMBER.fullmatch(cell) for cell in cells)

    def _end_of_details(self) -> int:
        """Export details such as "Count,60" can look like data. They end at a gap, before a header."""
        for place, row in enumerate(self.rows[: min(MOST_DETAIL_ROWS, len(self.rows) // 2)]):
            if row in self.rows[:place]:
                break  # the header again, over a second table
            is_header = self.words[place] == self.holds_values.sum() and sum(map(bool, row)) > 1
            if place and is_header and (self.after_gap[place] or self.rows[place - 1][0].endswith(":")):
                return place
            if self.values[place] and (self.kinds[place, 0] != Kind.WORD or sum(map(bool, row)) > 2):
                break
        return 0

    def _merit_as_header(self, place: int) -> tuple[int, bool, bool, int]:
        row = self.rows[place]
        names = {
            cell
            for cell, kind in zip(row, self.kinds[place], strict=True)
            if kind != Kind.MISSING and cell[0] not in "([%"  # units
        }
        names_dates = any(is_named(name, DATE_NAME) for name in names)
        spaces = max((name.count(" ") for name in names), default=0)
        return len(names), not row[0].startswith("#"), names_dates, -spaces
