"""A file's rows of cells, packed in blocks so that they take less memory than the file itself."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from simbench.arrays import Ints
from simbench.data.column import (
    PADDING,
    ROWS_OF_TEXT,
    TEXT,
    Column,
    Mask,
    StoredColumn,
    release_memory,
    shown,
)

WIDEST_COMPRESSED = 16  # every column that is read unpacks the whole block
MOST_CELLS_CACHED = 1 << 21
IS_DIGIT = np.array([bytes([byte]).isdigit() for byte in range(256)])
IS_LETTER = np.array([bytes([byte]).isalpha() for byte in range(256)])


class Grid:
    """Rows of any length, empty ones included, so that the row at index i is the user's row i + 1.

    For each row, `lengths` counts its cells, `used_lengths` leaves out the trailing empty ones, and
    `numbers` counts those that look like a number or a date at a glance. `lines` start a text file.
    """

    def __init__(
        self,
        file: str,
        rows: pa.Array | Iterable[pa.Array],
        delimiter: str | None,
        typed: Mask | None = None,
        lines: Sequence[str] = (),
    ) -> None:
        self.file = file
        self.delimiter = delimiter
        self.lines = lines
        self._blocks: list[_Block] = []
        counts = []
        for part in [rows] if isinstance(rows, pa.Array) else rows:
            cells = pc.utf8_trim(part.flatten().cast(TEXT), PADDING)
            lengths = pc.list_value_length(part).to_numpy()
            self._blocks.append(_Block(cells, lengths))
            counts.append(_narrow(np.array([lengths, *_count_cells(cells, lengths)])))
        self._starts = np.cumsum([0, *(each.shape[1] for each in counts)])
        self.lengths, self.used_lengths, self.numbers = np.concatenate(counts, axis=1)
        counts.clear()
        release_memory()
        self._typed = None if typed is None else (typed, _offsets(self.lengths))
        self._unpacked: tuple[int, pa.Array] = -1, None
        self._taken: tuple[bytes, pa.Array] = b"", None

    @property
    def cells(self) -> pa.Array:
        """All of them, row after row, which takes several times the memory of the grid."""
        return pa.concat_arrays([block.cells() for block in self._blocks])

    @property
    def offsets(self) -> Ints:
        """Where each row begins among `cells`."""
        return _offsets(self.lengths)

    @property
    def typed(self) -> Mask:
        """Which of `cells` a workbook holds as numbers or dates, not as text."""
        return np.zeros(self.offsets[-1], bool) if self._typed is None else self._typed[0]

    def row(self, index: int | np.integer) -> list[str]:
        number = int(np.searchsorted(self._starts, index, side="right")) - 1
        return self._unpack(number)[int(index - self._starts[number])].as_py()

    def quote(self, index: int | np.integer) -> str:
        return shown(" ".join(filter(None, self.row(index))))

    def take(self, indices: Ints) -> pa.Array:
        """The rows, as lists of cells."""
        parts = [rows.take(places) for rows, places in self._by_block(indices)]
        return pa.concat_arrays(parts) if parts else pa.array([], ROWS_OF_TEXT)

    def column(self, position: int, indices: Ints, name: str = "") -> Column:
        if len(indices) and self.lengths[indices].sum() <= MOST_CELLS_CACHED and len(indices) < 5000:
            # A sample takes the same few rows from every column.
            if self._taken[0] != indices.tobytes():
                self._taken = indices.tobytes(), self.take(indices)
            parts = [_cells_at(self._taken[1], np.arange(len(indices)), position)]
        else:
            parts = [_cells_at(rows, places, position) for rows, places in self._by_block(indices)]
        typed = np.zeros(len(indices), bool)
        if self._typed is not None:
            flags, offsets = self._typed
            present = self.lengths[indices] > position
            typed[present] = flags[offsets[indices[present]] + position]
        return Column(self.file, name, pa.concat_arrays(parts or [pa.array([], TEXT)]), typed, indices + 1)

    def stored_column(self, position: int, rows: Ints, name: str = "") -> Column:
        """The cells stay in the grid until they are needed. `rows` count from 1."""
        return StoredColumn(self.file, name, rows, lambda some: self.column(position, some - 1))

    def _by_block(self, indices: Ints) -> Iterator[tuple[pa.Array, Ints]]:
        numbers = np.searchsorted(self._starts, indices, side="right") - 1
        for start, end in pairwise(np.flatnonzero(np.diff(numbers, prepend=-1, append=-1))):
            yield self._unpack(numbers[start]), indices[start:end] - self._starts[numbers[start]]

    def _unpack(self, number: int) -> pa.Array:
        if self._unpacked[0] != number:
            lengths = self.lengths[self._starts[number] : self._starts[number + 1]]
            cells = self._blocks[number].cells()
            self._unpacked = number, pa.LargeListArray.from_arrays(_offsets(lengths), cells)
        return self._unpacked[1]


class _Block:
    """Cells as their bytes and their sizes, without Arrow's eight bytes of offset for each."""

    def __init__(self, cells: pa.Array, lengths: Ints) -> None:
        content, offsets = _bytes_of(cells)
        sizes = _narrow(np.diff(offsets))
        self._count, self._size_type = len(sizes), sizes.dtype
        self._sizes = pa.compress(sizes, "zstd", asbytes=True)
        self._is_compressed = len(cells) <= WIDEST_COMPRESSED * len(lengths)
        self._content = (
            pa.compress(content, "zstd", asbytes=True) if self._is_compressed else content.tobytes()
        )

    def cells(self) -> pa.Array:
        sizes = pa.decompress(self._sizes, self._count * self._size_type.itemsize, "zstd")
        offsets = _offsets(np.frombuffer(sizes, self._size_type))
        content = pa.py_buffer(self._content)
        if self._is_compressed:
            content = pa.decompress(content, int(offsets[-1]), "zstd")
        return pa.Array.from_buffers(TEXT, self._count, [None, pa.py_buffer(offsets), content])


