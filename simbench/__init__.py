"""A Numba-accelerated Monte Carlo workbench for studying estimators."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from simbench import moved
from simbench.errors import InputError
from simbench.version import __version__ as __version__

if TYPE_CHECKING:
    from simbench.api import Study, load, run, summarize
    from simbench.families.family import Family
    from simbench.fitting.api import fit
    from simbench.fitting.result import Fit
    from simbench.inference.theory import derive
    from simbench.study.compute.sample import Sample

__all__ = ["Family", "Fit", "InputError", "Sample", "Study", "derive", "fit", "load", "run", "summarize"]

# Loaded on first use, so that `simbench --help` does not wait for NumPy and Numba.
_HOMES = {
    "Study": "api",
    "load": "api",
    "run": "api",
    "summarize": "api",
    "Sample": "study.compute.sample",
    "fit": "fitting.api",
    "Fit": "fitting.result",
    "Family": "families.family",
    "derive": "inference.theory",
}
_SUBMODULES = ("data", "distributions", "risk", "special")

moved.install()


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"simbench.{_HOMES[name]}"), name)
    if name in _SUBMODULES:
        return import_module(f"simbench.{name}")
    raise AttributeError(f"module 'simbench' has no attribute {name!r}")
