"""A Numba-accelerated Monte Carlo workbench for studying estimators."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from simbench.errors import InputError

if TYPE_CHECKING:
    from simbench.api import Study, load, run
    from simbench.models.fitting import fit
    from simbench.models.result import Fit

__version__ = "0.1.0"
__all__ = ["Fit", "InputError", "Study", "fit", "load", "run"]

# Loaded on first use, so that `simbench --help` does not wait for NumPy and Numba.
_HOMES = {"Study": "api", "load": "api", "run": "api", "fit": "models.fitting", "Fit": "models.result"}
_SUBMODULES = ("data", "distributions", "risk", "special")


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"simbench.{_HOMES[name]}"), name)
    if name in _SUBMODULES:
        return import_module(f"simbench.{name}")
    raise AttributeError(f"module 'simbench' has no attribute {name!r}")
