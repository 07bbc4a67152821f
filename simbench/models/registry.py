"""Finds a model by its name or its family. A model's module is imported when it is first asked for."""

import sys
from functools import cache, lru_cache
from importlib import import_module
from pathlib import Path
from typing import Any

from simbench.errors import InputError, unknown
from simbench.models.base import Model
from simbench.user_modules import is_reference, read_file, run_file

# name: the module of this package whose MODELS hold it
_HOMES = {
    "gn-regression": "gn_regression",
    "normal-regression": "gn_regression",
    "laplace-regression": "gn_regression",
    "huber-regression": "huber_regression",
    "normal": "gn",
    "gn": "gn",
    "gamma-normal": "gamma_normal",
    "gamma-lognormal": "gamma_normal",
    "truncated-gamma-normal": "truncated_gamma_normal",
    "mv-gamma-normal": "mv_gamma_normal",
    "nig": "nwig",
    **{f"nwig{number}": "nwig" for number in range(1, 7)},
    "nwig": "nwig_general",
    "ghn": "half_t",
    "half-t": "half_t",
    "ght": "half_t",
}
CATALOGUE = (
    *("exponential", "weibull", "gamma", "loglogistic", "burr", "lognormal", "logistic", "student-t"),
    *("skew-normal", "gev", "generalized-gamma", "gompertz", "inverse-gaussian", "gpd", "beta"),
    *("poisson", "negative-binomial", "bernoulli"),
)
MODEL_NAMES = (*_HOMES, *CATALOGUE)


def get_model(name: Any) -> Model:
    """The model with this name, of a `Family`, or of the one that "file.py:name" names."""
    if is_reference(name):
        name = _family_in(name)
    if is_family(name):
        return model_of(name)
    if isinstance(name, str) and name.lower().endswith(".py"):
        raise InputError(f'Name the family in the file too, as in "{name}:family".')
    if not isinstance(name, str) or name not in MODEL_NAMES:
        raise unknown("model", name, MODEL_NAMES)
    return _built_in(name)


@cache
def _built_in(name: str) -> Model:
    if name in CATALOGUE:
        from simbench.families.catalogue import FAMILIES

        return model_of(next(family for family in FAMILIES if family.name == name))
    models = import_module(f"simbench.models.{_HOMES[name]}").MODELS
    return next(model for model in models if model.name == name)


def is_family(value: Any) -> bool:
    """Without importing the formulas' machinery for a study that has none."""
    module = sys.modules.get("simbench.families.family")
    return module is not None and isinstance(value, module.Family)


@lru_cache(maxsize=64)
def model_of(family: Any) -> Model:
    from simbench.models.formula import FormulaModel

    return FormulaModel(family)


def _family_in(reference: str) -> Any:
    file, _, variable = reference.rpartition(":")
    module = run_file(file, *read_file(reference, Path()))
    found = getattr(module, variable, None)
    if not is_family(found):
        names = [name for name, value in vars(module).items() if is_family(value)]
        if found is not None:
            raise InputError(
                f"{variable!r} in {file} is not a simbench.Family. Make one of it: "
                f"family = Family(logpdf={variable}, support=..., parameters=...)."
            )
        raise unknown("family", variable, names, f"in {file}")
    return found
