"""Cuts the table out of a grid, and accounts for every row that it leaves out."""

import numpy as np

from simbench.arrays import Ints
from simbench.data.cells import Column, Grid, counted, matches
from simbench.data.footer import count_footer_rows
from simbench.data.header import Profile, Top
from simbench.data.names import Names
from simbench.data.options import WHITESPACE, ReadOptions
from simbench.data.table import Table
from simbench.errors import InputError


def table_from_grid(
    grid: Grid, options: ReadOptions, notes: list[str], guessed_encoding: str | None = None
) -> Table:
    wanted = np.ones(len(grid.lengths), bool)
    for first, last in options.skipped_ranges():
        wanted[max(first - 1, 0) : last] = False
    wanted[: max((options.header_row or 0) - 1, 0)] = False
    filled = np.flatnonzero(wanted & (grid.used_lengths > 0))
    if options.header_row and (not len(filled) or filled[0] != options.header_row - 1):
        raise InputError(f"{grid.file} has nothing in row {options.header_row}, given as --header-row.")
    if not len(filled):
        raise InputError(f"{grid.file} is empty.")

    profile = Profile(grid, filled, options.missing)
    if options.header_row is None:
        top = profile.find_top()
    else:
        top = Top(0, [], 1) if options.header_row else Top(None, [], 0)
    body = filled[top.first_data :]
    footer = body[len(body) - count_footer_rows(grid, body, profile.holds_values) :]
    body = body[: len(body) - len(footer)]
    is_comment = matches(grid.column(0, body).text, r"#(\s.*)?")
    comments, body = body[is_comment], body[~is_comment]
    if not len(body):
        raise InputError(f"{grid.file} has a header but no data rows.")

    above = np.delete(filled[: top.first_data], [] if top.header is None else [top.header])
    for skipped, where in ((above, "above"), (comments, "within"), (footer, "under")):
        if len(skipped):
            notes.append(f"Skipped {counted(skipped + 1)} {where} the data: {grid.quote(skipped[0])}.")
    start = filled[top.first_data - 1] if top.first_data else body[0]
    empty = start + np.flatnonzero((wanted & (grid.used_lengths == 0))[start : body[-1]])
    if len(empty):
        notes.append(f"Dropped {counted(empty + 1, 'empty ')}.")

    hint = ""
    if top.header is None:
        header = [""] * int(np.median(grid.lengths[body]).round())
        hint = f" No header was found; if row {body[0] + 1} is one, pass --header-row {body[0] + 1}."
        if options.header_row is None:
            notes.append(hint.strip())
    else:
        header = _header_cells(grid, filled[top.header], body)
        if len(above):
            hint = f" These are the names in row {filled[top.header] + 1}; --header-row chooses another."
    notes += _check_lengths(grid, body, len(header))
    while not header[-1] and grid.used_lengths[body].max() < len(header):
        header.pop()
    other_rows = [grid.row(filled[place]) for place in top.other_headers]
    names = Names(grid.file, header, other_rows, guessed_encoding, hint)
    if (position := profile.doubtful_column(top)) is not None and position < len(header):
        cell = grid.column(position, filled[[top.last_header]], names.primary[position])
        row = cell.rows[0]
        problem = f"is not a number. Pass --skip-rows {row}, or --header-row {row} if it is the name."
        names.doubts[position] = cell.text[0].as_py(), cell.error(0, problem)

    def column_at(position: int) -> Column:
        return grid.column(position, body, names.primary[position])

    return Table(names, column_at, options, notes, grid.delimiter)


def _header_cells(grid: Grid, index: int, body: Ints) -> list[str]:
    header = grid.row(index)
    header[0] = header[0].removeprefix("# ")  # as NumPy's savetxt writes it
    if header[0] == "#" and len(header) == grid.lengths[body[0]] + 1:
        return header[1:]
    if grid.delimiter != "," and (grid.lengths[body] == len(header) + 1).all():
        # R's write.table leaves its row numbers without a name.
        labels = grid.column(0, body).text
        if matches(labels, r"\d+").all() and len(labels.unique()) == len(labels):
            return ["", *header]
    return header


def _check_lengths(grid: Grid, body: Ints, width: int) -> list[str]:
    """In a row of the wrong length, values may have slid into the wrong columns."""
    short = grid.lengths[body] < width
    wrong = (grid.used_lengths[body] > width) | (short & (grid.delimiter == WHITESPACE))
    if wrong.any():
        index = body[wrong.argmax()]
        raise InputError(
            f"{grid.file}, row {index + 1}: {grid.quote(index)} has {grid.used_lengths[index]} fields, "
            f"but the table has {width}. Put quotes round a value that holds the delimiter, or pass "
            f"--delimiter, --header-row or --skip-rows {index + 1}."
        )
    if short.any():
        return [f"Too few fields in {counted(body[short] + 1)}; the last columns count as missing there."]
    return []
