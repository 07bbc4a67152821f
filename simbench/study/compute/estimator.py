"""An estimator in one cell: its true values, and how its failures are caught."""

import copy
from collections.abc import Iterable
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from simbench.arrays import Floats
from simbench.errors import InputError, unknown
from simbench.inference.bootstrap import Draws
from simbench.kernels import status
from simbench.study.compute.blocks import Block
from simbench.study.compute.generators import Generator
from simbench.study.compute.messages import Casualty, cause_of, warnings_kept
from simbench.study.compute.outcome import Outcome, joined
from simbench.study.compute.seeding import global_generators_restored
from simbench.study.compute.user_generator import UserBlock
from simbench.study.compute.watch import Caller
from simbench.study.scenario.canonical import stream_key
from simbench.study.scenario.definition import EstimatorSpec, Scenario
from simbench.study.scenario.usercode import USER_ERRORS, one_line, user_traceback

_PROBES = 50  # replicates tried to learn which parameters a failed one should have had
_MOST_LOST_PROBES = 3  # each costs a process


class Estimator:
    """What both kinds share: true values, and the fit of one replicate at a time with its errors caught."""

    def __init__(self, scenario: Scenario, spec: EstimatorSpec, generator: Generator) -> None:
        self.scenario, self.spec, self.generator = scenario, spec, generator
        self.caller = Caller()  # the plan gives it one that knows the cell

    def _default_truth(self) -> dict[str, float]:
        return self.generator.truth()

    @cached_property
    def truth(self) -> dict[str, float]:
        return self._default_truth() | stated_truth(self.scenario, self.generator)

    @cached_property
    def _bootstrap_key(self) -> int:
        return stream_key(self.generator.key, "bootstrap")

    def draws(self, first: int) -> Draws:
        """For the bootstrap of the replicates from `first` on. A cell's estimators share them."""
        return Draws(self._bootstrap_key, first)

    def crlb(self) -> dict[str, float]:
        return {}

    def expected_names(self) -> tuple[str, ...]:
        """The parameters, as far as they are known before any fit."""
        return tuple(stated_truth(self.scenario, self.generator) or self.generator.truth()) or ("estimate",)

    def explain(self, replicate: int) -> str:
        """Why a replicate failed without a message."""
        try:
            self._probe(replicate)
        except USER_ERRORS as error:
            return cause_of(error)
        return "No estimate was found."

    def _held(self) -> dict[str, Any]:
        for name in self.spec.known:
            if name in self.spec.fixed:
                raise InputError(f"{name!r} is both known and fixed. Keep one.")
            if name not in self.truth:
                raise unknown(
                    "known parameter", name, self.truth, "(it has no true value for this estimator)"
                )
        return {name: self.truth[name] for name in self.spec.known} | self.spec.fixed

    def _fit_one(self, data: Any, replicate: int, trace: Floats | None) -> Outcome:
        raise NotImplementedError

    def fit(self, block: Block, trace: Floats | None = None) -> list[Outcome]:
        return self._fit_each(block, range(block.first, block.first + block.count), trace)

    def _fit_each(
        self, block: Block, replicates: Iterable[int], trace: Floats | None = None
    ) -> list[Outcome]:
        """Consecutive replicates are joined."""
        outcomes, from_generator = [], block.warned if isinstance(block, UserBlock) else {}
        truths = block.truths if isinstance(block, UserBlock) else {}
        with global_generators_restored(), warnings_kept() as lines:
            for replicate in replicates:
                try:
                    outcome = self.caller.call(replicate, self._fit_from, block, replicate, trace)
                except USER_ERRORS as error:
                    outcome = self._failure(replicate, error)
                outcome.add_truths(truths)
                if lines or replicate in from_generator:
                    message = [
                        *outcome.messages.values(),
                        *from_generator.get(replicate, ()),
                        *lines.values(),
                    ]
                    outcome.messages[replicate] = "\n".join(dict.fromkeys(message))
                    lines.clear()
                outcomes.append(outcome)
        return joined(outcomes)

    def _fit_from(self, block: Block, replicate: int, trace: Floats | None) -> Outcome:
        own = block.truths.get(replicate, {}) if isinstance(block, UserBlock) else {}
        for name in own.keys() & self.spec.known:
            raise InputError(f"{name!r} cannot be known: its truth differs by replicate. Put it in the data.")
        return self._fit_one(block.data_set(replicate - block.first), replicate, trace)

    def fit_singly(self, replicates: range, trace: Floats | None = None) -> list[Outcome]:
        """For a model with a timeout, whose `fit` would take a whole batch in one call."""
        outcomes = []
        for replicate in replicates:
            try:
                outcomes += self.caller.call(replicate, self.fit, self.generator.draw(replicate, 1), trace)
            except Casualty as error:
                outcomes.append(self._failure(replicate, error))
        return joined(outcomes)

    def _probe(self, replicate: int) -> Outcome:
        with global_generators_restored(), warnings_kept():
            return self.caller.call(
                replicate, self._fit_from, self.generator.draw(replicate, 1), replicate, None
            )

    def _failure(self, replicate: int, error: BaseException) -> Outcome:
        names = self._names_of_first_success
        missing = np.full((1, len(names)), np.nan)
        codes = np.array([status.FAILED]), np.zeros(1, np.int64)
        trace = {} if isinstance(error, Casualty) else {replicate: user_traceback(error)}
        texts = {replicate: cause_of(error)}, trace
        return Outcome(replicate, names, missing, missing, *codes, *texts)

    @cached_property
    def _names_of_first_success(self) -> tuple[str, ...]:
        """Not those of a neighbour in the block: the rows would then depend on how the work was cut."""
        lost = 0
        for replicate in range(_PROBES):
            try:
                return self._probe(replicate).names
            except USER_ERRORS as error:
                if (lost := lost + isinstance(error, Casualty)) == _MOST_LOST_PROBES:
                    break
        return self.expected_names()


def stated_truth(scenario: Scenario, generator: Generator) -> dict[str, float]:
    """[truth]: each a number or list, the name of a data parameter, or a function of the data parameters."""
    truth = {}
    for name, value in scenario.truth.items():
        if isinstance(value, str) and value in scenario.functions:
            try:
                value = scenario.functions[value].load()(**copy.deepcopy(generator.parameters))
            except USER_ERRORS as error:
                raise InputError(
                    f"The function for the truth of {name!r} failed: {one_line(error)}"
                ) from None
        elif isinstance(value, str) and isinstance(generator.parameters.get(value), list | np.ndarray):
            value = generator.parameters[value]
        elif isinstance(value, str):
            if value not in (own := generator.truth()):
                raise unknown("data parameter", value, own, f"for {name!r} in [truth]")
            value = own[value]
        several = isinstance(value, list | tuple) or np.ndim(value) > 0
        for key, number in ((f"{name}{j}", v) for j, v in enumerate(value)) if several else [(name, value)]:
            if isinstance(number, bool) or not isinstance(number, Real):
                raise InputError(
                    f"{name} in [truth] must be a number, a list of them, a data parameter or a function, "
                    f"not {value!r}."
                )
            truth[key] = float(number)
    return truth
