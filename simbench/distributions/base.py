"""What all univariate distributions share."""

import copy
import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from simbench.arrays import Floats, Words
from simbench.distributions import fallbacks
from simbench.distributions.sampling import sample_shape, streams_from
from simbench.errors import InputError
from simbench.kernels.streams import uniform_rows
from simbench.special.arguments import checked, common_shape, numbers
from simbench.special.logspace import LOG_HALF, Tails, from_smaller_tail, log_complement


class Distribution:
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

    def __init__(self, **parameters: Floats) -> None:
        self.shape = common_shape(**{name: np.shape(value) for name, value in parameters.items()})
        self._shown = tuple(parameters)
        self._held: tuple[str, ...] = ()
        self._hold(**parameters)

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={getattr(self, name).tolist()}" for name in self._shown)
        return f"{type(self).__name__}({shown})"

    def pdf(self, x: ArrayLike) -> Any:
        return _exp(self.logpdf(x))

    def logpdf(self, x: ArrayLike) -> Any:
        return self._map("x", x, Distribution._logpdf_anywhere)

    def cdf(self, x: ArrayLike) -> Any:
        return _exp(self.logcdf(x))

    def logcdf(self, x: ArrayLike) -> Any:
        return self._map("x", x, lambda law, x: law._log_tails_anywhere(x)[0])

    def sf(self, x: ArrayLike) -> Any:
        return _exp(self.logsf(x))

    def logsf(self, x: ArrayLike) -> Any:
        return self._map("x", x, lambda law, x: law._log_tails_anywhere(x)[1])

    def hazard(self, x: ArrayLike) -> Any:
        """pdf/sf: zero below the support, NaN from its upper end on."""
        return _exp(self._map("x", x, Distribution._log_hazard_anywhere))

    def ppf(self, q: ArrayLike) -> Any:
        """The quantile function; NaN outside [0, 1]."""
        return self._map("q", q, lambda law, q: law._quantile_anywhere(np.log(q), upper=False))

    def isf(self, q: ArrayLike) -> Any:
        return self._map("q", q, lambda law, q: law._quantile_anywhere(np.log(q), upper=True))

    def median(self) -> Any:
        return self.ppf(0.5)

    def support(self) -> tuple[Any, Any]:
        lower, upper = self._support()
        return np.full(self.shape, lower)[()], np.full(self.shape, upper)[()]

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
        return self.stats("m")

    def var(self) -> Any:
        return self.stats("v")

    def std(self) -> Any:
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
        from simbench.distributions.truncated import Truncated

        return Truncated(self, -np.inf if lower is None else lower, np.inf if upper is None else upper)

    # A family's mathematics

    def _support(self) -> tuple[Any, Any]:
        return -np.inf, np.inf

    def _logpdf(self, x: Floats) -> Floats:
        """Unlike the other hooks, this one is also asked at a finite end of the support."""
        raise NotImplementedError

    def _log_tails(self, x: Floats) -> Tails:
        """log cdf and log sf. Only the smaller needs to be accurate; the other may be given as 0."""
        return fallbacks.log_tails(self, x)

    def _log_hazard(self, x: Floats) -> Floats:
        return self._logpdf(x) - self._log_tails_anywhere(x)[1]

    def _quantile(self, log_p: Floats, upper: bool) -> Floats:
        """Where the lower or upper tail has probability p ≤ ½, which may be far below 1e-308."""
        return fallbacks.quantile(self, log_p, upper)

    def _log_quantile(self, log_p: Floats, upper: bool) -> Floats:
        """log |quantile|. A heavy-tailed family overrides it to reach beyond the largest double."""
        return np.log(abs(self._quantile(log_p, upper)))

    def _bulk(self) -> tuple[Any, Any]:
        """Roughly, a centre of the mass and its width."""
        mean, variance, _, _ = self._stats()
        return mean, np.sqrt(variance)

    def _log_split(self) -> tuple[Any, Any]:
        """The log tails at the one point where the density may have a cusp, for quadrature to stop at."""
        return LOG_HALF, LOG_HALF

    def _has_moment(self, order: Floats) -> Any:
        """Only the upper tail may be heavy."""
        return np.True_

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

    # Broadcasting, and the edges of the hooks' domains

    def _hold(self, **arrays: ArrayLike) -> None:
        """Keep arrays as attributes that follow the parameters through `_take`."""
        self._held = tuple(dict.fromkeys([*self._held, *arrays]))
        for name, array in arrays.items():
            setattr(self, name, np.broadcast_to(array, self.shape))

    def _rearranged(self, change: Callable[[Floats], Floats]) -> Self:
        other = copy.copy(self)
        for name in self._held:
            setattr(other, name, change(getattr(self, name)))
        other.shape = np.shape(getattr(other, self._held[0]))
        return other

    def _flattened(self, shape: tuple[int, ...]) -> Self:
        return self._rearranged(lambda array: np.broadcast_to(array, shape).ravel()) if self.shape else self

    def _take(self, index: Any) -> Self:
        """The distributions at a mask or at indices of the 1-D parameters."""
        return self._rearranged(lambda array: array[index]) if self.shape else self

    @np.errstate(all="ignore")
    def _map(self, name: str, argument: ArrayLike, function: Callable[[Any, Floats], Floats]) -> Any:
        argument = numbers(name, argument)
        shape = common_shape(**{name: argument.shape, "parameters": self.shape})
        return function(self._flattened(shape), np.broadcast_to(argument, shape).flatten()).reshape(shape)[()]

    def _fill(self, out: Floats, where: Any, hook: Callable[[Any, Floats], Any], argument: Floats) -> Floats:
        if where.any():
            out[..., where] = hook(self._take(where), argument[where])
        return out

    def _logpdf_anywhere(self, x: Floats) -> Floats:
        lower, upper = self._support()
        inside = (x >= lower) & (x <= upper) & np.isfinite(x)
        return self._fill(np.where(np.isnan(x), np.nan, -np.inf), inside, type(self)._logpdf, x)

    def _log_tails_anywhere(self, x: Floats) -> Tails:
        lower, upper = self._support()
        tails = np.log([x > lower, x <= lower], dtype=float) + np.where(np.isnan(x), np.nan, 0.0)
        return from_smaller_tail(*self._fill(tails, (x > lower) & (x < upper), type(self)._log_tails, x))

    def _log_hazard_anywhere(self, x: Floats) -> Floats:
        lower, upper = self._support()
        result = self._fill(np.full(x.shape, np.nan), x <= lower, Distribution._logpdf_anywhere, x)
        return self._fill(result, (x > lower) & (x < upper), type(self)._log_hazard, x)

    def _quantile_anywhere(self, log_p: Floats, upper: bool) -> Floats:
        ends = self._support()
        result = np.select([log_p == -np.inf, log_p == 0], [ends[upper], ends[not upper]], np.nan)
        near, far = (log_p > -np.inf) & (log_p <= LOG_HALF), (log_p > LOG_HALF) & (log_p < 0)
        self._fill(result, near, lambda law, log_p: law._quantile(log_p, upper), log_p)
        self._fill(result, far, lambda law, log_p: law._quantile(log_complement(log_p), not upper), log_p)
        return np.clip(result, *ends)


@np.errstate(over="ignore", under="ignore")
def _exp(logarithm: Any) -> Any:
    return np.exp(logarithm)
