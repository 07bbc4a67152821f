"""Shares the compiling of callees among processes, through the cache.

Each process walks the call tree, takes what is in the cache, compiles what nobody has locked, and puts the
rest off. So helpers need no orders beyond the roots, and a helper that dies or stalls only costs time.
"""

import time
from collections import deque
from collections.abc import Iterable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from numba.core.registry import cpu_target

from simbench.kernels.compiling.cache_files import CacheFiles
from simbench.kernels.compiling.cache_folders import folder_of
from simbench.kernels.compiling.callees import Callee, Compiled, compile_callee
from simbench.kernels.compiling.helpers import ask_helpers

_WORTH_HELPERS = 4  # callees compiled or waiting: more tend to follow, in this entry or the next
_PATIENCE = 3.0  # seconds, for a callee that another process has locked


def gather(roots: Iterable[Callee]) -> dict[Callee, Compiled]:
    """The roots and all that they call, in an order that does not depend on who compiled them."""
    roots, found, alone = tuple(roots), dict[Callee, Compiled](), True
    waiting, compiled_here, progress = deque(roots), 0, time.monotonic()
    while waiting:
        if (callee := waiting.popleft()) in found:
            continue
        if (own := _stored(callee)) is None:
            if alone and compiled_here + len(waiting) >= _WORTH_HELPERS:
                ask_helpers(partial(gather, roots))
                alone = False
            own = _compile_unless_taken(callee, insist=time.monotonic() - progress > _PATIENCE)
            compiled_here += 1
        if own is None:
            waiting.append(callee)
            time.sleep(0.002)
        else:
            found[callee], progress = own, time.monotonic()
            waiting += own.callees
    return _depth_first(roots, found, {})


def _depth_first(
    callees: Iterable[Callee], found: dict[Callee, Compiled], ordered: dict[Callee, Compiled]
) -> dict[Callee, Compiled]:
    for callee in callees:
        if callee not in ordered:
            ordered[callee] = found[callee]
            _depth_first(found[callee].callees, found, ordered)
    return ordered


def _place(callee: Callee) -> tuple[Path, CacheFiles, tuple]:
    folder = folder_of(callee.kernel.py_func) / "callees"
    key = callee.arguments, cpu_target.target_context.codegen().magic_tuple()
    return folder, CacheFiles(folder, callee.name), key


def _stored(callee: Callee) -> Compiled | None:
    _, files, key = _place(callee)
    return files.load(key)


def _compile_unless_taken(callee: Callee, insist: bool) -> Compiled | None:
    from filelock import FileLock, Timeout

    folder, files, key = _place(callee)
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(folder / f"{callee.name}.lock", timeout=0))
        except Timeout:
            if not insist:
                return None
        except (OSError, NotImplementedError):  # without locks both compile
            pass
        if (compiled := files.load(key)) is None:
            files.save(key, compiled := compile_callee(callee))
        return compiled
