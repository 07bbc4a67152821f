"""Tells the user what befalls a run: stalls, crashes, timeouts and warnings. A few of each are printed."""

import logging
import math
import threading
from collections import Counter
from contextlib import suppress
from pathlib import Path

from simbench.errors import RunError
from simbench.study.compute.messages import CRASHED
from simbench.study.compute.watch import GENERATOR, Call, Place
from simbench.study.run.supervision import Notice
from simbench.study.scenario.definition import Scenario
from simbench.study.store.parquet_files import Segment
from simbench.study.store.stalls import Stall, write_stalls

_log = logging.getLogger("simbench")
_MOST_PRINTED = 5  # of each sort
_MOST_CRASHES = 20  # in a cell where they are the majority


class Incidents:
    def __init__(self, scenario: Scenario, folder: Path | None, tag: str) -> None:
        self._folder, self._tag = folder, tag
        self._cells = {cell.id: cell for cell in scenario.cells}
        self._names = [spec.name for spec in scenario.estimators]
        self._lock = threading.Lock()  # notices come from the supervisors' threads
        self._stalls: dict[Place, Stall] = {}
        self._printed = Counter[str]()
        self._fits, self._crashes = Counter[tuple[str, str]](), Counter[tuple[str, str]]()
        self._warnings = Counter[tuple[str, str]]()
        self.hopeless: dict[tuple[str, str], str] = {}  # by cell and estimator, the cause
        self._note_stalls()

    def hear(self, notice: Notice) -> None:
        with self._lock:
            if notice.call is None:
                self._print("deaths", f"A worker died with {notice.text}. Retrying.")
                return
            stall, place, before = self._as_stall(notice.call), notice.call.place, dict(self._stalls)
            self._stalls.pop(place, None)
            if notice.kind == "stalled":
                self._stalls[place] = stall
                if place not in before:
                    limit = stall.estimator is not None and math.isinf(notice.call.limit)
                    hint = (
                        ' A limit such as timeout = "30s" on the estimator would fail it and go on.' * limit
                    )
                    self._print("stalls", f"A replicate is taking long: {stall}.{hint}")
            elif notice.kind == "died":
                self._print("deaths", f"A worker died with {notice.text} at {stall.place}. Retrying.")
            elif notice.kind == "lost":
                self._print("losses", f"{notice.text}. It counts as failed: {stall.place}.")
            if self._stalls != before:
                self._note_stalls()

    def _note_stalls(self) -> None:
        if self._folder:
            with suppress(OSError):
                write_stalls(self._folder, self._tag, list(self._stalls.values()))

    def _as_stall(self, call: Call) -> Stall:
        cell, position, replicate = call.place
        name = None if position == GENERATOR else self._names[position]
        longest = None if math.isnan(call.longest) else call.longest
        return Stall(str(self._cells[cell]), name, replicate, call.seconds, longest)

    def count(self, segments: list[Segment]) -> None:
        for segment in segments:
            pair = segment.cell, segment.estimator
            self._fits[pair] += segment.stop - segment.start
            for cause in (cause for cause in segment.causes if cause.startswith(CRASHED)):
                self._crashes[pair] += segment.causes[cause]
                if self._crashes[pair] >= max(_MOST_CRASHES, self._fits[pair] // 2 + 1):
                    self.hopeless[pair] = cause
            for kind, count in segment.warnings.items():
                if (segment.estimator, kind) not in self._warnings:
                    self._print("warnings", f"In fits of {segment.estimator!r}: {kind}")
                self._warnings[segment.estimator, kind] += count

    def _print(self, sort: str, text: str) -> None:
        self._printed[sort] += 1
        if self._printed[sort] <= _MOST_PRINTED:
            last = f" (Further {sort} are not printed.)" * (self._printed[sort] == _MOST_PRINTED)
            _log.warning("%s%s", text, last)

    def conclude(self) -> None:
        if self._warnings:
            total = f"{self._warnings.total():,}"
            _log.info("%s warnings are stored with their fits. `simbench status` counts them by kind.", total)
        for stall in list(self._stalls.values()):
            _log.warning("Left for the next run: %s.", stall)

    def require_hope(self) -> None:
        for (cell, name), cause in self.hopeless.items():
            others = f", and so in {len(self.hopeless) - 1} more" * (len(self.hopeless) > 1)
            raise RunError(
                f"Most replicates of estimator {name!r} crash in cell {self._cells[cell]} "
                f"({self._crashes[cell, name]} of {self._fits[cell, name]}){others}, so the rest were "
                f"given up. {cause}. Everything else is computed and stored."
            )
