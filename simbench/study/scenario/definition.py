"""A resolved scenario: all that defines a study, with the content of the files it names. And its cells."""

import itertools
import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from simbench.errors import InputError
from simbench.study.scenario.canonical import digest, label
from simbench.study.scenario.usercode import UserFunction

SAME_MODEL = "same"  # as an estimator's model: that of the cell's generator
DEFAULT_LEVEL = 0.95
_LONGEST_NAME = 100


@dataclass(frozen=True)
class EstimatorSpec:
    name: str
    model: str
    known: list[str] = field(default_factory=list)
    fixed: dict[str, Any] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)  # those that differ from the model's defaults
    defaults: dict[str, Any] = field(default_factory=dict)  # the others, for the record
    timeout: float | None = None  # seconds for one replicate; no part of the recipe
    stem: str | None = None  # the name of the entry whose `sweep` made this estimator
    swept: dict[str, Any] = field(default_factory=dict)  # and its levels there


@dataclass(frozen=True)
class StopRule:
    mcse: float
    measure: str
    parameters: list[str] | None
    min_replicates: int


@dataclass(frozen=True, slots=True)
class Cell:
    """One set of data parameters. Nested keys are flat here: "contamination.rate"."""

    id: str
    keys: dict[str, Any]  # the swept keys, as their columns hold them
    data: dict[str, Any]

    @property
    def n(self) -> int:
        return self.data["n"]

    def __str__(self) -> str:
        return describe(self.keys)


def describe(keys: Mapping[str, Any]) -> str:
    """A cell as `--cell` takes it."""
    return (
        ",".join(f"{key}={label(value)}" for key, value in keys.items() if value is not None)
        or "(the only cell)"
    )


@dataclass(frozen=True)
class Scenario:
    name: str
    seed: int
    replicates: int
    data: dict[str, Any]
    cases: list[dict[str, Any]]
    sweep: dict[str, list[Any]]
    estimators: list[EstimatorSpec]
    truth: dict[str, Any]
    stop: StopRule | None
    published: str | None  # the text of the CSV file
    covariates: dict[str, list[float]]  # the columns read from the covariates' file
    functions: dict[str, UserFunction]  # by the reference that names them
    source: str | None  # the scenario as the user named it; None for a dict
    level: float = DEFAULT_LEVEL  # of every interval; tests reject below 1 - level
    labels: dict[str, str] = field(default_factory=dict)  # how the report shows a name
    imported: list[str] | None = None  # of replicates computed elsewhere: the arguments of `summarize`

    @cached_property
    def key_types(self) -> dict[str, str]:
        """The swept keys in order, each with its column's type: integer (n only), number, boolean or text."""
        types = {}
        for key in dict.fromkeys(itertools.chain(*self.cases, self.sweep)):
            levels = self.sweep.get(key) or [case.get(key, self.data.get(key)) for case in self.cases]
            whole = key == "n" and all(type(level) is int for level in levels)
            types[key] = "integer" if whole else column_kind(levels)
        return types

    @cached_property
    def cells(self) -> list[Cell]:
        cells = []
        for case, *levels in itertools.product(self.cases or [{}], *self.sweep.values()):
            data = {**self.data, **case, **dict(zip(self.sweep, levels, strict=True))}
            keys = {key: in_column(data.get(key), kind) for key, kind in self.key_types.items()}
            cells.append(Cell(digest(keys), keys, data))
        return cells

    def estimator(self, name: str) -> EstimatorSpec:
        return next(spec for spec in self.estimators if spec.name == name)

    def code_hash(self, reference: Any) -> str | None:
        function = self.functions.get(reference) if isinstance(reference, str) else None
        return function.fingerprint if function else None

    @cached_property
    def covariates_hash(self) -> str | None:
        return digest(self.covariates) if self.covariates else None

    @cached_property
    def _shared_recipe(self) -> str:
        truth_code = {name: self.code_hash(value) for name, value in self.truth.items()}
        return digest(self.seed, self.truth, truth_code, self.covariates_hash)

    def recipe(self, cell: Cell, spec: EstimatorSpec) -> str:
        """A hash of all that gives this estimator's rows in this cell their meaning."""
        estimator = [spec.model, self.code_hash(spec.model), sorted(spec.known), spec.fixed, spec.options]
        return digest(self._shared_recipe, cell.data, self.code_hash(cell.data["model"]), estimator)

    def to_record(self, folder: Path) -> dict[str, Any]:
        """For the manifest in `folder`."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__} | {
            "estimators": [
                {key: value for key, value in asdict(spec).items() if key != "timeout"}
                for spec in self.estimators
            ],
            "stop": asdict(self.stop) if self.stop else None,
            "functions": {name: function.to_record(folder) for name, function in self.functions.items()},
        }

    def supplement(self) -> dict[str, Any]:
        """What the manifest holds beside the record, where a reader may pass over it."""
        return {
            "timeouts": {spec.name: spec.timeout for spec in self.estimators if spec.timeout},
            "ingredients": {name: function.ingredients for name, function in self.functions.items()},
        }

    @classmethod
    def from_record(
        cls, record: dict[str, Any], folder: Path, supplement: Mapping[str, Any] | None = None
    ) -> "Scenario":
        timeouts, ingredients = ((supplement or {}).get(key, {}) for key in ("timeouts", "ingredients"))
        converted: dict[str, Any] = {
            "estimators": [
                EstimatorSpec(**spec, timeout=timeouts.get(spec["name"])) for spec in record["estimators"]
            ],
            "stop": StopRule(**record["stop"]) if record["stop"] else None,
            "functions": {
                name: UserFunction.from_record(f | {"ingredients": ingredients.get(name)}, folder)
                for name, f in record["functions"].items()
            },
        }
        return cls(**(record | converted))


def check_name(name: str) -> str:
    if (
        re.search(r'[/\\:*?"<>|]|^[.\s]|[.\s]$', name)
        or not name.isprintable()
        or not 0 < len(name) <= _LONGEST_NAME
    ):
        raise InputError(
            f"The study's name {name!r} must serve as one folder name inside the results folder: at most "
            f'{_LONGEST_NAME} characters, none of / \\ : * ? " < > |, and no dot or space at either end.'
        )
    return name


def column_kind(levels: Iterable[Any]) -> str:
    kinds = {type(level) for level in levels if level is not None}
    return "boolean" if kinds == {bool} else "number" if kinds <= {int, float} else "text"


def in_column(value: Any, kind: str) -> Any:
    if value is None or kind in ("integer", "boolean"):
        return value
    return float(value) if kind == "number" else label(value)