def _bytes_of(cells: pa.Array) -> tuple[NDArray[np.uint8], Ints]:
    _, offset_buffer, content = cells.buffers()
    offsets = np.frombuffer(offset_buffer, np.int64, len(cells) + 1)
    return np.frombuffer(content or b"", np.uint8)[: offsets[-1]], offsets


def _offsets(sizes: NDArray) -> Ints:
    offsets = np.zeros(len(sizes) + 1, np.int64)
    offsets[1:] = sizes
    return np.cumsum(offsets, out=offsets)


def _narrow(counts: Ints) -> NDArray:
    """In the smallest signed type that leaves room to double them."""
    return counts.astype(np.min_scalar_type(-2 * int(counts.max(initial=0)) - 1))


def _count_cells(cells: pa.Array, lengths: Ints) -> tuple[Ints, Ints]:
    """Each row's used length, and how many of its cells start like a number and do not end in a letter."""
    content, offsets = _bytes_of(cells)
    sizes, bounds = np.diff(offsets), _offsets(lengths)
    filled_ends = np.flatnonzero(np.append(True, sizes > 0))
    used = filled_ends[np.searchsorted(filled_ends, bounds[1:], side="right") - 1] - bounds[:-1]
    padded = np.append(content, np.zeros(2, np.uint8))
    first, second, last = (padded[at] for at in (offsets[:-1], offsets[:-1] + 1, offsets[1:] - 1))
    starts_well = (IS_DIGIT[first] & (sizes > 0)) | (~IS_LETTER[first] & IS_DIGIT[second] & (sizes > 1))
    return np.maximum(used, 0), np.diff(_offsets(starts_well & ~IS_LETTER[last])[bounds])


def _cells_at(rows: pa.Array, places: Ints, position: int) -> pa.Array:
    offsets = rows.offsets.to_numpy()
    where = offsets[places] + position
    return rows.values.take(pa.array(where, mask=where >= offsets[places + 1])).fill_null("")
