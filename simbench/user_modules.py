"""Runs users' files as modules, and forgets the modules that they import once those are out of date."""

import functools
import hashlib
import importlib
import linecache
import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

from simbench.errors import InputError

USER_ERRORS = (Exception, SystemExit)
_LONGEST_MESSAGE = 500

_added: list[str] = []  # the folders that were put on sys.path
_imported: dict[str, tuple[Path, bytes | None]] = {}  # by name, the file and content of modules from there


def search_path(directory: Path | None) -> list[str]:
    """Where the imports of a file in `directory` are sought. Other scenarios' folders are left out."""
    return [*(entry for entry in sys.path if entry not in _added), *map(str, [directory] * bool(directory))]


@functools.cache
def execute(file: str, source: str, directory: Path | None) -> ModuleType:
    filename = str(directory / Path(file).name) if directory else file
    module = ModuleType(
        f"simbench_user_{hashlib.sha256(ascii((filename, source)).encode()).hexdigest()[:16]}"
    )
    module.__file__, sys.modules[module.__name__] = filename, module
    linecache.cache[filename] = (len(source), None, source.splitlines(keepends=True), filename)
    if directory and (str(directory) in _added or str(directory) not in sys.path):
        _added[:] = dict.fromkeys([str(directory), *_added])
        sys.path[:] = [*search_path(None), *_added]
    before = set(sys.modules)
    # Python trusts cached bytecode after an edit that keeps a file's size, within the same second.
    writes_none, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        exec(compile(source, filename, "exec"), vars(module))
    finally:
        sys.dont_write_bytecode = writes_none
        for name in sys.modules.keys() - before:
            own = getattr(sys.modules[name], "__file__", None)
            if directory and own and _lies_in(directory, name, Path(own)):
                _imported[name] = Path(own), _content(Path(own))
    return module


def forget_outdated(directory: Path) -> None:
    """A module that was edited since, or that `directory` has its own version of, is imported anew."""
    importlib.invalidate_caches()

    def outdated(name: str, path: Path, content: bytes | None) -> bool:
        top = directory / name.partition(".")[0]
        shadowed = not _lies_in(directory, name, path) and (top.is_dir() or top.with_suffix(".py").is_file())
        return shadowed or _content(path) != content

    if any(outdated(name, *module) for name, module in _imported.items()):
        for name in _imported:
            sys.modules.pop(name, None)
        _imported.clear()
        execute.cache_clear()


def _lies_in(directory: Path, name: str, path: Path) -> bool:
    top = directory / name.partition(".")[0]
    return path.suffix == ".py" and (path == top.with_suffix(".py") or path.is_relative_to(top))


def _content(path: Path) -> bytes | None:
    return path.read_bytes() if path.is_file() else None


def is_reference(model: Any) -> bool:
    return isinstance(model, str) and model.rpartition(":")[0].lower().endswith(".py")


def one_line(error: BaseException) -> str:
    text = " ".join(f"{type(error).__name__}: {error}".split()).removesuffix(":")
    return text[:_LONGEST_MESSAGE].encode(errors="backslashreplace").decode()


def read_file(reference: str, base: Path) -> tuple[str, Path]:
    """The source and the folder of the file in "file.py:name"."""
    from simbench.data import decode_text

    file = reference.rpartition(":")[0]
    path = base / file
    if not path.is_file():
        raise InputError(f"{reference!r} names the file {path}, which does not exist.")
    source, directory = decode_text(path.read_bytes(), file), path.resolve().parent
    forget_outdated(directory)
    return source, directory


def run_file(file: str, source: str, directory: Path | None) -> ModuleType:
    try:
        return execute(file, source, directory)
    except USER_ERRORS as error:
        frames, filename = traceback.extract_tb(error.__traceback__), Path(file).name
        lines = [frame.lineno for frame in frames if Path(frame.filename).name == filename]
        where = f", line {lines[-1]}" if lines else ""
        cause = str(error) if isinstance(error, InputError) else one_line(error)
        raise InputError(f"{file}{where} could not be run: {cause}") from None
