"""Decides which column has no name when the header is one name short: the first, or the last."""

import re
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simbench.arrays import Ints
from simbench.data.column import TEXT, matches, shown
from simbench.data.grid import Grid
from simbench.data.options import WHITESPACE, ReadOptions
from simbench.data.spelling import IDENTIFIER_NAME, NUMBER, TIME_NAME, Kind, is_named, kinds_of
from simbench.data.values.dates import COMPACT_DAY, COMPACT_MONTH
from simbench.errors import InputError

SAMPLE_ROWS = 1000


def unnamed_end(
    grid: Grid, index: int, header: list[str], body: Ints, options: ReadOptions
) -> tuple[str | None, list[str]]:
    """Gives "first", "last", or None if the header in row `index` is not short; and notes."""
    width = len(header) + 1
    if not (grid.used_lengths[body] == width).any():
        return None, []
    if options.unnamed:
        return options.unnamed, []
    is_longer = grid.lengths[body] >= width
    if is_longer.mean() <= 0.5:
        return None, []
    if is_indented(grid, index, body[0]) or (is_longer.all() and _has_row_names(grid, header, body, options)):
        return "first", [
            f"The header is one name short, so the first column is taken as row names and {header[0]!r} as "
            "the second. If it is the last column that has no name, pass --unnamed last."
        ]
    longer = body[(grid.used_lengths[body] == width).argmax()]
    row = grid.row(longer)
    raise InputError(
        f"{grid.file}, row {longer + 1}: {grid.quote(longer)} has {width} fields, but the header names "
        f"{len(header)}. If a value holds the delimiter, put quotes round it. Otherwise say which column has no "
        f"name: with --unnamed first, {header[-1]!r} is {shown(row[width - 1])} here, "
        f"and with --unnamed last it is {shown(row[width - 2])}."
    )


def is_indented(grid: Grid, index: int, first_data: int) -> bool:
    """In aligned text, nothing stands over the row names."""
    if grid.delimiter != WHITESPACE or first_data >= len(grid.lines):
        return False
    line, label = grid.lines[index], re.match(r"\s*\S*", grid.lines[first_data])
    return label is not None and len(line) - len(line.lstrip()) > label.end()


def _has_row_names(grid: Grid, header: list[str], body: Ints, options: ReadOptions) -> bool:
    """R, pandas and others take the first column for row names. So do we, unless something speaks against it."""
    rows = body[:SAMPLE_ROWS]
    columns = [grid.column(position, rows).text for position in range(len(header) + 1)]
    labels, second, last = columns[0], columns[1], columns[-1]
    is_quoted = body[0] < len(grid.lines) and grid.lines[body[0]].startswith('"')  # as R writes them
    kinds = kinds_of(labels)
    if (kinds == Kind.DATE).all() or matches(labels, rf"{COMPACT_DAY}|{COMPACT_MONTH}|1\d{{9,}}").all():
        suits_first = is_named(header[0], TIME_NAME) and not (kinds_of(second) == Kind.DATE).all()
    else:
        are_numbers = matches(labels, r"\d+").all()
        if len(labels.unique()) < len(labels) or not (is_quoted or are_numbers or (kinds == Kind.WORD).all()):
            return False
        suits_first = is_named(header[0], IDENTIFIER_NAME) or (
            is_named(header[0], TIME_NAME) and not is_quoted
        )
        if is_quoted:
            suits_first &= matches(second, r"-?\d*[.,]\d+").any()
        elif are_numbers and second.equals(labels):
            return True  # row numbers beside an identifier
    if suits_first:
        return False
    if is_quoted:
        return True
    has_remarks = (kinds_of(last, options.missing) == Kind.WORD).any() or matches(last, "").any()
    return not has_remarks and not _splits_a_number(columns[1:], grid.delimiter)


def _splits_a_number(columns: list[pa.Array], delimiter: str | None) -> bool:
    """Whether two neighbours are the halves of 1,200.5 or of 1 200.5 in every row."""
    if delimiter not in (",", WHITESPACE):
        return False
    joined = (
        pc.binary_join_element_wise(left, right, pa.scalar(delimiter, TEXT))
        for left, right in pairwise(columns)
    )
    return any(np.all(matches(text, NUMBER)) for text in joined)
