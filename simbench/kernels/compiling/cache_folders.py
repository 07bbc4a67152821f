"""Where compiled code is kept."""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

import numba

PACKAGE = Path(__file__).resolve().parents[1]
_IMPORT = re.compile(r"^from simbench\.kernels((?:\.\w+)*) import (\([^)]*\)|.*)", re.MULTILINE)


def source_file(function: Callable) -> Path:
    return Path(function.__code__.co_filename).resolve()


def folder_of(function: Callable) -> Path:
    return cache_root() / _source_hash(source_file(function))


@cache
def cache_root() -> Path:
    """The first writable cache folder; failing all, a private one that lasts for this process tree."""
    for folder in _cache_candidates():
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    os.environ["SIMBENCH_CACHE_DIR"] = tempfile.mkdtemp(prefix="simbench-kernels-")
    return Path(os.environ["SIMBENCH_CACHE_DIR"])


def _cache_candidates() -> Iterator[Path]:
    if chosen := os.environ.get("SIMBENCH_CACHE_DIR"):
        yield Path(chosen)
    yield PACKAGE / "__pycache__" / "compiled"
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    folder = Path(user_cache or os.path.expanduser("~/.cache"))
    if folder.is_absolute():
        yield folder / "simbench"


@cache
def _source_hash(path: Path) -> str:
    """Hash a module with all the kernel modules it imports: Numba itself misses edits to a callee."""
    source = path.read_text(encoding="utf-8")
    imported = set()
    for dotted, names in _IMPORT.findall(source):
        module = PACKAGE.joinpath(*dotted.split(".")[1:])
        imported.add(module.with_suffix(".py"))
        imported.update(module / f"{name}.py" for name in re.findall(r"\w+", names))
    hashes = [_source_hash(other) for other in sorted(imported) if other.is_file()]
    return hashlib.sha256("".join([source, numba.__version__, *hashes]).encode()).hexdigest()[:16]
