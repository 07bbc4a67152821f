"""Cuts the table out of a grid, and accounts for every row that it leaves out."""

from dataclasses import dataclass

import numpy as np

from simbench.arrays import Ints
from simbench.data.column import PIECE_ROWS, Column, counted, matches
from simbench.data.grid import Grid
from simbench.data.names import Names
from simbench.data.options import WHITESPACE, ReadOptions
from simbench.data.structure.footer import count_footer_rows
from simbench.data.structure.header import Profile, Top
from simbench.data.structure.second_table import find_second_table
from simbench.data.structure.short_header import unnamed_end
from simbench.data.table import Table
from simbench.errors import InputError


@dataclass(frozen=True)
class Cut:
    """Row indices. `top` gives places in `filled`, the rows that are neither empty nor skipped."""

    filled: Ints
    profile: Profile
    top: Top
    body: Ints
    comments: Ints
    footer: Ints


def table_from_grid(
    grid: Grid, options: ReadOptions, notes: list[str], guessed_encoding: str | None = None
) -> Table:
    wanted = np.ones(len(grid.lengths), bool)
    for first, last in options.skipped_ranges():
        wanted[max(first - 1, 0) : last] = False
    wanted[: max((options.header_row or 0) - 1, 0)] = False
    filled = np.arange(len(wanted), dtype=np.int32)[wanted & (grid.used_lengths > 0)]
    if options.header_row and (not len(filled) or filled[0] != options.header_row - 1):
        raise InputError(f"{grid.file} has nothing in row {options.header_row}, given as --header-row.")
    if not len(filled):
        raise InputError(f"{grid.file} is empty.")

    cut, hint = _cut(grid, filled, options), ""
    header = _header_cells(grid, cut)
    if second := find_second_table(grid, header, cut.body, cut.profile.holds_values, options.missing):
        hint = (
            f" Rows {second.start + 1}-{filled[-1] + 1} are left out, as a second table starts there: "
            f"{grid.quote(second.start)}. --header-row {second.header + 1} reads that one instead."
        )
        notes.append(hint.strip())
        cut = _cut(grid, filled[filled < second.start], options)
        header = _header_cells(grid, cut)
    top, body = cut.top, cut.body

    above = np.delete(filled[: top.first_data], [] if top.header is None else [top.header])
    for skipped, where in ((above, "above"), (cut.comments, "within"), (cut.footer, "under")):
        if len(skipped):
            notes.append(f"Skipped {counted(skipped + 1)} {where} the data: {grid.quote(skipped[0])}.")
    start = filled[top.first_data - 1] if top.first_data else body[0]
    empty = start + np.flatnonzero((wanted & (grid.used_lengths == 0))[start : body[-1]])
    if len(empty):
        notes.append(f"Dropped {counted(empty + 1, 'empty ')}.")

    # A row of another length does not say which of its words stands over which column.
    other_rows = [
        row for place in top.other_headers if _is_as_long(row := grid.row(filled[place]), header, grid)
    ]
    if top.header is None:
        advice = f"No header was found; if row {body[0] + 1} is one, pass --header-row {body[0] + 1}."
        hint += f" {advice}"
        if options.header_row is None:
            notes.append(advice)
    else:
        end, end_notes = unnamed_end(grid, filled[top.header], header, body, options)
        notes += end_notes
        if end:
            header, *other_rows = (
                ["", *row] if end == "first" else [*row, ""] for row in (header, *other_rows)
            )
        if len(above):
            hint += f" These are the names in row {filled[top.header] + 1}; --header-row chooses another."
    notes += _check_lengths(grid, body, len(header))
    while not header[-1] and grid.used_lengths[body].max() < len(header):
        header.pop()
    names = Names(grid.file, header, other_rows, guessed_encoding, hint)
    if (position := cut.profile.doubtful_column(top)) is not None and position < len(header):
        cell = grid.column(position, filled[[top.last_header]], names.primary[position])
        row = cell.rows[0]
        problem = f"is not a number. Pass --skip-rows {row}, or --header-row {row} if it is the name."
        names.doubts[position] = cell.text[0].as_py(), cell.error(0, problem)
    rows = np.add(body, 1, out=body)  # the indices are no longer needed
    rows.flags.writeable = False  # every series shares them

    def column_at(position: int) -> Column:
        return grid.stored_column(position, rows, names.primary[position])

    blank = wanted & (grid.used_lengths == 0) & ((grid.lengths >= len(header)) | (len(header) == 1))
    blank_rows = start + 1 + np.flatnonzero(blank[start : rows[-1] if len(header) == 1 else None])
    return Table(names, column_at, options, notes, grid.delimiter, blank_rows.tolist())


def _cut(grid: Grid, filled: Ints, options: ReadOptions) -> Cut:
    profile = Profile(grid, filled, options.missing)
    if options.header_row is None:
        top = profile.find_top()
        while profile.has_table_above(top):
            profile = Profile(grid, filled[: top.header], options.missing)
            top = profile.find_top()
    else:
        top = Top(0, [], 1) if options.header_row else Top(None, [], 0)
    body = filled[top.first_data :]
    footer = body[len(body) - count_footer_rows(grid, body, profile.holds_values) :]
    body = body[: len(body) - len(footer)]
    is_comment = np.zeros(len(body), bool)
    for start in range(0, len(body), PIECE_ROWS):
        place = slice(start, start + PIECE_ROWS)
        is_comment[place] = matches(grid.column(0, body[place]).text, r"#(\s.*)?")
    if is_comment.all():
        raise InputError(f"{grid.file} has a header but no data rows.")
    return Cut(
        filled, profile, top, body[~is_comment] if is_comment.any() else body, body[is_comment], footer
    )


def _header_cells(grid: Grid, cut: Cut) -> list[str]:
    if cut.top.header is None:
        return [""] * int(np.median(grid.lengths[cut.body]).round())
    header = grid.row(cut.filled[cut.top.header])
    header[0] = header[0].removeprefix("# ")  # as NumPy's savetxt writes it
    return header[1:] if header[0] == "#" and len(header) == grid.lengths[cut.body[0]] + 1 else header


def _is_as_long(row: list[str], header: list[str], grid: Grid) -> bool:
    return len(row) == len(header) or (len(row) > len(header) and grid.delimiter != WHITESPACE)


def _check_lengths(grid: Grid, body: Ints, width: int) -> list[str]:
    """In a row of the wrong length, values may have slid into the wrong columns."""
    short = grid.lengths[body] < width
    wrong = (grid.used_lengths[body] > width) | (short & (grid.delimiter == WHITESPACE))
    if wrong.any():
        index = body[wrong.argmax()]
        # Leaving out many rows, such as all those with a value over 1,000, would bias the result.
        advice = f", or leave the row out with --skip-rows {index + 1}" if wrong.sum() == 1 else ""
        others = f" So it is with {counted(body[wrong][1:] + 1, 'more ')}." if wrong.sum() > 1 else ""
        raise InputError(
            f"{grid.file}, row {index + 1}: {grid.quote(index)} has {grid.used_lengths[index]} fields, but "
            f"the table has {width}.{others} Give each column a name and put quotes round a value that "
            f"holds the delimiter, or correct --delimiter or --header-row{advice}."
        )
    if short.any():
        return [f"Too few fields in {counted(body[short] + 1)}; the last columns count as missing there."]
    return []
