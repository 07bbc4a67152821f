"""Calls a cheap function of the user's on a long block, without the costs of calling it the plain way.

The plain way seeds four global generators for each call, copies anything and reads any result, which takes
longer than a mean or a median does. A shortcut gives the same results for the regular replicates, and leaves
those that fail, warn or are of an unusual form to the plain way.
"""

import copy
import io
import pickle
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from typing import Any, Protocol, TypeVar

import numpy as np

from simbench.study.compute.messages import warnings_kept
from simbench.study.compute.seeding import (
    global_generators_restored,
    global_states,
    seed_global_generators,
)
from simbench.study.compute.watch import Caller
from simbench.study.scenario.usercode import USER_ERRORS

SHORTEST_BLOCK = 64  # only a cheap function is given so many replicates at once
SAMPLE = 8  # replicates that show the form of what a compiled function returns
_IMMUTABLE = {float, int, bool, str, type(None), np.float64, np.float32, np.int64, np.int32, np.bool_}
_DOUBLE = np.dtype(float)

_drawn_from = defaultdict[str, set[str]](set)  # by a function's fingerprint, the global generators it uses


class Attempt(Protocol):
    @property
    def regular(self) -> np.ndarray:
        """By replicate."""


A = TypeVar("A", bound=Attempt)


class Shortcut:
    """One function's, in one cell. It is given up once it proves wrong or useless."""

    def __init__(self, fingerprint: str) -> None:
        self._seeded, self._open = _drawn_from[fingerprint], True

    def take(
        self,
        caller: Caller,
        count: int,
        attempt: Callable[[Collection[str]], A | None],
        agrees: Callable[[A, int], bool],
    ) -> A | None:
        """`attempt` seeds the global generators that it is told to, and is repeated if it drew from others.

        `agrees` compares one replicate with the plain way. That also finds code that copies a global
        generator, and so leaves no trace in it.
        """
        if count < SHORTEST_BLOCK or not self._open or caller.has_casualties():
            return None
        with global_generators_restored():
            while True:
                seeded = frozenset(self._seeded)
                seed_global_generators(0, 0)  # or a function that seeds one itself might leave it as it was
                before, found = global_states(), attempt(seeded)
                changed = {name for name, state in global_states().items() if state != before[name]}
                if changed <= seeded:
                    break
                self._seeded |= changed
        regular: list[int] = np.flatnonzero(found.regular).tolist() if found else []
        if not (found and regular and agrees(found, regular[-1])):
            self._open = False
            return None
        self._open = 2 * len(regular) > count
        return found


def called_in_turn(
    caller: Caller,
    key: int,
    replicates: range,
    seeded: Collection[str],
    call: Callable,
    inputs: Iterable[Any],
) -> list[Any]:
    """`call(input)` for each replicate; None where that raises or warns."""
    results: list[Any] = []

    def in_turn() -> None:
        for replicate, given in zip(caller.marked(replicates), inputs, strict=False):
            if seeded:
                seed_global_generators(key, replicate, seeded)
            try:
                results.append(call(given))
            except USER_ERRORS:
                results.append(None)
            if lines:
                results[-1] = None
                lines.clear()

    with warnings_kept() as lines:
        caller.call(replicates.start, in_turn)
    return results


def plain_copy(value: Any, seen: dict[int, Any] | None = None) -> Any:
    """As `deepcopy`, for arrays, numbers and text, and tuples, lists and dicts of them. Else a TypeError."""
    kind = type(value)
    if kind in _IMMUTABLE:
        return value
    if seen is not None and id(value) in seen:
        return seen[id(value)]
    if kind is np.ndarray and not value.dtype.hasobject:
        made = value.copy("K")
    elif kind is tuple or kind is list or kind is dict:
        seen = {} if seen is None else seen
        if kind is dict:
            made = {name: plain_copy(part, seen) for name, part in value.items()}
        else:
            made = kind([plain_copy(part, seen) for part in value])
    else:
        raise TypeError(kind)
    if seen is not None:
        seen[id(value)] = made
    return made


def copied(value: Any) -> Any:
    if type(value) is np.ndarray and value.dtype is _DOUBLE:  # the usual case, at little cost
        return value.copy("K")
    try:
        return plain_copy(value)
    except (TypeError, RecursionError):
        return copy.deepcopy(value)


def copier(keywords: dict[str, Any]) -> Callable[[], dict[str, Any]]:
    """Gives keywords that a function may change."""
    constant = all(type(value) in _IMMUTABLE for value in keywords.values())
    return lambda: keywords if constant else copied(keywords)


def identical(first: Any, second: Any) -> bool:
    """Bit for bit, for plain values."""

    def content(value: Any) -> bytes:
        pickler = pickle.Pickler(stream := io.BytesIO())
        pickler.fast = True  # so that it does not matter which parts are one object
        pickler.dump(plain_copy(value))
        return stream.getvalue()

    try:
        return content(first) == content(second)
    except TypeError:
        return False
