"""The generalized normal, or exponential power, distribution."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import comb, gammaln

from simbench.arrays import Floats, Words
from simbench.distributions.base import Distribution
from simbench.kernels.streams import generalized_normal_rows, sampler_work
from simbench.special import incomplete_gamma
from simbench.special.arguments import finite, positive
from simbench.special.logspace import LOG_HALF, Tails, log_complement, log_ratio


class ExponentialPower(Distribution):
    """The density ∝ exp(-|(x - mu)/width|^s), so that |(X - mu)/width|^s ~ Gamma(1/s).

    The width is sigma·exp(_log_stretch), which need not be within the range of doubles.
    s = inf is the uniform on mu ± sigma.
    """

    mu: Floats
    sigma: Floats
    s: Floats
    _log_stretch: Floats

    @property
    def _log_width(self) -> Floats:
        return np.log(self.sigma) + self._log_stretch

    def _log_distance(self, x: Floats) -> Floats:
        return log_ratio(abs(x - self.mu), self.sigma) - self._log_stretch

    def _log_absolute_moment(self, order: Any) -> Floats:
        """log E|(X - mu)/width|^order, in a form that holds at s = inf."""
        return gammaln(1 + (order + 1) / self.s) - gammaln(1 + 1 / self.s) - np.log1p(order)

    def _support(self) -> tuple[Any, Any]:
        reach = np.where(self.s == np.inf, self.sigma, np.inf)
        return self.mu - reach, self.mu + reach

    def _logpdf(self, x: Floats) -> Floats:
        exponent = np.where(self.s == np.inf, 0.0, np.exp(self.s * self._log_distance(x)))
        return LOG_HALF - self._log_width - gammaln(1 + 1 / self.s) - exponent

    def _log_outside(self, x: Floats) -> Floats:
        """log P(|X - mu| > |x - mu|)."""
        log_distance = self._log_distance(x)
        curved = incomplete_gamma.log_tails(1 / self.s, self.s * log_distance)[1]
        return np.where(self.s == np.inf, log_complement(log_distance), curved)

    def _log_tails(self, x: Floats) -> Tails:
        tail = LOG_HALF + self._log_outside(x)
        return np.where(x <= self.mu, tail, 0.0), np.where(x <= self.mu, 0.0, tail)

    def _log_hazard(self, x: Floats) -> Floats:
        log_power = self.s * self._log_distance(x)
        outer = incomplete_gamma.log_hazard(1 / self.s, log_power) + np.log(self.s) - np.log(x - self.mu)
        return np.where((x > self.mu) & (log_power > 0), outer, super()._log_hazard(x))

    def _log_radius(self, log_p: Floats) -> Floats:
        """log |(x - mu)/width| where one tail has probability p ≤ ½."""
        curved = incomplete_gamma.log_quantile(1 / self.s, log_p - LOG_HALF, upper=True) / self.s
        return np.where(self.s == np.inf, log_complement(log_p - LOG_HALF), curved)

    def _quantile(self, log_p: Floats, upper: bool) -> Floats:
        distance = self.sigma * np.exp(self._log_stretch + self._log_radius(log_p))
        return self.mu + distance if upper else self.mu - distance

    def _expected_shortfall(self, level: Floats) -> Floats:
        # By symmetry the part between the two opposite quantiles has mean mu.
        log_tail = np.log(np.minimum(level, 1 - level))
        share = incomplete_gamma.log_tails(2 / self.s, self.s * self._log_radius(log_tail))[1]
        share = np.where(self.s == np.inf, np.log(4 * level) + np.log1p(-level), share)
        log_mean = self._log_width + self._log_absolute_moment(1)
        return self.mu - np.exp(log_mean + share + LOG_HALF - np.log(level))

    def _moment(self, order: Floats) -> Floats:
        result = self.mu**order
        for even in range(2, int(order.max()) + 1, 2):
            weight = np.where(even <= order, comb(order, even) * self.mu ** (order - even), 0.0)
            central = np.exp(even * self._log_width + self._log_absolute_moment(even))
            result = result + np.where(weight == 0, 0.0, weight * central)
        return result

    def _stats(self) -> tuple[Any, Any, Any, Any]:
        second, fourth = self._log_absolute_moment(2), self._log_absolute_moment(4)
        return self.mu, np.exp(2 * self._log_width + second), 0.0, np.exp(fourth - 2 * second) - 3

    def _draw(self, streams: Words, out: Floats) -> None:
        log_width = math.log(self.sigma) + float(self._log_stretch)
        generalized_normal_rows(streams, float(self.s), log_width, out, sampler_work())
        out += self.mu


class GeneralizedNormal(ExponentialPower):
    """f(x) = s/(2σΓ(1/s)) · exp(-|(x - μ)/σ|^s), SciPy's `gennorm(s, mu, sigma)`.

    s = 1 is the Laplace, and s = 2 the normal with variance σ²/2.
    """

    def __init__(self, mu: ArrayLike = 0.0, sigma: ArrayLike = 1.0, s: ArrayLike = 2.0) -> None:
        super().__init__(mu=finite("mu", mu), sigma=positive("sigma", sigma), s=positive("s", s))
        self._hold(_log_stretch=0.0)
