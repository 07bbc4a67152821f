"""The generalized inverse Gaussian distribution."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simbench.arrays import Floats
from simbench.distributions.hyperbolic import HyperbolicDistribution, checked_omega
from simbench.special.arguments import finite, positive
from simbench.special.bessel import log_scaled_bessel_k, peak_and_log_width
from simbench.special.logspace import log_ratio

_NARROW_FROM = 30.0  # the curvature of the log density of log Z at its peak
_GRID = np.linspace(-18, 18, 91)  # in standard deviations of log Z


class GIG(HyperbolicDistribution):
    """The density on z > 0 is proportional to z^(lam - 1)·exp(-(delta²/z + gamma²·z)/2).

    lam = -½ is the inverse Gaussian. SciPy calls it `geninvgauss(lam, delta*gamma, scale=delta/gamma)`.
    """

    lam: Floats
    delta: Floats
    gamma: Floats
    _omega: Floats
    _peak: Floats
    _log_width: Floats

    def __init__(self, lam: ArrayLike, delta: ArrayLike, gamma: ArrayLike) -> None:
        super().__init__(
            lam=finite("lam", lam), delta=positive("delta", delta), gamma=positive("gamma", gamma)
        )
        omega = checked_omega("delta*gamma", self.delta, self.gamma)
        peak, log_width = peak_and_log_width(self.lam, omega)
        self._hold(_omega=omega, _peak=peak, _log_width=log_width)

    def _support(self) -> tuple[Any, Any]:
        return 0.0, np.inf

    def _law(self) -> tuple[Any, ...]:
        return self._omega, self.lam, 0.0, self._peak, -self._log_width, 0.0, 0.0, 0.0, 0.0

    def _to_t(self, x: Floats) -> tuple[Floats, Floats]:
        return log_ratio(x, self.delta / self.gamma), np.log(x)

    def _from_t(self, t: Floats) -> Floats:
        root = np.exp(t / 2)  # exp(t) may be out of range when the result is not
        return self.delta / self.gamma * root * root

    def _log_moment(self, order: Any) -> Floats:
        """log E(Zγ/δ)^order"""
        return log_scaled_bessel_k(self.lam + order, self._omega) - log_scaled_bessel_k(self.lam, self._omega)

    def _moment(self, order: Floats) -> Floats:
        return np.exp(order * log_ratio(self.delta, self.gamma) + self._log_moment(order))

    def _stats(self) -> tuple[Any, Any, Any, Any]:
        curvature = np.hypot(self.lam, self._omega)
        log_mean, log_sd, skewness, kurtosis = np.where(
            curvature > _NARROW_FROM, self._narrow_moments(curvature), self._wide_moments()
        )
        return self._from_t(log_mean), self._from_t(log_sd) ** 2, skewness, kurtosis - 3

    def _wide_moments(self) -> Floats:
        """The logs of the mean and standard deviation of Zγ/δ, its skewness and its kurtosis."""
        log_mean, log_rms = self._log_moment(1), self._log_moment(2) / 2
        m1, m3, m4 = (np.exp(self._log_moment(k) - k * log_rms) for k in (1, 3, 4))
        second, third, fourth = 1 - m1**2, m3 - 3 * m1 + 2 * m1**3, m4 - 4 * m1 * m3 + 6 * m1**2 - 3 * m1**4
        return np.array([log_mean, log_rms + np.log(second) / 2, third / second**1.5, fourth / second**2])

    def _narrow_moments(self, curvature: Floats) -> Floats:
        """The same by the trapezoidal rule, for laws so narrow that raw moments would cancel."""
        v = _GRID / np.sqrt(curvature)[..., None]
        weights = np.exp(
            self.lam[..., None] * (v - np.sinh(v)) - 2 * curvature[..., None] * np.sinh(v / 2) ** 2
        )
        weights /= weights.sum(axis=-1, keepdims=True)
        shift = (weights * np.expm1(v)).sum(axis=-1)
        second, third, fourth = (
            (weights * (np.expm1(v) - shift[..., None]) ** k).sum(axis=-1) for k in (2, 3, 4)
        )
        log_mean, log_sd = self._peak + np.log1p(shift), self._peak + np.log(second) / 2
        return np.array([log_mean, log_sd, third / second**1.5, fourth / second**2])

    def _expected_shortfall(self, level: Floats) -> Floats:
        """z times the density is proportional to that of the next order."""
        below = GIG(self.lam + 1, self.delta, self.gamma).logcdf(self.ppf(level))
        return np.exp(np.log(self.mean()) + below - np.log(level))
