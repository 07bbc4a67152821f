"""A replicate's message: why it failed, if it did, and then a line for each warning from users' code."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from simbench.study.scenario.usercode import one_line

LOST = CRASHED, TIMED_OUT = "Crashed: ", "Timed out: "  # how such messages begin
GENERATOR_CRASHED = CRASHED + "the generator"
WARNED = "Warned: "
_MOST_WARNINGS = 5  # kinds, for one replicate
_NUMBER = re.compile(r"(?<![\w.])(?:0x[0-9a-f]+|[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?)", re.IGNORECASE)


class Casualty(Exception):
    """Stands in for a call that is known to end its process, or to outlast its timeout."""


def cause_of(error: BaseException) -> str:
    return str(error) if isinstance(error, Casualty) else one_line(error)


def kind_of(warning: str) -> str:
    """Warnings that differ only in their numbers are of one kind."""
    return _NUMBER.sub("#", warning.removeprefix(WARNED))


def split(message: str) -> tuple[str | None, list[str]]:
    """The cause of failure, and the kinds of warning."""
    lines = message.split("\n")
    kinds = dict.fromkeys(kind_of(line) for line in lines if line.startswith(WARNED))
    return None if lines[0].startswith(WARNED) else lines[0], list(kinds)


@contextmanager
def warnings_kept() -> Iterator[dict[str, str]]:
    """Collects a line for each kind of warning, in place of printing it. The caller empties the dict.

    Filters that ignore a warning or make it an error still hold. Those that show it once do not, since a
    replicate's message would then depend on the replicates before it.
    """
    lines: dict[str, str] = {}

    def keep(message: Any, *_: Any, **__: Any) -> None:
        if len(lines) < _MOST_WARNINGS:
            line = WARNED + one_line(message)
            lines.setdefault(kind_of(line), line)

    with warnings.catch_warnings():
        filters: Any = warnings.filters
        filters[:] = [f if f[0] in ("ignore", "error") else ("always", *f[1:]) for f in filters]
        warnings.simplefilter("always", append=True)
        warnings.showwarning = keep
        yield lines
