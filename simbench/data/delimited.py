"""Splits delimited text into a grid, after finding its delimiter."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simbench.data.cells import ROWS_OF_TEXT, TEXT, Grid, shown
from simbench.data.options import ONE_COLUMN, WHITESPACE, ReadOptions
from simbench.data.spelling import Kind, kinds_of
from simbench.errors import InputError

CANDIDATES = ("\t", ";", "|", ",", WHITESPACE, ONE_COLUMN)  # in order of preference
SAMPLE_LINES = 500
SAMPLE_CHARACTERS = 1 << 18
BATCH_ROWS = 500  # few enough lists alive at once to keep the garbage collector idle


class Merit(NamedTuple):
    """How well a delimiter explains a sample. Greater is better, field by field."""

    finds_values: bool
    fits_header: bool
    digits_in_values: int


def split_text(text: str, file: str, options: ReadOptions) -> Grid:
    if re.match(r'\s*(<[!?a-zA-Z][^\n]*[<\n]|[\[{]\s*[\[{"])', text[:1000]):
        raise InputError(f"{file} holds HTML, XML or JSON, not a table. Save the data as CSV or xlsx.")
    delimiter = options.separator
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text):  # Excel's convention
        text = text[declared.end() :]
        delimiter = delimiter or declared[1]
    if "```" in text:
        text = re.sub(r"(?m)^```\w*$", "", text)
    delimiter = delimiter or _find_delimiter(text, file, options)
    lines = pc.split_pattern(pa.array([text], TEXT), "\n").flatten()
    if delimiter == WHITESPACE:
        lines = pc.ascii_trim_whitespace(lines)
    if '"' in text:
        records = _records(lines, delimiter, file)
        batches = iter(lambda: list(islice(records, BATCH_ROWS)), [])
        rows = pa.concat_arrays([pa.array(batch, ROWS_OF_TEXT) for batch in batches])
    elif delimiter == WHITESPACE:
        rows = pc.ascii_split_whitespace(lines)
    else:
        rows = pc.split_pattern(lines, delimiter)
    return Grid(file, rows.cast(ROWS_OF_TEXT), delimiter)


def _records(lines: pa.Array, delimiter: str, file: str) -> Iterator[list[str]]:
    """Arrow's CSV reader wants rows of one length, which titles and notes do not have."""
    if delimiter == WHITESPACE:
        lines = pc.replace_substring(lines, "\t", " ")
    ended_lines = (
        line + "\n"
        for start in range(0, len(lines), BATCH_ROWS)
        for line in lines[start : start + BATCH_ROWS].to_pylist()
    )
    reader = csv.reader(ended_lines, delimiter=_for_csv(delimiter), skipinitialspace=True, strict=True)
    while True:
        start = reader.line_num
        try:
            yield next(reader)
        except StopIteration:
            return
        except csv.Error:
            line = lines[start].as_py()
            if reader.line_num > start + 1 or line.count('"') % 2 or len(line) > csv.field_size_limit():
                raise InputError(
                    f"{file}, row {start + 1}: a quotation mark in {shown(line)} is not closed."
                ) from None
            yield _split_line(line, delimiter)  # text after a closing quote, which harms no other row


def _for_csv(delimiter: str) -> str:
    return "\x1f" if delimiter == ONE_COLUMN else delimiter


def _split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == WHITESPACE:
        line = line.replace("\t", " ").strip().removeprefix("# ")
    line = line[: csv.field_size_limit()]
    return next(csv.reader([line], delimiter=_for_csv(delimiter), skipinitialspace=True), [])


def _find_delimiter(text: str, file: str, options: ReadOptions) -> str:
    sample = text[:SAMPLE_CHARACTERS].split("\n")[:SAMPLE_LINES]
    numbered = {
        row: line
        for row, line in enumerate(sample, 1)
        if line.strip(' \t,;"')
        and row >= (options.header_row or 0)
        and not any(first <= row <= last for first, last in options.skipped_ranges())
    }
    lines = list(numbered.values())
    if not lines:
        return ","
    merits = {candidate: merit for candidate in CANDIDATES if (merit := _merit(lines, candidate))}
    best = max(merits, key=merits.__getitem__)
    if best not in (",", WHITESPACE) or merits[best] != merits[ONE_COLUMN] or not merits[best].finds_values:
        return best
    # Each line reads as one number just as well as it does as several.
    if best == "," and kinds_of(pa.array([lines[0].strip()]))[0] == Kind.WORD:
        return best
    if options.decimal:
        return ONE_COLUMN
    row, line = [(row, line) for row, line in numbered.items() if best in line][-1]
    raise InputError(
        f"{file}, row {row}: {shown(line)} may be one number or several columns. "
        f"Pass --delimiter {'comma' if best == ',' else 'space'} for several, "
        "or the number's decimal mark: --decimal comma or --decimal point."
    )


def _merit(lines: list[str], delimiter: str) -> Merit | None:
    rows = [_split_line(line, delimiter) or [""] for line in lines]
    width = Counter(len(row) for row in reversed(rows[len(rows) // 2 :])).most_common(1)[0][0]
    if width == 1 and delimiter != ONE_COLUMN:
        return None
    cells = pa.array([cell.strip() for row in rows for cell in row], TEXT)
    is_value = kinds_of(cells) >= Kind.NUMBER
    digits = pc.count_substring_regex(cells, r"\d").to_numpy() * is_value
    lengths = np.array([len(row) for row in rows])
    digits_by_row = np.add.reduceat(digits, np.cumsum(lengths) - lengths)
    is_data = (digits_by_row > 0) & (lengths == width)
    if is_data.sum() * 4 < len(rows):
        return Merit(False, False, 0)
    above = lengths[: is_data.argmax()]
    fits_header = not len(above) or above[-1] == width or delimiter in "\t;"
    return Merit(True, bool(fits_header), int(digits_by_row[len(rows) // 2 :].sum()))
