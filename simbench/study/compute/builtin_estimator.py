"""Applies a built-in model to blocks of one cell's data."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from simbench.arrays import Floats
from simbench.errors import InputError, unknown
from simbench.fitting import inputs
from simbench.inference import tail_risk
from simbench.kernels import status
from simbench.models.base import Batch, Layout, Settings
from simbench.models.registry import get_model
from simbench.models.spec import Option, resolve
from simbench.study.compute.blocks import Block
from simbench.study.compute.estimator import Estimator
from simbench.study.compute.generators import BuiltinGenerator, Generator
from simbench.study.compute.outcome import Outcome
from simbench.study.scenario.definition import SAME_MODEL, EstimatorSpec, Scenario

STUDY_OPTIONS = (
    Option("start", "where the search begins", "data", ("data", "truth")),
    Option("levels", "also estimate VaR and ES at these levels", [], domain=tail_risk.LEVEL, depth=1),
)
_FORMS = {
    "sample": "a sample",
    "lifetime": "a sample",
    "regression": "regression data",
    "multivariate": "multivariate data",
}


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
