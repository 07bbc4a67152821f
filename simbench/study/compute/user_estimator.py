"""Calls a user's function on each replicate, and reads what it returns."""

import copy
import math
from functools import cached_property
from typing import Any

import numpy as np

from simbench.arrays import Floats
from simbench.kernels import status
from simbench.study.compute.estimator import Estimator
from simbench.study.compute.generators import Generator
from simbench.study.compute.outcome import Outcome
from simbench.study.compute.seeding import seed_global_generators
from simbench.study.scenario.canonical import stream_key
from simbench.study.scenario.definition import EstimatorSpec, Scenario


class UserEstimator(Estimator):
    def __init__(self, scenario: Scenario, spec: EstimatorSpec, generator: Generator) -> None:
        super().__init__(scenario, spec, generator)
        function = scenario.functions[spec.model]
        self._keywords, self._wants_rng = spec.options | self._held(), function.accepts("rng")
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
        keywords = copy.deepcopy(self._keywords) if self._keywords else {}
        return _read_result(self._function(data, **keywords, **rng), replicate)


def _read_result(result: Any, replicate: int) -> Outcome:
    if not hasattr(result, "items"):
        raise TypeError(
            f"an estimator must return {{parameter: estimate or (estimate, se)}}, not {result!r:.60}"
        )
    entries = {str(name): value for name, value in result.items()}
    ending = entries.pop("status") if isinstance(entries.get("status"), str) else "ok"
    if ending not in status.NAMES:
        raise ValueError(f"status must be one of {', '.join(status.NAMES)}, not {ending!r}")
    if not entries:
        raise ValueError("the estimator returned no parameters")
    pairs = np.array([_read_pair(name, value) for name, value in entries.items()])
    code, messages = status.NAMES.index(ending), {}
    if code <= status.BOUNDARY and (
        bad := [n for n, v in zip(entries, pairs[:, 0], strict=True) if not math.isfinite(v)]
    ):
        code, messages = status.FAILED, {replicate: f"The estimate of {', '.join(bad)} is not finite."}
    codes = np.array([code]), np.zeros(1, np.int64)
    return Outcome(replicate, tuple(entries), pairs[None, :, 0], pairs[None, :, 1], *codes, messages)


def _read_pair(name: str, value: Any) -> tuple[float, float]:
    """An array of two is refused: it is more likely two coefficients than an estimate and its error."""
    estimate, se = value if isinstance(value, tuple | list) and len(value) == 2 else (value, math.nan)
    if isinstance(estimate, float) and isinstance(se, float) and not se < 0:  # the usual case, at little cost
        return estimate, se
    numbers = [np.asarray(math.nan if entry is None else entry) for entry in (estimate, se)]
    if any(entry.size != 1 or entry.dtype.kind not in "biuf" for entry in numbers):
        raise TypeError(f"{name!r} must be a number or a tuple (estimate, se), not {value!r:.60}")
    if numbers[1].item() < 0:
        raise ValueError(f"the standard error of {name!r} is negative")
    return float(numbers[0].item()), float(numbers[1].item())
