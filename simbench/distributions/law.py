"""A law's parameters and hooks: how they broadcast, and what holds at the edges of the hooks' domains."""

import copy
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from simbench.arrays import Floats
from simbench.special.arguments import common_shape, numbers
from simbench.special.logspace import LOG_HALF, Tails, from_smaller_tail, log_complement


class Law:
    """What quadrature and truncation need of a distribution. Families subclass `base.Distribution`."""

    def __init__(self, **parameters: Floats) -> None:
        self.shape = common_shape(**{name: np.shape(value) for name, value in parameters.items()})
        self._shown = tuple(parameters)
        self._held: tuple[str, ...] = ()
        self._hold(**parameters)

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={getattr(self, name).tolist()}" for name in self._shown)
        return f"{type(self).__name__}({shown})"

    def support(self) -> tuple[Any, Any]:
        """The lower and the upper end of the values that X can take."""
        lower, upper = self._support()
        return np.full(self.shape, lower)[()], np.full(self.shape, upper)[()]

    # A family's mathematics

    def _support(self) -> tuple[Any, Any]:
        return -np.inf, np.inf

    def _logpdf(self, x: Floats) -> Floats:
        """Unlike the other hooks, this one is also asked at a finite end of the support."""
        raise NotImplementedError

    def _log_hazard(self, x: Floats) -> Floats:
        return self._logpdf(x) - self._log_tails_anywhere(x)[1]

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

    def _log_tails(self, x: Floats) -> Tails:
        """log cdf and log sf. Only the smaller needs to be accurate; the other may be given as 0."""
        raise NotImplementedError

    def _quantile(self, log_p: Floats, upper: bool) -> Floats:
        """Where the lower or upper tail has probability p ≤ ½, which may be far below 1e-308."""
        raise NotImplementedError

    def _stats(self) -> tuple[Any, Any, Any, Any]:
        raise NotImplementedError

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
        result = self._fill(np.full(x.shape, np.nan), x <= lower, Law._logpdf_anywhere, x)
        return self._fill(result, (x > lower) & (x < upper), type(self)._log_hazard, x)

    def _quantile_anywhere(self, log_p: Floats, upper: bool) -> Floats:
        ends = self._support()
        result = np.select([log_p == -np.inf, log_p == 0], [ends[upper], ends[not upper]], np.nan)
        near, far = (log_p > -np.inf) & (log_p <= LOG_HALF), (log_p > LOG_HALF) & (log_p < 0)
        self._fill(result, near, lambda law, log_p: law._quantile(log_p, upper), log_p)
        self._fill(result, far, lambda law, log_p: law._quantile(log_complement(log_p), not upper), log_p)
        return np.clip(result, *ends)
