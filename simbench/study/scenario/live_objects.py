"""What decides the results of a function that was passed from Python: its code, and what that refers to."""

import dis
import functools
import hashlib
import inspect
import io
import logging
import random
import sys
from collections import deque
from contextlib import suppress
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

from simbench.study.scenario.canonical import digest
from simbench.study.scenario.source_slices import Slicer, instructions, is_own_file

# Their state changes with use, and says nothing about the code.
_RESTLESS = (np.random.Generator, np.random.RandomState, random.Random, logging.Logger, io.IOBase)
_PLAIN = (str, bytes, int, float, complex, np.generic, range)
_DEEPEST = 80


def callable_ingredients(function: Any) -> dict[str, str]:
    """A digest of the function, of each variable that it reaches, and of each module of the user's."""
    walk = _Walk()
    own = walk.describe(function, 0)
    variables = {f"the value of {name}": digest(sorted(found)) for name, found in walk.variables.items()}
    return {"the function": own} | variables | walk.files.digests()


def _is_own(module: str | None) -> bool:
    """A notebook's code has no file, and is the user's too."""
    name = module or "__main__"
    if name != "__main__" and name.partition(".")[0] in sys.stdlib_module_names:
        return False
    file = getattr(sys.modules.get(name), "__file__", None)
    return name == "__main__" or file is None or is_own_file(file)


def _steps(code: CodeType) -> list[Any]:
    """Instructions with their arguments in place of indices, which a docstring would shift."""

    def argument(value: Any) -> Any:
        if isinstance(value, CodeType):
            return _steps(value)
        return sorted(map(repr, value)) if isinstance(value, frozenset) else repr(value)

    steps = [i for i in dis.get_instructions(code) if i.opname not in ("NOP", "EXTENDED_ARG")]
    position = {step.offset: number for number, step in enumerate(steps)}
    return [
        code.co_varnames[: code.co_argcount + code.co_kwonlyargcount],
        *(
            [i.opname, position.get(i.argval) if i.opcode in dis.hasjrel else argument(i.argval)]
            for i in steps
        ),
    ]


class _Walk:
    def __init__(self) -> None:
        self.variables: dict[str, set[str]] = {}
        self.files = Slicer(sys.path)
        self._seen: dict[int, tuple[Any, str]] = {}

    def describe(self, value: Any, depth: int) -> str:
        if value is None or isinstance(value, _PLAIN):
            return repr(value)
        if id(value) not in self._seen:
            # The name serves where the value refers to itself. Holding the value keeps its id from reuse.
            self._seen[id(value)] = value, type(value).__name__
            if depth < _DEEPEST and not isinstance(value, _RESTLESS):
                self._seen[id(value)] = value, digest(self._parts(value, depth + 1))
        return self._seen[id(value)][1]

    def _parts(self, value: Any, depth: int) -> Any:
        if isinstance(value, list | tuple):
            return [self.describe(entry, depth) for entry in value]
        if isinstance(value, set | frozenset):
            return sorted(self.describe(entry, depth) for entry in value)
        if isinstance(value, dict):
            return [[self.describe(part, depth) for part in pair] for pair in list(value.items())]
        if isinstance(value, ModuleType):
            return value.__name__
        if isinstance(value, type):
            return self._class(value, depth)
        if isinstance(value, FunctionType):
            return self._function(value, depth)
        try:
            content = self._content(value)
        except Exception:  # any object may turn up here; the recomputed replicates still judge it
            content = type(value)
        return self.describe(content, depth)

    def _content(self, value: Any) -> Any:
        kind = type(value)
        if isinstance(value, functools.partial):
            return value.func, value.args, value.keywords
        if inspect.ismethod(value):
            return value.__func__, value.__self__
        if inspect.isbuiltin(value):
            return value.__qualname__, value.__self__
        if isinstance(value, property | functools.cached_property):
            return value.fget if isinstance(value, property) else value.func
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        if isinstance(value, np.ndarray):
            return value.tolist()
        if hasattr(kind, "columns") and hasattr(kind, "to_numpy"):  # a data frame
            names = list(value.columns)
            return names, [np.asarray(value[name]) for name in names], getattr(value, "index", None)
        if hasattr(kind, "__array__"):
            with suppress(Exception):
                return np.asarray(value), value.index if hasattr(kind, "iloc") else None
        if isinstance(value, MappingProxyType | deque):
            return dict(value) if isinstance(value, MappingProxyType) else list(value)
        if isinstance(value, staticmethod | classmethod):
            return value.__func__
        state = dict(getattr(value, "__dict__", {}))
        if wrapped := state.get("py_func") or state.get("__wrapped__"):  # jitted, or cached
            return wrapped
        # Libraries keep their caches in private attributes, and behind descriptors of the same name.
        private = "__" if _is_own(kind.__module__) else "_"
        settings = {
            name: entry
            for name, entry in sorted(state.items())
            if not name.startswith(private)
            and not hasattr(inspect.getattr_static(kind, name, None), "__get__")
        }
        return kind, settings or (None if " at 0x" in (text := repr(value)) else text)

    def _class(self, kind: type, depth: int) -> Any:
        if not _is_own(kind.__module__):
            return kind.__name__
        members = {
            name: member
            for name, member in vars(kind).items()
            if (inspect.isfunction(member) or not name.startswith("_")) and name != "__annotate_func__"
        }
        return [kind.__name__, self.describe([kind.__bases__, members], depth)]

    def _function(self, function: FunctionType, depth: int) -> Any:
        closure = {}
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # not assigned yet
                closure[name] = cell.cell_contents
        if not _is_own(function.__globals__.get("__name__")):  # but it may wrap a function of the user's
            package = (function.__module__ or "").partition(".")[0]
            return [package, function.__name__, self.describe(vars(function).get("__wrapped__"), depth)]
        self._note_referred(function, closure, depth)
        defaults = self.describe([function.__defaults__, function.__kwdefaults__, closure], depth)
        return [digest(_steps(function.__code__)), defaults]

    def _note_referred(self, function: FunctionType, closure: dict[str, Any], depth: int) -> None:
        steps = list(instructions(function.__code__))
        names = {i.argval for i in steps if i.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        attributes = {i.argval for i in steps if i.opname in ("LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM")}
        referred = {name: function.__globals__[name] for name in names & function.__globals__.keys()}
        for name, value in sorted(referred.items()):
            self._note(name, value, depth)
        modules = [value for value in (referred | closure).values() if isinstance(value, ModuleType)]
        for module in (module for module in modules if _is_own(module.__name__)):
            for name in sorted(attributes & vars(module).keys()):
                self._note(f"{module.__name__}.{name}", vars(module)[name], depth)
        # Workers import the user's other modules afresh, so their files count as well as what is in memory.
        for name in {m.__name__ for m in modules} | {i.argval for i in steps if i.opname == "IMPORT_NAME"}:
            for attribute in attributes:
                self.files.follow((*name.split("."), attribute))
        for value in referred.values():
            if inspect.isfunction(value) and value.__module__ not in (None, function.__module__):
                self.files.follow((*value.__module__.split("."), value.__name__))

    def _note(self, name: str, value: Any, depth: int) -> None:
        described = self.describe(value, depth)
        self.variables.setdefault(name, set()).add(described)
