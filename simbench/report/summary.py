"""The summary: every performance measure, by cell, estimator and parameter."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from simbench.arrays import Floats
from simbench.inference.measures import MEASURES, Measured
from simbench.kernels import status
from simbench.study.scenario.definition import column_kind, in_column
from simbench.study.scenario.result_columns import KEY_TYPES, column_name
from simbench.study.store.reader import Store

COUNTS = ("n_ok", "n_boundary", "n_failed")
_NUMBERS = [name + suffix for name in MEASURES for suffix in ("", "_mcse")]
_NUMBERS.insert(_NUMBERS.index("mae"), "crlb")  # later columns are appended, so that none changes its place
_POSITIONS = {name: position for position, name in enumerate(MEASURES)}


@dataclass(frozen=True, slots=True)
class Row:
    cell: str
    keys: dict[str, Any]
    estimator: str
    parameter: str
    truth: float
    n_ok: int
    n_boundary: int
    n_failed: int
    numbers: Floats  # a value and an MCSE for each measure
    crlb: float
    stem: str = ""  # the estimator's name without its swept levels
    swept: Mapping[str, Any] = field(
        default_factory=dict
    )  # by each key of `option_types`; None if not its own
    has_limits: bool = False  # the estimator's own, and not Wald's
    has_p_values: bool = False
    n_intervals: int = 0  # the replicates behind the measures of intervals
    n_tests: int = 0  # and those behind `power`

    def measured(self, name: str) -> Measured:
        value, mcse = self.numbers[_POSITIONS[name]].tolist()
        return value, mcse

    @property
    def usable(self) -> int:
        return self.n_ok + self.n_boundary

    @property
    def has_truth(self) -> bool:
        return math.isfinite(self.truth)

    def at(self, dimensions: tuple[str, ...]) -> tuple[Any, ...]:
        """The row's levels of some swept keys or options, "estimator", "stem" or "parameter"."""
        return tuple(map(self._level, dimensions))

    def _level(self, name: str) -> Any:
        if name in self.keys:
            return self.keys[name]
        return self.swept[name] if name in self.swept else getattr(self, name)

    def record(self) -> list[Any]:
        """In the order of `column_names`."""
        counts = (self.n_ok, self.n_boundary, self.n_failed)
        names = (self.estimator, self.parameter)
        numbers, options = (
            self.numbers.ravel().tolist(),
            [self.stem, *self.swept.values()] if self.swept else [],
        )
        numbers.insert(_NUMBERS.index("crlb"), self.crlb)
        return [
            *self.keys.values(),
            *names,
            self.truth,
            *counts,
            *numbers,
            self.n_intervals,
            self.n_tests,
            *options,
        ]


def column_names(key_types: dict[str, str], options: Mapping[str, str] | None = None) -> list[str]:
    own = [
        "estimator",
        "parameter",
        "truth",
        *COUNTS,
        *_NUMBERS,
        "n_intervals",
        "n_tests",
        *["stem"] * bool(options),
    ]
    return [*key_types, *(column_name(name, key_types) for name in own), *(options or ())]


def option_types(store: Store) -> dict[str, str]:
    """The columns for the estimators' swept options, each with its type as in `Scenario.key_types`."""
    return dict(_option_columns(store).values())


def _option_columns(store: Store) -> dict[str, tuple[str, str]]:
    taken, columns = set(column_names(store.scenario.key_types, {"stem": "text"})), {}
    settings = [swept for _, swept in store.sweeps.values()]
    for option in dict.fromkeys(option for swept in settings for option in swept):
        taken.add(column := column_name(option, taken))
        columns[option] = column, column_kind(swept.get(option) for swept in settings)
    return columns


def summary_rows(store: Store) -> list[Row]:
    """Only one parameter of one cell is in memory at a time. What cannot be computed is NaN."""
    columns, sweeps = _option_columns(store), {}
    for name in store.estimators:
        stem, swept = store.sweeps.get(name, (name, {}))
        sweeps[name] = stem, {c: in_column(swept.get(option), kind) for option, (c, kind) in columns.items()}
    rows = [row for cell in store.cells for row in _cell_rows(store, cell, sweeps)]
    store.release()
    return rows


def as_arrow(
    rows: list[Row], key_types: dict[str, str], options: Mapping[str, str] | None = None
) -> pa.Table:
    """What cannot be computed is null."""
    types = [KEY_TYPES[kind] for kind in key_types.values()] + [pa.string(), pa.string(), pa.float64()]
    types += [pa.int64()] * len(COUNTS) + [pa.float64()] * len(_NUMBERS) + [pa.int64()] * 2
    types += [pa.string(), *(KEY_TYPES[kind] for kind in options.values())] if options else []
    schema = pa.schema(zip(column_names(key_types, options), types, strict=True))
    batches, step = [], 10_000
    for start in range(0, len(rows), step):
        columns = zip(*(row.record() for row in rows[start : start + step]), strict=True)
        arrays = [pa.array(c, kind, from_pandas=True) for c, kind in zip(columns, types, strict=True)]
        batches.append(pa.record_batch(arrays, schema=schema))
    return pa.Table.from_batches(batches, schema)


def _cell_rows(store: Store, cell: str, sweeps: dict[str, tuple[str, dict[str, Any]]]) -> list[Row]:
    keys = store.cells[cell]
    if list(keys) != list(store.scenario.key_types):  # a cell that has left the scenario
        keys = {key: keys[key] for key in store.scenario.key_types}
    own = {estimator: store.parameters(cell, estimator) for estimator in store.estimators}
    rows = {}
    for parameter in dict.fromkeys(name for names in own.values() for name in names):
        reference = None  # the errors of the first estimator that has this parameter
        for estimator in (name for name in own if parameter in own[name]):
            fits = store.fits(cell, estimator, parameter)
            if reference is None and not (
                fits.usable.any() and np.isnan(fits.estimate).all()
            ):  # no bare test
                reference = fits.errors()
            rows[estimator, parameter] = Row(
                cell,
                keys,
                estimator,
                parameter,
                float(fits.truth),
                int(np.count_nonzero(fits.status == status.OK)),
                int(np.count_nonzero(fits.status == status.BOUNDARY)),
                int(np.count_nonzero(fits.status > status.BOUNDARY)),
                np.array(list(fits.measured(reference).values())),
                float(fits.crlb),
                *sweeps[estimator],
                has_limits=fits.limits is not None,
                has_p_values=fits.p_value is not None,
                n_intervals=(intervals := sum(fits.intervals.sides(0.0))),
                n_tests=intervals if fits.p_value is None else int(np.count_nonzero(~np.isnan(fits.p_value))),
            )
            del fits  # or two parameters would be in memory while the next is read
    return [rows[estimator, name] for estimator, names in own.items() for name in names]
