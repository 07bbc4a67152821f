"""Draws a report's figures into files' contents, on several cores where that is safe."""

import gc
import multiprocessing
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess

from joblib import cpu_count
from matplotlib.figure import Figure

from simbench.plotting import rendered, style

Rendered = tuple[dict[str, bytes], float]  # the files by their endings, and the width in inches
Draws = Sequence[Callable[[], Figure]]
_MOST_PROCESSES = 4


def render_all(draws: Draws) -> list[Rendered]:
    """Forked helpers each take a share. What one does not deliver is drawn here, where an error then
    shows."""
    count, done = _processes(len(draws)), dict[int, Rendered]()
    helpers: list[tuple[int, BaseProcess, Connection]] = []
    with style(brief=True):  # which finds the fonts once for all
        try:
            for share in range(count - 1):
                context = multiprocessing.get_context("fork")
                receiver, sender = context.Pipe(duplex=False)
                inherited = [receiver, *(earlier for *_, earlier in helpers)]
                helper = context.Process(
                    target=_help, args=(draws[share::count], sender, inherited), daemon=True
                )
                with sender, suppress(OSError), warnings.catch_warnings():
                    # The only other threads are Arrow's and those of BLAS, which both prepare for a fork.
                    warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
                    helper.start()
                    helpers.append((share, helper, receiver))
            done |= {position: _render(draws[position]) for position in range(count - 1, len(draws), count)}
            for share, _, receiver in helpers:
                with suppress(EOFError, OSError):
                    done |= zip(range(share, len(draws), count), receiver.recv(), strict=True)
        finally:
            for _, process, receiver in helpers:
                process.kill()
                process.join()
                receiver.close()
        return [done.get(position) or _render(draw) for position, draw in enumerate(draws)]


def _processes(figures: int) -> int:
    """A fork copies the locks that other Python threads hold, and macOS's libraries do not survive one."""
    alone = threading.active_count() == 1 and not multiprocessing.current_process().daemon
    return max(1, min(cpu_count(), figures // 2, _MOST_PROCESSES)) if alone and sys.platform == "linux" else 1


def _help(draws: Draws, sender: Connection, inherited: list[Connection]) -> None:
    for receiver in inherited:  # or, if the parent is killed, sending would wait for ever
        receiver.close()
    with suppress(Exception, KeyboardInterrupt):
        sender.send([_render(draw) for draw in draws])


def _render(draw: Callable[[], Figure]) -> Rendered:
    with _collecting_later():
        figure = draw()
        result = rendered(figure), figure.get_figwidth()
        del figure  # so that it is collected while young: a large study seldom gets a full collection
    return result


@contextmanager
def _collecting_later() -> Iterator[None]:
    """A figure is so many small objects that the collector would take a sixth of the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.collect(0)
            gc.enable()
