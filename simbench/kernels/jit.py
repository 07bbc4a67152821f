"""The one decorator for kernels."""

import gc
import logging
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from typing import Any

import numba

from simbench.kernels.compiling import linking
from simbench.kernels.compiling.cache_files import CacheFiles
from simbench.kernels.compiling.cache_folders import cache_root as cache_root  # released from here
from simbench.kernels.compiling.cache_folders import folder_of


def kernel(function: Callable | None = None, /, *, inline: bool = False, sums: bool = False) -> Any:
    """Compile and cache a kernel.

    `inline` is for scalar helpers of vectorised loops. `sums` lets LLVM reorder additions, which a
    reduction needs to vectorise. NaN and infinity keep their meaning in every mode.

    Kernels cannot allocate or return arrays: the caller passes every buffer. That spares them
    reference counting, which costs as much as a short loop, and they cannot leak.
    """
    options = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"contract", "reassoc"} if sums else {"contract"},
        "forceinline": inline,
        "no_cfunc_wrapper": True,
        "_nrt": False,
    }
    return Kernel(function, options) if function else lambda function: Kernel(function, options)


class Kernel:
    """A jitted function: compiled and cached when Python first calls it, and linked in when a kernel does."""

    def __init__(self, function: Callable, options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        self.py_func, self.options = function, options

    def __call__(self, *arguments: Any) -> Any:
        return self.dispatcher(*arguments)

    @cached_property
    def _folder(self) -> Path:
        return folder_of(self.py_func)

    @property
    def was_compiled(self) -> bool:
        """On this machine or another one, for any arguments."""
        return any(self._folder.rglob(f"*.{self.py_func.__name__}-*"))

    @cached_property
    def dispatcher(self) -> Any:
        # Numba reads this setting once, on decoration; restoring it leaves users' own jitted code alone.
        config: Any = numba.config
        previous, config.CACHE_DIR = config.CACHE_DIR, str(self._folder)
        try:
            dispatcher = numba.njit(cache=True, pipeline_class=linking.EntryPipeline, **self.options)(
                self.py_func
            )
        finally:
            config.CACHE_DIR = previous
        if hasattr(dispatcher, "_cache"):  # not with NUMBA_DISABLE_JIT
            _guard_cache(dispatcher, self._folder)
        return dispatcher

    @cached_property
    def _numba_type_(self) -> Any:
        if linking.AVAILABLE:
            return linking.callee_type(self.py_func, self.options)
        return numba.typeof(self.dispatcher)


def _guard_cache(dispatcher: Any, folder: Path) -> None:
    """Give it checked cache files, and a lock for whatever is not in them: any signature, on any CPU."""
    cached, compile_or_load = dispatcher._cache, dispatcher.compile
    files = cached._cache_file = CacheFiles(Path(cached.cache_path), cached._impl.filename_base)

    def compile_once(signature: Any) -> Any:
        with ExitStack() as stack:
            known = isinstance(signature, tuple) and signature in dispatcher.overloads
            if not known and not files.read(cached._index_key(signature, dispatcher.targetctx.codegen())):
                _announce_compiling()
                if gc.isenabled():  # compiling makes millions of objects, and each collection visits them
                    gc.disable()
                    stack.callback(gc.enable)
                # A process that has to wait here finds the kernel in the cache. Without locks both compile.
                with suppress(OSError, NotImplementedError):
                    stack.enter_context(_compile_lock(folder))
            return compile_or_load(signature)

    dispatcher.compile = compile_once


@cache
def _compile_lock(folder: Path) -> Any:
    """One object for a folder, so that a kernel's callees can take it again."""
    from filelock import FileLock

    return FileLock(folder / "compile.lock")


@cache
def _announce_compiling() -> None:
    logging.getLogger("simbench.compile").info("Compiling this family's kernels. That happens only once.")
