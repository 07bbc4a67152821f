"""The fingerprint that a study's manifest has for a function if it lists no ingredients.

It is part of results format 1, and must not change.
"""

import functools
import hashlib
import inspect
from collections.abc import Callable
from types import CodeType, FunctionType, ModuleType
from typing import Any

from simbench.study.scenario.canonical import digest


def former_fingerprint(source: str | None, function: Callable | None) -> str:
    return digest(_behaviour(function, set()) if source is None else source)


def _behaviour(value: Any, seen: set[int]) -> Any:
    """What decides a callable's results: its code, and the values and sibling functions that it refers to."""
    if value is None or isinstance(value, str | bytes | int | float | complex):
        return repr(value)
    if isinstance(value, list | tuple):
        return [_behaviour(entry, seen) for entry in value]
    if isinstance(value, set | frozenset):
        return sorted(str(_behaviour(entry, seen)) for entry in value)
    if isinstance(value, CodeType):
        return [value.co_code.hex(), value.co_names, _behaviour(value.co_consts, seen)]
    if id(value) in seen or isinstance(value, ModuleType | type):
        return getattr(value, "__name__", None)
    seen = seen | {id(value)}
    if isinstance(value, dict):
        return {str(key): _behaviour(entry, seen) for key, entry in value.items()}
    if isinstance(value, functools.partial):
        return _behaviour([value.func, value.args, value.keywords], seen)
    if inspect.ismethod(value):
        return _behaviour([value.__func__, getattr(value.__self__, "__dict__", None)], seen)
    value = getattr(value, "py_func", value)  # a jitted function
    if isinstance(value, FunctionType):
        return _behaviour([value.__code__, value.__defaults__, value.__kwdefaults__, _referred(value)], seen)
    if hasattr(value, "tobytes") and getattr(value, "dtype", None) != "O":
        return hashlib.sha256(value.tobytes()).hexdigest()
    if callable(value) and inspect.ismethod(value.__call__):
        return _behaviour(value.__call__, seen)
    return getattr(value, "__name__", type(value).__name__)


def _referred(function: FunctionType) -> dict[str, Any]:
    """Closure values, and the globals that are constants or functions of the same module."""

    def names(code: CodeType) -> set[str]:
        return set(code.co_names).union(*(names(c) for c in code.co_consts if isinstance(c, CodeType)))

    found = {
        name: function.__globals__[name] for name in names(function.__code__) & function.__globals__.keys()
    }
    found |= inspect.getclosurevars(function).nonlocals
    return {
        name: value
        for name, value in found.items()
        if not callable(value) or getattr(value, "__module__", None) in (function.__module__, "functools")
    }
