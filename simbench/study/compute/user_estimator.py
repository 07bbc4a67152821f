"""Calls a user's function on each replicate."""

import copy
from collections.abc import Collection
from functools import cached_property, partial
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from simbench.arrays import Floats
from simbench.study.compute import user_bootstrap
from simbench.study.compute.blocks import Block
from simbench.study.compute.compiled_loops import Loop
from simbench.study.compute.estimator import Estimator
from simbench.study.compute.generators import Generator
from simbench.study.compute.outcome import OPTIONAL, Outcome, joined
from simbench.study.compute.seeding import generators, seed_global_generators
from simbench.study.compute.shortcut import SAMPLE, Shortcut, called_in_turn, copier, identical
from simbench.study.compute.user_generator import UserBlock
from simbench.study.compute.user_results import Form, flattened, read_block, read_result
from simbench.study.scenario.canonical import stream_key
from simbench.study.scenario.definition import EstimatorSpec, Scenario

_Results = tuple[Form, Floats, np.ndarray]  # the numbers by replicate, and which replicates have that form


class _Fitted(NamedTuple):
    outcome: Outcome
    regular: np.ndarray


class UserEstimator(Estimator):
    def __init__(self, scenario: Scenario, spec: EstimatorSpec, generator: Generator) -> None:
        super().__init__(scenario, spec, generator)
        function = scenario.functions[spec.model]
        options = dict(spec.options)
        self._bootstrap = user_bootstrap.take_request(options, function, scenario.level)
        self._keywords, self._wants_rng = options | self._held(), function.accepts("rng")
        function.check_call(
            1, self._keywords | ({"rng": None} if self._wants_rng else {}), "f(data, **options)"
        )
        self._function = function.load()
        self._shortcut = Shortcut(function.fingerprint)
        self._form: Form = ()  # of its results, as last seen

    @cached_property
    def _key(self) -> int:
        return stream_key(self.generator.key, "estimator")

    def fit(self, block: Block, trace: Floats | None = None) -> list[Outcome]:
        # A timeout has to judge the very call that counts, and a bootstrap is more than a call.
        plain = self.spec.timeout or self._bootstrap
        attempt, agrees = partial(self._attempt, block), partial(self._agrees, block)
        if plain or not (quick := self._shortcut.take(self.caller, block.count, attempt, agrees)):
            return super().fit(block, trace)
        if quick.regular.all():
            return [quick.outcome]
        edges = block.first + np.flatnonzero(np.diff(quick.regular, prepend=False, append=False))
        outcomes = [quick.outcome.cut(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]
        outcomes += self._fit_each(block, (block.first + np.flatnonzero(~quick.regular)).tolist())
        return joined(sorted(outcomes, key=lambda outcome: outcome.first))

    def _attempt(self, block: Block, seeded: Collection[str]) -> _Fitted | None:
        replicates = range(block.first, block.first + block.count)
        truths, warned = (block.truths, block.warned) if isinstance(block, UserBlock) else ({}, {})
        if truths and self.spec.known:
            return None
        if not (
            found := self._in_compiled_loop(block, replicates, seeded)
            or self._in_turn(block, replicates, seeded)
        ):
            return None
        form, numbers, called = found
        try:
            outcome, regular = read_block(form, numbers, block.first, self.scenario.level)
        except (TypeError, ValueError):
            return None
        outcome.add_truths(truths)
        regular[[replicate - block.first for replicate in warned]] = False
        return _Fitted(outcome, regular & called)

    def _in_turn(self, block: Block, replicates: range, seeded: Collection[str]) -> _Results | None:
        function, keywords = self._function, copier(self._keywords)
        streams = generators(self._key, replicates) if self._wants_rng else repeat(None)

        forms: dict[Form, int] = {}
        numbers: list[float] = []  # in one list, as many small ones would keep the garbage collector busy

        def call(given: tuple[int, Any]) -> int | None:
            """Where its numbers begin, if they have the form of the first."""
            index, rng = given
            own = keywords() if rng is None else keywords() | {"rng": rng}
            form, found = flattened(function(block.data_set(index), **own))
            if forms.setdefault(form, len(forms)):
                return None
            numbers.extend(found)
            return len(numbers) - len(found)

        starts = called_in_turn(self.caller, self._key, replicates, seeded, call, enumerate(streams))
        if not numbers:
            return None
        self._form, places = next(iter(forms)), np.array(starts, float)
        columns = np.arange(sum(max(size, 1) for *_, size in self._form))
        return (
            self._form,
            np.array(numbers)[np.nan_to_num(places).astype(int)[:, None] + columns],
            places >= 0,
        )

    def _in_compiled_loop(self, block: Block, replicates: range, seeded: Collection[str]) -> _Results | None:
        loop = Loop(self._function, self.caller, self._key, replicates, seeded)
        if not loop.possible or block.stacks is None:
            return None
        if not (self._form or self._in_turn(block, replicates[:SAMPLE], seeded)):
            return None
        names = tuple(dict.fromkeys(name for name, *_ in self._form))
        keywords = self._keywords | ({"rng": loop.rng} if self._wants_rng else {})
        numbers = loop.fit(block.stacks, names, keywords)
        if numbers is None or numbers.shape[1] != len(self._form):
            return None
        return self._form, numbers, loop.done

    def _agrees(self, block: Block, quick: _Fitted, index: int) -> bool:
        replicate = block.first + index
        (plain,), own = self._fit_each(block, [replicate]), quick.outcome.cut(replicate, replicate + 1)
        columns = ("estimate", "se", *OPTIONAL)
        return identical(*([o.names, o.messages, o.status, *map(o.column, columns)] for o in (plain, own)))

    def _fit_one(self, data: Any, replicate: int, trace: Floats | None) -> Outcome:
        seed_global_generators(self._key, replicate)
        rng = {"rng": np.random.default_rng([self._key, replicate])} if self._wants_rng else {}

        def fit(data: Any) -> Outcome:
            keywords = copy.deepcopy(self._keywords) if self._keywords else {}
            return read_result(self._function(data, **keywords, **rng), replicate, self.scenario.level)

        if self._bootstrap is None:
            return fit(data)
        outcome = fit(copy.deepcopy(data))  # the function may change its data
        return user_bootstrap.with_limits(outcome, data, fit, self._bootstrap, self.draws(replicate))
