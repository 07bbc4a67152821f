"""Whether users' code runs under supervision, or in the process that asked for the study."""

import logging
import math
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from simbench.errors import InputError
from simbench.study.compute import watch
from simbench.study.compute.messages import CRASHED
from simbench.study.compute.plan import called_functions
from simbench.study.run import backends, supervision, worker
from simbench.study.run.incidents import Incidents
from simbench.study.run.pilot import Trial, run_trial
from simbench.study.scenario.definition import Scenario
from simbench.study.store.reader import Store
from simbench.study.store.stalls import LOCKS


def _has_unsafe_calls(scenario: Scenario) -> bool:
    return bool(called_functions(scenario, scenario.cells)) or any(s.timeout for s in scenario.estimators)


def needs_supervision(store: Store, tag: str, one_job: bool, limited: bool) -> bool:
    """With jobs=1, functions passed from Python stay in the caller's process, with its state and debugger.

    That ends once a limit on time has to be kept, or they are known to crash.
    """
    scenario = store.scenario
    from_python = any(function.callable for function in called_functions(scenario, scenario.cells))
    if not (one_job and from_python) or any(spec.timeout for spec in scenario.estimators):
        return _has_unsafe_calls(scenario)
    causes = (cause for pair in store.stored() for cause in store.tally(*pair)[1])
    if _died_here(store, tag) or limited or any(cause.startswith(CRASHED) for cause in causes):
        with suppress(InputError):
            return bool(worker.pack(scenario))
    return False


def _last_call_file(folder: Path, tag: str) -> Path:
    return folder / LOCKS / f"{tag}.call"


def _died_here(store: Store, tag: str) -> bool:
    file = _last_call_file(store.folder, tag)
    content = file.read_bytes() if file.exists() else b""
    file.unlink(missing_ok=True)
    call = watch.current_call(content) if len(content) == watch.BEACON.size else None
    for cell in (cell for cell in store.scenario.cells if call and cell.id == call.place.cell):
        message = "The last run's process ended within your code, in cell %s, replicate %d."
        logging.getLogger("simbench").warning(message, cell, call and call.place.replicate)
    return call is not None


@contextmanager
def last_call_noted(folder: Path, tag: str) -> Iterator[None]:
    """For users' code in this process: if it crashes, the next run knows."""
    file = _last_call_file(folder, tag)
    file.write_bytes(bytes(watch.BEACON.size))
    try:
        with watch.calls_shown_in(file):
            yield
    finally:
        with suppress(OSError):
            file.unlink()


def guarded_trial(scenario: Scenario, estimators: list[str], seconds: float = 0.0) -> Trial:
    """`run_trial` outside a run, such that users' code cannot end this process or outlast its timeout."""
    if not _has_unsafe_calls(scenario):
        return run_trial(scenario, estimators, seconds)
    job = worker.Job(secrets.token_hex(8), worker.pack(scenario), None, "trial", math.inf)
    duty = backends.Duty(job.token, listener=Incidents(scenario, None, job.tag).hear)
    with backends.open_pool("loky", 1, None, duty) as pool:
        task = (worker.with_scenario, job, run_trial, estimators, seconds)
        (trial,) = pool.map(partial(supervision.call, pool.link), [task])
    return trial
