"""An interval, and its map onto the whole line: the identity, a logarithm or a logit."""

import math
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from simbench.arrays import Floats
from simbench.errors import InputError


class Interval(NamedTuple):
    low: float
    high: float

    @property
    def link(self) -> str:
        return ("identity", "log", "logit")[math.isfinite(self.low) + math.isfinite(self.high)]

    @property
    def description(self) -> str:
        """Completes "must be ..."."""
        if self.link == "logit":
            return f"strictly between {self.low:g} and {self.high:g}"
        if self == POSITIVE or self.link == "identity":
            return "a positive, finite number" if self.low == 0 else "a finite number"
        return f"a finite number {f'above {self.low:g}' if self.high == math.inf else f'below {self.high:g}'}"

    def holds(self, value: Any) -> Any:
        return (value > self.low) & (value < self.high)

    @np.errstate(all="ignore")
    def to_line(self, value: Any) -> Floats:
        if self.link == "identity":
            return np.asarray(value, float)
        if self == POSITIVE:
            return np.asarray(np.log(value))
        above = np.log(value - self.low) if math.isfinite(self.low) else 0.0
        return np.asarray(above - np.log(self.high - value) if math.isfinite(self.high) else above)

    @np.errstate(all="ignore")
    def from_line(self, t: Any) -> Floats:
        if self.link == "logit":
            near = (self.high - self.low) / (1 + np.exp(abs(t)))
            return np.where(t < 0, self.low + near, self.high - near)
        if self.link == "log":
            return self.low + np.exp(t) if math.isfinite(self.low) else self.high - np.exp(-t)
        return np.asarray(t, float)

    @np.errstate(all="ignore")
    def slope(self, t: Any) -> Floats:
        """Of `from_line`."""
        if self.link == "logit":
            return (self.high - self.low) / (2 + 2 * np.cosh(t))
        return np.exp(self.bend(t) * t)

    def bend(self, t: Any) -> Floats:
        """The second derivative of `from_line` over its first."""
        if self.link == "logit":
            return -np.tanh(t / 2)
        return np.full(np.shape(t), float(math.isfinite(self.low)) - math.isfinite(self.high))


REAL, POSITIVE, UNIT = Interval(-math.inf, math.inf), Interval(0.0, math.inf), Interval(0.0, 1.0)
_NAMED = {"real": REAL, "positive": POSITIVE, "unit": UNIT}


def is_pair(given: Any) -> bool:
    return isinstance(given, tuple | list) and len(given) == 2 and all(isinstance(end, Real) for end in given)


def domain_of(name: str, given: Any) -> Interval:
    if isinstance(given, str) and given in _NAMED:
        return _NAMED[given]
    if is_pair(given) and given[0] < given[1]:
        return Interval(float(given[0]), float(given[1]))
    raise InputError(
        f'The domain of {name!r} must be "real", "positive", "unit" or (low, high) with low < high, not '
        f"{given!r}."
    )
