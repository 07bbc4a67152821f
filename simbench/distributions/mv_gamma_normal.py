"""The multivariate γ-order generalized normal."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular
from scipy.special import gammaln

from simbench.arrays import Floats
from simbench.distributions.log_moments import PositiveDistribution
from simbench.distributions.order_power import checked_order, log_stretch, power_of
from simbench.distributions.sampling import sample_shape, streams_from
from simbench.distributions.scatter import scatter_factor
from simbench.errors import InputError
from simbench.kernels.elliptical.draws import draw_rows
from simbench.kernels.streams import sampler_work
from simbench.special import incomplete_gamma
from simbench.special.arguments import finite, numbers
from simbench.special.logspace import Tails, log_complement


class Radius(PositiveDistribution):
    """The Mahalanobis distance R in p dimensions, for which R^s/s ~ Gamma(p/s)."""

    p: Floats
    s: Floats

    def _log_gamma_variable(self, x: Floats) -> Floats:
        return self.s * np.log(x) - np.log(self.s)

    def _log_kernel(self, x: Floats) -> Floats:
        """The log density of the points at distance x, if the unit ball had volume 1."""
        exponent = np.where(self.s == np.inf, np.where(x > 1, np.inf, 0 * x), x**self.s / self.s)
        return -exponent - gammaln(1 + self.p / self.s) - self.p * log_stretch(self.s)

    def _support(self) -> tuple[Any, Any]:
        return 0.0, np.where(self.s == np.inf, 1.0, np.inf)

    def _logpdf(self, x: Floats) -> Floats:
        return np.log(self.p) + np.where(self.p == 1, 0.0, (self.p - 1) * np.log(x)) + self._log_kernel(x)

    def _log_tails(self, x: Floats) -> Tails:
        if self.s == np.inf:
            return self.p * np.log(x), log_complement(self.p * np.log(x))
        return incomplete_gamma.log_tails(self.p / self.s, self._log_gamma_variable(x))

    def _quantile(self, log_p: Floats, upper: bool) -> Floats:
        if self.s == np.inf:
            return np.exp((log_complement(log_p) if upper else log_p) / self.p)
        return np.exp(
            log_stretch(self.s) + incomplete_gamma.log_quantile(self.p / self.s, log_p, upper) / self.s
        )

    def _log_moment(self, order: Floats) -> Floats:
        gammas = gammaln(1 + (self.p + order) / self.s) - gammaln(1 + self.p / self.s)
        return order * log_stretch(self.s) + gammas - np.log1p(order / self.p)


class MultivariateGammaNormal:
    """The density ∝ exp(-Q^(s/2)/s) with Q = (x - μ)'Σ⁻¹(x - μ) and s = order/(order - 1).

    `mu` is (p,), `sigma` is the (p, p) scatter matrix Σ, and points are (..., p). Order 1 is the uniform on
    the ellipsoid Q ≤ 1, and order 2 the normal. `radius` is the univariate law of `distance(X)` = √Q: its
    cdf and quantiles give the probabilities of ellipsoids.
    """

    def __init__(self, mu: ArrayLike, sigma: ArrayLike, order: ArrayLike = 2.0) -> None:
        self.mu, self.sigma = np.atleast_1d(finite("mu", mu)), np.atleast_2d(finite("sigma", sigma))
        self.order = checked_order(order)
        if self.mu.ndim != 1 or self.mu.size == 0 or self.order.ndim:
            raise InputError("mu must be one vector, and order one number.")
        self._factor = scatter_factor(self.sigma, self.mu.size)
        self.radius = Radius(p=np.array(float(self.mu.size)), s=power_of(self.order))

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(mu={self.mu.tolist()}, sigma={self.sigma.tolist()}, order={self.order})"
        )

    @np.errstate(all="ignore")
    def distance(self, x: ArrayLike) -> Any:
        """The Mahalanobis distance √Q of each point."""
        x, p = numbers("x", x), self.mu.size
        if p == 1 and x.shape[-1:] != (1,):
            x = x[..., None]
        if x.shape[-1:] != (p,):
            raise InputError(f"The last axis of x must have length {p}, but x has shape {x.shape}.")
        whitened = solve_triangular(
            self._factor, (x - self.mu).reshape(-1, p).T, lower=True, check_finite=False
        )
        return np.hypot.reduce(abs(whitened), axis=0).reshape(x.shape[:-1])[()]

    @np.errstate(all="ignore")
    def logpdf(self, x: ArrayLike) -> Any:
        p = self.mu.size
        log_volume = p / 2 * math.log(math.pi) - math.lgamma(p / 2 + 1) + np.log(np.diag(self._factor)).sum()
        return self.radius._log_kernel(self.distance(x)) - log_volume

    def pdf(self, x: ArrayLike) -> Any:
        return np.exp(self.logpdf(x))

    def mean(self) -> Floats:
        return self.mu.copy()

    def cov(self) -> Floats:
        return self.sigma * self.radius.moment(2) / self.mu.size

    def var(self) -> Floats:
        return self.cov().diagonal().copy()

    def rvs(self, size: Any = None, random_state: Any = None) -> Floats:
        """Draws of shape (*size, p)."""
        shape = () if size is None else sample_shape(size)
        draws = np.empty((1, self.mu.size, math.prod(shape)))
        streams = streams_from(random_state, 1)
        draw_rows(streams, self.mu, self._factor, float(self.radius.s), draws, sampler_work())
        return np.ascontiguousarray(draws[0].T).reshape(*shape, self.mu.size)
