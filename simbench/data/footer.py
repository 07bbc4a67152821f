"""Finds the totals and notes under the data."""

import re

import pyarrow as pa

from simbench.arrays import Ints
from simbench.data.cells import Grid, Mask
from simbench.data.header import DAMAGED_NUMBER
from simbench.data.spelling import Kind, is_among, kinds_of

MOST_FOOTER_ROWS = 100
SUMMARY_LABEL = re.compile(
    r"(?i)((grand |sub)?totals?|sum|summe|gesamt|totaal|totale|toplam|итого|合计|合計"
    r"|mean|average|avg|median|std|sd|min|max|count)\W*"
)


def count_footer_rows(grid: Grid, body: Ints, holds_values: Mask) -> int:
    for count in range(min(MOST_FOOTER_ROWS, len(body))):
        above = body[: len(body) - count - 1]
        index = body[len(above)]
        if not len(above) or not (
            _is_summary(grid, index, above) or _is_note(grid, index, above, holds_values)
        ):
            return count
    return 0


def _is_summary(grid: Grid, index: int, above: Ints) -> bool:
    """A label such as "average" that also occurs further up is a level of a factor."""
    return any(
        SUMMARY_LABEL.fullmatch(cell) and not is_among(grid.column(position, above).text, [cell]).any()
        for position, cell in enumerate(grid.row(index))
    )


def _is_note(grid: Grid, index: int, above: Ints, holds_values: Mask) -> bool:
    row = grid.row(index)
    kinds = kinds_of(pa.array(row))
    start, text = next((position, cell) for position, cell in enumerate(row) if cell)
    if kinds[start] != Kind.WORD or (DAMAGED_NUMBER.fullmatch(text) and ":" not in text):
        return False
    if text.endswith(":") or text.startswith("#"):
        return True
    if any(kind >= Kind.NUMBER and wanted for kind, wanted in zip(kinds, holds_values, strict=False)):
        return False
    after_gap = index - above[-1] > 1
    is_prose = ":" in text or text.count(" ") >= 2 or text[0] in "*©("
    is_short = len(holds_values) > 1 and start == 0 and grid.used_lengths[index] == 1 and holds_values[0]
    return bool(after_gap or is_prose or is_short or len(row) < len(holds_values))
