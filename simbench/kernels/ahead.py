"""Compiles a kernel on a second core, while this process compiles what it needs first."""

import atexit
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from simbench.kernels.jit import Kernel, cache_root


def compile_ahead(kernel: Kernel, program: str) -> None:
    """`program` calls the kernel, and so fills the cache. If it fails, the kernel is compiled here as
    usual."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if cores < 2 or kernel.was_compiled or os.environ.get("SIMBENCH_COMPILING_AHEAD"):
        return
    path = [str(Path(__file__).resolve().parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = os.environ | {
        "SIMBENCH_COMPILING_AHEAD": "1",
        "SIMBENCH_CACHE_DIR": str(cache_root()),
        "PYTHONPATH": os.pathsep.join(path),
    }
    with suppress(OSError):
        quiet = subprocess.DEVNULL
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", program], stdin=quiet, stdout=quiet, stderr=quiet, env=environment
        )
        atexit.register(process.wait)
        atexit.register(process.kill)
