"""Reads the published values that a scenario is compared with."""

import csv
import io
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from simbench.errors import InputError
from simbench.inference.measures import MEASURES
from simbench.study.scenario.canonical import label
from simbench.study.scenario.definition import Cell, Scenario

_TABLE = "The published table"
_BLANKS = {"", "-", "–", "—", ".", "na", "n/a", "#n/a", "nan"}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,3})?", re.IGNORECASE)


@dataclass(frozen=True)
class Printed:
    """A number as its source gives it."""

    text: str
    value: float
    rounding: float  # half a unit in its last place

    @classmethod
    def parse(cls, text: str) -> "Printed":
        place = int(Decimal(text).as_tuple().exponent)
        return cls(text, float(text), float(f"0.5e{place}"))


@dataclass(frozen=True)
class PublishedRow:
    values: dict[str, Printed]  # by measure, and by measure + "_mcse"
    replicates: int


@dataclass(frozen=True)
class Published:
    rows: dict[tuple[str, str | None, str], PublishedRow]  # by cell, estimator if named, and parameter
    measures: list[str]
    count: int  # of rows in the file, those for other cells too

    def find(self, cell: str, estimator: str, parameter: str) -> PublishedRow | None:
        return self.rows.get((cell, estimator, parameter)) or self.rows.get((cell, None, parameter))


def read_published(scenario: Scenario) -> Published | None:
    """None if the scenario names no table. Rows for cells that it does not have are passed over."""
    if scenario.published is None:
        return None
    records = list(_records(scenario.published))
    if len(records) < 2:
        raise InputError(f"{_TABLE} has no rows. It needs a line of column names, then a line per parameter.")
    data_keys = list(dict.fromkeys(key for cell in scenario.cells for key in cell.data))
    header = _header(records[0][1], data_keys)
    keys = [name for name in header if name in data_keys]
    measures = [name for name in header if name in MEASURES and name not in keys]
    if "parameter" not in header or not measures:
        lacking = f"a measure ({', '.join(MEASURES)})" if "parameter" in header else "'parameter'"
        raise InputError(f"{_TABLE} has no column for {lacking}. Its columns are: {', '.join(header)}.")
    cells = defaultdict(list)
    for cell in scenario.cells:
        cells[tuple(_level(cell.data.get(key)) for key in keys)].append(cell)
    numeric = [*measures, *(f"{name}_mcse" for name in measures), "replicates"]

    rows, lines = {}, dict[tuple, int]()
    for line, fields in records[1:]:
        if any(fields[len(header) :]):
            raise InputError(f"{_TABLE} has more values than column names in line {line}.")
        record = defaultdict(str, zip(header, fields, strict=False))
        if not record["parameter"]:
            raise InputError(f"{_TABLE} names no parameter in line {line}. Fill in merged cells.")
        values = {name: number for name in numeric if (number := _number(record[name], name, line))}
        replicates = values.pop("replicates").value if "replicates" in values else scenario.replicates
        if replicates < 1 or replicates % 1:
            raise InputError(f"{_TABLE} has {replicates:g} replicates in line {line}; give a whole number.")
        for cell in _only(cells.get(tuple(_level(record[key]) for key in keys), []), line):
            key = (cell.id, record["estimator"] or None, record["parameter"])
            if lines.setdefault(key, line) != line:
                raise InputError(
                    f"{_TABLE} gives {record['parameter']!r} in cell {cell} twice, in lines {lines[key]} and "
                    f"{line}. If they are for different estimators, add an 'estimator' column."
                )
            rows[key] = PublishedRow(values, int(replicates))
    return Published(rows, measures, len(records) - 1)


def _records(text: str) -> Iterator[tuple[int, list[str]]]:
    """Lines that hold something, with their numbers. Spreadsheets differ in their delimiter."""
    text = text.removeprefix("\ufeff")
    heading = next((line for line in text.splitlines() if "parameter" in line.casefold()), text[:1000])
    delimiter = max(",;\t", key=heading.count)
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    try:
        for raw in reader:
            fields = [field.strip() for field in raw]
            if any(fields) and not (reader.line_num == 1 and fields[0].startswith("sep=")):
                yield reader.line_num, fields
    except csv.Error as error:
        raise InputError(f"{_TABLE} is not valid CSV in line {reader.line_num}: {error}.") from None


def _header(names: list[str], data_keys: list[str]) -> list[str]:
    own = ["estimator", "parameter", "replicates", *MEASURES, *(f"{name}_mcse" for name in MEASURES)]
    known = {title.casefold(): name for name, title in MEASURES.items()}
    known |= {name.casefold(): name for name in (*own, *data_keys)}
    header = [name if name in data_keys else known.get(name.casefold(), name) for name in names]
    for name in known.values():
        if header.count(name) > 1:
            raise InputError(f"{_TABLE} has two columns called {name!r}.")
    return header


def _plain(text: str) -> str:
    """A typeset minus and a decimal comma, as Python writes them."""
    return text.replace("−", "-").replace("–", "-").replace(",", ".")


def _level(value: Any) -> Any:
    """The same for a key's value and for any usual spelling of it."""
    text = "" if value is None else label(value)
    try:
        number = float(_plain(text).replace("∞", "inf"))
    except ValueError:
        return text.casefold() if text.casefold() in ("true", "false") else text.replace(" ", "")
    return text if math.isnan(number) else number


def _number(text: str, column: str, line: int) -> Printed | None:
    if text.casefold() in _BLANKS:
        return None
    plain = re.sub(r"[,. ](?=\d{3}\b)", "", text) if column == "replicates" else _plain(text)
    digits = plain.removesuffix("%").strip()
    if not _NUMBER.fullmatch(digits) or math.isinf(float(digits)):
        raise InputError(f"{_TABLE} has {text!r} in line {line}, column {column!r}, where a number belongs.")
    return Printed.parse(str(Decimal(digits).scaleb(-2)) if plain.endswith("%") else digits)


def _only(cells: list[Cell], line: int) -> list[Cell]:
    if len(cells) > 1:
        lacking = [key for key, level in cells[0].keys.items() if any(c.keys[key] != level for c in cells)]
        raise InputError(
            f"{_TABLE}'s line {line} fits {len(cells)} cells. Add a column for {', '.join(lacking)}, "
            "or remove `published` from the scenario."
        )
    return cells
