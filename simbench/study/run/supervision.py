"""Runs tasks with users' code in isolated processes, and finds the replicate that crashes or hangs.

A supervisor is a thread, of the run's own process or of a Dask worker. The process that it watches shows
which call is under way. A call that ends its process again when it is tried alone, or that outlasts its
timeout, becomes a casualty: from then on it fails without being made.
"""

import math
import signal
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from simbench.errors import RunError
from simbench.study.compute.messages import CRASHED, GENERATOR_CRASHED, TIMED_OUT
from simbench.study.compute.watch import GENERATOR, Call, Place
from simbench.study.run import worker
from simbench.study.run.isolation import Ended, IsolatedProcess
from simbench.study.run.worker import Chunk, Finished, Job
from simbench.study.store.parquet_files import PartWriter

GRACE_SECONDS = 3.0  # past the run's time limit, for a task to end by itself
MOST_RETRIES = 3
_POLL_SECONDS, _NOTICE_SECONDS = 0.05, 1.0
_SUSPENDED_SECONDS = 2.0  # a poll takes this long only if a scheduler has suspended the job
_IDLE_SECONDS = 20.0  # a Dask worker is not told that its client has been killed
_STALL_FACTOR, _STALL_SECONDS, _FIRST_STALL_SECONDS = 20, 3.0, 30.0
_FROM_OUTSIDE = ("SIGKILL", "SIGTERM")  # more often a person or a scheduler than the replicate


class TimeUp(Exception):
    """The run's time limit has passed, or the run has been stopped."""


@dataclass(frozen=True)
class Notice:
    """For the run: `call` is stalled, or has ended at last, or a process "died" or a call was "lost"."""

    kind: str
    call: Call | None
    text: str = ""


class Link(Protocol):
    """From a supervisor to its run."""

    shares_cores: bool

    def tell(self, notice: Notice) -> None: ...

    def abandoned(self) -> bool: ...


class _Interrupted(Exception):
    def __init__(self, place: Place | None) -> None:
        self.place = place


@dataclass
class _Crew:
    """What one run's supervisors in this process share."""

    idle: dict["_Supervisor", threading.Timer] = field(default_factory=dict)
    casualties: dict[Place, str] = field(default_factory=dict)


_crews: dict[str, _Crew] = {}
_lock = threading.Lock()


class _Supervisor:
    def __init__(self, casualties: dict[Place, str]) -> None:
        self._casualties = casualties
        self._process: IsolatedProcess | None = None
        self._deaths = Counter[Place | None]()
        self.writer: PartWriter | None = None

    def attempt(self, link: Link, deadline: float, function: Callable, arguments: tuple) -> Any:
        """Raises _Interrupted if the process was lost. Another attempt then gets further."""
        if link.abandoned() or time.time() > deadline + GRACE_SECONDS:
            raise TimeUp
        process = self._process = self._process or IsolatedProcess(link.shares_cores)
        process.start_call(function, arguments, dict(self._casualties))
        try:
            result = self._await(process, link, deadline)
        except Ended as ended:
            call = process.current_call()
            self.stop()
            self._judge(link, call, ended.code)
            raise _Interrupted(call.place if call else None) from None
        except BaseException:
            self.stop()
            raise
        del self._deaths[None]
        return result

    def _await(self, process: IsolatedProcess, link: Link, deadline: float) -> Any:
        stalled, told, excused = None, -math.inf, dict[Place, float]()
        while True:
            began = time.monotonic()
            answer, call = process.answer(_POLL_SECONDS), process.current_call()
            if call and (gap := time.monotonic() - began) > _SUSPENDED_SECONDS:
                excused[call.place] = excused.get(call.place, 0.0) + gap
            if stalled and not (call and call.place == stalled.place):
                link.tell(Notice("ended", stalled))
                stalled = None
            if answer:
                return answer[0]
            if call and call.seconds - excused.get(call.place, 0.0) > call.limit:
                self._lose(link, call, TIMED_OUT + "the estimator outlasted its timeout")
                raise _Interrupted(call.place)
            over = link.abandoned() or time.time() > deadline + GRACE_SECONDS
            if call and _is_stalled(call, over) and (over or time.monotonic() > told + _NOTICE_SECONDS):
                stalled, told = call, time.monotonic()
                link.tell(Notice("stalled", call))
            if over:
                raise TimeUp

    def _judge(self, link: Link, call: Call | None, code: int) -> None:
        place, ending = call.place if call else None, _ending(code)
        self._deaths[place] += 1
        if call and self._deaths[place] >= 2 + ending.startswith(_FROM_OUTSIDE):
            culprit = GENERATOR_CRASHED if call.place.estimator == GENERATOR else CRASHED + "the estimator"
            self._lose(link, call, f"{culprit} ended its process with {ending}")
        elif self._deaths[place] > MOST_RETRIES:
            raise RunError(
                f"Workers died {self._deaths[place]} times in a row outside any replicate, last with "
                f"{ending}. The usual causes are too little memory (try fewer --jobs) and a module that "
                "crashes when it is imported. What is stored is intact."
            )
        elif self._deaths[place] == 1 or not call:
            link.tell(Notice("died", call, ending))

    def _lose(self, link: Link, call: Call, cause: str) -> None:
        self._casualties[call.place] = cause
        link.tell(Notice("lost", call, cause))

    def stop(self, at_once: bool = True) -> None:
        process, self._process = self._process, None
        if process:
            process.stop(at_once)


