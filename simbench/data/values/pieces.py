"""Parses a long column piece by piece, with the result that parsing it whole would give."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from simbench.data.column import Column
from simbench.errors import InputError

# The values under each convention that fits all the cells, such as a decimal mark, and notes.
Readings = tuple[dict[str, NDArray], list[str]]


class FinalError(InputError):
    """A flaw that no cell elsewhere in the column could mend."""


def read_in_pieces(column: Column, read: Callable[[Column], Readings]) -> Readings:
    """If the pieces disagree about the convention, or one is in doubt, the whole column has to settle it."""
    try:
        if column.is_long and (agreed := _agreed_readings(column, read)):
            return agreed
    except FinalError:
        raise
    except InputError:
        pass
    return read(column.load())


def _agreed_readings(column: Column, read: Callable[[Column], Readings]) -> Readings | None:
    """Each piece is read behind the same sample of the column, which must come out the same every time."""
    sample = column.sample()
    size = len(sample)
    expected, notes = read(sample)
    results = {key: np.empty(len(column), values.dtype) for key, values in expected.items()}
    for place, piece in column.pieces():
        text = pa.concat_arrays([sample.text, piece.text])
        typed, rows = np.append(sample.typed, piece.typed), np.append(sample.rows, piece.rows)
        readings, own_notes = read(Column(column.file, column.name, text, typed, rows))
        for key in list(results):
            if key in readings and readings[key][:size].tobytes() == expected[key].tobytes():
                results[key][place] = readings[key][size:]
            else:
                del results[key]
        if not results or own_notes != notes:
            return None
    return results, notes
