"""A process for users' code: it can be watched from outside, ended at any moment, and never left behind."""

import gc
import mmap
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import connection, current_process
from typing import Any

import cloudpickle

from simbench.study.compute import watch
from simbench.study.run import worker

_ONE_THREAD = dict.fromkeys(
    [
        *(f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")),
        "VECLIB_MAXIMUM_THREADS",
    ],
    "1",
)
_EXIT_SECONDS = 3.0  # for the user's files to be flushed and closed

# A jitted loop holds the GIL, so no thread of the worker could notice that its parent has died. This process
# does: its input ends with the parent, on every system. It also ends the programs that the worker started.
_KEEPER = """
import os, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
sys.stdin.buffer.read()
for kill in (getattr(os, "killpg", os.kill), os.kill):
    try:
        kill(int(sys.argv[1]), getattr(signal, "SIGKILL", signal.SIGTERM))
    except OSError:
        pass
"""
_children = threading.Lock()  # starting one process polls the others, and could lose an exit code


class Ended(Exception):
    """The process has ended, with this exit code; a negative one is a signal."""

    def __init__(self, code: int) -> None:
        self.code = code


class IsolatedProcess:
    def __init__(self, shares_cores: bool) -> None:
        from joblib.externals.loky.backend import get_context

        descriptor, self._file = tempfile.mkstemp(prefix="simbench-worker-")
        with os.fdopen(descriptor, "r+b") as file:
            file.truncate(watch.BEACON.size)
            self._memory = mmap.mmap(descriptor, watch.BEACON.size)
        context = get_context("loky")
        self._pipe, theirs = context.Pipe()
        environment = _ONE_THREAD if shares_cores else {}
        self._process = context.Process(
            target=_serve, args=(theirs, self._file), daemon=True, env=environment
        )
        with _children, theirs:
            # Dask's workers are daemons, which may have no children for fear of orphans. We have a keeper.
            parent: Any = current_process()
            was_daemon, parent.daemon = parent.daemon, False
            try:
                self._process.start()
            finally:
                parent.daemon = was_daemon
        self._keeper = subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _KEEPER, str(self._process.pid)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            process_group=0 if os.name == "posix" else None,
        )
        self._request: bytes | None = None
        self._ready = False

    def start_call(self, function: Callable, arguments: tuple, casualties: dict[watch.Place, str]) -> None:
        self._request = cloudpickle.dumps((function, arguments, casualties))

    def answer(self, seconds: float) -> list[Any]:
        """A list of the call's result, or an empty one if it has not come in time. Raises what it raised."""
        try:
            if self._ready and self._request:  # sent earlier, it could block until the process has started
                self._pipe.send_bytes(self._request)
                self._request = None
            connection.wait([self._pipe, self._process.sentinel], seconds)
            if not self._pipe.poll():
                with _children:
                    if self._process.is_alive():
                        return []
                raise EOFError
            reply = self._pipe.recv_bytes()
        except (EOFError, OSError):
            raise Ended(self._exit_code(_EXIT_SECONDS)) from None
        if not self._ready:
            self._ready = True
            return []
        result, error = cloudpickle.loads(reply)
        if error is not None:
            raise error
        return [result]

    def current_call(self) -> watch.Call | None:
        return watch.current_call(self._memory)

    def stop(self, at_once: bool) -> None:
        if not at_once:
            self._pipe.close()
            self._exit_code(_EXIT_SECONDS)
        self._kill()
        self._keeper.kill()
        self._keeper.communicate()
        self._exit_code(_EXIT_SECONDS)
        self._pipe.close()
        self._memory.close()
        with suppress(OSError):
            os.unlink(self._file)

    def _kill(self) -> None:
        if os.name == "posix":
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        with _children, suppress(OSError):
            if self._process.is_alive():
                os.kill(self._process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))

    def _exit_code(self, seconds: float) -> int:
        """Waits for the process to end. 1 if it does not."""
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            with _children:
                if (code := self._process.exitcode) is not None:
                    return code
            time.sleep(0.005)
        return 1


def _serve(pipe: Any, file: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        signal.signal(signal.SIGTTOU, signal.SIG_IGN)  # it may still print, outside the terminal's group
        os.setpgid(0, 0)
    current_process().daemon = False  # users' code may start processes
    worker.show_compiling()
    gc.freeze()  # spares the exit a last sweep over all of Numba
    with suppress(EOFError, OSError), watch.calls_shown_in(file):
        with suppress(OSError):  # Windows refuses while it is open
            os.unlink(file)
        pipe.send_bytes(b"ready")
        while True:
            pipe.send_bytes(_reply(pipe.recv_bytes()))


def _reply(request: bytes) -> bytes:
    try:
        function, arguments, casualties = cloudpickle.loads(request)
        watch.casualties.update(casualties)
        return cloudpickle.dumps((function(*arguments), None))
    except BaseException as error:
        error.add_note("In a worker:\n" + "".join(traceback.format_tb(error.__traceback__)))
        return cloudpickle.dumps((None, error))
    finally:
        for stream in (sys.stdout, sys.stderr):
            with suppress(Exception):
                stream.flush()
