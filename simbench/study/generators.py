"""Makes data that depend only on the seed, the cell's data parameters and the replicate's number."""

import copy
import random
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simbench.arrays import Floats
from simbench.errors import InputError
from simbench.kernels.streams import new_streams, uniform_rows
from simbench.models.base import Batch
from simbench.models.registry import get_model
from simbench.models.spec import PROBABILITY
from simbench.study.canonical import stream_key
from simbench.study.covariates import Covariates
from simbench.study.scenario import Cell, Scenario
from simbench.study.schema import nest
from simbench.study.usercode import USER_ERRORS


@dataclass(frozen=True)
class RegressionData:
    """How a built-in regression's data reach a user's estimator. X and Z are n × columns, intercept first."""

    y: Floats
    X: Floats
    Z: Floats


@dataclass(frozen=True)
class Block:
    """The data of consecutive replicates: a batch, or whatever a user's generator returned or raised."""

    first: int
    count: int
    content: Batch | list[Any]

    def data_set(self, index: int) -> Any:
        """One replicate as a user's function sees it; a copy, since the function may change it."""
        if isinstance(self.content, list):
            if isinstance(self.content[index], BaseException):
                raise self.content[index]
            return copy.deepcopy(self.content[index])
        y, X, Z = self.content.y[index].T.copy(), self.content.X, self.content.Z
        return y if X is None or Z is None else RegressionData(y, X[index].T.copy(), Z[index].T.copy())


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


class UserGenerator:
    def __init__(self, scenario: Scenario, cell: Cell) -> None:
        self.parameters = nest(cell.data)
        self.function, self.n = scenario.functions[self.parameters.pop("model")], self.parameters.pop("n")
        self.function.check_call(2, self.parameters, "f(rng, n, **parameters)")
        self.key = stream_key(scenario.seed, self.function.name, self.n, self.parameters)
        self.values_per_replicate = self.n

    def truth(self) -> dict[str, float]:
        """Its numeric parameters; a list such as beta gives beta0, beta1 and so on."""
        named = {}
        for name, value in self.parameters.items():
            named.update(
                {f"{name}{j}": v for j, v in enumerate(value)} if isinstance(value, list) else {name: value}
            )
        return {name: float(value) for name, value in named.items() if type(value) in (int, float)}

    def draw(self, first: int, count: int) -> Block:
        function, drawn = self.function.load(), []
        with global_generators_restored():
            for replicate in range(first, first + count):
                seed_global_generators(self.key, replicate)
                rng = np.random.default_rng([self.key, replicate])
                try:
                    # Copied, since a generator may hand out one buffer again and again.
                    drawn.append(copy.deepcopy(function(rng, self.n, **copy.deepcopy(self.parameters))))
                except USER_ERRORS as error:
                    drawn.append(error)
        return Block(first, count, drawn)


Generator = BuiltinGenerator | UserGenerator


def make_generator(scenario: Scenario, cell: Cell) -> Generator:
    return (UserGenerator if cell.data["model"] in scenario.functions else BuiltinGenerator)(scenario, cell)


def seed_global_generators(key: int, replicate: int) -> None:
    """Code that draws from `np.random` or `random` rather than its `rng` is then reproducible too."""
    np.random.seed([key & 0xFFFFFFFF, key >> 32, replicate & 0xFFFFFFFF, replicate >> 32])
    random.seed(key << 64 | replicate)


@contextmanager
def global_generators_restored() -> Iterator[None]:
    states = np.random.get_state(), random.getstate()
    try:
        yield
    finally:
        np.random.set_state(states[0])
        random.setstate(states[1])
