"""Finds the delimiter that best explains the first lines of a text file."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simbench.data.column import TEXT, shown
from simbench.data.options import ONE_COLUMN, WHITESPACE, ReadOptions
from simbench.data.spelling import Kind, kinds_of
from simbench.errors import InputError

CANDIDATES = ("\t", ";", "|", ",", WHITESPACE, ONE_COLUMN)  # in order of preference
SAMPLE_LINES = 500
SAMPLE_CHARACTERS = 1 << 18
QUOTED = r'"(?:[^"]|"")*+"'


class Merit(NamedTuple):
    """How well a delimiter explains a sample. Greater is better, field by field."""

    finds_values: bool
    fits_header: bool
    digits_in_values: int


def split_line(line: str, delimiter: str) -> list[str]:
    """A cell that goes on after its closing quote keeps its quotes: `"1" 505` must not become a number."""
    if delimiter == WHITESPACE:
        line = line.replace("\t", " ").strip().removeprefix("# ")
    if '"' not in line:
        return line.split() if delimiter == WHITESPACE else line.split(delimiter)
    mark = re.escape(delimiter)
    cells = re.findall(rf" *((?:{QUOTED})?[^{mark}]*){mark}", line + delimiter)
    return [c.strip()[1:-1].replace('""', '"') if re.fullmatch(QUOTED, c.strip()) else c for c in cells]


def find_delimiter(sample: list[str], file: str, options: ReadOptions) -> tuple[str, list[str]]:
    """The delimiter, and a note if each line is read as one number although it could be split."""
    numbered = {
        row: line
        for row, line in enumerate(sample, 1)
        if line.strip(' \t,;"')
        and row >= (options.header_row or 0)
        and not any(first <= row <= last for first, last in options.skipped_ranges())
    }
    lines = list(numbered.values())
    if not lines:
        return ",", []
    merits = {candidate: merit for candidate in CANDIDATES if (merit := _merit(lines, candidate))}
    best = max(merits, key=merits.__getitem__)
    if best == ONE_COLUMN:
        return best, _note_on_pairs(lines, options)
    if best not in (",", WHITESPACE) or merits[best] != merits[ONE_COLUMN] or not merits[best].finds_values:
        return best, []
    # Each line reads as one number just as well as it does as several.
    has_header = kinds_of(pa.array([lines[0].strip()]))[0] == Kind.WORD
    is_numbered = has_header and _has_row_numbers(lines, best) and best not in _name_above_pairs(lines, best)
    if best == "," and has_header and not is_numbered:
        return best, []
    if options.decimal and not (is_numbered and options.decimal_mark != best):
        return ONE_COLUMN, []
    row, line = [
        (row, line)
        for row, line in numbered.items()
        if _is_pair(line, best) or (not is_numbered and best in line)
    ][-1]
    name = "comma" if best == "," else "space"
    if is_numbered:
        raise InputError(
            f"{file}, row {row}: {shown(line)} may be a row's number and a value, or one number. "
            f"Pass --delimiter {name} for the former, or --delimiter none for the latter."
        )
    raise InputError(
        f"{file}, row {row}: {shown(line)} may be one number or several columns. Pass --delimiter {name} "
        "for several, or the number's decimal mark: --decimal comma or --decimal point."
    )


def _merit(lines: list[str], delimiter: str) -> Merit | None:
    rows = [split_line(line, delimiter) or [""] for line in lines]
    lengths, half = np.array([len(row) for row in rows]), len(rows) // 2
    if delimiter != ONE_COLUMN and np.median(lengths[half:]) == 1:
        return None
    cells = pa.array([cell.strip() for row in rows for cell in row], TEXT)
    is_value = kinds_of(cells) >= Kind.NUMBER
    digits = pc.count_substring_regex(cells, r"\d").to_numpy() * is_value
    digits_by_row = np.add.reduceat(digits, np.cumsum(lengths) - lengths)
    counts, digits_by_length = np.bincount(lengths[half:]), np.bincount(lengths[half:], digits_by_row[half:])
    width = max(range(len(counts)), key=lambda length: (counts[length], digits_by_length[length]))
    if width == 1 and delimiter != ONE_COLUMN:
        return None
    is_data = (digits_by_row > 0) & (lengths == width)
    if is_data.sum() * 4 < len(rows):
        return Merit(False, False, 0)
    above = lengths[: is_data.argmax()]
    fits_header = not len(above) or above[-1] == width or delimiter in "\t;"
    if not fits_header and above[-1] == width - 1:
        # Row names have no name. But under one name, 1,5 is rather a number than a row name and a value.
        fits_header = (width > 2 and delimiter != WHITESPACE) or _has_row_numbers(lines, delimiter)
    return Merit(True, bool(fits_header), int(digits_by_row[half:].sum()))


def _is_pair(line: str, delimiter: str) -> bool:
    return bool(re.fullmatch(rf"\s*\d+{re.escape(delimiter)}+[^{re.escape(delimiter)}]+\s*", line))


def _pairs(lines: list[str], delimiter: str) -> list[list[str]]:
    """The lines that start with a digit, if each is a whole number and one more field."""
    starts = [line for line in lines if line.lstrip()[0].isdigit()]
    return (
        [split_line(line, delimiter) for line in starts]
        if all(_is_pair(s, delimiter) for s in starts)
        else []
    )


def _name_above_pairs(lines: list[str], delimiter: str) -> str:
    first = next(place for place, line in enumerate(lines) if _is_pair(line, delimiter))
    return lines[first - 1].strip()


def _has_row_numbers(lines: list[str], delimiter: str) -> bool:
    """Whether pairs start with distinct numbers. Before a comma, where that is common, they must count up."""
    pairs = _pairs(lines, delimiter)
    if len(pairs) < 2 or len({pair[-1] for pair in pairs}) == 1:
        return False
    numbers = [int(pair[0][:100]) for pair in pairs]
    if len(set(numbers)) < len(numbers):
        return False
    if delimiter == WHITESPACE:
        return all(re.search(r"\d", pair[-1]) for pair in pairs)
    if len(numbers) > 2 and min(numbers) <= 1 and max(numbers) - min(numbers) < len(numbers):
        return True
    return numbers == sorted(numbers) and len(numbers) >= 8


def _note_on_pairs(lines: list[str], options: ReadOptions) -> list[str]:
    pairs = _pairs(lines, ",")
    if not pairs or len({pair[0] for pair in pairs}) < len(pairs) or options.decimal:
        return []
    return [
        f"Read lines such as {shown(','.join(pairs[0]))} as one number. "
        "If they are a row name and a value, pass --delimiter comma."
    ]
