"""Makes data that depend only on the seed, the cell's data parameters and the replicate's number."""

from functools import cached_property
from typing import Any

import numpy as np

from simbench.errors import InputError
from simbench.kernels.streams import new_streams, uniform_rows
from simbench.models.base import Batch
from simbench.models.registry import get_model
from simbench.models.spec import PROBABILITY
from simbench.study.compute.blocks import Block
from simbench.study.compute.covariates import Covariates
from simbench.study.compute.user_generator import UserGenerator
from simbench.study.scenario.canonical import stream_key
from simbench.study.scenario.definition import Cell, Scenario
from simbench.study.scenario.schema import nest


class BuiltinGenerator:
    def __init__(self, scenario: Scenario, cell: Cell) -> None:
        given = nest(cell.data)
        self.model, self.n = get_model(given.pop("model")), given.pop("n")
        if not self.model.generates:
            raise InputError(f"Model {self.model.name!r} is an estimator only; it cannot generate data.")
        contamination, covariates = (given.pop(table, {}) for table in ("contamination", "covariates"))
        if not isinstance(contamination, dict) or not isinstance(covariates, dict):
            raise InputError(
                "contamination and covariates are tables: [data.contamination], [data.covariates]."
            )
        self.values = self.model.check_values(given)
        self.layout = self.model.layout(self.values)
        self.rate, self._outliers = self._contamination(contamination, given)
        self.covariates = None
        if self.model.kind == "regression":
            self.covariates = Covariates(covariates, scenario.covariates, self.layout, self.n, scenario.seed)
        elif covariates:
            raise InputError(
                f"Model {self.model.name!r} has no covariates, so it takes no [data.covariates]."
            )
        self._seed = scenario.seed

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
        return {use: stream_key(self.key, use) for use in ("covariates", "response", "outliers", "choice")}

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
        return Block(first, count, batch)


Generator = BuiltinGenerator | UserGenerator


def is_model(scenario: Scenario, reference: str) -> bool:
    """Whether `reference` names a `Model`, and not a user's own generator or estimator."""
    return reference not in scenario.functions


def make_generator(scenario: Scenario, cell: Cell) -> Generator:
    return (BuiltinGenerator if is_model(scenario, cell.data["model"]) else UserGenerator)(scenario, cell)
