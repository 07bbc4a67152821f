"""Tables as plain text, folded to the terminal's width."""

import shutil
import textwrap
from collections.abc import Iterator
from dataclasses import replace

from simbench.report.captions import replicates_text
from simbench.report.layout import Layout, grouped
from simbench.report.sheet import Sheet, column_blocks, shortened
from simbench.report.summary import Row
from simbench.report.tables import result_sheets
from simbench.text import aligned, printable

_MOST_LINES = 240
_LONGEST_LABEL = 32


def results_text(rows: list[Row], layout: Layout, remarks: list[str]) -> str:
    """As many tables as suit a terminal, then their notes and the remarks."""
    count = len(grouped(rows, layout.apart))
    width = min(max(shutil.get_terminal_size((100, 24)).columns, 80), 120)
    blocks: list[str] = []
    notes: dict[str, None] = {}
    shown = used = 0
    for sheet in result_sheets(rows, layout):
        if sheet.continues:
            break
        lines = list(_folded(replace(sheet, lines=sheet.lines[: _MOST_LINES + 1]), width))
        if shown and used + len(lines) > _MOST_LINES:
            break
        blocks.append("\n".join([_wrapped(sheet.title, width), *lines[:_MOST_LINES]]))
        notes |= dict.fromkeys(sheet.notes)
        shown, used = shown + 1, used + len(lines) + 2
        if len(lines) > _MOST_LINES:
            notes["The table is cut short here. The report's summary.csv and tables/ hold all of it."] = None
    if shown < count:
        notes[f"{shown:,} of {count:,} tables are shown. The report's summary.csv and tables/ hold all."] = (
            None
        )
    totals = [replicates_text(row.usable + row.n_failed for row in rows)] if rows else []
    closing = [*totals, *notes, *remarks] if blocks else ["No results are stored yet.", *remarks]
    return "\n\n".join([*blocks, "\n".join(_wrapped(text, width) for text in closing)])


def _wrapped(text: str, width: int) -> str:
    return textwrap.fill(printable(text), width)


def _folded(sheet: Sheet, width: int) -> Iterator[str]:
    labels = [
        [shortened(text, _LONGEST_LABEL) for text in row]
        for row in (sheet.label_heads, *sheet.sparse_labels())
    ]
    room = width - sum(max(map(len, column)) + 2 for column in zip(*labels, strict=True)) + 2
    heads = [shortened(head, max(room - 2, _LONGEST_LABEL)) for head in sheet.heads]
    cells = [heads, *sheet.aligned_entries()]
    widths = [max(map(len, column)) + 2 for column in zip(*cells, strict=True)]
    for start, stop in column_blocks(widths, room):
        yield from [""] if start else []
        rows = [own + row[start:stop] for own, row in zip(labels, cells, strict=True)]
        yield from aligned(rows, left=len(sheet.label_heads)).split("\n")
