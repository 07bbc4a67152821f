"""The six weighted inverse Gaussian laws that mix the normal in the NWIG models."""

from collections.abc import Callable
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_expit

from simbench.arrays import Floats, Words
from simbench.distributions.gig import GIG
from simbench.distributions.log_moments import PositiveDistribution
from simbench.errors import InputError
from simbench.kernels.nwig.mixture import MIXTURES
from simbench.kernels.streams import uniform_rows
from simbench.special.logspace import Tails, log_ratio


def checked_model(model: Any) -> int:
    if isinstance(model, bool) or not isinstance(model, Integral) or not 1 <= int(model) < len(MIXTURES):
        raise InputError(f"model must be a whole number from 1 to 6, not {model!r}.")
    return int(model)


class WeightedInverseGaussian(PositiveDistribution):
    """The law of Z in `NWIG(model, ...)`: a mixture of two GIG laws that share delta and gamma.

    `components` holds the two laws, the lower index first, and `weights` their probabilities. The table in
    `NWIG` has both for each model (Maina, Weke, Ogutu and Ottieno 2022, section 3).
    """

    delta: Floats
    gamma: Floats
    _log_odds: Floats  # of the higher index

    def __init__(self, model: int, delta: ArrayLike, gamma: ArrayLike) -> None:
        self.model = checked_model(model)
        mixture = MIXTURES[self.model]
        self.components = tuple(GIG(tilt - 0.5, delta, gamma) for tilt in (mixture.low, mixture.high))
        super().__init__(delta=self.components[0].delta, gamma=self.components[0].gamma)
        self._hold(
            _log_odds=mixture.delta_power * np.log(self.delta) + mixture.gamma_power * np.log(self.gamma)
        )

    def __repr__(self) -> str:
        return super().__repr__().replace("(", f"(model={self.model}, ", 1)

    @property
    def weights(self) -> tuple[Any, Any]:
        return np.exp(log_expit(-self._log_odds)), np.exp(log_expit(self._log_odds))

    def _rearranged(self, change: Callable[[Floats], Floats]) -> Self:
        other = super()._rearranged(change)
        other.components = tuple(part._rearranged(change) for part in self.components)
        return other

    def _log_mean_of(self, logarithm: Callable[[GIG], Any]) -> Floats:
        low, high = (np.asarray(logarithm(part)) for part in self.components)
        return np.logaddexp(log_expit(-self._log_odds) + low, log_expit(self._log_odds) + high)

    def _logpdf(self, x: Floats) -> Floats:
        return self._log_mean_of(lambda part: part._logpdf(x))

    def _log_tails(self, x: Floats) -> Tails:
        below, above = self._log_mean_of(lambda part: part._log_tails_anywhere(x))
        return below, above

    def _log_hazard(self, x: Floats) -> Floats:
        """A mean of the components' hazards, which keeps its digits where the tail's logarithm is huge."""
        low, high = self.components
        log_odds = self._log_odds + high._log_tails_anywhere(x)[1] - low._log_tails_anywhere(x)[1]
        return np.logaddexp(
            log_expit(-log_odds) + low._log_hazard(x), log_expit(log_odds) + high._log_hazard(x)
        )

    def _bulk(self) -> tuple[Any, Any]:
        mean = np.exp(self._log_moment(np.ones(self.shape)))
        return mean, np.sqrt(
            sum(w * part.var() for w, part in zip(self.weights, self.components, strict=True))
        )

    def _log_moment(self, order: Floats) -> Floats:
        return order * log_ratio(self.delta, self.gamma) + self._log_mean_of(
            lambda part: part._log_moment(order)
        )

    def _expected_shortfall(self, level: Floats) -> Floats:
        """z times a component's density is proportional to that of the next index."""
        z = self.ppf(level)
        partial = self._log_mean_of(
            lambda part: np.log(part.mean()) + GIG(part.lam + 1, part.delta, part.gamma).logcdf(z)
        )
        return np.exp(partial - np.log(level))

    def _draw(self, streams: Words, out: Floats) -> None:
        """One uniform picks the component, and what is left of it is inverted."""
        uniform_rows(streams, out)
        (low, high), (low_weight, high_weight) = self.components, self.weights
        first = out <= low_weight
        out[first], out[~first] = low.ppf(out[first] / low_weight), high.isf((1 - out[~first]) / high_weight)
