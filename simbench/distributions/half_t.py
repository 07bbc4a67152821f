"""The generalized half-normal, half-t and generalized half-t lifetime distributions."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from simbench.arrays import Floats, Words
from simbench.distributions.log_moments import PositiveDistribution
from simbench.kernels.half_t.draws import half_t_rows
from simbench.kernels.streams import sampler_work
from simbench.special import incomplete_gamma, student
from simbench.special.arguments import positive
from simbench.special.logspace import LOG_HALF, Tails, log_ratio

_HALF = np.array(0.5)


class _FoldedPower(PositiveDistribution):
    """T = λ·W^(1/α) with W = |t_ν| and λ = θ·exp(_log_stretch). The work is done on z = log W."""

    alpha: Floats
    theta: Floats
    nu: Floats
    _log_stretch: Floats

    @property
    def _log_scale(self) -> Floats:
        return np.log(self.theta) + self._log_stretch

    def _log_relative(self, x: Floats) -> Floats:
        return log_ratio(x, self.theta) - self._log_stretch

    def _log_folded_density(self, z: Floats) -> Floats:
        return student.log_folded_density(self.nu, z)

    def _logpdf(self, x: Floats) -> Floats:
        y = self._log_relative(x)
        power = np.where(self.alpha == 1, 0.0, (self.alpha - 1) * y)
        return np.log(self.alpha) - self._log_scale + power + self._log_folded_density(self.alpha * y)

    def _log_tails(self, x: Floats) -> Tails:
        return student.log_tails(self.nu, self.alpha * self._log_relative(x))

    def _log_hazard(self, x: Floats) -> Floats:
        return student.log_hazard(self.nu, self.alpha * self._log_relative(x)) + log_ratio(self.alpha, x)

    def _log_quantile(self, log_p: Floats, upper: bool) -> Floats:
        return self._log_scale + student.log_quantile(self.nu, log_p, upper) / self.alpha

    def _quantile(self, log_p: Floats, upper: bool) -> Floats:
        return np.exp(self._log_quantile(log_p, upper))

    def _log_moment(self, order: Floats) -> Floats:
        """For a half-normal W. A heavier tail adds a term."""
        power = order / self.alpha
        return order * self._log_scale - power / 2 * LOG_HALF + gammaln((power + 1) / 2) - gammaln(0.5)

    def _draw(self, streams: Words, out: Floats) -> None:
        half_t_rows(streams, float(self.alpha), float(self._log_scale), float(self.nu), out, sampler_work())


class GHN(_FoldedPower):
    """The generalized half-normal: T = θ·|N(0, 1)|^(1/α)."""

    def __init__(self, alpha: ArrayLike, theta: ArrayLike = 1.0) -> None:
        super().__init__(alpha=positive("alpha", alpha), theta=positive("theta", theta))
        self._hold(nu=np.inf, _log_stretch=0.0)

    def _log_gamma_variable(self, x: Floats) -> Floats:
        """The logarithm of W²/2, which is Gamma(½)."""
        return 2 * self.alpha * self._log_relative(x) + LOG_HALF

    def _log_folded_density(self, z: Floats) -> Floats:
        return 0.5 * math.log(2 / math.pi) - np.exp(2 * z + LOG_HALF)

    def _log_tails(self, x: Floats) -> Tails:
        return incomplete_gamma.log_tails(_HALF, self._log_gamma_variable(x))

    def _log_hazard(self, x: Floats) -> Floats:
        return incomplete_gamma.log_hazard(_HALF, self._log_gamma_variable(x)) + log_ratio(2 * self.alpha, x)

    def _log_quantile(self, log_p: Floats, upper: bool) -> Floats:
        return self._log_scale + (incomplete_gamma.log_quantile(_HALF, log_p, upper) - LOG_HALF) / (
            2 * self.alpha
        )


class _HeavyTailed(_FoldedPower):
    eta: Floats

    def _has_moment(self, order: Floats) -> Any:
        return order < self.eta

    def _log_moment(self, order: Floats) -> Floats:
        mixing = student.log_gamma_ratio(self.nu / 2, -order / self.alpha / 2)
        return super()._log_moment(order) + mixing


class HalfT(_HeavyTailed):
    """T = θ·|t_η|. Moments exist below the order η."""

    def __init__(self, theta: ArrayLike, eta: ArrayLike) -> None:
        super().__init__(theta=positive("theta", theta), eta=positive("eta", eta))
        self._hold(alpha=1.0, nu=self.eta, _log_stretch=0.0)


class GHT(_HeavyTailed):
    """The generalized half-t of Bulut, Jamalizadeh, Doğru and Arslan. Moments exist below the order η.

    T = λ·|t_ν|^(1/α) with ν = η/α and λ = θ·√(η/β)·(2/ν)^(1/2α), so θ and β act only through θ/√β.
    α = 1 with β = 2 is `HalfT`.
    """

    beta: Floats

    def __init__(self, alpha: ArrayLike, theta: ArrayLike, eta: ArrayLike, beta: ArrayLike = 1.0) -> None:
        given = {"alpha": alpha, "theta": theta, "eta": eta, "beta": beta}
        super().__init__(**{name: positive(name, value) for name, value in given.items()})
        nu = self.eta / self.alpha
        self._hold(nu=nu, _log_stretch=(np.log(self.eta / self.beta) - np.log(nu / 2) / self.alpha) / 2)
