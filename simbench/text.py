"""Plain-text output that is safe for names and messages from users."""

import math
import re
import textwrap
from collections.abc import Iterable, Sequence

from simbench.errors import InputError

MISSING = "-"
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}


def printable(text: object) -> str:
    """One line, with control characters spelled out, so that a name cannot steer the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))


def number(value: float | None, digits: int = 6) -> str:
    return MISSING if value is None or math.isnan(value) else f"{value:.{digits}g}"


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s" if seconds >= 9.5 else f"{seconds:.1f} s"
    if seconds < 5400:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h" if seconds < 48 * 3600 else f"{seconds / 86400:.1f} days"


def seconds_in(text: str) -> float:
    """'8h', '1h30m', '45s' or a plain number of seconds."""
    part = r"(\d+(?:\.\d+)?)\s*(?:([smhd])(?:in)?\s*|$)"
    cleaned = text.strip().lower()
    if not re.fullmatch(f"(?:{part})+", cleaned):
        raise InputError(f"A time limit is a duration such as 45s, 90m, 8h or 1h30m, not {text!r}.")
    return sum(float(amount) * _SECONDS[unit or "s"] for amount, unit in re.findall(part, cleaned))


def byte_size(size: float) -> str:
    units = ["B", "kB", "MB", "GB", "TB", "PB"]
    power = min(int(math.log10(max(size, 1)) // 3), len(units) - 1)
    return f"{size / 1000**power:,.{1 if power else 0}f} {units[power]}"


def aligned(rows: Sequence[Sequence[object]], left: int = 1) -> str:
    """A table with its header in the first row, and the first `left` columns flush left."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]

    def line(row: list[str]) -> str:
        return "  ".join(
            c.ljust(widths[j]) if j < left else c.rjust(widths[j]) for j, c in enumerate(row)
        ).rstrip()

    return "\n".join([line(cells[0]), line(["-" * width for width in widths]), *map(line, cells[1:])])


def wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(text, 110, subsequent_indent=indent)


def listed(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last
