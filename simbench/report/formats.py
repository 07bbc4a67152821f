"""Tables as CSV and Markdown."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from simbench.report.sheet import Sheet
from simbench.text import MISSING, printable

_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf)", re.IGNORECASE)
# Where a spreadsheet may start a cell: in many locales it splits a line at semicolons or tabs.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[-+=@＝＋－＠])")
_MARKDOWN_SPECIAL = re.compile(r"[\\`*_\[\]|~$#!]|(?<=\w):(?=//)|(?<=www)\.")
_FIGURE_SPACE = "\u2007"  # as wide as a digit, and not dropped as plain spaces are
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})


def _csv_field(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(value).removesuffix(".0")
    if isinstance(value, str) and not _NUMBER.fullmatch(value):
        return _FORMULA_START.sub(r"\1'", value.replace("\0", r"\x00"))
    return value


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows(map(_csv_field, row) for row in rows)
    return buffer.getvalue()


def as_csv(sheet: Sheet) -> str:
    """Values, MCSEs and marks have a column each, so that numbers stay numbers."""
    suffixes = {"value": "", "mcse": " MCSE", "marks": " mark", "rank": " rank"}
    fields = [
        (column, part)
        for column in range(len(sheet.heads))
        for part in suffixes
        if part == "value" or any(getattr(line.entries[column], part) for line in sheet.lines)
    ]

    def rows() -> Iterator[list[str]]:
        yield [*sheet.label_heads, *(sheet.heads[column] + suffixes[part] for column, part in fields)]
        for line in sheet.lines:
            texts = [*line.labels, *(getattr(line.entries[column], part) for column, part in fields)]
            yield ["" if text == MISSING else text for text in texts]

    return csv_text(rows())


def _markdown(text: object) -> str:
    plain = _FIGURE_SPACE.join(map(printable, str(text).split(_FIGURE_SPACE)))
    return _MARKDOWN_SPECIAL.sub(r"\\\g<0>", plain).translate(_ENTITIES)


def as_markdown(sheet: Sheet) -> str:
    def line(cells: Iterable[object]) -> str:
        return f"| {' | '.join(map(_markdown, cells))} |"

    sheet = sheet.typeset()
    rules = [":--"] * len(sheet.label_heads) + [":--" if sheet.prose else "--:"] * len(sheet.heads)
    rows = zip(sheet.sparse_labels(), sheet.aligned_entries(_FIGURE_SPACE), strict=True)
    body = [line((*labels, *entries)) for labels, entries in rows]
    table = "\n".join([line((*sheet.label_heads, *sheet.heads)), line(rules), *body])
    blocks = [f"### {_markdown(sheet.title)}", _markdown(sheet.caption), table, *map(_markdown, sheet.notes)]
    return "\n\n".join(filter(None, blocks)) + "\n"
