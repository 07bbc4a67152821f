"""Keeps the module paths of earlier releases working, for users' programs and their pickles."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

# A former path within simbench, and the modules that hold its names now.
MOVED = {
    "data.cells": "data.column data.grid",
    "data.chronology": "data.values.chronology",
    "data.dates": "data.values.dates",
    "data.delimited": "data.formats.delimited data.formats.delimiter",
    "data.footer": "data.structure.footer",
    "data.header": "data.structure.header",
    "data.labels": "data.values.labels",
    "data.layout": "data.structure.layout",
    "data.numbers": "data.values.numbers",
    "data.parquet": "data.formats.parquet",
    "data.workbook": "data.formats.workbook",
    "distributions.order": "distributions.order_power",
    "distributions.positive": "distributions.log_moments",
    "distributions.truncated": "distributions.base distributions.truncation",
    "kernels.half_t_draws": "kernels.half_t.draws",
    "kernels.half_t_fit": "kernels.half_t.fit",
    "kernels.half_t_likelihood": "kernels.half_t.likelihood",
    "kernels.linking": "kernels.compiling.linking",
    "models.assessment": "risk.assessment",
    "models.backtests": "risk.backtests",
    "models.diagnostics": "fitting.diagnostics",
    "models.display": "fitting.display",
    "models.fitting": "fitting.api",
    "models.formulas": "fitting.formulas",
    "models.inputs": "fitting.inputs",
    "models.order": "models.gamma_order_base",
    "models.plots": "fitting.plots",
    "models.positive": "models.data_checks",
    "models.result": "fitting.result fitting.fitted",
    "models.returns": "models.data_checks",
    "models.risk_plots": "risk.plots",
    "models.risk_tables": "risk.tables",
    "models.tail_risk": "inference.tail_risk",
    "study.backends": "study.run.backends",
    "study.builtin_estimator": "study.compute.builtin_estimator",
    "study.bundled": "study.scenario.bundled",
    "study.canonical": "study.scenario.canonical",
    "study.changes": "study.run.changes",
    "study.columns": "study.store.arrow_columns",
    "study.covariates": "study.compute.covariates",
    "study.estimator": "study.compute.estimator",
    "study.folder": "study.run.preparation",
    "study.generators": (
        "study.compute.generators study.compute.blocks study.compute.user_generator study.compute.seeding"
    ),
    "study.loading": "study.scenario.loading",
    "study.locks": "study.run.locks",
    "study.manifest": "study.store.manifest",
    "study.measures": "inference.measures",
    "study.outcome": "study.compute.outcome",
    "study.parts": "study.store.parquet_files",
    "study.plan": "study.compute.plan",
    "study.progress": "study.run.progress",
    "study.published": "study.scenario.published",
    "study.ranges": "study.store.ranges",
    "study.replay": "study.run.replay",
    "study.runner": "study.run.runner",
    "study.scenario": "study.scenario.definition",
    "study.schedule": "study.run.schedule",
    "study.schema": "study.scenario.schema",
    "study.shards": "study.run.shards",
    "study.state": "study.store.completion",
    "study.stopping": "study.store.stopping",
    "study.store": "study.store.reader",
    "study.trial": "study.run.pilot",
    "study.user_estimator": "study.compute.user_estimator",
    "study.usercode": "study.scenario.usercode",
    "study.worker": "study.run.worker",
}
_NOW_PACKAGES = ("study.scenario", "study.store")  # these import as usual, and forward their former names


def _homes(module: str) -> list[str]:
    package, _, path = module.partition(".")
    return [f"simbench.{home}" for home in MOVED.get(path, "").split()] if package == "simbench" else []


def former_names(module: str) -> Callable[[str], Any]:
    """A `__getattr__` that offers the names, and the submodules, that `module` used to have."""

    def find(name: str) -> Any:
        if _homes(f"{module}.{name}"):
            return import_module(f"{module}.{name}")
        homes = map(import_module, _homes(module))
        if name == "__all__" and _homes(module):
            return [public for home in homes for public in vars(home) if not public.startswith("_")]
        # `from package import submodule` asks here first, and must not import the submodule's siblings.
        if not name.startswith("__") and not _is_submodule(module, name):
            for home in homes:
                if name in vars(home):
                    return vars(home)[name]
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


def _is_submodule(module: str, name: str) -> bool:
    return "__path__" in vars(sys.modules[module]) and find_spec(f"{module}.{name}") is not None


class _Finder:
    """Imports a module with one home as that very module, and a split one as a view of its parts."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if _homes(name) and name.partition(".")[2] not in _NOW_PACKAGES:
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        first, *others = _homes(module.__name__)
        if others:
            vars(module)["__getattr__"] = former_names(module.__name__)
        else:
            sys.modules[module.__name__] = import_module(first)


def install() -> None:
    sys.meta_path.insert(0, _Finder())
