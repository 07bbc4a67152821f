"""Reads and checks the columns of a table of replicates. No row is dropped."""

import logging
import math
import os
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from difflib import get_close_matches
from numbers import Real
from string import ascii_lowercase
from typing import Any

import numpy as np
import pyarrow as pa

from simbench.arrays import Floats, Ints
from simbench.data import ReadOptions, Table, read_table
from simbench.data.column import counted
from simbench.data.formats.parquet import table_from_arrow
from simbench.errors import InputError
from simbench.inference.measures import student

_log = logging.getLogger("simbench")
_NUMBERS = ("estimate", "se", "df", "lower", "upper", "p_value")
_STATA_MISSING = [f".{letter}" for letter in ascii_lowercase]
_NO_LEVEL = ("", ".", "NA")  # not "null" or "none", which are usual names of settings
_REPLICATE_NAME = re.compile(r"_?(id)?(rep|repl|replicate|replication|sim|dataset)[._ ]?(id|no|num)?", re.I)


@dataclass(frozen=True)
class Roles:
    """Which column holds what. One field for each flag of `simbench summarize`."""

    estimate: str | None
    se: str | None
    df: str | None
    lower: str | None
    upper: str | None
    p_value: str | None
    truth: float | str | None
    estimator: str | None
    parameter: str | None
    by: list[str]
    replicate: str | None

    def __post_init__(self) -> None:
        if not (self.estimate or self.lower or self.upper or self.p_value):
            raise InputError(
                "Name the column of the estimates with --estimate, or --p-value for a bare test."
            )
        if self.se and not self.estimate:
            raise InputError("--se needs --estimate.")
        if self.df and not self.se:
            raise InputError("--df needs --estimate and --se.")
        if not (self.truth is None or isinstance(self.truth, str | Real)):
            raise InputError(f"truth is a number or the name of a column, not {self.truth!r:.60}.")


@dataclass(frozen=True)
class Factor:
    """A column of settings: row i has `levels[codes[i]]`, which is None where it is missing."""

    name: str
    levels: list[Any]
    codes: Ints


@dataclass(frozen=True)
class Columns:
    numbers: dict[str, Floats]  # estimate, se, lower, upper, p_value and truth; NaN where missing
    by: list[Factor]
    estimator: Factor
    parameter: Factor
    replicate: Factor | None
    rows: Ints  # as the file counts them


def open_table(data: Any, reading: ReadOptions | None) -> Table:
    reading = reading or ReadOptions()
    reading = replace(reading, missing=(*reading.missing, *_STATA_MISSING))
    if isinstance(data, str | os.PathLike):
        return read_table(os.fspath(data), reading)
    if hasattr(data, "reset_index") and hasattr(data, "columns"):  # pandas, whose objects may be of any type
        data = data.reset_index(drop=all(name is None or name in data.columns for name in data.index.names))
        data = data.astype({name: "string" for name, kind in data.dtypes.items() if kind == np.dtype("O")})
    try:
        stored = pa.table(data)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(
            f"The replicates must be a file, a data frame or a dict of columns: {error}"
        ) from None
    return table_from_arrow(stored, "The data frame", reading)


def read_columns(table: Table, roles: Roles, level: float) -> Columns:
    named = {role: name for role in _NUMBERS if (name := getattr(roles, role))}
    if isinstance(roles.truth, str) and not _is_number(roles.truth, table):
        named["truth"] = roles.truth
    frame = table.frame(list(named.values()), open_ended=list(named.values()))
    numbers, count = {role: frame.columns[name] for role, name in named.items()}, len(frame.rows)
    if "truth" not in named and roles.truth is not None:
        if not math.isfinite(float(roles.truth)):
            raise InputError(f"The true value must be finite, not {roles.truth}.")
        numbers["truth"] = np.full(count, float(roles.truth))
    _check(table, named, numbers)
    _complete(numbers, count, level)
    for note in frame.notes:
        if not (table.blank_rows and note.startswith("Dropped")):  # those are accounted for below
            _log.info("%s", note)

    def constant(name: str) -> Factor:
        return Factor(name, [name], np.zeros(count, np.int64))

    stem = table.resolve(next(iter(named.values())))
    parameter = constant(stem)
    if roles.parameter:
        is_column = _is_column(roles.parameter, table)
        parameter = _names(table, roles.parameter) if is_column else constant(roles.parameter)
    by = [_settings(table, name) for name in dict.fromkeys(map(table.resolve, roles.by))]
    estimator = _names(table, roles.estimator) if roles.estimator else constant("estimator")
    taken = {*map(table.resolve, named.values()), *(factor.name for factor in (*by, estimator, parameter))}
    counters = [name for name in table.names if _REPLICATE_NAME.fullmatch(name) and name not in taken]
    counter = roles.replicate or next(iter(counters), None)
    replicate = _settings(table, counter) if counter else None
    if len(blank := np.array(table.blank_rows, int)):
        if any(len(factor.levels) > 1 for factor in (*by, estimator, parameter)) or replicate:
            _log.warning("Left out %s: no cell says whose failure that might be.", counted(blank, "empty "))
        else:  # Stata's `simulate` leaves a failed replicate so
            _log.warning("Counted %s as failed; --skip-rows leaves rows out.", counted(blank, "empty "))
            rows = np.union1d(frame.rows, blank)
            places, none = np.searchsorted(frame.rows, blank), np.zeros(len(rows), np.int64)
            numbers = {role: np.insert(values, places, np.nan) for role, values in numbers.items()}
            estimator, parameter, *by = (replace(f, codes=none) for f in (estimator, parameter, *by))
            return Columns(numbers, by, estimator, parameter, None, rows)
    return Columns(numbers, by, estimator, parameter, replicate, frame.rows)


