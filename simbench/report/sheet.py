"""A table that is ready to print, in no format yet. Every string in it is plain text."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from simbench.report.labels import typeset
from simbench.text import MISSING, printable

AT_BOUNDARY, HAS_FAILURES, AGREES, DIFFERS = "†", "‡", "✓", "✗"
_MOST_DIGITS = 12
_WHOLE_PART = re.compile(r"[-+]?[\d,]+(?=$|[.e])")


@dataclass(frozen=True, slots=True)
class Entry:
    value: str = ""
    mcse: str = ""
    marks: str = ""
    rank: str = ""

    def __str__(self) -> str:
        return " ".join(filter(None, (self.value, self.remarks)))

    @property
    def remarks(self) -> str:
        """All that follows the value."""
        parts = (self.rank and f"[{self.rank}]", self.mcse and f"({self.mcse})", self.marks)
        return " ".join(filter(None, parts))

    @property
    def decimals(self) -> str:
        """The value from its decimal point on."""
        found = _WHOLE_PART.match(self.value)
        return self.value[found.end() :] if found else ""


@dataclass(frozen=True, slots=True)
class Line:
    labels: tuple[str, ...]
    entries: list[Entry]


@dataclass(frozen=True)
class Sheet:
    title: str
    label_heads: tuple[str, ...]
    heads: list[str]
    lines: list[Line]
    notes: list[str] = field(default_factory=list)
    prose: bool = False  # the entries are words, to be set flush left and wrapped
    caption: str = ""  # what it shows, and the design; in place of the title on a page
    continues: bool = False  # it is a later part of a table that is too long to hold at once

    def typeset(self) -> "Sheet":
        """With symbols and the user's labels for names."""
        return replace(
            self,
            title=typeset(self.title),
            label_heads=tuple(map(typeset, self.label_heads)),
            heads=list(map(typeset, self.heads)),
            lines=[Line(tuple(map(typeset, line.labels)), line.entries) for line in self.lines],
        )

    def room(self) -> list[tuple[int, int]]:
        """For each column, the most characters from a decimal point on, and in the remarks."""
        columns = zip(*(line.entries for line in self.lines), strict=True)
        return [
            (max(len(entry.decimals) for entry in column), max(len(entry.remarks) for entry in column))
            for column in columns
        ]

    def aligned_entries(self, blank: str = " ") -> Iterator[list[str]]:
        """Each line's entries, padded so that their decimal points line up when they are set flush right."""
        room = self.room()
        for line in self.lines:
            yield [
                entry.value
                + blank * (decimals - len(entry.decimals))
                + f" {entry.remarks.ljust(remarks, blank)}" * bool(remarks)
                if entry.value and not self.prose
                else str(entry)
                for entry, (decimals, remarks) in zip(line.entries, room, strict=True)
            ]

    def columns(self, start: int, stop: int) -> "Sheet":
        lines = [Line(line.labels, line.entries[start:stop]) for line in self.lines]
        return replace(self, heads=self.heads[start:stop], lines=lines)

    def sparse_labels(self) -> list[tuple[str, ...]]:
        """Each line's labels, without the leading ones that repeat the line above."""
        shown, above = [], tuple[str, ...]()
        for line in self.lines:
            same = 0
            while same < len(above) - 1 and line.labels[same] == above[same]:
                same += 1
            shown.append(("",) * same + line.labels[same:])
            above = line.labels
        return shown


def listing(title: str, heads: list[str], rows: list[list[str]], labels: int = 1) -> Sheet:
    """A table of words."""
    lines = [Line(tuple(row[:labels]), [Entry(text) for text in row[labels:]]) for row in rows]
    return Sheet(title, tuple(heads[:labels]), heads[labels:], lines, prose=True)


def rounded(value: float, mcse: float, marks: str = "") -> Entry:
    """The MCSE to one significant digit, or two if it starts with 1 or 2; the value to the same place."""
    if math.isnan(value):
        return Entry(MISSING)
    if not (math.isfinite(value) and 0 < mcse < math.inf):
        return Entry(f"{value:.3g}", "0" if mcse == 0 else "", marks)
    mantissa, exponent = f"{mcse:.1e}".split("e")
    place = int(exponent) - (float(mantissa) < 3)
    if value:
        place = max(place, math.floor(math.log10(abs(value))) - _MOST_DIGITS)
    fixed = place >= -7 and max(abs(value), mcse) < 1e7
    return Entry(_to_place(value, place, fixed), _to_place(mcse, place, fixed), marks)


def _to_place(value: float, place: int, fixed: bool) -> str:
    if fixed:
        return f"{round(value, -place):z.{max(0, -place)}f}"
    if abs(value) <= 10.0**place / 2:
        return "0"
    digits = int(f"{value:e}".split("e")[1]) - place
    return f"{value:.{max(0, digits)}e}"


def shortened(text: str, limit: int) -> str:
    """Without its middle, because long names tend to differ at an end."""
    text = printable(text)
    return text if len(text) <= limit else f"{text[: limit // 2]}…{text[len(text) - (limit - 1) // 2 :]}"


def column_blocks(widths: Sequence[float], room: float) -> Iterator[tuple[int, int]]:
    """Runs of columns that fit in `room`; at least one column each."""
    start, used = 0, 0.0
    for position, width in enumerate(widths):
        if position > start and used + width > room:
            yield start, position
            start, used = position, 0
        used += width
    yield start, len(widths)
