"""What the runner needs of a back end: a map over tasks, whose results come as they finish."""

import itertools
import math
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from simbench.study.run.supervision import GRACE_SECONDS, Notice, TimeUp

_POLL_SECONDS = 0.2


class WorkerDied(Exception):
    pass


@dataclass(frozen=True)
class Pool:
    """In this process, or in joblib's workers."""

    workers: int
    in_process: bool = False
    sees_disk: bool = True
    deaths: tuple[type[BaseException], ...] = ()
    link: Any = None  # a supervision.Link, where tasks can be supervised

    def map(self, function: Callable, arguments: Iterable[tuple]) -> Generator[Any, None, None]:
        """Results as they finish. `arguments` is consumed only a little ahead of the workers."""
        if self.in_process:
            yield from (function(*each) for each in arguments)
            return
        from joblib import Parallel, delayed

        parallel = Parallel(
            self.workers, return_as="generator_unordered", batch_size=1, pre_dispatch=2 * self.workers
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


@dataclass(frozen=True, kw_only=True)
class ExecutorPool(Pool):
    """Threads or a Dask cluster. The caller only waits, so signals and the time limit always reach it."""

    submit: Callable[..., Future]
    capacity: Callable[[], int]  # how many tasks to keep under way
    deadline: float = math.inf

    def map(self, function: Callable, arguments: Iterable[tuple]) -> Generator[Any, None, None]:
        waiting, running = iter(arguments), set[Future]()
        try:
            while True:
                room = max(self.capacity() - len(running), 0)
                running |= {self.submit(function, *each) for each in itertools.islice(waiting, room)}
                if not running:
                    return
                done, running = wait(running, _POLL_SECONDS, FIRST_COMPLETED)
                # A cluster may have lost its workers, and then no task ends by itself.
                if not done and time.time() > self.deadline + 2 * GRACE_SECONDS:
                    raise TimeUp
                for future in sorted(done, key=lambda each: each.cancelled() or bool(each.exception())):
                    yield future.result()
        except self.deaths as error:
            raise WorkerDied from error
        finally:
            for future in running:
                future.cancel()


@dataclass(frozen=True)
class ThreadLink:
    tell: Callable[[Notice], None]
    shares_cores: bool
    stopped: threading.Event = field(default_factory=threading.Event)

    def abandoned(self) -> bool:
        return self.stopped.is_set()
