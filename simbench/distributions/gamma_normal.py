"""The γ-order generalized normal of Kitsos, Vassiliadis and Toulias, and its log-normal variant."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel, gammaln, logsumexp

from simbench.arrays import Floats, Words
from simbench.distributions.generalized_normal import ExponentialPower
from simbench.distributions.log_moments import PositiveDistribution
from simbench.distributions.order_power import checked_order, log_stretch, power_of
from simbench.kernels.exponential_power import fill_log_partial_means, fill_log_radii
from simbench.special.arguments import finite, positive
from simbench.special.logspace import LOG_HALF, Tails, log_complement

_MOST_SERIES_TERMS = 2**20
_LOG_HOPELESS = 1e4  # a moment beyond it overflows even as a skewness or kurtosis


class GammaNormal(ExponentialPower):
    """The density ∝ exp(-|(x - μ)/σ|^s / s) with s = order/(order - 1).

    Order 1 is the uniform on μ ± σ, 2 the normal and ±inf the Laplace. Negative orders have heavier tails.
    """

    order: Floats

    def __init__(self, mu: ArrayLike = 0.0, sigma: ArrayLike = 1.0, order: ArrayLike = 2.0) -> None:
        super().__init__(mu=finite("mu", mu), sigma=positive("sigma", sigma), order=checked_order(order))
        s = power_of(self.order)
        self._hold(s=s, _log_stretch=log_stretch(s))

    def cdf_bounds(self, x: ArrayLike) -> tuple[Any, Any]:
        """Elementary lower and upper bounds on the cdf. They meet at the uniform and the Laplace.

        Above μ they are ½ + ½(1 - exp(-k·z^s))^(1/s) with z = (x - μ)/σ, at k = 1/s and k = Γ(1 + 1/s)^-s/s.
        """
        first = self._map("x", x, lambda law, x: law._bound(x, 0.0))
        second = self._map("x", x, lambda law, x: law._bound(x, gammaln(1 + 1 / law.s)))
        return np.minimum(first, second), np.maximum(first, second)

    def _bound(self, x: Floats, log_shrink: Any) -> Floats:
        log_distance = self._log_distance(x) - log_shrink
        log_power = self.s * log_distance
        log_inside = np.where(log_power < -40, log_distance, log_complement(-np.exp(log_power)) / self.s)
        tail = -np.expm1(np.where(log_distance == 0, log_complement(np.array(-1.0)) / self.s, log_inside)) / 2
        return np.where(x > self.mu, 1 - tail, abs(tail))


class GammaLogNormal(PositiveDistribution):
    """The law of exp(X) for X ~ `GammaNormal(mu, sigma, order)`.

    At negative orders no moment exists, and at order ±inf only those below 1/σ do.
    """

    mu: Floats
    sigma: Floats
    order: Floats

    def __init__(self, mu: ArrayLike = 0.0, sigma: ArrayLike = 1.0, order: ArrayLike = 2.0) -> None:
        self._log = GammaNormal(mu, sigma, order)
        super().__init__(mu=self._log.mu, sigma=self._log.sigma, order=self._log.order)

    def _rearranged(self, change: Callable[[Floats], Floats]) -> Self:
        other = super()._rearranged(change)
        other._log = self._log._rearranged(change)
        return other

    def _support(self) -> tuple[Any, Any]:
        lower, upper = self._log._support()
        return np.exp(lower), np.exp(upper)

    def _logpdf(self, x: Floats) -> Floats:
        s = self._log.s
        rate = np.where(s == 1, 1 / self.sigma, np.where(s > 1, np.inf, 0.0))  # of decay in log x
        at_zero = np.where(rate == 1, LOG_HALF - self.mu, (1 - rate) * np.inf)
        return np.where(x > 0, self._log._logpdf(np.log(x)) - np.log(x), at_zero)

    def _log_tails(self, x: Floats) -> Tails:
        return self._log._log_tails(np.log(x))

    def _log_hazard(self, x: Floats) -> Floats:
        return self._log._log_hazard(np.log(x)) - np.log(x)

    def _log_radius(self, log_p: Floats) -> Floats:
        """That of the logarithm's law, but faster: after exp, a radius near 0 needs no relative accuracy."""
        result = np.empty(log_p.size)
        fill_log_radii(np.full(log_p.size, self._log.s), log_p, result)
        return self._log._fill(result, np.isnan(result), GammaNormal._log_radius, log_p)

    def _log_quantile(self, log_p: Floats, upper: bool) -> Floats:
        distance = self.sigma * np.exp(self._log._log_stretch + self._log_radius(log_p))
        return self.mu + distance if upper else self.mu - distance

    def _quantile(self, log_p: Floats, upper: bool) -> Floats:
        return np.exp(self._log_quantile(log_p, upper))

    def _expected_shortfall(self, level: Floats) -> Floats:
        log, log_mean = self._log, np.empty(level.size)
        log_radius = self._log_radius(np.log(np.minimum(level, 1 - level)))
        uniform = log.s == np.inf
        log_width, s = np.full(level.size, log._log_width), np.full(level.size, np.where(uniform, 1.0, log.s))
        fill_log_partial_means(log_width, s, log_radius, level, log_mean)
        span = 2 * self.sigma * level
        result = np.exp(self.mu + np.where(uniform, span - self.sigma + np.log(exprel(-span)), log_mean))
        return self._fill(result, np.isnan(result), PositiveDistribution._expected_shortfall, level)

    def _has_moment(self, order: Floats) -> Any:
        return (self._log.s > 1) | ((self._log.s == 1) & (order * self.sigma < 1))

    def _log_moment(self, order: Floats) -> Floats:
        return np.array([_log_generating(self._log._take(i), k) for i, k in enumerate(order)])

    def _draw(self, streams: Words, out: Floats) -> None:
        self._log._draw(streams, out)
        np.exp(out, out=out)


def _log_generating(law: GammaNormal, order: float) -> float:
    """log E[exp(order·X)] for scalar parameters, from the power series, whose terms are all positive."""
    shift = float(order * law.mu)
    if law.s == 1:
        return shift - float(np.log1p(-order * law.sigma) + np.log1p(order * law.sigma))
    count = 64
    while True:
        even = 2.0 * np.arange(count)
        terms = even * (np.log(order) + law._log_width) - gammaln(even + 1) + law._log_absolute_moment(even)
        result = shift + float(logsumexp(terms))
        if terms[-1] < terms.max() - 50:
            return result
        if count >= _MOST_SERIES_TERMS:
            return np.inf if terms.max() > _LOG_HOPELESS else np.nan
        count *= 4
