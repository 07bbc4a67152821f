"""Special functions that stay accurate where SciPy's underflow or overflow."""

from typing import TYPE_CHECKING

from simbench.lazy import lazy_attributes

if TYPE_CHECKING:
    from simbench.special.bessel import log_bessel_k
    from simbench.special.erf import generalized_erf

__all__ = ["generalized_erf", "log_bessel_k"]

_HOMES = {"generalized_erf": "erf", "log_bessel_k": "bessel"}

__getattr__ = lazy_attributes(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
