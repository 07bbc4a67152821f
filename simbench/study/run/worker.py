"""What runs in a worker: a task of a second or two, whose results are stored before it returns."""

import logging
import os
import signal
import sys
import threading
import time
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import cloudpickle

from simbench.errors import InputError, RunError
from simbench.models.registry import is_family
from simbench.study.compute.plan import CellPlan, Computed
from simbench.study.scenario.definition import Cell, Scenario
from simbench.study.scenario.usercode import one_line
from simbench.study.store.parquet_files import PartWriter, Result, Segment, as_result

TASK_SECONDS = 2.0  # the most that a crash costs a worker, beyond one replicate
_TASK_ROWS = 600_000
_PLANS_KEPT = 8
_LONGEST_WARM_UP = 10.0  # seconds; a replicate that takes longer is not computed twice

_parent: Any = None  # a psutil.Process, in a worker that has to watch it


@dataclass(frozen=True)
class Chunk:
    cell: Cell
    estimators: tuple[str, ...]
    start: int
    stop: int
    fewest: int = 1  # replicates worth a task


@dataclass(frozen=True)
class Job:
    """What all tasks of a run share."""

    token: str
    scenario: bytes  # pickled by hand, so that a worker that cannot load it can say why
    parts: Path | None  # None where workers may not see the disk: they then return their results
    tag: str
    deadline: float
    seed: int = 0  # this and the next let a supervisor write parts without loading the scenario
    key_types: dict[str, str] = field(default_factory=dict)


@dataclass
class Finished:
    segments: list[Segment]
    results: list[Result]  # those still to be written
    seconds: float  # spent on these replicates, without any start-up


@dataclass
class _Session:
    token: str
    scenario: Scenario
    writer: PartWriter | None
    plans: OrderedDict[str, tuple[CellPlan, dict[str, dict[str, float]]]] = field(default_factory=OrderedDict)
    warm: set[tuple[str, str]] = field(default_factory=set)  # pairs of generator and estimator that have run


_local = threading.local()


def pack(scenario: Scenario) -> bytes:
    """Functions from the user's own modules go by value, since a worker may be unable to import them."""
    installed = (sys.prefix, sys.base_prefix)
    callables: list[Any] = [
        getattr(f.callable, "func", f.callable) for f in scenario.functions.values() if f.callable
    ]
    callables = [f.start if is_family(f) else f for f in callables]  # a Family's own class is ours
    modules = {sys.modules.get(getattr(function, "__module__", None) or "") for function in callables}
    own = [m for m in modules if m and not (getattr(m, "__file__", None) or sys.prefix).startswith(installed)]
    own = [module for module in own if module.__name__ not in cloudpickle.list_registry_pickle_by_value()]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(replace(scenario, published=None))
    except Exception as error:
        raise InputError(
            f"The scenario's functions cannot be sent to workers ({one_line(error)}). Use jobs=1."
        ) from None
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


def open_session(job: Job, scenario: Scenario | None = None) -> _Session:
    """This thread's state for the run. A run without workers passes its scenario itself."""
    if getattr(_local, "session", None) is None or _local.session.token != job.token:
        if scenario is None:
            try:
                scenario = cloudpickle.loads(job.scenario)
            except Exception as error:
                raise InputError(
                    f"A worker cannot load the scenario's functions: {one_line(error)}"
                ) from None
            _require_unedited(scenario)
        writer = PartWriter(job.parts, scenario.seed, scenario.key_types, job.tag) if job.parts else None
        _local.session = _Session(job.token, scenario, writer)
    return _local.session


def with_scenario(job: Job, function: Callable, *arguments: Any) -> Any:
    return function(open_session(job).scenario, *arguments)


def _require_unedited(scenario: Scenario) -> None:
    """A worker may start hours into a run, or on a machine with its own copy of the user's modules."""
    for function in scenario.functions.values():
        for module in function.edited_modules():
            raise RunError(
                f"A worker found {module} in another form than the run began with, so the run was stopped. "
                "What is stored is intact, and came from the first form."
            )


def show_compiling() -> None:
    compile_notes = logging.getLogger("simbench.compile")
    compile_notes.setLevel(logging.INFO)
    compile_notes.addHandler(logging.StreamHandler())


def start_process(parent: int) -> None:
    """Ctrl-C is the parent's to handle, and a worker must not outlive it and write behind a later run."""
    import psutil

    global _parent
    try:
        _parent = psutil.Process(parent)
    except psutil.NoSuchProcess:
        os._exit(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    show_compiling()

    def watch() -> None:
        while True:
            _exit_if_orphaned()
            time.sleep(0.1)

    threading.Thread(target=watch, daemon=True).start()


def _exit_if_orphaned() -> None:
    # On Windows, getppid goes on giving a dead parent's id. Elsewhere a dead parent may linger as a zombie.
    if _parent is not None and not (
        _parent.is_running() and (os.name == "nt" or os.getppid() == _parent.pid)
    ):
        os._exit(1)


def run_task(job: Job, chunks: list[Chunk]) -> Finished:
    """Do as much as fits into the time and memory of a task. The runner asks again for the rest."""
    session = open_session(job)
    until, results, rows = min(time.time() + TASK_SECONDS, job.deadline), list[Result](), 0
    for chunk in chunks:
        if time.time() > (until if results else job.deadline) or rows >= _TASK_ROWS:
            break
        if chunk.cell.id not in session.plans:
            plan = CellPlan(session.scenario, chunk.cell)
            session.plans[chunk.cell.id] = plan, {name: each.crlb() for name, each in plan.estimators.items()}
            if len(session.plans) > _PLANS_KEPT:
                session.plans.popitem(last=False)
        plan, bounds = session.plans[chunk.cell.id]
        for computed in _compute(session, plan, chunk, until):
            new = as_results(session.scenario, chunk.cell, computed, bounds[computed.estimator.spec.name])
            results, rows = results + new, rows + sum(result.segment.rows for result in new)
    _exit_if_orphaned()
    if session.writer:
        session.writer.add(results)
    segments = [result.segment for result in results]
    return Finished(segments, [] if session.writer else results, sum(s.seconds for s in segments))


def _compute(session: _Session, plan: CellPlan, chunk: Chunk, until: float) -> list[Computed]:
    """A process's first replicate is done twice, so that imports and compiling do not count as its pace."""
    pairs = {(chunk.cell.data["model"], name) for name in chunk.estimators}
    if not pairs <= session.warm:
        session.warm |= pairs
        began = time.time()
        first = plan.compute(chunk.estimators, chunk.start, chunk.start + 1)
        if time.time() - began > _LONGEST_WARM_UP:
            return first
    return plan.compute(chunk.estimators, chunk.start, chunk.stop, until)


def as_results(scenario: Scenario, cell: Cell, computed: Computed, bound: dict[str, float]) -> list[Result]:
    spec, truth, results = computed.estimator.spec, computed.estimator.truth, []
    pace = computed.seconds / sum(len(outcome.status) for outcome in computed.outcomes)
    for outcome in computed.outcomes:
        outcome.tracebacks = {}
        results.append(as_result(scenario, cell, spec, outcome, truth, bound, pace * len(outcome.status)))
    return results
