"""Calls a user's function to make each replicate's data."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from simbench.study.compute.blocks import Block
from simbench.study.compute.compiled_loops import Loop, stacked, unstacked
from simbench.study.compute.messages import warnings_kept
from simbench.study.compute.sample import Sample
from simbench.study.compute.seeding import generators, global_generators_restored, seed_global_generators
from simbench.study.compute.shortcut import (
    SAMPLE,
    Shortcut,
    called_in_turn,
    copied,
    copier,
    identical,
    plain_copy,
)
from simbench.study.compute.user_results import elements
from simbench.study.compute.watch import Caller
from simbench.study.scenario.canonical import stream_key
from simbench.study.scenario.definition import Cell, Scenario
from simbench.study.scenario.schema import nest
from simbench.study.scenario.usercode import USER_ERRORS


@dataclass(frozen=True, kw_only=True)
class UserBlock(Block):
    warned: dict[int, list[str]]  # the generator's warnings, by replicate
    truths: dict[int, dict[str, float]] = field(default_factory=dict)  # those of each Sample


class _Drawn(NamedTuple):
    data: list[Any]
    regular: np.ndarray
    truths: dict[int, dict[str, float]]
    stacks: Any = None


class UserGenerator:
    def __init__(self, scenario: Scenario, cell: Cell) -> None:
        self.parameters = nest(cell.data)
        self.function, self.n = scenario.functions[self.parameters.pop("model")], self.parameters.pop("n")
        self.function.check_call(2, self.parameters, "f(rng, n, **parameters)")
        self.key = stream_key(scenario.seed, self.function.name, self.n, self.parameters)
        self.values_per_replicate = self.n
        self._caller, self._shortcut = Caller(cell.id), Shortcut(self.function.fingerprint)

    def truth(self) -> dict[str, float]:
        """Its numeric parameters; a list such as beta gives beta0, beta1 and so on."""
        named = {}
        for name, value in self.parameters.items():
            named.update(
                {f"{name}{j}": v for j, v in enumerate(value)} if isinstance(value, list) else {name: value}
            )
        return {name: float(value) for name, value in named.items() if type(value) in (int, float)}

    def draw(self, first: int, count: int) -> UserBlock:
        replicates = range(first, first + count)
        attempt, agrees = partial(self._attempt, replicates), partial(self._agrees, first)
        quick = self._shortcut.take(self._caller, count, attempt, agrees)
        drawn, regular, truths, stacks = quick or _Drawn([None] * count, np.zeros(count, bool), {})
        block = UserBlock(first, count, drawn, warned={}, truths=truths, drawn_stacks=stacks)
        if not regular.all():
            self._fill(block, drawn, np.flatnonzero(~regular).tolist())
        return block

    def _fill(self, block: UserBlock, drawn: list[Any], indices: list[int]) -> None:
        """The plain way: one by one, with all errors and warnings kept."""
        function = self.function.load()
        with global_generators_restored(), warnings_kept() as lines:
            for index in indices:
                replicate = block.first + index
                try:
                    data = self._caller.call(replicate, self._draw_one, function, replicate)
                    if isinstance(data, Sample):
                        data, block.truths[replicate] = data.data, _truth_of(data)
                    drawn[index] = data
                except USER_ERRORS as error:
                    drawn[index] = error
                if lines:
                    block.warned[replicate] = list(lines.values())
                    lines.clear()

    def _attempt(self, replicates: range, seeded: Collection[str]) -> _Drawn:
        loop = Loop(self.function.load(), self._caller, self.key, replicates, seeded)
        if loop.possible and (sample := stacked(self._in_turn(replicates[:SAMPLE], seeded).data)) is not None:
            stacks = loop.draw(self.n, self.parameters, sample)
            if stacks is not None and 2 * loop.done.sum() > len(replicates):
                return _Drawn(unstacked(stacks), loop.done, {}, stacks if loop.done.all() else None)
        return self._in_turn(replicates, seeded)

    def _in_turn(self, replicates: range, seeded: Collection[str]) -> _Drawn:
        function, n, parameters, truths = self.function.load(), self.n, copier(self.parameters), {}

        def call(given: tuple[int, np.random.Generator]) -> Any:
            data = function(given[1], n, **parameters())
            if type(data) is Sample:
                data, truths[given[0]] = data.data, _truth_of(data)
            return plain_copy(data)

        streams = enumerate(generators(self.key, replicates), replicates.start)
        drawn = called_in_turn(self._caller, self.key, replicates, seeded, call, streams)
        truths = {r: truth for r, truth in truths.items() if drawn[r - replicates.start] is not None}
        return _Drawn(drawn, np.array([data is not None for data in drawn]), truths)

    def _agrees(self, first: int, quick: _Drawn, index: int) -> bool:
        plain, replicate = self.draw(first + index, 1), first + index
        own = [quick.data[index]], quick.truths.get(replicate)
        return not plain.warned and identical(own, (plain.content, plain.truths.get(replicate)))

    def _draw_one(self, function: Callable, replicate: int) -> Any:
        seed_global_generators(self.key, replicate)
        rng = np.random.default_rng([self.key, replicate])
        # Copied, since a generator may hand out one buffer again and again.
        return copied(function(rng, self.n, **copied(self.parameters)))


def _truth_of(sample: Sample) -> dict[str, float]:
    if not hasattr(sample.truth, "items"):
        raise TypeError(f"the truth of a Sample must be {{parameter: value}}, not {sample.truth!r:.60}")
    truth = {
        name: numbers["truth"]
        for stem, value in sample.truth.items()
        for name, numbers in elements(str(stem), {"truth": value})
    }
    if bad := [name for name, value in truth.items() if not math.isfinite(value)]:
        raise ValueError(f"the truth of {', '.join(bad)} in the Sample is not finite")
    return truth
