"""Shows a run's progress on stderr: a bar on a terminal, and otherwise an occasional plain line."""

import sys
import time
from typing import Any, Self

from simbench.text import duration, printable

_SETTLED = 10.0  # seconds of results, after which the clock gives the pace; before, the workers' own times do
_FEW_FITS, _SLOW_START = 30, 0.2  # seconds: if the first few took longer, that may have been compiling
_FIRST_LINE, _LONGEST_GAP = 5.0, 600.0  # seconds; the gaps between lines double


class Progress:
    def __init__(self, name: str, shown: bool) -> None:
        self._name, self._shown = printable(name), shown
        self._began = time.monotonic()
        self._next_line = _FIRST_LINE
        self._bar: Any = None
        self.fits, self._warm_up = 0, 0.0
        self._first: tuple[float, float] | None = None  # the time and work of the first result
        self._fits_left, self._work, self._work_left, self._busy = 0, 0.0, 0.0, 0.0

    def __enter__(self) -> Self:
        if self._shown and sys.stderr.isatty():
            from rich import progress
            from rich.console import Console

            name, counts = (
                progress.TextColumn(f"{{task.{f}}}", markup=False) for f in ("description", "fields[text]")
            )
            self._bar = progress.Progress(
                name, progress.BarColumn(), counts, console=Console(stderr=True), transient=True
            )
            self._bar.add_task(self._name, total=None, text="starting")
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()

    def expect(self, fits: int, work: float) -> None:
        """What is still to do. Work is in any unit that is proportional to time."""
        self._fits_left, self._work_left = fits, work

    def advance(self, fits: int, work: float, busy: float = 0.0) -> None:
        """`busy` is the time that the work took, divided by the number of workers."""
        warm_up = self._first is None and fits <= _FEW_FITS and busy > _SLOW_START
        self._busy += 0.0 if warm_up else busy
        self.fits, self._fits_left = self.fits + fits, self._fits_left - fits
        self._work, self._work_left = self._work + work, max(self._work_left - work, 0.0)
        if warm_up:
            self._first, self._warm_up = (time.monotonic() - self._began, work), work
        if not self._shown or self._work <= self._warm_up:
            return
        elapsed, share = time.monotonic() - self._began, self._work / (self._work + self._work_left)
        total, left = self.fits + self._fits_left, duration(self._work_left * self._pace(elapsed))
        text = f"{share:.0%}, {self.fits:,} of {total:,} fits, {left} left"
        if self._bar:
            self._bar.update(self._bar.task_ids[0], total=1.0, completed=share, text=text)
        elif elapsed >= self._next_line:
            self._next_line = elapsed + min(elapsed, _LONGEST_GAP)
            print(f"{time.strftime('%H:%M:%S')} {self._name}: {text}", file=sys.stderr, flush=True)

    def _pace(self, elapsed: float) -> float:
        then, work_then = self._first = self._first or (elapsed, self._work)
        if elapsed - then < _SETTLED or self._work == work_then:
            return (self._busy or elapsed) / (self._work - self._warm_up)
        return (elapsed - then) / (self._work - work_then)
