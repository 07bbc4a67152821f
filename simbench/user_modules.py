"""Runs users' files as modules, and forgets the modules that they import once those are out of date."""

import functools
import importlib
import linecache
import sys
from pathlib import Path
from types import ModuleType

from simbench.study.scenario.canonical import digest

_added: list[str] = []  # the folders that were put on sys.path
_imported: dict[str, tuple[Path, bytes | None]] = {}  # by name, the file and content of modules from there


def search_path(directory: Path | None) -> list[str]:
    """Where the imports of a file in `directory` are sought. Other scenarios' folders are left out."""
    return [*(entry for entry in sys.path if entry not in _added), *map(str, [directory] * bool(directory))]


@functools.cache
def execute(file: str, source: str, directory: Path | None) -> ModuleType:
    filename = str(directory / Path(file).name) if directory else file
    module = ModuleType(f"simbench_user_{digest(filename, source)}")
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
