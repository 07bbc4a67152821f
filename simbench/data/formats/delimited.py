"""Splits delimited text into a grid, a block at a time."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain

import pyarrow as pa
import pyarrow.compute as pc

from simbench.data.column import ROWS_OF_TEXT, TEXT, shown
from simbench.data.formats.delimiter import SAMPLE_CHARACTERS, SAMPLE_LINES, find_delimiter, split_line
from simbench.data.grid import Grid
from simbench.data.options import ONE_COLUMN, WHITESPACE, ReadOptions
from simbench.errors import InputError

BATCH_ROWS = 500  # few enough lists alive at once to keep the garbage collector idle
# Names such as <DATE> are no markup: that has a declaration, attributes or closing tags.
MARKUP = re.compile(r"\s*(?=<)(<[!?]|(?s:.*?)(</\w|/>|<\w+\s+[\w:-]+=|<(?i:html)>))")
JSON = re.compile(r'\s*[\[{]\s*[\[{"]')


def split_text(text: str, file: str, options: ReadOptions) -> Grid:
    return split_blocks([text], file, options)[0]


def split_blocks(blocks: Iterable[str], file: str, options: ReadOptions) -> tuple[Grid, list[str]]:
    """The grid, and notes. Each block but the last ends with a line."""
    rest = (re.sub(r"(?m)^```\w*$", "", block) if "```" in block else block for block in blocks)
    head = ""
    while len(head) < SAMPLE_CHARACTERS and (block := next(rest, None)) is not None:
        head += block
    if MARKUP.match(head[:4000]) or JSON.match(head):
        raise InputError(f"{file} holds HTML, XML or JSON, not a table. Save the data as CSV or xlsx.")
    delimiter = options.separator
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', head):  # Excel's convention
        head = head[declared.end() :]
        delimiter = delimiter or declared[1]
    lines = head[:SAMPLE_CHARACTERS].split("\n")[:SAMPLE_LINES]
    notes: list[str] = []
    if not delimiter:
        delimiter, notes = find_delimiter(lines, file, options)
    return Grid(file, _rows(chain([head], rest), delimiter, file), delimiter, lines=lines), notes


def _rows(blocks: Iterator[str], delimiter: str, file: str) -> Iterator[pa.Array]:
    lines_before, unfinished = 0, ""
    block = next(blocks, None)
    while block is not None:
        text, block = unfinished + block, next(blocks, None)
        lines = pc.split_pattern(pa.array([text.removesuffix("\n")], TEXT), "\n").flatten()
        if delimiter == WHITESPACE:
            lines = pc.ascii_trim_whitespace(lines)
        if '"' not in text:
            done = len(lines)
            yield (
                pc.ascii_split_whitespace(lines)
                if delimiter == WHITESPACE
                else pc.split_pattern(lines, delimiter)
            )
        else:
            rows, done, may_go_on = _quoted_rows(lines, delimiter)
            if done < len(lines) and not (may_go_on and block is not None):
                line = shown(lines[done].as_py())
                raise InputError(
                    f"{file}, row {lines_before + done + 1}: a quotation mark in {line} is not closed."
                )
            yield rows
        unfinished = "".join(line + "\n" for line in lines[done:].to_pylist())
        lines_before += done


def _quoted_rows(lines: pa.Array, delimiter: str) -> tuple[pa.Array, int, bool]:
    """The rows up to an open quotation, the lines that they took, and whether more text could close it.

    Arrow's CSV reader wants rows of one length, which titles and notes do not have.
    """
    if delimiter == WHITESPACE:
        lines = pc.replace_substring(lines, "\t", " ")
    ended_lines = (
        line + "\n"
        for start in range(0, len(lines), BATCH_ROWS)
        for line in lines[start : start + BATCH_ROWS].to_pylist()
    )
    separator = "\x1f" if delimiter == ONE_COLUMN else delimiter
    reader = csv.reader(ended_lines, delimiter=separator, skipinitialspace=True, strict=True)
    batches, batch = [], []
    while (done := reader.line_num) < len(lines):
        try:
            batch.append(next(reader))
        except csv.Error:
            line = lines[done].as_py()
            if reader.line_num > done + 1 or line.count('"') % 2 or len(line) > csv.field_size_limit():
                break
            batch.append(split_line(line, delimiter))  # text after a closing quote, which harms no other row
        if len(batch) == BATCH_ROWS:
            batches.append(pa.array(batch, ROWS_OF_TEXT))
            batch = []
    return pa.concat_arrays([*batches, pa.array(batch, ROWS_OF_TEXT)]), done, reader.line_num == len(lines)
