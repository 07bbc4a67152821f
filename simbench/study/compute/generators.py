"""Makes data that depend only on the seed, the cell's data parameters and the replicate's number."""

from functools import cached_property
from typing import Any

import numpy as np

from simbench.arrays import Floats
from simbench.errors import InputError
from simbench.kernels.streams import new_streams, uniform_rows
from simbench.models.base import Batch, Model
from simbench.models.registry import get_model, is_family
from simbench.models.spec import PROBABILITY, is_list
from simbench.study.compute.blocks import Block
from simbench.study.compute.censoring import Censoring
from simbench.study.compute.covariates import Covariates
from simbench.study.compute.user_generator import UserGenerator
from simbench.study.scenario.canonical import stream_key
from simbench.study.scenario.definition import Cell, Scenario
from simbench.study.scenario.schema import nest

_EVEN_SAMPLE = 1 << 16
_IRRATIONAL = 2 ** (1 / 3) - 1  # unrelated to the square roots that spread the covariates


def model_in(scenario: Scenario, reference: str) -> Model:
    return get_model(scenario.functions[reference].load() if reference in scenario.functions else reference)


def _with_regression(model: Model, given: dict[str, Any]) -> Model:
    """A list in place of a number is a regression, whose first design goes to the model's location."""
    lists = [p.name for p in model.parameters if not p.depth and is_list(given.get(p.name))]
    if not lists or model.kind in ("regression", "multivariate"):
        return model
    from simbench.models.twins import formula_form

    options = {o.name: o.check(given.get(o.name, o.default)) for o in model.data_options}
    general = formula_form(model, options, "a regression")
    lists.sort(key=lambda name: name != general.family.location)
    return general.with_regression({name: len(given[name]) for name in lists})


class BuiltinGenerator:
    def __init__(self, scenario: Scenario, cell: Cell) -> None:
        given = nest(cell.data)
        self.named, self.n = model_in(scenario, given.pop("model")), given.pop("n")
        self.model = _with_regression(self.named, given)
        self.regressed: dict[str, int] = getattr(self.model, "regressed", {})
        if not self.model.generates:
            raise InputError(f"Model {self.model.name!r} is an estimator only; it cannot generate data.")
        tables = [given.pop(table, {}) for table in ("contamination", "covariates", "censoring")]
        if not all(isinstance(table, dict) for table in tables):
            raise InputError(
                "contamination, covariates and censoring are tables: [data.contamination] and so on."
            )
        contamination, covariates, censoring = tables
        self.values = self.model.check_values(given)
        self.layout = self.model.layout(self.values)
        self.rate, self._outliers = self._contamination(contamination, given)
        self.covariates = None
        if self.model.kind == "regression":
            self.covariates = Covariates(
                covariates, scenario.covariates, self.layout, self.n, scenario.seed, self.regressed
            )
        elif covariates:
            raise InputError(
                f"Model {self.model.name!r} has no covariates, so it takes no [data.covariates]. A list of "
                "coefficients in place of a parameter makes a regression."
            )
        self._seed = scenario.seed
        self.censoring = Censoring(censoring, self.model, self.n, self._even_sample) if censoring else None
        for values in filter(None, (self.values, self._outliers)):
            self.model.check_law(values, self.design if self.regressed else None)

    @cached_property
    def design(self) -> Batch | None:
        """Rows whose average is the expectation over the covariates."""
        return self.covariates.representative() if self.covariates else None

    def _even_sample(self) -> Floats:
        """Sorted responses that are spread evenly over their law, the covariates and the contamination."""
        parts, design = [], self.design
        for values, share in ((self.values, 1 - self.rate), (self._outliers, self.rate)):
            steps = np.arange(round(share * _EVEN_SAMPLE))
            if design is None or design.X is None or design.Z is None:
                batch = Batch((steps[None] + 0.5) / steps.size)
            else:
                rows = steps % design.n
                batch = Batch((steps[None] + 0.5) * _IRRATIONAL % 1, design.X[..., rows], design.Z[..., rows])
            parts += [self.model.quantiles(values, batch)[0]] if steps.size else []
        return np.sort(np.concatenate(parts))

    def _contamination(self, table: dict[str, Any], clean: dict[str, Any]) -> tuple[float, dict[str, Any]]:
        if not table:
            return 0.0, {}
        changes = dict(table)
        if "rate" not in changes or len(changes) < 2:
            raise InputError("[data.contamination] needs a rate and the parameters that differ.")
        rate = PROBABILITY.check("contamination.rate", changes.pop("rate"))
        try:
            outliers = self.model.check_values(clean | changes)
        except InputError as error:
            raise InputError(f"In [data.contamination]: {error}") from None
        if self.model.layout(outliers) != self.layout:
            raise InputError("The lists in [data.contamination] must be as long as those in [data].")
        return rate, outliers if rate else {}

    @property
    def parameters(self) -> dict[str, Any]:
        return self.values

    def truth(self) -> dict[str, float]:
        return self.model.truth(self.values)

    @cached_property
    def key(self) -> int:
        defaults = {option.name: option.default for option in self.model.data_options}

        def changed(values: dict[str, Any]) -> dict[str, Any]:
            return {name: value for name, value in values.items() if value != defaults.get(name)}

        design = self.covariates.identity if self.covariates else None
        return stream_key(
            self._seed,
            self.model.name,
            self.n,
            changed(self.values),
            design,
            self.rate,
            changed(self._outliers),
        )

    @cached_property
    def _keys(self) -> dict[str, int]:
        return {
            use: stream_key(self.key, use)
            for use in ("covariates", "response", "outliers", "choice", "censoring")
        }

    @property
    def values_per_replicate(self) -> int:
        return self.n * (1 + sum(self.layout))

    def draw(self, first: int, count: int) -> Block:
        keys = self._keys
        design = self.covariates.draw(keys["covariates"], first, count) if self.covariates else ()
        shape = (count, self.layout.p, self.n) if self.model.kind == "multivariate" else (count, self.n)
        batch = Batch(np.empty(shape), *design)
        self.model.draw(self.values, new_streams(keys["response"], first, count), batch)
        if self.rate:
            outliers = Batch(np.empty(shape), *design)
            self.model.draw(self._outliers, new_streams(keys["outliers"], first, count), outliers)
            uniform_rows(new_streams(keys["choice"], first, count), uniform := np.empty((count, self.n)))
            np.copyto(
                batch.y, outliers.y, where=(uniform[:, None] if len(shape) == 3 else uniform) < self.rate
            )
        if self.censoring:
            batch = self.censoring.apply(batch, keys["censoring"], first)
        return Block(first, count, batch)


Generator = BuiltinGenerator | UserGenerator


def is_model(scenario: Scenario, reference: str) -> bool:
    """Whether `reference` names a `Model`, and not a user's own generator or estimator."""
    return reference not in scenario.functions or is_family(scenario.functions[reference].load())


def make_generator(scenario: Scenario, cell: Cell) -> Generator:
    return (BuiltinGenerator if is_model(scenario, cell.data["model"]) else UserGenerator)(scenario, cell)
