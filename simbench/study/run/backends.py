"""Where tasks run: in this process, in local worker processes, or on a Dask cluster."""

import logging
import math
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from simbench.errors import InputError, RunError, unknown
from simbench.study.compute.watch import Call, Place
from simbench.study.run import supervision, worker
from simbench.study.run.pools import IN_PROCESS, ExecutorPool, Pool, ThreadLink
from simbench.study.run.pools import WorkerDied as WorkerDied
from simbench.study.run.supervision import Notice

BACKENDS = ("loky", "dask")
_CONNECT_SECONDS = 20
_WORKER_WAIT_SECONDS = 600
_RECOUNT_SECONDS = 5.0  # a cluster may grow
_IGNORE_INTERRUPT = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"  # Ctrl-C is the client's


@dataclass(frozen=True)
class Duty:
    """What a pool needs to know of its run."""

    token: str = ""
    deadline: float = math.inf
    listener: Callable[[Notice], None] | None = None  # given if the tasks are to be supervised


def check_backend(backend: str | None, scheduler: str | None, jobs: int | None) -> str:
    if jobs is not None and (type(jobs) is not int or (jobs < 1 and jobs != -1)):
        raise InputError(f"jobs must be a whole number of 1 or more (or -1 for all cores), not {jobs!r}.")
    backend = backend or ("dask" if scheduler else "loky")
    if backend not in BACKENDS:
        raise unknown("backend", backend, BACKENDS)
    if scheduler and backend != "dask":
        raise InputError("A scheduler's address needs the dask backend.")
    return backend


def available_cores() -> int:
    from joblib import cpu_count

    return cpu_count()


@contextmanager
def open_pool(backend: str, workers: int, scheduler: str | None, duty: Duty | None = None) -> Iterator[Pool]:
    duty = duty or Duty()
    if backend == "dask":
        with _dask_pool(workers, scheduler, duty) as pool:
            yield pool
    elif duty.listener:
        link, threads = ThreadLink(duty.listener, shares_cores=workers > 1), ThreadPoolExecutor(workers)
        try:
            yield ExecutorPool(
                workers,
                submit=threads.submit,
                capacity=lambda: workers + 1,
                link=link,
                deadline=duty.deadline,
            )
        finally:
            link.stopped.set()
            threads.shutdown(cancel_futures=True)
            supervision.dismiss(duty.token)
    elif workers == 1:
        yield IN_PROCESS
    else:
        from joblib import parallel_config
        from joblib.externals.loky.process_executor import BrokenProcessPool

        start = {"initializer": worker.start_process, "initargs": (os.getpid(),)}
        with parallel_config("loky", inner_max_num_threads=1, **start):
            yield Pool(workers, deaths=(BrokenProcessPool,))


@dataclass(frozen=True)
class _DaskLink:
    topic: str
    shares_cores: bool = True

    def tell(self, notice: Notice) -> None:
        from distributed import get_worker

        call = notice.call and [*notice.call.place, *notice.call[1:]]
        get_worker().log_event(self.topic, [notice.kind, call, notice.text])

    def abandoned(self) -> bool:
        """Dask cannot stop a task, but marks one that no client wants any more."""
        from distributed import get_worker

        own = get_worker()
        return getattr(own.state.tasks.get(own.get_current_task()), "state", "cancelled") == "cancelled"


def _heard(event: Any) -> Notice:
    _, (kind, call, text) = event
    return Notice(kind, call and Call(Place(*call[:3]), *call[3:]), text)


def _thread_counter(client: Any) -> Callable[[], int]:
    count, counted = 1, -math.inf

    def threads() -> int:
        nonlocal count, counted
        if time.monotonic() > counted + _RECOUNT_SECONDS:
            count, counted = sum(client.nthreads().values()) or 1, time.monotonic()
        return count

    return threads


@contextmanager
def _dask_pool(workers: int, scheduler: str | None, duty: Duty) -> Iterator[Pool]:
    try:
        from distributed import Client, KilledWorker, LocalCluster
    except ImportError:
        raise InputError(
            "The dask backend needs Dask: pip install 'dask[distributed]' (the extra `dask`)."
        ) from None
    with ExitStack() as stack:
        if scheduler is None:
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                # Even without a dashboard the scheduler serves a few HTTP routes; keep them on loopback.
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                preload=[_IGNORE_INTERRUPT],
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            )
            client = stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))
        else:
            try:
                client = stack.enter_context(
                    Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
                )
            except (OSError, ValueError) as error:
                raise InputError(f"No Dask scheduler answers at {scheduler}: {error}") from None
            if not client.nthreads():
                logging.getLogger("simbench").info("Waiting for the cluster's first worker.")
            try:
                client.wait_for_workers(
                    1, timeout=min(_WORKER_WAIT_SECONDS, max(duty.deadline - time.time(), 1))
                )
            except TimeoutError:
                raise RunError(f"The Dask cluster at {scheduler} has no workers.") from None
        link, threads = _DaskLink(f"simbench-{duty.token}"), _thread_counter(client)
        if listener := duty.listener:
            client.subscribe_topic(link.topic, lambda event: listener(_heard(event)))
        # Not through joblib, whose Dask back end waits for ever for a task that has failed.
        executor = client.get_executor(pure=False)
        try:
            yield ExecutorPool(
                threads(),
                sees_disk=False,
                deaths=(KilledWorker, CancelledError),
                submit=executor.submit,
                capacity=lambda: 2 * threads(),
                link=link,
                deadline=duty.deadline,
            )
        finally:
            with suppress(OSError, CancelledError):
                executor.shutdown(wait=False)
                if listener:
                    client.run(supervision.dismiss, duty.token, on_error="ignore")
