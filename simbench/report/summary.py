"""The summary table: every performance measure, by cell, estimator and parameter."""

from typing import Any

import numpy as np
import pyarrow as pa

from simbench.kernels import status
from simbench.study.measures import MEASURES, measure
from simbench.study.parts import KEY_TYPES
from simbench.study.store import Store

COUNTS = ("n_ok", "n_boundary", "n_failed")


def summarise(store: Store) -> pa.Table:
    """Only one parameter of one cell is in memory at a time. What cannot be computed is null."""
    key_types = store.scenario.key_types
    numbers = [name + suffix for name in MEASURES for suffix in ("", "_mcse")]
    schema = pa.schema(
        [(key, KEY_TYPES[kind]) for key, kind in key_types.items()]
        + [("estimator", pa.string()), ("parameter", pa.string()), ("truth", pa.float64())]
        + [(name, pa.int64()) for name in COUNTS]
        + [(name, pa.float64()) for name in (*numbers, "crlb")]
    )
    batches, rows = [], list[list[Any]]()
    for position, (cell, keys) in enumerate(store.cells.items(), 1):
        rows += [[*(keys[key] for key in key_types), *row] for row in _cell_rows(store, cell)]
        if rows and (len(rows) > 10_000 or position == len(store.cells)):
            columns = zip(zip(*rows, strict=True), schema.types, strict=True)
            batches.append(
                pa.record_batch([pa.array(c, kind, from_pandas=True) for c, kind in columns], schema=schema)
            )
            rows = []
    return pa.Table.from_batches(batches, schema)


def _cell_rows(store: Store, cell: str) -> list[list[Any]]:
    own = {estimator: store.parameters(cell, estimator) for estimator in store.estimators}
    rows = {}
    for parameter in dict.fromkeys(name for names in own.values() for name in names):
        reference = None  # the errors of the first estimator that has this parameter
        for estimator in (name for name in own if parameter in own[name]):
            fits = store.fits(cell, estimator, parameter)
            if reference is None:
                with np.errstate(invalid="ignore"):
                    reference = fits.estimate - fits.truth
            measured = measure(fits.estimate, fits.se, fits.truth, reference)
            endings = (
                fits.status == status.OK,
                fits.status == status.BOUNDARY,
                fits.status > status.BOUNDARY,
            )
            values = [number for pair in measured.values() for number in pair]
            rows[estimator, parameter] = [fits.truth, *map(np.count_nonzero, endings), *values, fits.crlb]
    return [[estimator, name, *rows[estimator, name]] for estimator, names in own.items() for name in names]
