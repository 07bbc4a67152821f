"""Finds where the first table of a file ends, if another follows it."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simbench.arrays import Ints
from simbench.data.column import PIECE_ROWS, TEXT, Mask
from simbench.data.grid import Grid
from simbench.data.spelling import Kind, kinds_of
from simbench.data.structure.footer import count_footer_rows
from simbench.data.structure.header import holds_units
from simbench.errors import InputError

MOST_ROWS_LISTED = 20


@dataclass(frozen=True)
class SecondTable:
    """Row indices: where its title starts, and its header."""

    start: int
    header: int


def find_second_table(
    grid: Grid, header: list[str], body: Ints, holds_values: Mask, also_missing: tuple[str, ...]
) -> SecondTable | None:
    """Raises an error if the rows below a heading could also continue the first table."""
    headings = _headings(grid, header, body, holds_values, also_missing)
    if not len(headings):
        return None
    place = int(np.searchsorted(body, headings[0]))
    data = body[place + (grid.numbers[body[place:]] > grid.numbers[headings[0]]).argmax()]
    block = headings[headings < data] if data > headings[0] else headings[:1]
    index = next((each for each in block[::-1] if not holds_units(grid.row(each))), block[-1])
    place -= count_footer_rows(grid, body[:place], holds_values)
    last_data, row = body[place - 1], grid.row(index)
    # A total right under the data belongs to the first table.
    between = body[place : np.searchsorted(body, index) + 1]
    start = between[((grid.used_lengths[between - 1] == 0) | (grid.numbers[between] == 0)).argmax()]

    has_gap = bool((grid.used_lengths[last_data:index] == 0).any())
    has_names = (
        grid.used_lengths[index] >= min(2, len(header)) and grid.used_lengths[index] >= grid.lengths[data] - 1
    )
    has_title = start < index and (len(header) == 1 or grid.used_lengths[start] != grid.used_lengths[index])
    is_repeat = _named(row) == _named(header)
    is_other = len(header) > 1 and bool(
        holds_values[0] or set(_named(row)) & set(header) or grid.lengths[data] != grid.lengths[body[0]]
    )
    if has_names and (has_title or (has_gap and is_other and not is_repeat)):
        return SecondTable(start, index)

    position = next((p for p, cell in enumerate(row[: len(header)]) if cell and holds_values[p]), 0)
    advice = f"Pass --skip-rows {start + 1}-{len(grid.lengths)} to read the rows above it"
    if has_names:
        advice += f", or --header-row {index + 1} to read those below"
    else:
        advice += f", or --skip-rows {body[0] + 1}-{index + 1} to read those below"
    if not (has_gap and has_names and len(header) > 1) and len(headings) <= MOST_ROWS_LISTED:
        advice += (
            f". Only if they all belong to one table, pass --skip-rows {','.join(map(str, headings + 1))}"
        )
    cell = grid.column(position, np.array([index]), header[position])
    raise InputError(str(cell.error(0, f"seems to start a second table. {advice}.")))


def _named(row: list[str]) -> list[str]:
    return [cell for cell in row if cell]


def _headings(
    grid: Grid, header: list[str], body: Ints, holds_values: Mask, also_missing: tuple[str, ...]
) -> Ints:
    """The titles and headers that have data both above and below them."""
    named_by_number = int((kinds_of(pa.array(header, TEXT)) >= Kind.NUMBER).sum())
    is_data = grid.numbers[body] > named_by_number
    if not is_data.any():
        return body[:0]
    inner = slice(is_data.argmax(), len(body) - is_data[::-1].argmax())
    candidates = body[inner][~is_data[inner]]
    is_double_spaced = np.count_nonzero(grid.used_lengths[body[0] : body[-1]] == 0) * 2 > len(body)
    found = [body[:0]]
    for first in range(0, len(candidates), PIECE_ROWS):
        indices = candidates[first : first + PIECE_ROWS]
        rows = grid.take(indices)
        owners = pc.list_parent_indices(rows).to_numpy()
        positions = np.arange(len(owners)) - rows.offsets.to_numpy()[owners]
        kinds = kinds_of(rows.flatten(), also_missing)
        among_values = np.append(holds_values, False)[np.minimum(positions, len(holds_values))]
        values, words, misplaced = (
            np.bincount(owners[cells], minlength=len(indices))
            for cells in (kinds >= Kind.NUMBER, kinds == Kind.WORD, (kinds == Kind.WORD) & among_values)
        )
        after_gap = (grid.used_lengths[indices - 1] == 0) & (not is_double_spaced)
        is_apart = after_gap & ((misplaced > 0) | (grid.lengths[indices] != grid.lengths[body[0]]))
        for place in np.flatnonzero((values <= named_by_number) & (words > 0) & (is_apart | (misplaced > 0))):
            names = _named(rows[int(place)].as_py())
            is_header = set(names) & set(header) or (misplaced[place] > 1 and holds_values[0])
            follows_title = len(found) > 1 and indices[place] - found[-1][0] <= 2
            if is_apart[place] or is_header or follows_title:
                found.append(indices[place : place + 1])
            if len(found) > MOST_ROWS_LISTED + 1:
                return np.concatenate(found)
    return np.concatenate(found)
