"""Regenerates one replicate, refits it and compares the result with the stored rows."""

import pprint
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from simbench.arrays import Floats
from simbench.errors import InputError, unknown
from simbench.kernels import status
from simbench.study.compute import watch
from simbench.study.compute.messages import GENERATOR_CRASHED
from simbench.study.compute.outcome import INFERENCE, Outcome
from simbench.study.compute.plan import CellPlan
from simbench.study.scenario.canonical import label
from simbench.study.scenario.definition import Cell, Scenario
from simbench.study.scenario.result_columns import column_name
from simbench.study.scenario.usercode import USER_ERRORS
from simbench.study.store.reader import Piece, Store

_TRACED_ITERATIONS = 2000


@dataclass(frozen=True)
class Refit:
    estimator: str
    outcome: Outcome
    trace: Floats  # (iterations, 2): the objective, and the Newton decrement where there is one
    stored: list[dict[str, Any]]  # the stored rows; none if the replicate has not been run
    repeated: bool = True  # False if it is stored as crashed or timed out, which it would do here too
    keys: tuple[str, ...] = ()  # the swept ones

    @property
    def status(self) -> str:
        return status.NAMES[self.outcome.status[0]]

    @property
    def matches(self) -> bool | None:
        """Bit for bit; None if nothing is stored, or the fit was not repeated."""
        if not self.stored or not self.repeated:
            return None
        columns = ("estimate", "se", *INFERENCE)
        numbers = np.array([[row[column_name(c, self.keys)] for row in self.stored] for c in columns], float)
        return (
            tuple(row["parameter"] for row in self.stored) == self.outcome.names
            and self.stored[0]["status"] == self.status
            and np.array_equal(numbers, [self.outcome.column(c)[0] for c in columns], equal_nan=True)
        )


@dataclass(frozen=True)
class Replay:
    cell: Cell
    replicate: int
    data: Any  # as an estimator sees them; None if the generator raised
    refits: list[Refit]

    def save_data(self, folder: Path) -> Path | None:
        """As CSV with every digit, if the data form a table."""
        if self.data is None:
            return None
        import pandas as pd

        folder.mkdir(parents=True, exist_ok=True)
        path = folder / f"cell-{self.cell.id[:8]}-replicate-{self.replicate}.csv"
        try:
            frame = self.data if isinstance(self.data, pd.DataFrame) else pd.DataFrame(_columns(self.data))
        except (TypeError, ValueError):
            path = path.with_suffix(".txt")
            with np.printoptions(threshold=sys.maxsize, precision=17):
                path.write_text(pprint.pformat(self.data) + "\n", encoding="utf-8")
        else:
            frame.to_csv(path, index=False)
        return path


def _columns(data: Any) -> dict[str, np.ndarray]:
    if isinstance(data, tuple):
        data = {f"part{number}_": part for number, part in enumerate(data, 1)}
    elif hasattr(data, "__dict__") and not hasattr(data, "__array__"):
        data = vars(data)
    columns: dict[str, np.ndarray] = {}
    for name, values in (data if isinstance(data, Mapping) else {"y": data}).items():
        array = np.asarray(values)
        columns.update(
            {f"{name}{j}": column for j, column in enumerate(array.T)} if array.ndim == 2 else {name: array}
        )
    return columns


def find_cell(scenario: Scenario, wanted: Mapping[str, Any]) -> Cell:
    """The one cell with these values. Keys that are not needed to single it out may be left off."""
    cells = scenario.cells
    for key, value in wanted.items():
        if key not in cells[0].data and key not in scenario.key_types:
            raise unknown("key", key, scenario.key_types, "of a cell")
        levels = dict.fromkeys(label(cell.data.get(key)) for cell in cells)
        cells = [cell for cell in cells if label(cell.data.get(key)) == label(value)]
        if not cells:
            raise InputError(f"No cell has {key}={label(value)}. It can be: {', '.join(list(levels)[:30])}.")
    if len(cells) > 1:
        raise InputError(f"{len(cells)} cells match. Name one, such as {cells[0]}")
    return cells[0]


def _casualties(store: Store, cell: Cell) -> dict[watch.Place, str]:
    found = {}
    for position, spec in enumerate(store.scenario.estimators):
        for piece in store.pieces(cell.id, spec.name):
            for replicate, message in store.casualties(piece).items():
                culprit = watch.GENERATOR if message.startswith(GENERATOR_CRASHED) else position
                found[watch.Place(cell.id, culprit, replicate)] = message
    return found


def replay(store: Store, wanted: Mapping[str, Any], replicate: int, estimator: str | None = None) -> Replay:
    scenario = store.scenario
    if scenario.imported is not None:
        raise InputError(f"The replicates in {store.folder} were computed elsewhere, and cannot be replayed.")
    plan = CellPlan(scenario, find_cell(scenario, wanted))
    if estimator is not None and estimator not in plan.estimators:
        raise unknown("estimator", estimator, plan.estimators)
    count = max(
        [
            scenario.replicates,
            *(stop for name in plan.estimators for _, stop in store.ranges(plan.cell.id, name)),
        ]
    )
    if not 0 <= replicate < count:
        raise InputError(
            f"The study's replicates are numbered 0 to {count - 1}; there is no replicate {replicate}."
        )
    refits = []
    with plan.one_thread(), watch.avoiding(lost := _casualties(store, plan.cell)):
        block = plan.generator.draw(replicate, 1)
        for name in [estimator] if estimator else plan.estimators:
            trace = np.full((_TRACED_ITERATIONS, 2), np.nan)
            (outcome,) = plan.fit(plan.estimators[name], block, trace)
            holding = [p for p in store.pieces(plan.cell.id, name) if p.start <= replicate < p.stop]
            rows = store.rows(
                [Piece(p.path, p.segment, replicate, replicate + 1) for p in holding]
            ).to_pylist()
            repeated = outcome.messages.get(replicate) not in lost.values()
            refits.append(
                Refit(name, outcome, trace[~np.isnan(trace[:, 0])], rows, repeated, tuple(plan.cell.keys))
            )
    try:
        data = block.data_set(0)
    except USER_ERRORS:
        data = None
    return Replay(plan.cell, replicate, data, refits)
