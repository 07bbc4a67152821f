"""Recomputes a few stored replicates, to see whether the estimators and the data still give them.

That finds what no comparison of code can: an edited data file, or another version of a library.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simbench.arrays import Floats
from simbench.kernels import status
from simbench.study.compute.messages import TIMED_OUT
from simbench.study.compute.outcome import OPTIONAL, Outcome
from simbench.study.compute.plan import CellPlan
from simbench.study.run.pilot import spread
from simbench.study.scenario.definition import Cell, Scenario
from simbench.study.store.manifest import Environment
from simbench.study.store.pace import StoredPace
from simbench.study.store.reader import Piece, Store

_CELLS, _PER_PIECE, _SECONDS = 5, 3, 1.0  # for each estimator; one replicate at least
_NEARBY, _REPEATS = 200, 3
# As shares of an estimate's spread over the replicates. Optimisers magnify another CPU's rounding.
_SAME_MACHINE, _OTHER_MACHINE = 1e-5, 1e-3
_ROUNDING = 1e-12
_COMPARED = ("estimate", "se", *OPTIONAL)


@dataclass(frozen=True)
class Fit:
    """What is compared of one replicate."""

    status: str
    numbers: dict[tuple[str, str], float]  # by column and parameter
    message: str | None


@dataclass(frozen=True)
class Sample:
    cell: Cell
    estimator: str
    replicate: int
    stored: Fit
    spreads: dict[str, float]
    tolerance: float


@dataclass(frozen=True)
class Mismatch:
    estimator: str
    text: str
    repeatable: bool  # whether the code gives the same twice now


def choose_samples(store: Store) -> list[Sample]:
    """The first and the last replicates of cells from all over the sweep, as far as they are cheap."""
    tolerance = _SAME_MACHINE if store.manifest.environments == [Environment.current()] else _OTHER_MACHINE
    samples = []
    for name in (spec.name for spec in store.scenario.estimators):
        kept = {part for each in store.manifest.kept if each.estimator == name for part in each.parts}
        pieces = {
            cell.id: [piece for piece in store.pieces(cell.id, name) if piece.path.name not in kept]
            for cell in store.scenario.cells
        }
        cells = [cell for cell in store.scenario.cells if pieces[cell.id]]
        pace, seconds, own = StoredPace(store, name), 0.0, list[Sample]()
        candidates = [
            _in_cell(store, cell, pieces[cell.id], tolerance)
            for cell in (spread(cells, _CELLS) if cells else [])
        ]
        for sample in (
            each[turn] for turn in range(2 * _PER_PIECE) for each in candidates if turn < len(each)
        ):
            if not own or seconds + pace.seconds(sample.cell) <= _SECONDS:
                own.append(sample)
                seconds += pace.seconds(sample.cell)
        samples += own
    return samples


def _in_cell(store: Store, cell: Cell, pieces: list[Piece], tolerance: float) -> list[Sample]:
    pieces = [p for p in pieces if p.segment.statuses[status.FAILED] < p.stop - p.start] or pieces
    samples = {}
    first = replace(pieces[0], stop=min(pieces[0].stop, pieces[0].start + _NEARBY))
    last = replace(pieces[-1], start=max(pieces[-1].start, pieces[-1].stop - _NEARBY))
    for piece, chosen in ((first, slice(_PER_PIECE)), (last, slice(-_PER_PIECE, None))):
        segment, lost = piece.segment, store.casualties(piece)
        indices = range(len(segment.names))
        columns = {name: [store.column(piece, j, name) for j in indices] for name in _COMPARED}
        codes = store.column(piece, 0, "status")
        spreads = dict(zip(segment.names, map(_spread_of, columns["estimate"]), strict=True))
        for replicate in [r for r in range(piece.start, piece.stop) if r not in lost][chosen]:
            row = replicate - piece.start
            numbers = tuple([own[row] for own in column] for column in columns.values())
            stored = _as_fit(codes[row], segment.names, numbers)
            samples[replicate] = Sample(cell, segment.estimator, replicate, stored, spreads, tolerance)
    return list(samples.values())


def _spread_of(estimates: Floats) -> float:
    values = estimates[np.isfinite(estimates)]
    return float(np.median(np.abs(values - np.median(values)))) if len(values) > 2 else 0.0


def _as_fit(code: int, names: Sequence[str], columns: tuple, message: str | None = None) -> Fit:
    numbers = {
        (column, name): float(value)
        for column, values in zip(_COMPARED, columns, strict=True)
        for name, value in zip(names, values, strict=True)
    }
    return Fit(status.NAMES[code], numbers, message)


def verify(scenario: Scenario, samples: list[Sample]) -> list[Mismatch]:
    """The first mismatch of each estimator."""
    plans = {cell.id: CellPlan(scenario, cell) for cell in {s.cell.id: s.cell for s in samples}.values()}

    def refit(sample: Sample) -> Fit:
        (computed,) = plans[sample.cell.id].compute(
            [sample.estimator], sample.replicate, sample.replicate + 1
        )
        return _refitted(computed.outcomes[0], computed.estimator.truth)

    mismatches = []
    for name in dict.fromkeys(sample.estimator for sample in samples):
        own = [(sample, refit(sample)) for sample in samples if sample.estimator == name]
        # A timeout that is new, or a busy machine, says nothing about the code.
        own = [(sample, fit) for sample, fit in own if not (fit.message or "").startswith(TIMED_OUT)]
        for sample, fit in own:
            if difference := _difference(sample, sample.stored, fit):
                again = (_difference(s, first, refit(s)) for _ in range(_REPEATS) for s, first in own)
                text = f"in cell {sample.cell}, replicate {sample.replicate} {difference}"
                mismatches.append(Mismatch(name, text, repeatable=not any(again)))
                break
    return mismatches


def _refitted(outcome: Outcome, truth: dict[str, float]) -> Fit:
    own = zip(outcome.names, outcome.column("truth")[0], strict=True)
    truths = [truth.get(name, math.nan) if math.isnan(value) else value for name, value in own]
    columns = tuple(truths if name == "truth" else outcome.column(name)[0] for name in _COMPARED)
    return _as_fit(outcome.status[0], outcome.names, columns, outcome.messages.get(outcome.first))


def _difference(sample: Sample, before: Fit, now: Fit) -> str | None:
    if before.status != now.status:
        cause = f" ({now.message.splitlines()[0]})" if now.status == "failed" and now.message else ""
        return f"had the status {before.status} and now has {now.status}{cause}"
    # Where a search gave up is a matter of rounding.
    if now.status == "failed" or (now.status == "not_converged" and sample.tolerance > _SAME_MACHINE):
        return None
    if before.numbers.keys() != now.numbers.keys():
        old, new = (", ".join(dict.fromkeys(name for _, name in fit.numbers)) for fit in (before, now))
        return f"had the parameters {old} and now has {new}"
    for (column, name), value in before.numbers.items():
        other, spread_of = now.numbers[column, name], sample.spreads.get(name)
        spread_of = {"se": None, "p_value": 1.0}.get(column, spread_of)
        allowed = sample.tolerance * (spread_of or abs(value)) + _ROUNDING * abs(value)
        if column != "truth" and sample.tolerance > _SAME_MACHINE:
            allowed = max(allowed, 1e-15)  # an estimate that is zero but for rounding
        close = value == other or (math.isfinite(value) and abs(value - other) <= allowed)
        if not close and not (math.isnan(value) and math.isnan(other)):
            what = {"estimate": name, "truth": f"the true {name}"}.get(column, f"{column}({name})")
            return f"had {what} = {value:.9g} and now has {other:.9g}"
    return None
