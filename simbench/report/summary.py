"""The summary: every performance measure, by cell, estimator and parameter."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from simbench.arrays import Floats
from simbench.inference.measures import MEASURES, Measured, measure
from simbench.kernels import status
from simbench.study.store.parquet_files import KEY_TYPES
from simbench.study.store.reader import Store

COUNTS = ("n_ok", "n_boundary", "n_failed")
_NUMBERS = (*(name + suffix for name in MEASURES for suffix in ("", "_mcse")), "crlb")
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
        """The row's levels of some swept keys, "estimator" or "parameter"."""
        return tuple(self.keys[name] if name in self.keys else getattr(self, name) for name in dimensions)

    def record(self) -> list[Any]:
        """In the order of `column_names`."""
        counts = (self.n_ok, self.n_boundary, self.n_failed)
        names = (self.estimator, self.parameter)
        return [*self.keys.values(), *names, self.truth, *counts, *self.numbers.ravel().tolist(), self.crlb]


def column_names(key_types: dict[str, str]) -> list[str]:
    return [*key_types, "estimator", "parameter", "truth", *COUNTS, *_NUMBERS]


def summary_rows(store: Store) -> list[Row]:
    """Only one parameter of one cell is in memory at a time. What cannot be computed is NaN."""
    return [row for cell in store.cells for row in _cell_rows(store, cell)]


def as_arrow(rows: list[Row], key_types: dict[str, str]) -> pa.Table:
    """What cannot be computed is null."""
    types = [KEY_TYPES[kind] for kind in key_types.values()] + [pa.string(), pa.string(), pa.float64()]
    types += [pa.int64()] * len(COUNTS) + [pa.float64()] * len(_NUMBERS)
    schema = pa.schema(zip(column_names(key_types), types, strict=True))
    batches, step = [], 10_000
    for start in range(0, len(rows), step):
        columns = zip(*(row.record() for row in rows[start : start + step]), strict=True)
        arrays = [pa.array(c, kind, from_pandas=True) for c, kind in zip(columns, types, strict=True)]
        batches.append(pa.record_batch(arrays, schema=schema))
    return pa.Table.from_batches(batches, schema)


def _cell_rows(store: Store, cell: str) -> list[Row]:
    keys = {key: store.cells[cell][key] for key in store.scenario.key_types}
    own = {estimator: store.parameters(cell, estimator) for estimator in store.estimators}
    rows = {}
    for parameter in dict.fromkeys(name for names in own.values() for name in names):
        reference = None  # the errors of the first estimator that has this parameter
        for estimator in (name for name in own if parameter in own[name]):
            fits = store.fits(cell, estimator, parameter)
            if reference is None:
                with np.errstate(invalid="ignore"):
                    reference = fits.estimate - fits.truth
            rows[estimator, parameter] = Row(
                cell,
                keys,
                estimator,
                parameter,
                float(fits.truth),
                int(np.count_nonzero(fits.status == status.OK)),
                int(np.count_nonzero(fits.status == status.BOUNDARY)),
                int(np.count_nonzero(fits.status > status.BOUNDARY)),
                np.array(list(measure(fits.estimate, fits.se, fits.truth, reference).values())),
                float(fits.crlb),
            )
            del fits  # or two parameters would be in memory while the next is read
    return [rows[estimator, name] for estimator, names in own.items() for name in names]
