"""Calls a user's function on each replicate."""

import copy
from functools import cached_property
from typing import Any

import numpy as np

from simbench.arrays import Floats
from simbench.study.compute import user_bootstrap
from simbench.study.compute.estimator import Estimator
from simbench.study.compute.generators import Generator
from simbench.study.compute.outcome import Outcome
from simbench.study.compute.seeding import seed_global_generators
from simbench.study.compute.user_results import read_result
from simbench.study.scenario.canonical import stream_key
from simbench.study.scenario.definition import EstimatorSpec, Scenario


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

    @cached_property
    def _key(self) -> int:
        return stream_key(self.generator.key, "estimator")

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
