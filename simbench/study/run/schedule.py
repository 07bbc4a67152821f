"""Works out which replicates are missing, and cuts them into tasks of about a second."""

import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from simbench.study.compute.plan import fewest_at_once
from simbench.study.run.pilot import Trial
from simbench.study.run.shards import Shard
from simbench.study.run.worker import TASK_SECONDS, Chunk
from simbench.study.scenario.definition import Cell
from simbench.study.store.ranges import Range, subtract
from simbench.study.store.reader import Store
from simbench.study.store.stopping import Target, target

_SHORTEST_TASK = 0.05
_MOST_FITS = 200_000  # in a task, which holds its results in memory


class Backlog:
    """The replicates that a shard still has to compute."""

    def __init__(self, shard: Shard) -> None:
        self._shard = shard
        self._targets: dict[str, Target] = {}

    def chunks(self, store: Store) -> list[Chunk]:
        """All that is missing up to each cell's next checkpoint."""
        scenario, chunks = store.scenario, list[Chunk]()
        for position, cell in enumerate(scenario.cells):
            if scenario.stop and not self._shard.owns_cell(position):
                continue
            goal = self._targets.get(cell.id)
            if goal is None or not goal.final:
                goal = self._targets[cell.id] = target(store, cell, goal.replicates if goal else 0)
            owned = [(0, goal.replicates)] if scenario.stop else self._shard.ranges(cell.id, goal.replicates)
            missing = {s.name: subtract(owned, store.ranges(cell.id, s.name)) for s in scenario.estimators}
            chunks += _chunks(cell, missing, fewest_at_once(scenario, cell))
        return chunks


def _chunks(cell: Cell, missing: dict[str, list[Range]], fewest: int) -> Iterator[Chunk]:
    """Estimators that lack the same replicates share the drawing of them."""
    edges = sorted({edge for ranges in missing.values() for span in ranges for edge in span})
    for start, stop in pairwise(edges):
        names = tuple(name for name, ranges in missing.items() if any(a <= start < b for a, b in ranges))
        if names:
            yield Chunk(cell, names, start, stop, fewest)


class Pacer:
    """Sizes tasks from the trial, corrected by how long the latest ones took. Sizes never affect results."""

    def __init__(self, trial: Trial, workers: int) -> None:
        self._trial, self._workers = trial, workers
        self._expected = self._taken = 0.02

    def cost(self, cell: Cell, estimators: tuple[str, ...]) -> float:
        """Of one replicate, in the trial's seconds."""
        return max(sum(self._trial.seconds(cell, name) for name in estimators), 1e-9)

    def total(self, chunks: list[Chunk]) -> float:
        return sum(self.cost(chunk.cell, chunk.estimators) * (chunk.stop - chunk.start) for chunk in chunks)

    def learn(self, expected: float, taken: float) -> None:
        if expected and taken:
            self._expected, self._taken = 0.5 * self._expected + expected, 0.5 * self._taken + taken

    def tasks(self, chunks: list[Chunk], deadline: float) -> Iterator[list[Chunk]]:
        left, waiting = self.total(chunks), chunks[::-1]
        while waiting and time.time() < deadline:
            slowness = self._taken / self._expected
            # Tasks shrink towards the end, so that the workers finish together.
            share = left / (2 * self._workers) if self._workers > 1 else float("inf")
            room = min(TASK_SECONDS / 2 / slowness, max(share, _SHORTEST_TASK / slowness))
            task, fits = [], _MOST_FITS
            while waiting and room > 0 and fits > 0:
                chunk = waiting.pop()
                cost = self.cost(chunk.cell, chunk.estimators)
                wanted = max(int(room / cost) + 1, chunk.fewest)
                count = max(1, min(chunk.stop - chunk.start, wanted, fits // len(chunk.estimators)))
                task.append(replace(chunk, stop=chunk.start + count))
                if chunk.start + count < chunk.stop:
                    waiting.append(replace(chunk, start=chunk.start + count))
                room, left, fits = (
                    room - count * cost,
                    left - count * cost,
                    fits - count * len(chunk.estimators),
                )
            yield task
