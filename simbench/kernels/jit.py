"""The one decorator for kernels, and where their machine code is cached."""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba

_PACKAGE = Path(__file__).resolve().parent
_IMPORT = re.compile(r"^from simbench\.kernels((?:\.\w+)*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: Callable | None = None, /, *, inline: bool = False, sums: bool = False) -> Any:
    """Compile and cache a kernel.

    `inline` is for scalar helpers of vectorised loops. `sums` lets LLVM reorder additions, which a
    reduction needs to vectorise. NaN and infinity keep their meaning in every mode.

    Kernels cannot allocate or return arrays: the caller passes every buffer. That spares them
    reference counting, which costs as much as a short loop, and they cannot leak.
    """

    def decorate(function: Callable) -> Any:
        # Numba reads this setting once, on decoration; restoring it leaves users' own jitted code alone.
        config: Any = numba.config
        previous = config.CACHE_DIR
        config.CACHE_DIR = str(cache_root() / _source_hash(Path(function.__code__.co_filename).resolve()))
        try:
            return numba.njit(
                cache=True,
                nogil=True,
                error_model="numpy",
                fastmath={"contract", "reassoc"} if sums else {"contract"},
                forceinline=inline,
                no_cfunc_wrapper=True,
                _nrt=False,
            )(function)
        finally:
            config.CACHE_DIR = previous

    return decorate if function is None else decorate(function)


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
    yield _PACKAGE / "__pycache__" / "compiled"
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
        module = _PACKAGE.joinpath(*dotted.split(".")[1:])
        imported.add(module.with_suffix(".py"))
        imported.update(module / f"{name}.py" for name in re.findall(r"\w+", names))
    hashes = [_source_hash(other) for other in sorted(imported) if other.is_file()]
    return hashlib.sha256("".join([source, numba.__version__, *hashes]).encode()).hexdigest()[:16]
