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
from simbench.data.values.dates import COMPACT_DAY, COMPACT_MONTH, COUNT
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
        f"{len(header)}. If a value holds the delimiter, put quotes round it. Otherwise say which column "
        f"has no name: with --unnamed first, {header[-1]!r} is {shown(row[width - 1])} here, "
        f"and with --unnamed last it is {shown(row[width - 2])}."
    )


def is_indented(grid: Grid, index: int, first_data: int) -> bool:
    """In aligned text, nothing stands over the row names."""
    if grid.delimiter != WHITESPACE or first_data >= len(grid.lines):
        return False
    line, label = grid.lines[index], re.match(r"\s*\S*", grid.lines[first_data])
    return label is not None and len(line) - len(line.lstrip()) > label.end()


def _has_row_names(grid: Grid, header: list[str], body: Ints, options: ReadOptions) -> bool:
    """R and pandas take the first column for row names. So do we, unless something speaks against it."""
    rows = body[:SAMPLE_ROWS]
    columns = [grid.column(position, rows).text for position in range(len(header) + 1)]
    labels, second, last = columns[0], columns[1], columns[-1]
    is_quoted = body[0] < len(grid.lines) and grid.lines[body[0]].lstrip().startswith('"')  # as R writes
    if _are_dates(labels):
        if is_named(header[0], TIME_NAME):
            return second.equals(labels)
    else:
        are_numbers = matches(labels, r"\d+").all()
        if len(labels.unique()) < len(labels) or not (is_quoted or are_numbers or _are_words(labels)):
            return False
        if second.equals(labels):
            return True
        if is_named(header[0], IDENTIFIER_NAME) or (is_named(header[0], TIME_NAME) and not is_quoted):
            # The name suits the first column. It may suit the second even better.
            return bool(is_quoted and are_numbers and (_are_words(second) or _count_up(second)))
    if is_quoted:
        return True
    has_remarks = (kinds_of(last, options.missing) == Kind.WORD).any() or matches(last, "").any()
    return not has_remarks and not _splits_a_number(columns[1:], grid.delimiter)


def _are_dates(text: pa.Array) -> bool:
    return bool(
        ((kinds_of(text) == Kind.DATE) | matches(text, f"{COMPACT_DAY}|{COMPACT_MONTH}|{COUNT}")).all()
    )


def _are_words(text: pa.Array) -> bool:
    return bool((kinds_of(text) == Kind.WORD).all())


def _count_up(text: pa.Array) -> bool:
    return bool(matches(text, r"\d+").all() and (np.diff(text.cast(pa.float64())) >= 0).all())


def _splits_a_number(columns: list[pa.Array], delimiter: str | None) -> bool:
    """Whether two neighbours are the halves of 1,200.5 or of 1 200.5 in every row."""
    if delimiter not in (",", WHITESPACE):
        return False
    joined = (
        pc.binary_join_element_wise(left, right, pa.scalar(delimiter, TEXT))
        for left, right in pairwise(columns)
    )
    return any(np.all(matches(text, NUMBER)) for text in joined)
