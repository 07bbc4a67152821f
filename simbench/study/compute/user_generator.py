"""Calls a user's function to make each replicate's data."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simbench.study.compute.blocks import Block
from simbench.study.compute.messages import warnings_kept
from simbench.study.compute.sample import Sample
from simbench.study.compute.seeding import global_generators_restored, seed_global_generators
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


class UserGenerator:
    def __init__(self, scenario: Scenario, cell: Cell) -> None:
        self.parameters = nest(cell.data)
        self.function, self.n = scenario.functions[self.parameters.pop("model")], self.parameters.pop("n")
        self.function.check_call(2, self.parameters, "f(rng, n, **parameters)")
        self.key = stream_key(scenario.seed, self.function.name, self.n, self.parameters)
        self.values_per_replicate = self.n
        self._caller = Caller(cell.id)

    def truth(self) -> dict[str, float]:
        """Its numeric parameters; a list such as beta gives beta0, beta1 and so on."""
        named = {}
        for name, value in self.parameters.items():
            named.update(
                {f"{name}{j}": v for j, v in enumerate(value)} if isinstance(value, list) else {name: value}
            )
        return {name: float(value) for name, value in named.items() if type(value) in (int, float)}

    def draw(self, first: int, count: int) -> Block:
        function, drawn, warned, truths = self.function.load(), [], {}, {}
        with global_generators_restored(), warnings_kept() as lines:
            for replicate in range(first, first + count):
                try:
                    data = self._caller.call(replicate, self._draw_one, function, replicate)
                    if isinstance(data, Sample):
                        data, truths[replicate] = data.data, _truth_of(data)
                    drawn.append(data)
                except USER_ERRORS as error:
                    drawn.append(error)
                if lines:
                    warned[replicate] = list(lines.values())
                    lines.clear()
        return UserBlock(first, count, drawn, warned=warned, truths=truths)

    def _draw_one(self, function: Callable, replicate: int) -> Any:
        seed_global_generators(self.key, replicate)
        rng = np.random.default_rng([self.key, replicate])
        # Copied, since a generator may hand out one buffer again and again.
        return copy.deepcopy(function(rng, self.n, **copy.deepcopy(self.parameters)))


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
