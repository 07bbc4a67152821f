"""Users' own functions: from a file beside the scenario, or given as callables."""

import functools
import hashlib
import inspect
import linecache
import os
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from simbench.errors import InputError, unknown
from simbench.study.scenario.canonical import digest

USER_ERRORS = (Exception, SystemExit)
_LONGEST_MESSAGE = 500


@dataclass(frozen=True)
class UserFunction:
    """A file's source travels with it, so workers and `replay` need not see the file."""

    name: str
    fingerprint: str
    file: str | None = None  # as the scenario spells it
    source: str | None = None
    directory: Path | None = None  # where the file's own imports are sought
    callable: Callable | None = None

    @classmethod
    def from_file(cls, reference: str, base: Path) -> "UserFunction":
        from simbench.data import decode_text

        file, _, name = reference.rpartition(":")
        path = base / file
        if not path.is_file():
            raise InputError(f"{reference!r} names the file {path}, which does not exist.")
        source = decode_text(path.read_bytes(), file)
        return cls(name, digest(source), file, source, path.resolve().parent)

    @classmethod
    def from_callable(cls, function: Callable) -> "UserFunction":
        name = getattr(getattr(function, "func", function), "__name__", type(function).__name__)
        return cls(name, digest(_behaviour(function, set())), callable=function)

    def load(self) -> Callable:
        if self.callable is not None:
            return self.callable
        if self.file is None or self.source is None:
            raise InputError(
                f"The function {self.name!r} was passed from Python, so the results do not hold its code. "
                "Call simbench.run with the same scenario, and use the study that it returns."
            )
        module = _execute(self.file, self.source, self.directory)
        if not callable(function := getattr(module, self.name, None)):
            own = [name for name, value in vars(module).items() if inspect.isfunction(value)]
            raise unknown("function", self.name, own, f"in {self.file}")
        return function

    def accepts(self, name: str) -> bool:
        signature = self._signature()
        return signature is not None and name in signature.parameters

    def check_call(self, positional: int, keywords: dict[str, Any], form: str) -> None:
        if (signature := self._signature()) is None:
            return
        parameters = list(signature.parameters.values())
        if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
            for key in keywords.keys() - signature.parameters.keys():
                raise unknown("key", key, [p.name for p in parameters[positional:]], f"for {self.name}()")
        try:
            signature.bind(*[None] * positional, **keywords)
        except TypeError as error:
            raise InputError(f"{self.name}{signature} cannot be called as {form}: {error}.") from None

    def _signature(self) -> inspect.Signature | None:
        function = self.load()
        try:
            return inspect.signature(function)
        except (TypeError, ValueError):  # compiled functions may have none
            return None

    def to_record(self, folder: Path) -> dict[str, Any]:
        try:
            directory = os.path.relpath(self.directory, folder) if self.directory else None
        except ValueError:  # on another drive
            directory = str(self.directory)
        return {key: getattr(self, key) for key in ("name", "fingerprint", "file", "source")} | {
            "directory": directory
        }

    @classmethod
    def from_record(cls, record: dict[str, Any], folder: Path) -> "UserFunction":
        return cls(**record | {"directory": record["directory"] and (folder / record["directory"]).resolve()})


def is_reference(model: Any) -> bool:
    return isinstance(model, str) and model.rpartition(":")[0].lower().endswith(".py")


@functools.cache
def _execute(file: str, source: str, directory: Path | None) -> ModuleType:
    filename = str(directory / Path(file).name) if directory else file
    module = ModuleType(f"simbench_user_{digest(filename, source)}")
    module.__file__, sys.modules[module.__name__] = filename, module
    linecache.cache[filename] = (len(source), None, source.splitlines(keepends=True), filename)
    if directory and str(directory) not in sys.path:
        sys.path.append(str(directory))
    try:
        exec(compile(source, filename, "exec"), vars(module))
    except USER_ERRORS as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == filename
        ]
        where = f", line {lines[-1]}" if lines else ""
        raise InputError(f"{file}{where} could not be run: {one_line(error)}") from None
    return module


def one_line(error: BaseException) -> str:
    text = " ".join(f"{type(error).__name__}: {error}".split()).removesuffix(":")
    return text[:_LONGEST_MESSAGE].encode(errors="backslashreplace").decode()


def user_traceback(error: BaseException) -> str:
    """The traceback from the user's own frame on."""
    frames = error.__traceback__
    while frames is not None and frames.tb_frame.f_globals.get("__name__", "").startswith("simbench."):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()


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
