"""What all univariate distributions share."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simbench.arrays import Floats, Words
from simbench.distributions import fallbacks
from simbench.distributions.law import Law
from simbench.distributions.sampling import sample_shape, streams_from
from simbench.distributions.truncation import Truncation
from simbench.errors import InputError
from simbench.kernels.streams import uniform_rows
from simbench.special.arguments import checked, common_shape
from simbench.special.logspace import Tails


class Distribution(Law):
    """A frozen continuous distribution. Parameters and arguments broadcast; scalars give scalars.

    **Writing a family.** Check the parameters with `simbench.special.arguments` and pass them to
    `__init__` by keyword; they become attributes. Keep derived arrays with `_hold`. A hook gets a 1-D
    array strictly inside its domain, while the attributes are either all 0-D or all 1-D and as long as
    that array. `_take` narrows them to match a subset. NumPy's warnings are off inside hooks.

    A family must write `_logpdf`, and either `_log_tails` and `_quantile` or `_bulk` or
    `_stats`, by which the fallbacks find the mass. It may override these defaults:

    ======================  ==================================================================
    `_support`              the whole line
    `_log_tails`            quadrature of the density, which must have one bulk
    `_quantile`             root finding on `_log_tails`
    `_log_hazard`           log density less log tail, which loses digits once they pass -1e6
    `_moment`, `_stats`     quadrature of the quantile function; see also `PositiveDistribution`
    `_expected_shortfall`   quadrature of the quantile function
    `_has_moment`           all moments exist
    `_draw`                 inversion
    ======================  ==================================================================
    """

    def pdf(self, x: ArrayLike) -> Any:
        """The density."""
        return _exp(self.logpdf(x))

    def logpdf(self, x: ArrayLike) -> Any:
        """The log density, which stays finite where the density underflows."""
        return self._map("x", x, Distribution._logpdf_anywhere)

    def cdf(self, x: ArrayLike) -> Any:
        """P(X ≤ x)."""
        return _exp(self.logcdf(x))

    def logcdf(self, x: ArrayLike) -> Any:
        """log P(X ≤ x), with all its digits far out in either tail."""
        return self._map("x", x, lambda law, x: law._log_tails_anywhere(x)[0])

    def sf(self, x: ArrayLike) -> Any:
        """P(X > x). In the upper tail it has the digits that 1 - cdf(x) loses."""
        return _exp(self.logsf(x))

    def logsf(self, x: ArrayLike) -> Any:
        """log P(X > x), with all its digits far out in either tail."""
        return self._map("x", x, lambda law, x: law._log_tails_anywhere(x)[1])

    def hazard(self, x: ArrayLike) -> Any:
        """pdf/sf: zero below the support, NaN from its upper end on."""
        return _exp(self._map("x", x, Distribution._log_hazard_anywhere))

    def ppf(self, q: ArrayLike) -> Any:
        """The quantile function; NaN outside [0, 1]."""
        return self._map("q", q, lambda law, q: law._quantile_anywhere(np.log(q), upper=False))

    def isf(self, q: ArrayLike) -> Any:
        """The x with P(X > x) = q, for quantiles far out in the upper tail."""
        return self._map("q", q, lambda law, q: law._quantile_anywhere(np.log(q), upper=True))

    def median(self) -> Any:
        """The quantile at ½."""
        return self.ppf(0.5)

    def expected_shortfall(self, level: ArrayLike) -> Any:
        """E[X | X < ppf(level)]; NaN unless 0 < level ≤ 1."""

        def shortfall(law: Distribution, level: Floats) -> Floats:
            result = np.full(level.shape, np.nan)
            law._fill(result, (level > 0) & (level < 1), type(law)._expected_shortfall, level)
            return law._fill(result, level == 1, lambda law, _: law.mean(), level)

        return self._map("level", level, shortfall)

    def moment(self, order: ArrayLike) -> Any:
        """E[X^order] for a whole order; inf where it diverges."""

        def moment(law: Distribution, order: Floats) -> Floats:
            result = np.where(order == 0, 1.0, np.inf)
            return law._fill(result, (order > 0) & law._has_moment(order), type(law)._moment, order)

        order = checked(
            "order", order, "a whole number from 0", lambda k: np.isfinite(k) & (k == abs(k.round()))
        )
        return self._map("order", order, moment)

    def stats(self, moments: str = "mv") -> Any:
        """Mean, variance, skewness and excess kurtosis, in that order, as chosen by the letters "mvsk".

        A mean or variance that diverges is inf; a skewness or kurtosis that does not exist is NaN.
        """
        if not isinstance(moments, str) or not moments or set(moments) - set("mvsk"):
            raise InputError(f"moments must be made of the letters m, v, s and k, not {moments!r}.")
        with np.errstate(all="ignore"):
            values = self._flattened(self.shape)._stats()
        chosen = [
            np.full(math.prod(self.shape), value).reshape(self.shape)[()]
            for letter, value in zip("mvsk", values, strict=True)
            if letter in moments
        ]
        return chosen[0] if len(chosen) == 1 else tuple(chosen)

    def mean(self) -> Any:
        """E[X]; inf where it diverges."""
        return self.stats("m")

    def var(self) -> Any:
        """The variance; inf where it diverges."""
        return self.stats("v")

    def std(self) -> Any:
        """The standard deviation."""
        return np.sqrt(self.var())

    def rvs(self, size: Any = None, random_state: Any = None) -> Any:
        """Random draws of shape `size`. `random_state` is a seed or a NumPy Generator."""
        shape = self.shape if size is None else sample_shape(size)
        if common_shape(size=shape, parameters=self.shape) != shape:
            raise InputError(f"size {shape} is too small for parameters of shape {self.shape}.")
        count, flat = math.prod(self.shape), self._flattened(self.shape)
        streams = streams_from(random_state, count)
        draws = np.empty((count, math.prod(shape) // max(count, 1)))
        with np.errstate(all="ignore"):
            for index in range(count if draws.size else 0):
                flat._take(index)._draw(streams[index : index + 1], draws[index : index + 1])
        if count == 1:
            return draws.reshape(shape)[()]
        owner = np.broadcast_to(np.arange(count).reshape(self.shape), shape)
        result = np.empty(draws.size)
        result[np.argsort(owner, axis=None, kind="stable")] = draws.ravel()
        return result.reshape(shape)

    def truncate(self, lower: ArrayLike | None = None, upper: ArrayLike | None = None) -> "Distribution":
        """The law of X given lower < X < upper. A bound that is left out does not bind."""
        return Truncated(self, -np.inf if lower is None else lower, np.inf if upper is None else upper)

    # Defaults for a family's mathematics

    def _log_tails(self, x: Floats) -> Tails:
        return fallbacks.log_tails(self, x)

    def _quantile(self, log_p: Floats, upper: bool) -> Floats:
        return fallbacks.quantile(self, log_p, upper)

    def _moment(self, order: Floats) -> Floats:
        return fallbacks.partial_moment(self, order)

    def _stats(self) -> tuple[Any, Any, Any, Any]:
        mean = self.moment(np.ones(math.prod(self.shape)))
        variance, skewness, kurtosis = fallbacks.central_stats(self, mean)
        return mean, variance, skewness, kurtosis

    def _expected_shortfall(self, level: Floats) -> Floats:
        return fallbacks.partial_moment(self, np.ones_like(level), level=level)

    def _draw(self, streams: Words, out: Floats) -> None:
        """Fill row r of `out` from `streams[r]`, as the kernels' samplers do. The attributes are 0-D."""
        uniform_rows(streams, out)
        out[:] = self.ppf(out)


class Truncated(Truncation, Distribution):
    """The law of X given lower < X < upper; see `Distribution.truncate`."""


@np.errstate(over="ignore", under="ignore")
def _exp(logarithm: Any) -> Any:
    return np.exp(logarithm)