def _is_stalled(call: Call, run_is_over: bool) -> bool:
    least = 1.0 if run_is_over else _STALL_SECONDS
    if math.isnan(call.longest):
        return call.seconds > (least if run_is_over else _FIRST_STALL_SECONDS)
    return call.seconds > max(least, _STALL_FACTOR * call.longest)


def _ending(code: int) -> str:
    with suppress(ValueError):
        name = signal.Signals(-code).name
        return f"{name} ({'perhaps for lack of memory' if name == 'SIGKILL' else signal.strsignal(-code)})"
    return f"exit code {code}"


@contextmanager
def _on_duty(token: str) -> Iterator[_Supervisor]:
    with _lock:
        crew = _crews.setdefault(token, _Crew())
        supervisor, timer = crew.idle.popitem() if crew.idle else (_Supervisor(crew.casualties), None)
    if timer:
        timer.cancel()

    def retire() -> None:
        with _lock:
            idle = crew.idle.pop(supervisor, None)
        if idle:
            supervisor.stop(at_once=False)

    try:
        yield supervisor
    finally:
        with _lock:
            timer = crew.idle[supervisor] = threading.Timer(_IDLE_SECONDS * (token in _crews), retire)
            timer.daemon = True
            timer.start()


def dismiss(token: str) -> None:
    """End a run's idle processes. The busy ones end as their tasks are abandoned."""
    with _lock:
        crew = _crews.pop(token, _Crew())
        idle = dict(crew.idle)
        crew.idle.clear()
    threads = [threading.Thread(target=supervisor.stop, args=(False,)) for supervisor in idle]
    for timer, thread in zip(idle.values(), threads, strict=True):
        timer.cancel()
        thread.start()
    for thread in threads:
        thread.join()


def call(link: Link, function: Callable, job: Job, *arguments: Any) -> Any:
    """`function(job, *arguments)` in an isolated process."""
    with _on_duty(job.token) as supervisor:
        while True:
            with suppress(_Interrupted):
                return supervisor.attempt(
                    link, job.deadline, function, (replace(job, parts=None), *arguments)
                )


def run_task(link: Link, job: Job, chunks: list[Chunk]) -> Finished:
    """As `worker.run_task`. After a loss it ends with that replicate; the runner asks for the rest."""
    finished, waiting = Finished([], [], 0.0), [chunks]
    with _on_duty(job.token) as supervisor, suppress(TimeUp):
        while waiting:
            task = waiting.pop()
            try:
                done = supervisor.attempt(
                    link, job.deadline, worker.run_task, (replace(job, parts=None), task)
                )
            except _Interrupted as interrupted:
                waiting += _singled_out(task, interrupted.place)
                continue
            finished.segments += done.segments
            finished.seconds += done.seconds
            if job.parts is None:
                finished.results += done.results
            else:  # never by the isolated process, which may be killed at any moment
                supervisor.writer = supervisor.writer or PartWriter(
                    job.parts, job.seed, job.key_types, job.tag
                )
                supervisor.writer.add(done.results)
    return finished


def _singled_out(task: list[Chunk], place: Place | None) -> list[list[Chunk]]:
    """What comes before the replicate, and the replicate alone."""
    for position, chunk in enumerate(task):
        if place and chunk.cell.id == place.cell and chunk.start <= place.replicate < chunk.stop:
            before = [c for c in (*task[:position], replace(chunk, stop=place.replicate)) if c.start < c.stop]
            alone = [replace(chunk, start=place.replicate, stop=place.replicate + 1)]
            return [before, alone] if before else [alone]
    return [task]
