"""Applies a scenario's estimator, built in or the user's own, to blocks of one cell's data."""

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from simbench.arrays import Floats
from simbench.errors import InputError, unknown
from simbench.kernels import status
from simbench.models import inputs, tail_risk
from simbench.models.base import Batch, Layout, Settings
from simbench.models.registry import get_model
from simbench.models.result import LEVEL
from simbench.models.spec import Option, resolve
from simbench.study.canonical import stream_key
from simbench.study.generators import (
    Block,
    BuiltinGenerator,
    Generator,
    global_generators_restored,
    seed_global_generators,
)
from simbench.study.outcome import Outcome, joined
from simbench.study.scenario import SAME_MODEL, EstimatorSpec, Scenario
from simbench.study.usercode import USER_ERRORS, one_line, user_traceback

STUDY_OPTIONS = (
    Option("start", "where the search begins", "data", ("data", "truth")),
    Option("levels", "also estimate VaR and ES at these levels", [], domain=LEVEL, depth=1),
)
_FORMS = {
    "sample": "a sample",
    "lifetime": "a sample",
    "regression": "regression data",
    "multivariate": "multivariate data",
}
_PROBES = 50  # replicates tried to learn which parameters a failed one should have had


class Estimator:
    """What both kinds share: true values, and the fit of one replicate at a time with its errors caught."""

    def __init__(self, scenario: Scenario, spec: EstimatorSpec, generator: Generator) -> None:
        self.scenario, self.spec, self.generator = scenario, spec, generator

    def _default_truth(self) -> dict[str, float]:
        return self.generator.truth()

    @cached_property
    def truth(self) -> dict[str, float]:
        return self._default_truth() | stated_truth(self.scenario, self.generator)

    def crlb(self) -> dict[str, float]:
        return {}

    def expected_names(self) -> tuple[str, ...]:
        """The parameters, as far as they are known before any fit."""
        return tuple(self.scenario.truth or self.generator.truth()) or ("estimate",)

    def explain(self, replicate: int) -> str:
        """Why a replicate failed without a message."""
        try:
            self._fit_one(self.generator.draw(replicate, 1).data_set(0), replicate, None)
        except USER_ERRORS as error:
            return one_line(error)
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
        outcomes = []
        with global_generators_restored():
            for index in range(block.count):
                replicate = block.first + index
                try:
                    outcomes.append(self._fit_one(block.data_set(index), replicate, trace))
                except USER_ERRORS as error:
                    outcomes.append(self._failure(replicate, error))
        return joined(outcomes)

    def _failure(self, replicate: int, error: BaseException) -> Outcome:
        names = self._names_of_first_success
        missing = np.full((1, len(names)), np.nan)
        codes = np.array([status.FAILED]), np.zeros(1, np.int64)
        texts = {replicate: one_line(error)}, {replicate: user_traceback(error)}
        return Outcome(replicate, names, missing, missing, *codes, *texts)

    @cached_property
    def _names_of_first_success(self) -> tuple[str, ...]:
        """Not those of a neighbour in the block: the rows would then depend on how the work was cut."""
        for replicate in range(_PROBES):
            try:
                return self._fit_one(self.generator.draw(replicate, 1).data_set(0), replicate, None).names
            except USER_ERRORS:
                continue
        return self.expected_names()


def stated_truth(scenario: Scenario, generator: Generator) -> dict[str, float]:
    """[truth]: each a number, the name of a data parameter, or a function of the data parameters."""
    truth = {}
    for name, value in scenario.truth.items():
        if isinstance(value, str) and value in scenario.functions:
            try:
                value = scenario.functions[value].load()(**copy.deepcopy(generator.parameters))
            except USER_ERRORS as error:
                raise InputError(
                    f"The function for the truth of {name!r} failed: {one_line(error)}"
                ) from None
        elif isinstance(value, str):
            if value not in (own := generator.truth()):
                raise unknown("data parameter", value, own, f"for {name!r} in [truth]")
            value = own[value]
        if isinstance(value, bool) or not isinstance(value, Real):
            raise InputError(
                f"{name} in [truth] must be a number, a data parameter or a function, not {value!r}."
            )
        truth[name] = float(value)
    return truth


