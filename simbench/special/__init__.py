"""Special functions that stay accurate where SciPy's underflow or overflow."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from simbench.special.bessel import log_bessel_k
    from simbench.special.erf import generalized_erf

__all__ = ["generalized_erf", "log_bessel_k"]

_HOMES = {"generalized_erf": "erf", "log_bessel_k": "bessel"}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
