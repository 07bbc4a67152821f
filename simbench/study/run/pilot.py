"""A short trial of a scenario: it compiles the kernels, finds code that cannot work, and times the rest."""

import math
import time
from dataclasses import dataclass

from simbench.errors import InputError, unknown
from simbench.kernels.status import FAILED
from simbench.study.compute.messages import LOST, split
from simbench.study.compute.outcome import Outcome
from simbench.study.compute.plan import CellPlan
from simbench.study.scenario.definition import Cell, Scenario
from simbench.study.store.pace import ROW_OVERHEAD, StoredPace
from simbench.study.store.reader import Store

BYTES_PER_ROW = 18  # an estimate and its standard error; the other columns compress to almost nothing

_ATTEMPTS, _CELLS = 20, 5
_MOST_LOST = 6  # attempts that crash or time out: each costs a process
_LARGE_N = 100_000
_LONGEST_REPEAT = 60.0  # seconds


@dataclass(frozen=True)
class Trial:
    pace: dict[str, float]  # seconds per fit and row, by estimator
    names: dict[str, tuple[str, ...]]
    without_truth: dict[str, list[str]]

    def seconds(self, cell: Cell, estimator: str) -> float:
        return self.pace.get(estimator, 0.0) * (cell.n + ROW_OVERHEAD)

    def warnings(self) -> list[str]:
        return [
            f"Estimator {name!r} has no true value for {', '.join(parameters)}, and so no bias, MSE or "
            "coverage there. [truth] can state one."
            for name, parameters in self.without_truth.items()
        ]


def spread(cells: list[Cell], count: int) -> list[Cell]:
    """Cells from all over the sweep, with each generator among them, and none that is needlessly large."""
    smallest = min(cell.n for cell in cells)
    light = [cell for cell in cells if cell.n <= max(smallest, _LARGE_N)]
    chosen = [light[round(k * (len(light) - 1) / max(count - 1, 1))] for k in range(count)]
    by_model = {cell.data["model"]: cell for cell in reversed(light)}
    return list({cell.id: cell for cell in [*chosen, *by_model.values()]}.values())


def run_trial(scenario: Scenario, estimators: list[str], seconds: float = 0.0) -> Trial:
    """Raises InputError if an estimator fails on all its first replicates.

    Timing takes about `seconds` more; with 0 it rests on one replicate.
    """
    plans = [
        CellPlan(scenario, cell) for cell in spread(scenario.cells, _CELLS if seconds < 1 else 3 * _CELLS)
    ]
    pace, names, without_truth = {}, {}, {}
    for name in estimators:
        plan, outcome, first_seconds = _first_success(plans, name)
        names[name] = outcome.names
        if plan.has_user_code and 0 < seconds < first_seconds < _LONGEST_REPEAT:  # it may have been compiling
            first_seconds = plan.compute([name], outcome.first, outcome.stop)[0].seconds
        if missing := [p for p in _needing_truth(outcome) if p not in plan.estimators[name].truth]:
            without_truth[name] = missing
        if not seconds or (plan.has_user_code and first_seconds > seconds):
            pace[name] = first_seconds / (plan.cell.n + ROW_OVERHEAD)
        else:
            pace[name] = _pace(plans, name, min(scenario.replicates, 200), seconds / len(estimators))
    if scenario.stop and len(estimators) == len(scenario.estimators):
        known = dict.fromkeys(parameter for own in names.values() for parameter in own)
        known |= dict.fromkeys(
            p for plan in plans for each in plan.estimators.values() for p in each.expected_names()
        )
        for parameter in scenario.stop.parameters or []:
            if parameter not in known:
                raise unknown("parameter", parameter, known, "in [stop]")
    return Trial(pace, names, without_truth)


def _needing_truth(outcome: Outcome) -> list[str]:
    """The parameters that are not bare tests, and whose truth does not come with the data."""
    stated = outcome.stated
    return [
        name
        for name, estimate in zip(outcome.names, outcome.estimate[0], strict=True)
        if ("truth", name) not in stated
        and not (math.isnan(estimate) and ("p_value", name) in stated and ("lower", name) not in stated)
    ]


def stored_pace(store: Store) -> dict[str, float]:
    """As `Trial.pace`, for the estimators that have worked already and so need no trial."""
    paces = {}
    for name in store.estimators:
        pieces = {cell.id: store.pieces(cell.id, name) for cell in store.scenario.cells}
        segments = [piece.segment for own in pieces.values() for piece in own]
        if any(sum(segment.statuses) > segment.statuses[FAILED] for segment in segments):
            pace, cells = StoredPace(store, name), [cell for cell in store.scenario.cells if pieces[cell.id]]
            paces[name] = sum(map(pace.seconds, cells)) / sum(cell.n + ROW_OVERHEAD for cell in cells)
    return paces


def _first_success(plans: list[CellPlan], name: str) -> tuple[CellPlan, Outcome, float]:
    failures, lost = [], 0
    for attempt in range(max(_ATTEMPTS, len(plans))):
        replicate, position = divmod(attempt, len(plans))
        (computed,) = plans[position].compute([name], replicate, replicate + 1)
        (outcome,) = computed.outcomes
        if outcome.status[0] != FAILED:
            return plans[position], outcome, computed.seconds
        message, _ = split(outcome.messages.get(replicate, ""))
        failures.append(outcome.tracebacks.get(replicate) or message)
        if (lost := lost + (message or "").startswith(LOST)) == _MOST_LOST:
            break
    cause = failures[0] or plans[0].estimators[name].explain(0)
    raise InputError(
        f"Estimator {name!r} failed on each of its first {len(failures)} replicates, so the study was not "
        f"started. The first, in cell {plans[0].cell}:\n{cause}"
    )


def _pace(plans: list[CellPlan], name: str, replicates: int, seconds: float) -> float:
    spent, rows = 0.0, 0
    for plan in plans:
        plan.compute([name], 0, 1)  # another cell may need other kernels
        if plan.has_user_code:  # and a long block may need a compiled loop
            plan.compute([name], 0, replicates, time.time() + seconds / len(plans))
        (computed,) = plan.compute([name], 0, replicates, time.time() + seconds / len(plans))
        spent, rows = (
            spent + computed.seconds,
            rows + computed.outcomes[-1].stop * (plan.cell.n + ROW_OVERHEAD),
        )
    return spent / rows
