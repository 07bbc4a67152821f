"""Where tasks run: in this process, in local worker processes, or on a Dask cluster. All through joblib."""

import logging
import os
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from typing import Any

from simbench.errors import InputError, RunError, unknown
from simbench.study.run import worker

BACKENDS = ("loky", "dask")
_CONNECT_SECONDS = 20
_WORKER_WAIT_SECONDS = 600
_IGNORE_INTERRUPT = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"  # Ctrl-C is the client's


class WorkerDied(Exception):
    pass


@dataclass(frozen=True)
class Pool:
    workers: int
    in_process: bool = False
    sees_disk: bool = True
    deaths: tuple[type[BaseException], ...] = ()

    def map(self, function: Callable, arguments: Iterable[tuple]) -> Generator[Any, None, None]:
        """Results as they finish. `arguments` is consumed only a little ahead of the workers."""
        if self.in_process:
            yield from (function(*each) for each in arguments)
            return
        from joblib import Parallel, delayed

        parallel = Parallel(
            -1 if not self.sees_disk else self.workers,
            return_as="generator_unordered",
            batch_size=1,
            pre_dispatch=2 * self.workers,
        )
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings(
                    "ignore", module="joblib", message=".*tasks.*"
                )  # abandoned on purpose
                with closing(parallel(delayed(function)(*each) for each in arguments)) as results:
                    yield from results
        except self.deaths as error:
            raise WorkerDied from error


IN_PROCESS = Pool(1, in_process=True)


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
def open_pool(backend: str, workers: int, scheduler: str | None) -> Iterator[Pool]:
    if backend == "dask":
        with _dask_pool(workers, scheduler) as pool:
            yield pool
    elif workers == 1:
        yield IN_PROCESS
    else:
        from joblib import parallel_config
        from joblib.externals.loky.process_executor import BrokenProcessPool

        start = {"initializer": worker.start_process, "initargs": (os.getpid(),)}
        with parallel_config("loky", inner_max_num_threads=1, **start):
            yield Pool(workers, deaths=(BrokenProcessPool,))


@contextmanager
def _dask_pool(workers: int, scheduler: str | None) -> Iterator[Pool]:
    from joblib import parallel_config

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
                client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
            except TimeoutError:
                raise RunError(f"The Dask cluster at {scheduler} has no workers.") from None
        stack.enter_context(parallel_config("dask", client=client))
        yield Pool(sum(client.nthreads().values()) or 1, sees_disk=False, deaths=(KilledWorker,))