def _is_number(text: str, table: Table) -> bool:
    with suppress(ValueError):
        float(text)
        return text not in table.names
    return False


def _is_column(name: str, table: Table) -> bool:
    """A misspelt column must not pass for the name of the one parameter: the parameters would be pooled."""
    try:
        table.resolve(name)
    except InputError:
        for near in get_close_matches(name, table.names, cutoff=0.7):
            if not table.cells(near).sample().typed.any() and isinstance(
                _settings(table, near).levels[0], str
            ):
                raise
        _log.info("There is no column %r, so that is taken as the name of the one parameter.", name)
        return False
    return True


def _check(table: Table, named: dict[str, str], numbers: dict[str, Floats]) -> None:
    def refuse(role: str, wrong: Any, problem: str) -> None:
        if role in named and (rows := np.flatnonzero(wrong(numbers[role]))).size:
            raise table.cells(named[role]).error(rows[0], problem)

    refuse("se", lambda se: se < 0, "is negative, and so no standard error.")
    refuse("df", lambda df: df <= 0, "is not above 0, as degrees of freedom are.")
    refuse("p_value", lambda p: (p < 0) | (p > 1), "is not between 0 and 1, as a p-value is.")
    refuse("lower", lambda lower: lower > numbers.get("upper", np.inf), "is above the upper limit.")
    refuse("truth", np.isinf, "is infinite, and so no true value.")


def _complete(numbers: dict[str, Floats], count: int, level: float) -> None:
    """Add what follows from the given columns, as for a user's estimator, and NaN for the rest."""
    for end, other, beyond in (("lower", "upper", np.inf), ("upper", "lower", -np.inf)):
        if end in numbers and other not in numbers:
            numbers[other] = np.where(np.isnan(numbers[end]), np.nan, beyond)
    for role in ("estimate", "se", "lower", "upper", "p_value", "truth"):
        numbers.setdefault(role, np.full(count, np.nan))
    if (df := numbers.pop("df", None)) is not None:
        bare = np.isnan(numbers["lower"]) & np.isnan(numbers["upper"])
        derived = student(numbers["estimate"], numbers["se"], df, level)
        for role, values in zip(("lower", "upper", "p_value"), derived, strict=True):
            numbers[role] = np.where(bare & np.isnan(numbers[role]), values, numbers[role])


def _spelled(table: Table, name: str) -> Factor:
    cells = table.cells(name)
    encoded = cells.text.dictionary_encode()
    return Factor(cells.name, encoded.dictionary.to_pylist(), encoded.indices.to_numpy().astype(np.int64))


def _names(table: Table, name: str) -> Factor:
    factor = _spelled(table, name)
    for code in (code for code, level in enumerate(factor.levels) if level in _NO_LEVEL):
        raise table.cells(name).error((factor.codes == code).argmax(), "is no name. Every row needs one.")
    return factor


def _settings(table: Table, name: str) -> Factor:
    """Numbers in rising order if all levels are numbers, else text in the order of first appearance."""
    factor = _spelled(table, name)
    levels: list[Any] = [None if level in _NO_LEVEL else level for level in factor.levels]
    distinct = list(dict.fromkeys(levels))
    with suppress(InputError):
        _, firsts = np.unique(factor.codes, return_index=True)
        values = table.frame([name], open_ended=[name]).columns[name][firsts].tolist()
        if all(level is None or _is_plain(level, value) for level, value in zip(levels, values, strict=True)):
            levels = [None if math.isnan(v) else int(v) if v.is_integer() else v for v in values]
            distinct = sorted(set(levels), key=lambda level: (level is None, level))
    places = {level: place for place, level in enumerate(distinct)}
    return Factor(factor.name, distinct, np.array([places[level] for level in levels])[factor.codes])


def _is_plain(text: str, value: float) -> bool:
    """Whether the number says all that the text does, which it does not for 10% or for a very long id."""
    return (
        bool(re.fullmatch(r"[-+−]?(inf\w*|[\d.,]+(e[-+]?\d+)?)", text, re.I))
        and not 2**53 <= abs(value) < math.inf
    )
