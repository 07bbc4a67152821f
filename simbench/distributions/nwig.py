"""The normal inverse Gaussian distribution and the normal weighted inverse Gaussian mixtures."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simbench.arrays import Floats, Words
from simbench.distributions.gig import GIG
from simbench.distributions.hyperbolic import HyperbolicDistribution, checked_omega
from simbench.distributions.weighted_inverse_gaussian import WeightedInverseGaussian, checked_model
from simbench.errors import InputError
from simbench.kernels import hyperbolic
from simbench.kernels.nwig import general_sample
from simbench.kernels.nwig.mixture import MIXTURES, Mixture
from simbench.kernels.nwig.sample import draw_rows, new_variates
from simbench.special.arguments import checked, finite, positive
from simbench.special.logspace import LOG_HALF, log_complement

LARGEST_INDEX = 100.5  # the work grows with the index, and by then a component is all but normal


class NormalMixture(HyperbolicDistribution):
    """mu + beta·Z + √Z·N(0, 1), where Z mixes the two GIG laws of a row of `MIXTURES`."""

    alpha: Floats
    beta: Floats
    delta: Floats
    mu: Floats
    gamma: Floats
    _omega: Floats
    _c_low: Floats
    _c_high: Floats

    def __init__(
        self,
        mixture: Mixture,
        alpha: ArrayLike,
        beta: ArrayLike,
        delta: ArrayLike,
        mu: ArrayLike,
        **more: Floats,
    ) -> None:
        super().__init__(
            alpha=positive("alpha", alpha),
            beta=finite("beta", beta),
            delta=positive("delta", delta),
            mu=finite("mu", mu),
            **more,
        )
        checked("beta", self.beta, "strictly between -alpha and alpha", lambda beta: abs(beta) < self.alpha)
        gamma = np.sqrt(self.alpha - self.beta) * np.sqrt(self.alpha + self.beta)
        omega = checked_omega("delta*sqrt(alpha**2 - beta**2)", self.delta, gamma)
        self._mixture = mixture
        self._hold(gamma=gamma, _omega=omega)
        with np.errstate(over="ignore", under="ignore", divide="ignore"):
            c_low, c_high = self._coefficients()
        self._hold(_c_low=c_low, _c_high=c_high)

    def _coefficients(self) -> tuple[Floats, Floats]:
        """Each component's weight over the normaliser of its tilt, as `kernels.hyperbolic` takes them."""
        mixture, u = self._mixture, 1 / self._omega
        odds = mixture.delta_power * np.log(self.delta) + mixture.gamma_power * np.log(self.gamma)
        low, high = 1 / (1 + np.exp(odds)), 1 / (1 + np.exp(-odds))
        return low / _raw_moment(mixture.low, u), high / _raw_moment(mixture.high, u)

    def _law(self) -> tuple[Any, ...]:
        theta, log_height = np.arcsinh(self.beta / self.gamma), np.log(self.alpha * self.delta / math.pi)
        return self._omega, 0.0, theta, theta, log_height, *self._mixture[:2], self._c_low, self._c_high

    def _to_t(self, x: Floats) -> tuple[Floats, Floats]:
        deviation = x - self.mu
        ratio, log_q = deviation / self.delta, np.log(np.hypot(deviation, self.delta))
        far = np.sign(deviation) * (log_q - np.log(self.delta / 2))
        return np.where(np.isfinite(ratio), np.arcsinh(ratio), far), log_q

    def _from_t(self, t: Floats) -> Floats:
        return self.mu + self.delta * np.sinh(t)

    def _expected_shortfall(self, level: Floats) -> Floats:
        t, log_p = np.empty(level.size), np.log(level)
        self._fill(t, log_p <= LOG_HALF, lambda law, p: law._t_quantile(p, False), log_p)
        self._fill(t, log_p > LOG_HALF, lambda law, p: law._t_quantile(log_complement(p), True), log_p)
        shortfall = np.empty(level.size)
        hyperbolic.fill_shortfall(self._laws(), t, shortfall, hyperbolic.new_scratch())
        return self._from_t(t) - self.delta * shortfall

    def _mixing_cumulants(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Of W = Zγ/δ. They come from its moments about 1 where it is narrow, else about 0."""
        u, parts = 1 / self._omega, ((self._c_low, self._mixture.low), (self._c_high, self._mixture.high))
        raw = np.sum([[c * _raw_moment(tilt + k, u) for k in (1, 2, 3, 4)] for c, tilt in parts], axis=0)
        about_one = np.sum([c * _moments_about_one(tilt, u) for c, tilt in parts], axis=0)
        m1, m2, m3, m4 = np.where(u < 1, about_one, raw)
        second = m2 - m1**2
        third = m3 - 3 * m1 * second - m1**3
        return raw[0], second, third, m4 - 4 * m1 * third - 6 * m1**2 * second - m1**4 - 3 * second**2

    def _stats(self) -> tuple[Any, Any, Any, Any]:
        w1, w2, w3, w4 = self._mixing_cumulants()
        ratio = self.delta / self.gamma
        slope = self.beta * np.sqrt(ratio)  # (X - μ)/√ratio = slope·W + √W·N
        second, third = w1 + slope**2 * w2, 3 * slope * w2 + slope**3 * w3
        fourth = 3 * w2 + 6 * slope**2 * w3 + slope**4 * w4
        return self.mu + self.beta * ratio * w1, ratio * second, third / second**1.5, fourth / second**2

    def _moment(self, order: Floats) -> Floats:
        mean, variance, skewness, kurtosis = self._stats()
        third, fourth = skewness * variance**1.5, (kurtosis + 3) * variance**2
        first_four = [
            mean,
            variance + mean**2,
            third + 3 * mean * variance + mean**3,
            fourth + 4 * mean * third + 6 * mean**2 * variance + mean**4,
        ]
        result = np.select([order == k for k in (1, 2, 3, 4)], first_four)
        return self._fill(result, order > 4, HyperbolicDistribution._moment, order)

    def _draw(self, streams: Words, out: Floats) -> None:
        params = np.array([self.alpha, self.beta, self.delta, self.mu])
        draw_rows(streams, self._mixture, params, out, new_variates())


class NIG(NormalMixture):
    """mu + beta·Z + √Z·N(0, 1) with Z ~ GIG(-½, delta, gamma), where gamma² = alpha² - beta².

    SciPy calls it `norminvgauss(alpha*delta, beta*delta, mu, delta)`.
    """

    def __init__(self, alpha: ArrayLike, beta: ArrayLike, delta: ArrayLike, mu: ArrayLike) -> None:
        super().__init__(MIXTURES[0], alpha, beta, delta, mu)


class NWIG(NormalMixture):
    """As the NIG, but Z ~ p·GIG(λ₁, δ, γ) + (1 - p)·GIG(λ₂, δ, γ) (Maina, Weke, Ogutu and Ottieno 2022).

    ======  =======  =========  =========  =========  =========  ==========
    model   1        2          3          4          5          6
    λ₁, λ₂  -½, ½    -½, -3/2   -½, 3/2    ½, -3/2    ½, 3/2     -3/2, 3/2
    p       γ/(γ+δ)  δ²/(1+δ²)  γ³/(γ³+δ)  δ³/(δ³+γ)  γ²/(γ²+1)  γ³/(γ³+δ³)
    ======  =======  =========  =========  =========  =========  ==========

    p depends on the unit of X, so a multiple of X does not follow the same model.
    """

    def __init__(
        self, model: int, alpha: ArrayLike, beta: ArrayLike, delta: ArrayLike, mu: ArrayLike
    ) -> None:
        self.model = checked_model(model)
        super().__init__(MIXTURES[self.model], alpha, beta, delta, mu)

    def mixing(self) -> WeightedInverseGaussian:
        """The law of Z."""
        return WeightedInverseGaussian(self.model, self.delta, self.gamma)

    def __repr__(self) -> str:
        return super().__repr__().replace("(", f"(model={self.model}, ", 1)


class GeneralNWIG(NormalMixture):
    """As the NIG, but Z ~ p·GIG(λ₁, δ, γ) + (1 - p)·GIG(λ₂, δ, γ) for any half-integer `indices` (λ₁, λ₂).

    The weight p is a parameter of its own, so a multiple of X follows the same model.
    """

    p: Floats

    def __init__(
        self,
        indices: Sequence[float],
        alpha: ArrayLike,
        beta: ArrayLike,
        delta: ArrayLike,
        mu: ArrayLike,
        p: ArrayLike,
    ) -> None:
        self.indices = checked_indices(indices)
        tilts = Mixture(self.indices[0] + 0.5, self.indices[1] + 0.5, math.nan, math.nan)
        weight = checked("p", p, "a number from 0 to 1", lambda p: (p >= 0) & (p <= 1))
        super().__init__(tilts, alpha, beta, delta, mu, p=weight)

    def __repr__(self) -> str:
        return super().__repr__().replace("(", f"(indices={self.indices}, ", 1)

    def _coefficients(self) -> tuple[Floats, Floats]:
        normalisers = np.empty((2, self._omega.size))
        for tilt, out in zip(self._mixture[:2], normalisers, strict=True):
            hyperbolic.fill_log_normaliser(tilt, self._omega.flatten(), out)
        first, second = normalisers.reshape(2, *self.shape)
        return np.log(self.p) - first, np.log1p(-self.p) - second

    def _mixing_cumulants(self) -> tuple[Floats, Floats, Floats, Floats]:
        root, weights = np.sqrt(self._omega), np.array([self.p, 1 - self.p])
        parts = np.array([GIG(index, root, root).stats("mvsk") for index in self.indices])
        means, variance, skewness, kurtosis = np.where(weights > 0, np.moveaxis(parts, 1, 0), 0.0)
        mean = np.sum(weights * means, axis=0)
        d, skew = means - mean, skewness * variance**1.5
        central = [
            variance + d**2,
            skew + 3 * d * variance + d**3,
            (kurtosis + 3) * variance**2 + 4 * d * skew + 6 * d**2 * variance + d**4,
        ]
        second, third, fourth = np.sum(weights * central, axis=1)
        return mean, second, third, fourth - 3 * second**2

    def _draw(self, streams: Words, out: Floats) -> None:
        params = np.array([self.alpha, self.beta, self.delta, self.mu, self.p])
        general_sample.draw_rows(streams, self.indices, params, out)


def checked_indices(indices: Any) -> tuple[float, float]:
    pair = finite("indices", indices)
    if pair.shape != (2,) or np.any(pair % 1 != 0.5) or np.any(abs(pair) > LARGEST_INDEX):
        raise InputError(
            f"indices must be two half-integers from {-LARGEST_INDEX} to {LARGEST_INDEX}, "
            f"such as [-0.5, 1.5], not {pair.tolist()}."
        )
    return float(pair[0]), float(pair[1])


def _raw_moment(order: float, u: Floats) -> Floats:
    """E W^order of the inverse Gaussian with mean 1 and variance u: a Bessel polynomial."""
    degree = int(abs(order - 0.5))
    terms = [math.comb(degree + k, k) * math.perm(degree, k) / 2**k for k in range(degree + 1)]
    return np.polynomial.polynomial.polyval(u, terms)


def _moments_about_one(tilt: float, u: Floats) -> Floats:
    """E[(W - 1)^k·W^tilt] of the same law, for k from 1 to 4."""
    if tilt < 0:
        return np.array([-u, u, 0 * u, 3 * u**2])
    central = np.array(
        [0 * u, u, 3 * u**2, u**2 * (3 + 15 * u), u**3 * (30 + 105 * u), u**3 * (15 + u * (315 + 945 * u))]
    )
    return np.sum([math.comb(int(tilt), j) * central[j : j + 4] for j in range(int(tilt) + 1)], axis=0)
