"""Every built-in model by name. A model's module is imported when it is first asked for."""

from functools import cache
from importlib import import_module

from simbench.errors import unknown
from simbench.models.base import Model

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
    "mv-gamma-normal": "mv_gamma_normal",
    "nig": "nwig",
    **{f"nwig{number}": "nwig" for number in range(1, 7)},
    "nwig": "nwig_general",
    "ghn": "half_t",
    "half-t": "half_t",
    "ght": "half_t",
}
MODEL_NAMES = tuple(_HOMES)


@cache
def get_model(name: str) -> Model:
    if name not in _HOMES:
        raise unknown("model", name, MODEL_NAMES)
    models = import_module(f"simbench.models.{_HOMES[name]}").MODELS
    return next(model for model in models if model.name == name)
