"""Reads a column of text as numbers, under one convention for the whole column."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simbench.arrays import Floats
from simbench.data import spelling
from simbench.data.column import Column, Mask, as_mask, matches
from simbench.data.options import ReadOptions
from simbench.data.values.codes import warn_of_codes
from simbench.data.values.pieces import Readings, read_in_pieces

PLAIN = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
POINT_NUMBER = rf"[-+]?(?:{spelling.WITH_POINT})"
COMMA_NUMBER = rf"[-+]?(?:{spelling.WITH_COMMA})"
MARK_NAMES = {".": "point", ",": "comma"}


@dataclass(frozen=True)
class Convention:
    """What is known of the decimal mark from outside the column."""

    options: ReadOptions
    delimiter: str | None
    marks_elsewhere: Callable[[], set[str]]


def parse_numbers(column: Column, convention: Convention, infinite: bool = False) -> tuple[Floats, list[str]]:
    """The values, NaN where missing, and notes on how they were read. `infinite` allows Inf and -Inf."""
    readings, notes = read_in_pieces(column, lambda cells: _read(cells, convention, infinite))
    (values,) = readings.values()
    return values, notes + warn_of_codes(values, column.rows, column.name)


def _read(column: Column, convention: Convention, infinite: bool) -> Readings:
    words = convention.options.missing
    values = np.full(len(column), np.nan)
    wanted = ~spelling.is_among(column.text, (*spelling.MISSING_VALUES, *words))
    if infinite:
        for sign, value in ((r"\+?", np.inf), ("[-−–－]", -np.inf)):
            values[wanted & matches(column.text, sign + spelling.INFINITY)] = value
    present = np.flatnonzero(wanted & np.isnan(values))
    cells = column.take(present)
    notes: list[str] = []
    text = cells.text
    is_plain = matches(text, PLAIN).all()
    if not is_plain:
        text = _undecorate(cells, notes)
    mark = _decimal_mark(cells, text, convention, notes)
    if not is_plain or mark == ",":
        text = _as_plain(text, mark, cells.typed)
    numbers = text.cast(pa.float64()).to_numpy()
    if np.isinf(numbers).any():
        raise _infinite(cells, np.isinf(numbers).argmax())
    values[present] = numbers
    # A code such as -999 also matches -999.0.
    codes = pa.array(words, pa.string())
    values[np.isin(values, codes.filter(matches(codes, PLAIN)).cast(pa.float64()))] = np.nan
    return {mark: values}, notes


def marks_shown(column: Column) -> set[str]:
    """The decimal marks that some cell of the column cannot do without."""
    point, comma = matches(column.text, POINT_NUMBER), matches(column.text, COMMA_NUMBER)
    needed = {".": point & ~comma, ",": comma & ~point}
    return {mark for mark, cells in needed.items() if (cells & ~column.typed).any()}


def _infinite(cells: Column, index: int | np.integer) -> Exception:
    return cells.error(index, f"is infinite. Correct it, or drop it with --missing={cells.cell(index)}.")


def _not_a_number(cells: Column, wrong: Mask) -> Exception:
    index = wrong.argmax()
    others = f" (nor are {wrong.sum() - 1} more cells)" if wrong.sum() > 1 else ""
    return cells.error(
        index,
        f"is not a number{others}. Correct it, pass --missing={cells.cell(index)} if it marks a missing "
        f"value, or leave the row out with --skip-rows {cells.rows[index]}.",
    )


def _rewrite(text: pa.Array, pattern: str, replacement: str) -> pa.Array:
    """Searching is much faster than replacing, and most columns need few of the rewrites."""
    if not pc.any(pc.match_substring_regex(text, pattern)).as_py():
        return text
    return pc.replace_substring_regex(text, pattern, replacement)


def _undecorate(cells: Column, notes: list[str]) -> pa.Array:
    """Leaves a leading sign, digits and separators."""
    text = cells.text
    wrong = ~matches(text, spelling.NUMBER)
    if wrong.any():
        raise _not_a_number(cells, wrong)
    if matches(text, ".*[０-９].*").any():
        text = pc.utf8_normalize(text, "NFKC")
    for dash in "−–－":
        text = pc.replace_substring(text, dash, "-")
    infinite = matches(text, f"[-+]?{spelling.INFINITY}")
    if infinite.any():
        raise _infinite(cells, infinite.argmax())
    text = _without_unit(cells, text, notes)
    text = _rewrite(text, r"^\(([\d.,][^()]*)\)$", r"-\1")
    return _rewrite(text, r"^([\d.,].*)-$", r"-\1")


def _without_unit(cells: Column, text: pa.Array, notes: list[str]) -> pa.Array:
    if matches(text, rf"(?:[-+().,\d]|{spelling.GROUP_SPACE}\d|\d[eEdD][-+]?\d)*").all():
        return text
    units = pc.replace_substring_regex(text, rf"(?:\d[eEdD][-+]?\d|[-+().,\d]|{spelling.GROUP_SPACE})+", "")
    # A zero needs no unit, and accountants put the currency on the first row only.
    bare = as_mask(pc.equal(units, ""))
    exempt = bare & (matches(text, "[-+0.,]+") | matches(units.filter(~bare), spelling.CURRENCY).all())
    counts = units.filter(~exempt).value_counts()
    unit = counts.field("values")[int(np.argmax(counts.field("counts")))].as_py()
    differs = ~exempt & as_mask(pc.not_equal(units, unit))
    if differs.any():
        usual = f"are in {unit!r}" if unit else "are plain numbers"
        index = differs.argmax()
        raise cells.error(
            index,
            f"differs in its unit from the other cells, which {usual}. "
            f"Correct it, or leave the row out with --skip-rows {cells.rows[index]}.",
        )
    if unit == "%":
        notes.append(f"Column {cells.name!r} has percent signs and stays in percent: 1.5% is read as 1.5.")
    else:
        notes.append(f"Column {cells.name!r} is in {unit}.")
    text = _rewrite(text, rf"\s?{spelling.UNIT}(\)?)$", r"\1")
    return _rewrite(text, rf"^([-+(]*)(?:{spelling.CURRENCY}\s?|%)", r"\1")


def _decimal_mark(cells: Column, text: pa.Array, convention: Convention, notes: list[str]) -> str:
    fits = {".": matches(text, POINT_NUMBER) | cells.typed, ",": matches(text, COMMA_NUMBER) | cells.typed}
    if not (fits["."] | fits[","]).all():
        raise _not_a_number(cells, ~(fits["."] | fits[","]))
    stated = convention.options.decimal_mark
    mark = stated or max(fits, key=lambda mark: fits[mark].sum())
    if not fits[mark].all():
        reason = "which --decimal asks for" if stated else "which the rest of the column has"
        index = fits[mark].argmin()
        raise cells.error(
            index,
            f"is not a number with a decimal {MARK_NAMES[mark]}, {reason}. "
            f"Correct it, or leave the row out with --skip-rows {cells.rows[index]}.",
        )
    if stated or not (fits["."] & fits[","]).all():
        return mark
    return _settle_from_outside(cells, replace(cells, text=text), convention, notes)


def _settle_from_outside(cells: Column, bare: Column, convention: Convention, notes: list[str]) -> str:
    """For a column whose every separator, as in 1,234, has exactly three digits after it."""
    commas, points = (matches(bare.text, f".*[{mark}].*") & ~cells.typed for mark in ",.")
    if not (commas | points).any() or (convention.delimiter == "," and not commas.any()):
        return "."
    index = (commas if commas.any() else points).argmax()
    elsewhere = convention.marks_elsewhere()
    if len(elsewhere) == 1:
        (mark,) = elsewhere
        if mark == "," or commas.any():
            notes.append(
                f"Read {cells.cell(index)} in column {cells.name!r} as the other columns suggest, "
                f"with the {MARK_NAMES[mark]} as decimal mark; --decimal overrides that."
            )
        return mark
    # Three decimals are far commoner than thousands points, unless 987 stands next to 1.012.
    hints_at_thousands = elsewhere or convention.delimiter == ";" or matches(bare.text, r"[-+]?\d{3}").any()
    if not commas.any() and not hints_at_thousands:
        return "."
    raise cells.error(
        index,
        "may have a decimal mark or a thousands separator, and no other cell settles it. "
        "Name the file's decimal mark: --decimal point or --decimal comma.",
    )


def _as_plain(text: pa.Array, mark: str, typed: Mask) -> pa.Array:
    plain = pc.replace_substring(text, "," if mark == "." else ".", "")
    plain = pc.replace_substring(plain, ",", ".")
    plain = _rewrite(_rewrite(plain, spelling.GROUP_SPACE, ""), "[dD]", "e")
    return pc.if_else(typed, text, plain)
