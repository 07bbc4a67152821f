"""Finds the totals and notes under the data."""

import re
from functools import partial

import pyarrow as pa

from simbench.arrays import Ints
from simbench.data.column import Mask
from simbench.data.grid import Grid
from simbench.data.options import WHITESPACE
from simbench.data.spelling import Kind, is_among, kinds_of
from simbench.data.structure.header import DAMAGED_NUMBER

MOST_FOOTER_ROWS = 100
SUMMARY = r"(grand |sub)?totals?|sum|summe|gesamt|totaal|totale|toplam|итого|合计|合計|mean|average|median"
SUMMARY_LABEL = re.compile(rf"(?i)({SUMMARY})\W*")
# These need more evidence: Max is also a person, SD a state and Total Energies a company.
POSSIBLE_SUMMARY_LABEL = re.compile(rf"(?i)({SUMMARY}|avg|stdev|std|sd|min|max|minimum|maximum|count)\b.*")


def count_footer_rows(grid: Grid, body: Ints, holds_values: Mask) -> int:
    for count in range(min(MOST_FOOTER_ROWS, len(body) - 1)):
        index, above = body[-count - 1], body[: -count - 1]
        if not (_is_summary(grid, index, above, holds_values) or _is_note(grid, index, above, holds_values)):
            return count
    return 0


def _is_summary(grid: Grid, index: int, above: Ints, holds_values: Mask) -> bool:
    for position, (cell, among_values) in enumerate(zip(grid.row(index), holds_values, strict=False)):
        if not POSSIBLE_SUMMARY_LABEL.fullmatch(cell):
            continue
        column = grid.stored_column(position, above + 1)
        if column.test(partial(is_among, words=[cell])).any():
            continue  # a level of a factor, such as "average"
        if among_values or SUMMARY_LABEL.fullmatch(cell):
            return True
        if any(map(SUMMARY_LABEL.fullmatch, column.take(slice(-5, None)).text.to_pylist())):
            return True
    return False


def _is_note(grid: Grid, index: int, above: Ints, holds_values: Mask) -> bool:
    row = grid.row(index)
    kinds = kinds_of(pa.array(row))
    start, text = next((position, cell) for position, cell in enumerate(row) if cell)
    if kinds[start] != Kind.WORD or (DAMAGED_NUMBER.fullmatch(text) and ":" not in text):
        return False
    if text.endswith(":") or text.partition(" ")[0] == "#":
        return True
    after_gap = index - above[-1] > 1
    if grid.delimiter == WHITESPACE:  # a sentence falls apart into cells, and a year in it lands among values
        misplaced = sum(
            kind == Kind.WORD and wanted for kind, wanted in zip(kinds, holds_values, strict=False)
        )
        misplaced += max(0, len(row) - int(grid.lengths[above[0]]))
        fits_in = len(row) == grid.lengths[above[0]] and not after_gap and not holds_values[0]
        if not fits_in and misplaced + after_gap > max(1, (kinds >= Kind.NUMBER).sum()):
            return True
    if any(kind >= Kind.NUMBER and wanted for kind, wanted in zip(kinds, holds_values, strict=False)):
        return False
    is_prose = ":" in text or text.count(" ") >= 2 or text[0] in "*©("
    stands_alone = len(holds_values) > 1 and grid.used_lengths[index] == 1 and holds_values[0]
    return bool(after_gap or is_prose or stands_alone or len(row) < len(holds_values))
