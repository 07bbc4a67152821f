"""A file's cells as text in Arrow arrays: the form that every format is brought into."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from simbench.arrays import Ints
from simbench.errors import InputError

Mask = NDArray[np.bool_]
TEXT = pa.large_string()
ROWS_OF_TEXT = pa.large_list(TEXT)
PADDING = " \t\n\u00a0\u2007\u2009\u200b\u200e\u200f\u202f\u3000"
MOST_CHARACTERS_SHOWN = 60


def as_mask(flags: pa.Array) -> Mask:
    return flags.to_numpy(zero_copy_only=False)


def matches(text: pa.Array, pattern: str) -> Mask:
    """Which cells match `pattern` from end to end."""
    return as_mask(pc.match_substring_regex(text, f"^(?:{pattern})$"))


def shown(text: str) -> str:
    return repr(text if len(text) <= MOST_CHARACTERS_SHOWN else text[:MOST_CHARACTERS_SHOWN] + "...")


def counted(rows: Ints, kind: str = "") -> str:
    """Such as "7 empty rows (3, 4, 9, 12, 20, ...)"."""
    first = ", ".join(map(str, rows[:5])) + (", ..." if len(rows) > 5 else "")
    if len(rows) == 1:
        return f"1 {kind}row (row {first})"
    return f"{len(rows)} {kind}rows (rows {first})"


@dataclass(frozen=True)
class Column:
    """Trimmed cells, "" where empty. `typed` marks those that the file stores as numbers, not as text."""

    file: str
    name: str
    text: pa.Array
    typed: Mask
    rows: Ints

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, indices: Ints) -> "Column":
        return Column(self.file, self.name, self.text.take(indices), self.typed[indices], self.rows[indices])

    def sample(self, size: int = 1000) -> "Column":
        """Non-empty cells from all along the column."""
        filled = np.flatnonzero(as_mask(pc.not_equal(self.text, "")))
        return self.take(filled[:: max(1, len(filled) // size)])

    def cell(self, index: int | np.integer) -> str:
        return shown(self.text[int(index)].as_py())

    def error(self, index: int | np.integer, problem: str) -> InputError:
        place = f"{self.file}, row {self.rows[index]}, column {self.name!r}"
        return InputError(f"{place}: {self.cell(index)} {problem}")


class Grid:
    """Rows of any length, empty ones included, so that the row at index i is the user's row i + 1."""

    def __init__(self, file: str, rows: pa.Array, delimiter: str | None, typed: Mask | None = None) -> None:
        self.file = file
        self.delimiter = delimiter
        self.cells = pc.utf8_trim(rows.flatten(), PADDING)
        self.offsets: Ints = rows.offsets.to_numpy()
        self.lengths = np.diff(self.offsets)
        self.typed = np.zeros(len(self.cells), bool) if typed is None else typed

    @cached_property
    def used_lengths(self) -> Ints:
        """The length of each row without its trailing empty cells."""
        filled_ends = np.flatnonzero(np.append(True, as_mask(pc.not_equal(self.cells, ""))))
        last = filled_ends[np.searchsorted(filled_ends, self.offsets[1:], side="right") - 1]
        return np.maximum(last - self.offsets[:-1], 0)

    def row(self, index: int | np.integer) -> list[str]:
        return self.cells[self.offsets[index] : self.offsets[index + 1]].to_pylist()

    def quote(self, index: int | np.integer) -> str:
        return shown(" ".join(filter(None, self.row(index))))

    def column(self, position: int, indices: Ints, name: str = "") -> Column:
        present = self.lengths[indices] > position
        where = np.where(present, self.offsets[indices] + position, 0)
        text = self.cells.take(pa.array(where, mask=~present)).fill_null("")
        return Column(self.file, name, text, self.typed[where] & present, indices + 1)
