"""Frozen distributions in SciPy's manner. A family's module is imported when it is first asked for."""

from typing import TYPE_CHECKING

from simbench.lazy import lazy_attributes

if TYPE_CHECKING:
    from simbench.distributions.gamma_normal import GammaLogNormal, GammaNormal
    from simbench.distributions.generalized_normal import GeneralizedNormal
    from simbench.distributions.gig import GIG
    from simbench.distributions.half_t import GHN, GHT, HalfT
    from simbench.distributions.mv_gamma_normal import MultivariateGammaNormal
    from simbench.distributions.nwig import NIG, NWIG, GeneralNWIG
    from simbench.distributions.scale_estimate import scale_estimate_law
    from simbench.distributions.weighted_inverse_gaussian import WeightedInverseGaussian

__all__ = [
    "GHN",
    "GHT",
    "GIG",
    "NIG",
    "NWIG",
    "GammaLogNormal",
    "GammaNormal",
    "GeneralNWIG",
    "GeneralizedNormal",
    "HalfT",
    "MultivariateGammaNormal",
    "WeightedInverseGaussian",
    "scale_estimate_law",
]

_HOMES = {
    "GeneralizedNormal": "generalized_normal",
    "GammaNormal": "gamma_normal",
    "GammaLogNormal": "gamma_normal",
    "MultivariateGammaNormal": "mv_gamma_normal",
    "GIG": "gig",
    "NIG": "nwig",
    "NWIG": "nwig",
    "GeneralNWIG": "nwig",
    "WeightedInverseGaussian": "weighted_inverse_gaussian",
    "scale_estimate_law": "scale_estimate",
    "GHN": "half_t",
    "HalfT": "half_t",
    "GHT": "half_t",
}

__getattr__ = lazy_attributes(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
