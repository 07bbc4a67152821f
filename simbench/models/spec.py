"""Declarations of a model's parameters and options, which also check users' values."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from simbench.errors import InputError, unknown


@dataclass(frozen=True)
class Domain:
    description: str  # completes "must be ..."
    contains: Callable[[float], bool]
    ends: tuple[float, float] = (-math.inf, math.inf)  # of a parameter's range, for its intervals

    def check(self, name: str, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, Real):
            raise InputError(f"{name} must be {self.description}, not {value!r}.")
        try:
            number = float(value)
        except OverflowError:
            number = math.nan
        if not self.contains(number):
            raise InputError(f"{name} must be {self.description}, not {value}.")
        return number


def _is_positive(value: float) -> bool:  # not a lambda, so that a fit of any model can be pickled
    return 0 < value < math.inf


REAL = Domain("a finite number", math.isfinite)
POSITIVE = Domain("a positive, finite number", _is_positive, (0.0, math.inf))
PROBABILITY = Domain("a number from 0 to 1", lambda value: 0 <= value <= 1, (0.0, 1.0))


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


@dataclass(frozen=True)
class Parameter:
    """A key of [data]: a number, or with `depth` 1 or 2 a list or a matrix of numbers."""

    name: str
    about: str
    domain: Domain = REAL
    depth: int = 0
    default: Any = None

    def check(self, value: Any) -> Any:
        return self._check(value, self.depth)

    def _check(self, value: Any, depth: int) -> Any:
        if depth == 0:
            return self.domain.check(self.name, value)
        if not is_list(value) or len(value) == 0:
            wanted = "a list of numbers" if self.depth == 1 else "a list of lists of numbers"
            raise InputError(f"{self.name} must be {wanted}, not {value!r}.")
        return [self._check(entry, depth - 1) for entry in value]


@dataclass(frozen=True)
class Option:
    """A setting of a generator or an estimator: one of `choices`, or a number (or list) in `domain`."""

    name: str
    about: str
    default: Any
    choices: tuple[Any, ...] = ()
    domain: Domain = REAL
    depth: int = 0

    def check(self, value: Any) -> Any:
        if not self.choices:
            if self.depth and is_list(value) and len(value) == 0:
                return []
            return Parameter(self.name, self.about, self.domain, self.depth).check(value)
        if any(type(value) is type(choice) and value == choice for choice in self.choices):
            return value
        if isinstance(self.default, bool):
            raise InputError(f"{self.name} must be true or false, not {value!r}.")
        raise unknown(self.name, value, self.choices)


def resolve(
    declared: Sequence[Parameter | Option], given: Mapping[str, Any], what: str, where: str
) -> dict[str, Any]:
    """Check `given` against the declarations and fill in the defaults."""
    names = [item.name for item in declared]
    for name in given:
        if name not in names:
            raise unknown(what, name, names, where)
    resolved = {}
    for item in declared:
        if item.name not in given and item.default is None:
            raise InputError(f"The {what} {item.name!r} ({item.about}) is missing {where}.")
        resolved[item.name] = item.check(given.get(item.name, item.default))
    return resolved
