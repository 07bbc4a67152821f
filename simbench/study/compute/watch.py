"""Shows a supervising process which call of users' code is under way, so that it can name one that fails.

A process without a supervisor makes the calls directly.
"""

import math
import mmap
import struct
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from simbench.study.compute.messages import Casualty

GENERATOR = -1  # in place of an estimator's position
BEACON = struct.Struct("16sqqddd")
_FIRST_CALL_ALLOWANCE = 10.0  # seconds, for the imports that a function makes when it first runs

T = TypeVar("T")


class Place(NamedTuple):
    cell: str
    estimator: int  # its position in the scenario
    replicate: int


class Call(NamedTuple):
    place: Place
    seconds: float  # so far, without compiling
    limit: float
    longest: float  # of the function's earlier calls; NaN before the first has ended


casualties: dict[Place, str] = {}
_longest: dict[int, float] = {}


@contextmanager
def avoiding(known: dict[Place, str]) -> Iterator[None]:
    casualties.update(known)
    try:
        yield
    finally:
        casualties.clear()


class _Beacon:
    """The call under way, in memory that the supervisor shares. Its clock stops while Numba compiles."""

    def __init__(self) -> None:
        self.memory: Any = None
        self._fields: tuple = ()
        self._since = self._stopped = 0.0
        self._depth = 0

    def show(self, *fields: Any) -> None:
        self._fields, self._since = fields, time.monotonic()
        BEACON.pack_into(self.memory, 0, *fields, self._since)

    def clear(self) -> float:
        """Returns how long the call took."""
        self._fields = ()
        if memory := self.memory:
            memory[0] = 0
        return time.monotonic() - self._since

    def on_start(self, _: Any) -> None:
        self._depth += 1
        if self._depth == 1 and self._fields:
            self._stopped = time.monotonic()
            BEACON.pack_into(self.memory, 0, *self._fields, math.inf)

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if self._depth == 0 and self._fields:
            self._since += time.monotonic() - self._stopped
            BEACON.pack_into(self.memory, 0, *self._fields, self._since)


_beacon = _Beacon()


@contextmanager
def calls_shown_in(file: str | Path) -> Iterator[None]:
    """The file has the size of BEACON. It goes on showing a call in which this process dies."""
    if _beacon.memory is not None:  # a run in another thread, or within a replicate
        yield
        return
    from numba.core import event  # not at the top, since reading a study needs this module and no Numba

    class Compiling(event.Listener):
        on_start, on_end = _beacon.on_start, _beacon.on_end

    with open(file, "r+b") as shared:
        _beacon.memory = mmap.mmap(shared.fileno(), BEACON.size)
    try:
        with event.install_listener("numba:compiler_lock", Compiling()):
            yield
    finally:
        _beacon.memory = None


def current_call(memory: Any) -> Call | None:
    """For the supervisor. None between calls, and if the memory was being written."""
    now, content = time.monotonic(), memory[:]
    cell, estimator, replicate, limit, longest, since = BEACON.unpack(content)
    if not cell[0] or not since or content != memory[:]:
        return None
    return Call(Place(cell.decode(), estimator, replicate), max(now - since, 0.0), limit, longest)


class Caller:
    """Calls one function in one cell."""

    def __init__(
        self, cell: str = "?" * 16, estimator: int = GENERATOR, timeout: float | None = None
    ) -> None:
        self._cell, self._encoded, self._estimator = cell, cell.encode(), estimator
        self._timeout = timeout or math.inf

    def call(self, replicate: int, function: Callable[..., T], *arguments: Any) -> T:
        if casualties and (cause := casualties.get(Place(self._cell, self._estimator, replicate))):
            raise Casualty(cause)
        if _beacon.memory is None:
            return function(*arguments)
        first = self._estimator not in _longest
        longest = _longest.get(self._estimator, math.nan)
        limit = self._timeout + first * _FIRST_CALL_ALLOWANCE
        _beacon.show(self._encoded, self._estimator, replicate, limit, longest)
        try:
            result = function(*arguments)
        except BaseException:
            if self._ended_in_time(first):
                raise
        else:
            if self._ended_in_time(first):
                return result
        # Only the allowance saved it. The verdict must not depend on which call came first.
        return self.call(replicate, function, *arguments)

    def has_casualties(self) -> bool:
        """Calls that must not be made. Only `call` knows to avoid them."""
        return any(place[:2] == (self._cell, self._estimator) for place in casualties)

    def marked(self, replicates: range) -> Iterator[int]:
        """For one call that goes through many replicates: each is shown as its turn comes."""
        show, longest = _beacon.show, _longest.get(self._estimator, math.nan)
        for replicate in replicates:
            if _beacon.memory is not None:
                show(self._encoded, self._estimator, replicate, math.inf, longest)
            yield replicate

    def marker(self) -> np.ndarray:
        """The same for compiled code, which writes each replicate's number here."""
        if _beacon.memory is None:
            return np.zeros(1, np.int64)
        return np.frombuffer(_beacon.memory, np.int64, 1, struct.calcsize("16sq"))

    def _ended_in_time(self, first: bool) -> bool:
        seconds = _beacon.clear()
        _longest[self._estimator] = max(seconds, _longest.get(self._estimator, 0.0))
        return not first or seconds <= self._timeout