class BuiltinEstimator(Estimator):
    def __init__(self, scenario: Scenario, spec: EstimatorSpec, generator: Generator) -> None:
        super().__init__(scenario, spec, generator)
        self.source = generator if isinstance(generator, BuiltinGenerator) else None
        if spec.model == SAME_MODEL and self.source is None:
            raise InputError(f'model = "{SAME_MODEL}" needs a built-in generator.')
        self.model = self.source.model if self.source and spec.model == SAME_MODEL else get_model(spec.model)
        for key in spec.options:  # the table's own keys are candidates for a misspelling too
            if key not in (names := [option.name for option in self.model.options + STUDY_OPTIONS]):
                raise unknown(
                    "key", key, [*names, "name", "known", "fixed"], f"for model {self.model.name!r}"
                )
        given = resolve(
            self.model.options + STUDY_OPTIONS, spec.options, "key", f"for model {self.model.name!r}"
        )
        self._from_truth, self.levels = (
            given.pop("start") == "truth",
            list(dict.fromkeys(given.pop("levels"))),
        )
        self.options = self.model.check_options(given)
        if self.levels and self.model.kind not in ("sample", "lifetime"):
            raise InputError(
                f"levels (VaR and ES) needs a model for one sample, which {self.model.name!r} is not."
            )
        self._settings: dict[Layout, Settings] = {}
        if self.source is None:
            self._held()
            return
        wanted, made = _FORMS[self.model.kind], _FORMS[self.source.model.kind]
        if wanted != made:
            raise InputError(
                f"Model {self.model.name!r} fits {wanted}, but {self.source.model.name!r} makes {made}."
            )
        self._require_rows(self.source.n, self.source.layout)

    def _require_rows(self, n: int, layout: Layout) -> None:
        if n < (fewest := self.model.fewest_rows(layout, self.settings(layout))):
            raise InputError(f"Too few rows: n = {n}, and model {self.model.name!r} needs at least {fewest}.")

    def _default_truth(self) -> dict[str, float]:
        if self.source is None:
            return self.generator.truth()
        truth = self.model.targets(self.source.model, self.source.values, self.options)
        return truth | (
            tail_risk.true_values(self.source.model, self.source.values, self.levels) if self.levels else {}
        )

    def settings(self, layout: Layout) -> Settings:
        if layout not in self._settings:
            fixed, start = self.model.check_fixed(self._held(), layout, self.options), None
            if self._from_truth:
                start = self.truth | fixed
                if missing := [name for name in self.model.names(layout) if name not in start]:
                    raise InputError(f'start = "truth" needs a true value of {", ".join(missing)}.')
            self._settings[layout] = Settings(self.options, fixed, start)
        return self._settings[layout]

    def _reported(self, layout: Layout) -> tuple[str, ...]:
        return self.model.reported(layout, self.settings(layout)) + tail_risk.names(self.levels)

    def expected_names(self) -> tuple[str, ...]:
        return self._reported(self.source.layout) if self.source else super().expected_names()

    def crlb(self) -> dict[str, float]:
        source = self.source
        if source is None or source.rate:
            return {}
        design = source.covariates.representative() if source.covariates else None
        bound = self.model.variance_bound(source.model, source.values, self.settings(source.layout), design)
        return {name: variance / source.n for name, variance in bound.items()}

    def fit(self, block: Block, trace: Floats | None = None) -> list[Outcome]:
        if isinstance(block.content, Batch):
            return [self._fit_batch(block.content, block.first, trace)]
        return super().fit(block, trace)

    def _fit_batch(self, batch: Batch, first: int, trace: Floats | None) -> Outcome:
        settings = self.settings(batch.layout)
        with np.errstate(all="ignore"):  # trouble shows in the status
            fits = self.model.estimate(batch, settings if trace is None else replace(settings, trace=trace))
            if self.levels:
                fits = tail_risk.append(self.model, fits, self.options, self.levels)
        names = self._reported(batch.layout)
        columns = [fits.names.index(name) for name in names]
        return Outcome(
            first, names, fits.estimate[:, columns], fits.se[:, columns], fits.status, fits.iterations
        )

    def _fit_one(self, data: Any, replicate: int, trace: Floats | None) -> Outcome:
        parts = [data]
        if self.model.kind == "regression":
            parts = [
                data.get(name) if isinstance(data, Mapping) else getattr(data, name, None) for name in "yXZ"
            ]
            if parts[0] is None or parts[1] is None:
                raise InputError(f"Model {self.model.name!r} needs an object or a dict with y, X and Z.")
        observations = inputs.from_arrays(self.model, *parts)
        batch = observations.batch
        self._require_rows(batch.n, batch.layout)
        outcome = self._fit_batch(batch, replicate, trace)
        if outcome.status[0] == status.FAILED:
            inputs.check(
                self.model, observations, self.settings(batch.layout)
            )  # raises with the cause, if it is plain
        return outcome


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
        return _read_result(self._function(data, **copy.deepcopy(self._keywords), **rng), replicate)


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
    estimate, se = value if isinstance(value, tuple | list) and len(value) == 2 else (value, None)
    numbers = [np.asarray(math.nan if entry is None else entry) for entry in (estimate, se)]
    if any(entry.size != 1 or entry.dtype.kind not in "biuf" for entry in numbers):
        raise TypeError(f"{name!r} must be a number or a tuple (estimate, se), not {value!r:.60}")
    if numbers[1].item() < 0:
        raise ValueError(f"the standard error of {name!r} is negative")
    return float(numbers[0].item()), float(numbers[1].item())


def make_estimator(scenario: Scenario, spec: EstimatorSpec, generator: Generator) -> Estimator:
    return (UserEstimator if spec.model in scenario.functions else BuiltinEstimator)(
        scenario, spec, generator
    )
