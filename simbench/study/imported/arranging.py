"""Sorts the rows of a table of replicates into cells and estimators."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from simbench.arrays import Floats, Ints
from simbench.errors import InputError
from simbench.kernels import status
from simbench.study.compute.outcome import Outcome
from simbench.study.imported.columns import Columns, Factor
from simbench.study.scenario.result_columns import RESERVED, column_name
from simbench.study.scenario.schema import MOST_CELLS

_log = logging.getLogger("simbench")
_NO_ROW, _NO_VALUE = "The table has no row for this replicate.", "The table's row has no finite result."
_UNPAIRED = (
    "The estimators have different numbers of rows, so they cannot be paired, and have no relative "
    "efficiency or precision. --replicate names a column that pairs them."
)

Setting = tuple[int, ...]  # a cell's code in each factor


def groups(rows: Ints, *factors: Factor) -> dict[Setting, Ints]:
    """The rows, in their order, for each combination of levels that occurs."""
    if not factors:
        return {(): rows}
    codes = np.array([factor.codes[rows] for factor in factors])
    order = np.lexsort(codes[::-1])
    starts = np.flatnonzero(np.r_[True, np.diff(codes[:, order]).any(axis=0)])
    return dict(
        zip(map(tuple, codes[:, order[starts]].T.tolist()), np.split(rows[order], starts[1:]), strict=True)
    )


def key_names(by: list[Factor]) -> list[str]:
    """A column that is called like one of the results, such as `truth`, gains an underscore."""
    taken = RESERVED | {factor.name for factor in by}
    return [column_name(factor.name, taken) if factor.name in RESERVED else factor.name for factor in by]


def design(by: list[Factor], settings: list[Setting]) -> tuple[list[dict[str, Any]], dict[str, list[Any]]]:
    """Cases and a sweep with just these cells. A key is swept if it is fully crossed with the others."""
    if len(settings) > MOST_CELLS:
        raise InputError(f"--by makes {len(settings):,} cells; the limit is {MOST_CELLS:,}.")
    names, crossed = key_names(by), []
    for j, factor in enumerate(by):
        others = {setting[:j] + setting[j + 1 :] for setting in settings}
        crossed += [j] * (len(others) * len(factor.levels) == len(settings))
    tied = [j for j in range(len(by)) if j not in crossed]
    combinations = dict.fromkeys(tuple(setting[j] for j in tied) for setting in settings) if tied else {}
    cases = [
        {names[j]: by[j].levels[code] for j, code in zip(tied, own, strict=True)} for own in combinations
    ]
    return cases, {names[j]: by[j].levels for j in crossed}


class Arrangement:
    """Gives the outcomes cell by cell. What it had to assume is said once, by `conclude`."""

    def __init__(self, columns: Columns, replicate_is_stated: bool) -> None:
        self._columns, self._notes = columns, dict[str, None]()
        if (counter := columns.replicate) and (doubt := self._fault_of(counter)):
            if replicate_is_stated:
                raise InputError(doubt)
            self._notes[f"{doubt} The column is not used."] = None
            self._columns = replace(columns, replicate=None)
        elif counter and not replicate_is_stated:
            _log.info("Estimators are paired by the column %r; --replicate names another.", counter.name)

    def _fault_of(self, counter: Factor) -> str | None:
        columns = self._columns
        if None in counter.levels:
            row = columns.rows[(counter.codes == counter.levels.index(None)).argmax()]
            return f"Row {row} has no replicate's number in {counter.name!r}."
        codes = np.array([f.codes for f in (*columns.by, columns.estimator, columns.parameter, counter)])
        order = np.lexsort(codes)
        if (same := np.flatnonzero(~np.diff(codes[:, order]).any(axis=0))).size:
            first, second = columns.rows[order[same[0] : same[0] + 2]]
            return (
                f"Rows {first} and {second} have the same {counter.name!r}, cell, estimator and parameter. "
                "If another column tells them apart, name it with --by, --estimator or --parameter, or "
                "unlike results are pooled."
            )
        return None

    def outcomes(self, rows: Ints) -> Iterator[tuple[str, Outcome, dict[str, float]]]:
        """For each estimator in one cell: its name, its replicates, and the true values that they share."""
        columns = self._columns
        by_estimator = groups(rows, columns.estimator)
        rows_of = [groups(own, columns.parameter) for own in by_estimator.values()]
        ids, sizes = self._ids(list(by_estimator.values())), [len(e) for own in rows_of for e in own.values()]
        unpaired = ids is None and len(rows_of) > 1 and len(set(sizes)) > 1
        if unpaired:
            self._notes[_UNPAIRED] = None
        for position, ((code,), by_parameter) in enumerate(zip(by_estimator, rows_of, strict=True)):
            places = {
                columns.parameter.levels[parameter]: (own, self._replicates(own, ids))
                for (parameter,), own in by_parameter.items()
            }
            first = position * max(sizes) if unpaired else 0  # different numbers are never compared
            yield columns.estimator.levels[code], *self._outcome(first, places)

    def _ids(self, by_estimator: list[Ints]) -> Ints | None:
        """A cell's replicates, as codes. None if no column names them, or if no two estimators share one."""
        if self._columns.replicate is None:
            return None
        own = [np.unique(self._columns.replicate.codes[rows]) for rows in by_estimator]
        ids = np.unique(np.concatenate(own))
        return None if len(own) > 1 and len(ids) == sum(map(len, own)) else ids

    def _replicates(self, rows: Ints, ids: Ints | None) -> Ints:
        if ids is None or self._columns.replicate is None:
            return np.arange(len(rows))
        return np.searchsorted(ids, self._columns.replicate.codes[rows])

    def _outcome(self, first: int, places: dict[str, tuple[Ints, Ints]]) -> tuple[Outcome, dict[str, float]]:
        """`places` has each parameter's rows, and their replicates."""
        count = 1 + max(replicates.max() for _, replicates in places.values())
        arrays = {role: np.full((count, len(places)), np.nan) for role in self._columns.numbers}
        listed, usable = np.zeros(count, bool), np.zeros(count, bool)
        stated, shared = set(), {}
        for j, (name, (rows, replicates)) in enumerate(places.items()):
            own = {role: values[rows] for role, values in self._columns.numbers.items()}
            good = _have_results(own)
            listed[replicates], usable[replicates[good]] = True, True
            if np.any(own["lower"] <= own["upper"]):
                stated |= {("lower", name), ("upper", name)}
            stated |= {("p_value", name)} if np.any(own["p_value"] >= 0) else set()
            if (truth := self._shared_truth(own["truth"], good, rows)) is None:
                stated.add(("truth", name))
            else:
                shared[name] = truth
            for role, values in own.items():
                arrays[role][replicates, j] = values if role == "truth" else np.where(good, values, np.nan)
        messages = {first + r: _NO_VALUE if listed[r] else _NO_ROW for r in np.flatnonzero(~usable).tolist()}
        codes = np.where(usable, status.OK, status.FAILED)
        outcome = Outcome(
            first,
            tuple(places),
            status=codes,
            iterations=np.zeros_like(codes),
            messages=messages,
            tracebacks={},
            only=frozenset(stated),
            **arrays,
        )
        return outcome, shared

    def _shared_truth(self, truth: Floats, good: np.ndarray, rows: Ints) -> float | None:
        """None if it differs by replicate."""
        values = np.unique(truth[~np.isnan(truth)])
        if len(values) < 2:
            return values[0] if len(values) else np.nan
        if (lacking := good & np.isnan(truth)).any():
            raise InputError(f"Row {self._columns.rows[rows[lacking][0]]} has a result, but no true value.")
        if 10 * len(values) <= len(truth):
            self._notes[
                "The true value takes a few different values within a cell, and each replicate is compared "
                "with its own. If those are settings of the design, add their column to --by."
            ] = None
        return None

    def conclude(self) -> None:
        for note in self._notes:
            _log.warning("%s", note)


def _have_results(own: dict[str, Floats]) -> np.ndarray:
    """Where a parameter has estimates at all, a row needs one. Otherwise a p-value or an interval will do."""
    if not np.isnan(own["estimate"]).all():
        return np.isfinite(own["estimate"])
    return (own["p_value"] >= 0) | (own["lower"] <= own["upper"])
