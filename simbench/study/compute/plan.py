"""Checks every cell of a scenario before any work starts, and computes its replicates."""

import sys
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from simbench.arrays import Floats
from simbench.errors import InputError
from simbench.study.compute.blocks import Block
from simbench.study.compute.builtin_estimator import BuiltinEstimator
from simbench.study.compute.estimator import Estimator, stated_truth
from simbench.study.compute.generators import is_model, make_generator
from simbench.study.compute.outcome import Outcome, joined
from simbench.study.compute.user_estimator import UserEstimator
from simbench.study.compute.user_generator import UserBlock
from simbench.study.compute.watch import Caller
from simbench.study.scenario.definition import Cell, Scenario
from simbench.study.scenario.published import read_published
from simbench.study.scenario.usercode import UserFunction

_BLOCK_VALUES = 500_000  # drawn at once: enough to hide Python's share, few enough to stay in the cache
_BLOCK_SECONDS = 0.1
_PROFILE_ROWS = 4000

Widths = dict[tuple[str, str], int]  # rows per fit, by cell and estimator


@dataclass
class Computed:
    estimator: Estimator
    outcomes: list[Outcome]
    seconds: float  # with its share of the drawing


def called_functions(scenario: Scenario, cells: Sequence[Cell]) -> list[UserFunction]:
    """The user's generators and estimators, which Python calls for each replicate."""
    references = {cell.data["model"] for cell in cells} | {spec.model for spec in scenario.estimators}
    return [scenario.functions[reference] for reference in references if not is_model(scenario, reference)]


def fewest_at_once(scenario: Scenario, cell: Cell) -> int:
    """A profile's many calls have a fixed cost, which blocks sized by the clock alone would never share."""
    profiled = any(spec.options.get("interval") == "profile" for spec in scenario.estimators)
    return (
        max(1, min(64, _PROFILE_ROWS // cell.n)) if profiled and not called_functions(scenario, [cell]) else 1
    )


class CellPlan:
    """A cell's generator and estimators, checked and ready."""

    def __init__(self, scenario: Scenario, cell: Cell) -> None:
        self.cell = cell
        place = [f"cell {cell}"] if cell.keys else []
        try:
            self.generator = make_generator(scenario, cell)
            stated_truth(scenario, self.generator)
            self.estimators: dict[str, Estimator] = {}
            for position, spec in enumerate(scenario.estimators):
                place = [f"estimator {spec.name!r}", *place[-1:] * bool(cell.keys)]
                kind = BuiltinEstimator if is_model(scenario, spec.model) else UserEstimator
                self.estimators[spec.name] = kind(scenario, spec, self.generator)
                self.estimators[spec.name].caller = Caller(cell.id, position, spec.timeout)
        except InputError as error:
            raise InputError(f"{error} (In {', '.join(place)}.)" if place else str(error)) from None
        self.has_user_code = bool(called_functions(scenario, [cell]))
        self._block = 1 if self.has_user_code else 16
        self._fewest = fewest_at_once(scenario, cell)

    def one_thread(self) -> AbstractContextManager:
        """BLAS rounds differently with more threads, so users' code gets one, also without workers."""
        return _thread_pools(len(sys.modules)).limit(limits=1) if self.has_user_code else nullcontext()

    def fit(self, estimator: Estimator, block: Block, trace: Floats | None = None) -> list[Outcome]:
        in_batches = isinstance(estimator, BuiltinEstimator) and not isinstance(block, UserBlock)
        if in_batches and estimator.spec.timeout:
            return estimator.fit_singly(range(block.first, block.first + block.count), trace)
        return estimator.fit(block, trace)

    def compute(
        self, names: Sequence[str], start: int, stop: int, until: float = float("inf")
    ) -> list[Computed]:
        """Draw and fit replicates from `start`, up to `stop` or until the clock passes `until`.

        Each block is drawn by one kernel call, and fitted by one call for each estimator.
        """
        results = [Computed(self.estimators[name], [], 0.0) for name in names]
        largest = max(1, _BLOCK_VALUES // self.generator.values_per_replicate)
        # Users' estimators are called quickly only in long blocks, however many of them there are.
        allowed = _BLOCK_SECONDS * (min(len(results), 10) if self.has_user_code else 1)
        with self.one_thread():
            while start < stop:
                began = time.perf_counter()
                block = self.generator.draw(start, min(max(self._block, self._fewest), largest, stop - start))
                drawing = (time.perf_counter() - began) / len(results)
                for result in results:
                    clock = time.perf_counter()
                    result.outcomes += self.fit(result.estimator, block)
                    result.seconds += drawing + time.perf_counter() - clock
                start += block.count
                pace = (time.perf_counter() - began) / block.count
                self._block = max(1, min(16 * self._block, largest, int(allowed / max(pace, 1e-9))))
                if time.time() > until:
                    break
        return [Computed(result.estimator, joined(result.outcomes), result.seconds) for result in results]


@lru_cache(maxsize=1)
def _thread_pools(modules_imported: int) -> Any:
    """The search for BLAS libraries is slow, so it is repeated only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def check_cells(scenario: Scenario) -> Widths:
    """Raises InputError at the first cell that cannot be run."""
    read_published(scenario)
    return {
        (cell.id, name): len(estimator.expected_names())
        for cell in scenario.cells
        for name, estimator in CellPlan(scenario, cell).estimators.items()
    }
