"""Applies a built-in model to blocks of one cell's data."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from simbench.arrays import Floats
from simbench.errors import InputError, unknown
from simbench.fitting import inputs
from simbench.fitting.inputs import Observations
from simbench.fitting.responses import with_censoring
from simbench.inference import intervals, procedure, tail_risk
from simbench.kernels import status
from simbench.models.base import Batch, Layout, Model, Settings
from simbench.models.spec import Option
from simbench.study.compute.blocks import Block
from simbench.study.compute.estimator import Estimator
from simbench.study.compute.generators import BuiltinGenerator, Generator, model_in
from simbench.study.compute.messages import WARNED
from simbench.study.compute.outcome import Outcome
from simbench.study.scenario.definition import SAME_MODEL, EstimatorSpec, Scenario

STUDY_OPTIONS = (
    Option("start", "where the search begins", "data", ("data", "truth")),
    tail_risk.LEVELS,
)
_FORMS = {
    "sample": "a sample",
    "lifetime": "a sample",
    "regression": "regression data",
    "multivariate": "multivariate data",
}


class _Form(NamedTuple):
    """What decides the form of a model that takes some data."""

    layout: Layout
    censored: bool


class BuiltinEstimator(Estimator):
    def __init__(self, scenario: Scenario, spec: EstimatorSpec, generator: Generator) -> None:
        super().__init__(scenario, spec, generator)
        self.source = source = generator if isinstance(generator, BuiltinGenerator) else None
        same = spec.model == SAME_MODEL
        if same and source is None:
            raise InputError(f'model = "{SAME_MODEL}" needs a built-in generator.')
        self.model = self._named = source.named if source and same else model_in(scenario, spec.model)
        keys = [
            *(option.name for option in self.model.options + procedure.OPTIONS + STUDY_OPTIONS),
            "regress",
        ]
        for key in spec.options:  # the table's own keys are candidates for a misspelling too
            if key not in keys:
                raise unknown("key", key, [*keys, "name", "known", "fixed"], f"for model {self.model.name!r}")
        given = {name: source.values[name] for name in self.model.identity if source and same} | spec.options
        own = {option.name: option.check(given.pop(option.name, option.default)) for option in STUDY_OPTIONS}
        self._from_truth, self.levels = own["start"] == "truth", list(dict.fromkeys(own["levels"]))
        self._regress = given.pop("regress", None)
        self._general = procedure.split_options(self.model, given)
        self.options = self._general.options
        self._forms: dict[_Form, tuple[Model, Settings]] = {}
        self._check_levels(self.model)
        if source is None:
            self._held()
            if self.model.kind in ("sample", "lifetime") or not self.model.has_likelihood:
                intervals.check(self.model, Layout(), self._general, scenario.level, self.levels)
            return
        wanted, made = _FORMS[self.model.kind], _FORMS[source.model.kind]
        if wanted != made and (wanted, made) != (_FORMS["sample"], _FORMS["regression"]):
            raise InputError(
                f"Model {self.model.name!r} fits {wanted}, but {source.model.name!r} makes {made}."
            )
        self._form = _Form(source.layout, source.censoring is not None)
        self.model = self._adapted(self._form)
        self._require_rows(source.n, self._form)

    def _check_levels(self, model: Model) -> None:
        if self.levels and model.kind not in ("sample", "lifetime"):
            raise InputError(
                f"levels (VaR and ES) needs a model for one sample, which {model.name!r} is not here."
            )

    def _regressed(self, layout: Layout) -> dict[str, int]:
        """For a model of one sample on regression data: the parameters that take the data's designs."""
        if not layout.q or self._named.kind == "regression":
            if self._regress is not None:
                raise InputError("regress is for a model of one sample, on data with covariates.")
            return {}
        from simbench.models.twins import formula_form

        general, names = formula_form(self._named, self.options, "a regression"), self._regress
        theirs = self.source.regressed if self.source else {}
        widths = list(theirs.values()) or [layout.p, layout.q][: 1 + (layout.q > 1)]
        if names is None:
            alike = theirs and theirs.keys() <= set(general.family.parameters)
            names = (
                list(theirs) if alike else [general.family.location, general.scale_parameter][: len(widths)]
            )
            if None in names or len(names) < len(widths):
                raise InputError(
                    f"The data have {len(widths)} designs. Say which parameters of {general.name!r} take "
                    f"them, in order, as in regress = {json.dumps(general.family.parameters[: len(widths)])}."
                )
        if not isinstance(names, list) or not 0 < len(set(map(str, names))) == len(names) <= len(widths):
            raise InputError(
                f"regress must list 1 to {len(widths)} parameters, one for each design, not {names!r}."
            )
        return dict(zip(map(str, names), widths, strict=False))

    def _adapted(self, form: _Form) -> Model:
        model = procedure.adapted(self._named, self._general, self._regressed(form.layout), form.censored)
        self._check_levels(model)
        return model

    def _prepared(self, form: _Form) -> tuple[Model, Settings]:
        if form not in self._forms:
            model = self.model if self.source else self._adapted(form)
            fixed, start = model.check_fixed(self._held(), form.layout, self.options), None
            if self._from_truth:
                start = self.truth | fixed
                if missing := [name for name in model.names(form.layout) if name not in start]:
                    raise InputError(f'start = "truth" needs a true value of {", ".join(missing)}.')
            settings = replace(self._general, fixed=fixed, start=start)
            model.check_estimable(settings)
            intervals.check(model, form.layout, settings, self.scenario.level, self.levels)
            self._forms[form] = model, settings
        return self._forms[form]

    def settings(self, layout: Layout) -> Settings:
        return self._prepared(_Form(layout, bool(self.source and self.source.censoring)))[1]

    def _require_rows(self, n: int, form: _Form) -> None:
        model, settings = self._prepared(form)
        if n < (fewest := model.fewest_rows(form.layout, settings)):
            raise InputError(f"Too few rows: n = {n}, and model {model.name!r} needs at least {fewest}.")

    def _default_truth(self) -> dict[str, float]:
        if self.source is None:
            return self.generator.truth()
        truth = self.model.targets(self.source.model, self.source.values, self.options)
        return truth | (
            tail_risk.true_values(self.source.model, self.source.values, self.levels) if self.levels else {}
        )

    def _reported(self, form: _Form) -> tuple[str, ...]:
        model, settings = self._prepared(form)
        return model.reported(form.layout, settings) + tail_risk.names(self.levels)

    def expected_names(self) -> tuple[str, ...]:
        return self._reported(self._form) if self.source else super().expected_names()

    def crlb(self) -> dict[str, float]:
        source = self.source
        if source is None or source.rate or self._general.method != "ml":
            return {}
        about = source.model, source.values, self.settings(source.layout), source.design
        if source.censoring:
            bound = self.model.censored_bound(*about, source.censoring.exposure())
        else:
            bound = self.model.variance_bound(*about)
        return {name: variance / source.n for name, variance in bound.items()}

    def fit(self, block: Block, trace: Floats | None = None) -> list[Outcome]:
        if isinstance(block.content, Batch):
            return [self._fit_batch(block.content, block.first, trace)]
        return super().fit(block, trace)

    def _fit_batch(self, batch: Batch, first: int, trace: Floats | None) -> Outcome:
        form = _Form(batch.layout, batch.upper is not None)
        model, settings = self._prepared(form)
        fits = procedure.estimate(model, batch, replace(settings, trace=trace), self.draws(first))
        if self.levels:
            fits = tail_risk.append(model, fits, self.options, self.levels)
        names = self._reported(form)
        columns = [fits.names.index(name) for name in names]
        messages = {first + r: WARNED + remark for r, remark in fits.remarks.items()}
        messages |= {first + r: cause for r, cause in fits.messages.items()}
        estimate, se = fits.estimate[:, columns], fits.se[:, columns]
        outcome = Outcome(first, names, estimate, se, fits.status, fits.iterations, messages)
        if settings.interval != "wald":  # those follow from the standard errors
            asked = self.draws(first), self.scenario.level, self.levels
            limits = intervals.limits(model, batch, fits, settings, *asked)
            outcome.lower, outcome.upper = limits.lower[:, columns], limits.upper[:, columns]
            for r, remarks in limits.remarks.items():
                earlier = [messages[first + r]] if first + r in messages else []
                messages[first + r] = "\n".join(earlier + [WARNED + remark for remark in remarks])
        return outcome

    def _fit_one(self, data: Any, replicate: int, trace: Floats | None) -> Outcome:
        observations = self._observations(data)
        batch = observations.batch
        form = _Form(batch.layout, batch.upper is not None)
        self._require_rows(batch.n, form)
        outcome = self._fit_batch(batch, replicate, trace)
        if outcome.status[0] == status.FAILED:
            model, settings = self._prepared(form)
            regressed = tuple(self._regressed(batch.layout).items())
            inputs.check(model, replace(observations, regressed=regressed), settings)  # raises a plain cause
        return outcome

    def _observations(self, data: Any) -> Observations:
        """From an array, or from an object, a dict or a frame with y and any of X, Z, event and upper."""
        y, X, Z, event, upper = (
            data.get(name) if isinstance(data, Mapping) else getattr(data, name, None)
            for name in ("y", "X", "Z", "event", "upper")
        )
        if self._named.kind == "regression" and (y is None or X is None):
            raise InputError(f"Model {self._named.name!r} needs an object or a dict with y, X and Z.")
        if y is None or self._named.kind == "multivariate":
            return inputs.from_arrays(self._named, data)
        return with_censoring(inputs.from_arrays(self._named, y, X, Z), event, upper)
