"""Processes that compile on the other cores. They only fill the cache, so nothing depends on them."""

import atexit
import gc
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

from simbench.kernels.compiling.cache_folders import PACKAGE, cache_root

_MOST_HELPERS = 3
_IDLE_SECONDS = 4.0
_PROGRAM = "from simbench.kernels.compiling.helpers import serve; serve()"
_IS_HELPER = "SIMBENCH_COMPILE_HELPER"

_running: list[subprocess.Popen] = []


def ask_helpers(task: Callable[[], object], count: int = _MOST_HELPERS) -> None:
    """Each of up to `count` helpers runs `task`, which has to be picklable. This does not wait for them."""
    if os.environ.get(_IS_HELPER):
        return
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for helper in [each for each in _running if each.poll() is not None]:
        _dismiss(helper)
    with suppress(OSError):
        while len(_running) < min(cores - 1, count):
            _running.append(_start())
        for helper in _running[:count]:
            assert helper.stdin is not None
            helper.stdin.write(pickle.dumps(task))


def _start() -> subprocess.Popen:
    path = os.pathsep.join(filter(None, [str(PACKAGE.parents[1]), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {_IS_HELPER: "1", "SIMBENCH_CACHE_DIR": str(cache_root()), "PYTHONPATH": path}
    command, quiet = [sys.executable, "-P", "-c", _PROGRAM], subprocess.DEVNULL
    return subprocess.Popen(command, 0, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, env=environment)


def _dismiss(helper: subprocess.Popen) -> None:
    _running.remove(helper)
    with helper:
        helper.kill()


@atexit.register
def _dismiss_all() -> None:
    while _running:
        _dismiss(_running[0])


def serve() -> None:
    """A helper leaves with its parent, and when it is idle: a run may go on all night."""
    tasks = queue.SimpleQueue[Callable[[], object]]()

    def listen() -> None:
        try:
            while True:
                tasks.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    gc.disable()
    threading.Thread(target=listen, daemon=True).start()
    try:
        while True:
            tasks.get(timeout=_IDLE_SECONDS)()
    finally:
        os._exit(0)
