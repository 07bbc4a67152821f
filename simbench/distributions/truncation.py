"""A distribution restricted to an interval, however narrow or far out in a tail."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logsumexp

from simbench.arrays import Floats
from simbench.distributions.law import Law
from simbench.errors import InputError
from simbench.special.arguments import checked, common_shape
from simbench.special.logspace import LOG_HALF, Tails, log_complement

# Where an interval holds less than this share of the tail it lies in, a difference of tails loses digits.
_LOG_NARROW = np.log(1e-3)
_MOST_NEWTON_STEPS = 30

# A tanh-sinh rule on (0, 1). It is fixed, because it runs inside the adaptive quadrature of moments.
_STEP = 1 / 8
_GRID = np.arange(-4, 3.2, _STEP)
_NODES = expit(np.pi * np.sinh(_GRID))
_LOG_WEIGHTS = np.log(_STEP * np.pi * np.cosh(_GRID) * _NODES * expit(-np.pi * np.sinh(_GRID)))


class Truncation(Law):
    """The hooks of the law of X given lower < X < upper."""

    lower: Floats
    upper: Floats
    _log_mass: Floats
    _parent_median: Floats

    @np.errstate(all="ignore")
    def __init__(self, parent: Law, lower: ArrayLike, upper: ArrayLike) -> None:
        lower = checked("lower", lower, "a number", lambda bound: ~np.isnan(bound))
        upper = checked("upper", upper, "a number", lambda bound: ~np.isnan(bound))
        shape = common_shape(lower=lower.shape, upper=upper.shape, parameters=parent.shape)
        if (lower >= upper).any():
            raise InputError("To truncate, lower must be less than upper.")
        ends = parent.support()
        super().__init__(lower=np.maximum(lower, ends[0]), upper=np.minimum(upper, ends[1]))
        parent = parent.parent if isinstance(parent, Truncation) else parent
        self.parent: Law = parent._rearranged(lambda array: np.broadcast_to(array, shape))
        self._hold(
            _parent_median=parent._map("q", LOG_HALF, lambda law, log_p: law._quantile_anywhere(log_p, False))
        )
        log_mass = self._flattened(shape)._log_between(self.lower.flatten(), self.upper.flatten())
        if not (log_mass > -np.inf).all():
            raise InputError(f"There is no probability between the bounds of {self!r}.")
        self._hold(_log_mass=log_mass.reshape(shape))

    def __repr__(self) -> str:
        return f"{self.parent!r}.truncate(lower={self.lower.tolist()}, upper={self.upper.tolist()})"

    def _rearranged(self, change: Callable[[Floats], Floats]) -> Self:
        other = super()._rearranged(change)
        other.parent = self.parent._rearranged(change)
        return other

    def _log_between(self, left: Floats, right: Floats) -> Floats:
        """The parent's log probability of each interval."""
        left, right = (np.array(end) for end in np.broadcast_arrays(left, right))
        at_left, at_right = self.parent._log_tails_anywhere(left), self.parent._log_tails_anywhere(right)
        from_below = at_right[0] <= at_left[1]
        outer = np.where(from_below, at_right[0], at_left[1])
        share = log_complement(np.where(from_below, at_left[0], at_right[1]) - outer)
        result = np.where((left < right) & (outer > -np.inf), outer + share, -np.inf)
        if (narrow := (share < _LOG_NARROW) & (left < right) & np.isfinite(right - left)).any():
            integral = self._take(narrow)._log_integral(left[narrow], right[narrow])
            # In an extremely heavy tail a small share spans many decades, and the difference is the better.
            error = abs(np.exp(integral - outer[narrow]) - np.exp(share[narrow]))
            result[narrow] = np.where(error < 1e-11 * (1 - outer[narrow]), integral, result[narrow])
        return result

    def _log_integral(self, left: Floats, right: Floats) -> Floats:
        """The same by quadrature, for a narrow interval. The density may have a cusp at the median."""
        split, total = np.clip(self._parent_median, left, right), np.full(left.size, -np.inf)
        for end in (left, right):
            i = np.flatnonzero(end != split)
            x = split[i, None] + _NODES * (end - split)[i, None]
            log_density = (
                self.parent._take(i.repeat(_NODES.size))._logpdf_anywhere(x.ravel()).reshape(x.shape)
            )
            side = logsumexp(log_density + _LOG_WEIGHTS, axis=1) + np.log(abs(end - split)[i])
            total[i] = np.logaddexp(total[i], side)
        return total

    def _support(self) -> tuple[Any, Any]:
        return self.lower, self.upper

    def _logpdf(self, x: Floats) -> Floats:
        return self.parent._logpdf(x) - self._log_mass

    def _log_tails(self, x: Floats) -> Tails:
        below, above = self._log_between(self.lower, x), self._log_between(x, self.upper)
        return below - self._log_mass, above - self._log_mass

    def _log_hazard(self, x: Floats) -> Floats:
        beyond = self.parent._log_tails_anywhere(np.full(x.size, self.upper))[1]
        unaffected = (beyond == -np.inf) | (beyond < self.parent._log_tails_anywhere(x)[1] - 40)
        return np.where(unaffected, self.parent._log_hazard(x), super()._log_hazard(x))

    def _quantile(self, log_p: Floats, upper: bool) -> Floats:
        end = np.full(log_p.size, self._support()[upper])
        at_end, log_part = self.parent._log_tails_anywhere(end), log_p + self._log_mass
        outer = np.logaddexp(at_end[upper], log_part)
        inner = at_end[not upper] + log_complement(log_part - at_end[not upper])
        x = np.empty(log_p.size)
        self.parent._fill(x, outer <= inner, lambda law, tail: law._quantile_anywhere(tail, upper), outer)
        self.parent._fill(
            x, ~(outer <= inner), lambda law, tail: law._quantile_anywhere(tail, not upper), inner
        )
        log_tail = np.minimum(*at_end)
        narrow = (log_part - log_tail < 2 * _LOG_NARROW) | (self._log_mass - log_tail < _LOG_NARROW)
        if narrow.any():
            x[narrow] = self._take(narrow)._near_end(end[narrow], log_part[narrow], upper)
        return x

    def _near_end(self, end: Floats, log_part: Floats, upper: bool) -> Floats:
        """The point that cuts off so small a part that the parent's quantiles cannot resolve it."""
        inwards = -1.0 if upper else 1.0
        x = end + inwards * np.exp(log_part - self.parent._logpdf(end))
        for _ in range(_MOST_NEWTON_STEPS):
            log_density = self.parent._logpdf_anywhere(x)
            reached = self._log_between(np.minimum(x, end), np.maximum(x, end))
            step = inwards * (np.exp(log_part - log_density) - np.exp(reached - log_density))
            x = x + step
            if (abs(step) <= 1e-9 * abs(x - end) + 1e-15 * abs(x)).all():
                break
        return x

    def _log_quantile(self, log_p: Floats, upper: bool) -> Floats:
        return self.parent._log_quantile(log_p + self._log_mass, upper)

    def _log_split(self) -> tuple[Any, Any]:
        below, above = self._log_tails_anywhere(np.array(self._parent_median, ndmin=1))
        inside = np.minimum(below, above) > -np.inf
        return np.where(inside, below, LOG_HALF), np.where(inside, above, LOG_HALF)

    def _has_moment(self, order: Floats) -> Any:
        return self.parent._has_moment(order) | (self.upper < np.inf)
