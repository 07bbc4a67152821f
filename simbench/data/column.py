"""A column's cells as text in an Arrow array: the form that every format is brought into."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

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
PIECE_ROWS = 1 << 16


def as_mask(flags: pa.Array) -> Mask:
    return flags.to_numpy(zero_copy_only=False)


def matches(text: pa.Array, pattern: str) -> Mask:
    """Which cells match `pattern` from end to end."""
    return as_mask(pc.match_substring_regex(text, f"^(?:{pattern})$"))


def release_memory() -> None:
    """Allocators keep what a pass over a long file has freed, but large arrays cannot reuse it."""
    pa.default_memory_pool().release_unused()
    pa.system_memory_pool().release_unused()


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

    @property
    def is_long(self) -> bool:
        return len(self) > PIECE_ROWS

    def named(self, name: str) -> "Column":
        return replace(self, name=name)

    def take(self, indices: Ints | slice) -> "Column":
        text = self.text[indices] if isinstance(indices, slice) else self.text.take(indices)
        return Column(self.file, self.name, text, self.typed[indices], self.rows[indices])

    def where(self, wanted: Mask) -> "Column":
        return self if wanted.all() else self.take(np.flatnonzero(wanted))

    def load(self) -> "Column":
        """With its cells in memory."""
        return self

    def pieces(self) -> Iterator[tuple[slice, "Column"]]:
        for start in range(0, len(self), PIECE_ROWS):
            place = slice(start, start + PIECE_ROWS)
            yield place, self.take(place).load()
        if self.is_long:
            release_memory()

    def test(self, question: Callable[[pa.Array], Mask]) -> Mask:
        """The answer for each cell, without loading them all at once."""
        answers = np.empty(len(self), bool)
        for place, piece in self.pieces():
            answers[place] = question(piece.text)
        return answers

    def sample(self, size: int = 1000) -> "Column":
        """Non-empty cells from all along the column."""
        step = max(1, len(self) // size)
        spread = self.take(np.arange(0, len(self), step)).load()
        spread = spread.where(_is_filled(spread.text))
        if step == 1 or len(spread) * 10 >= size:
            return spread
        filled = np.flatnonzero(self.test(_is_filled))
        return self.take(filled[:: max(1, len(filled) // size)]).load()

    def cell(self, index: int | np.integer) -> str:
        return shown(self.take(np.array([index])).text[0].as_py())

    def error(self, index: int | np.integer, problem: str) -> InputError:
        place = f"{self.file}, row {self.rows[index]}, column {self.name!r}"
        return InputError(f"{place}: {self.cell(index)} {problem}")


class StoredColumn(Column):
    """Holds only its row numbers, and fetches the cells of those rows whenever they are needed."""

    _fetch: Callable[[Ints], Column]

    def __init__(self, file: str, name: str, rows: Ints, fetch: Callable[[Ints], Column]) -> None:
        vars(self).update(file=file, name=name, rows=rows, _fetch=fetch)

    @property
    def text(self) -> pa.Array:
        return self.load().text

    @property
    def typed(self) -> Mask:
        return self.load().typed

    def named(self, name: str) -> Column:
        return StoredColumn(self.file, name, self.rows, self._fetch)

    def take(self, indices: Ints | slice) -> Column:
        return StoredColumn(self.file, self.name, self.rows[indices], self._fetch)

    def where(self, wanted: Mask) -> Column:
        return self if wanted.all() else StoredColumn(self.file, self.name, self.rows[wanted], self._fetch)

    def load(self) -> Column:
        return self._fetch(self.rows).named(self.name)


def _is_filled(text: pa.Array) -> Mask:
    return as_mask(pc.not_equal(text, ""))
