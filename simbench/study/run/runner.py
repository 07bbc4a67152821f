"""Runs what is missing of a study."""

import errno
import logging
import math
import secrets
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path

from simbench.errors import RunError
from simbench.study.compute.plan import Widths, check_cells
from simbench.study.run import backends, worker
from simbench.study.run.backends import IN_PROCESS, Pool, WorkerDied
from simbench.study.run.locks import claim
from simbench.study.run.pilot import BYTES_PER_ROW, Trial, run_trial, stored_pace
from simbench.study.run.preparation import adopt, inspect_folder, remove_if_unused, require_space
from simbench.study.run.progress import Progress
from simbench.study.run.schedule import Backlog, Pacer
from simbench.study.run.shards import Shard
from simbench.study.run.worker import Chunk, Job
from simbench.study.scenario.definition import Scenario
from simbench.study.store.parquet_files import PartWriter
from simbench.study.store.reader import REPLICATES, Store
from simbench.text import duration

_log = logging.getLogger("simbench")
_MOST_RETRIES = 3
_WORTH_WORKERS = 3.0  # seconds of work; starting them takes about half of that
_TRIAL_SECONDS = 0.05


@dataclass(frozen=True)
class RunOptions:
    jobs: int | None  # None: all cores, unless the study is over before they would have started
    shard: Shard
    backend: str | None
    scheduler: str | None
    max_time: float | None
    progress: bool


def run_study(scenario: Scenario, folder: Path, options: RunOptions) -> Store:
    deadline = math.inf if options.max_time is None else time.time() + options.max_time
    backend = backends.check_backend(options.backend, options.scheduler, options.jobs)
    options = replace(options, backend=backend)
    widths = check_cells(scenario)
    folder, existed = folder.resolve(), folder.exists()
    try:
        with claim(folder, options.shard) as announce:
            store, backlog = inspect_folder(folder, scenario, options.shard), Backlog(options.shard)
            chunks = backlog.chunks(store)
            _require_space(folder, chunks, widths)
            if not chunks and not store.overlapping:
                _log.info("Nothing to compute: %s is stored already.", options.shard)
                return adopt(store, options.shard, computing=False)
            return _Run(store, backlog, options, deadline, widths).complete(chunks, announce)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise RunError(
            f"The disk is full, or a quota is reached ({error.strerror}). What is stored in {folder} is "
            "intact: "
            "make room and run the same command again."
        ) from None
    finally:
        if not existed and folder.is_dir():
            remove_if_unused(folder)


def _require_space(folder: Path, chunks: list[Chunk], widths: Widths) -> None:
    rows = sum((c.stop - c.start) * widths[c.cell.id, name] for c in chunks for name in c.estimators)
    require_space(folder, rows * BYTES_PER_ROW)


def _trial_in_worker(job: Job, names: list[str]) -> Trial:
    return run_trial(worker.open_session(job).scenario, names)


class _Run:
    def __init__(
        self, store: Store, backlog: Backlog, options: RunOptions, deadline: float, widths: Widths
    ) -> None:
        self.store, self.backlog, self.options, self.deadline = store, backlog, options, deadline
        self.scenario, self.parts = store.scenario, store.folder / REPLICATES
        self._widths = widths
        self._deaths: dict[object, int] = {}

    def complete(self, chunks: list[Chunk], announce: Callable[[int], object]) -> Store:
        scenario, options, began = self.scenario, self.options, time.monotonic()
        names = [spec.name for spec in scenario.estimators]
        # Built-in kernels are compiled here, once. Users' code is tried in a worker, since it may crash.
        trial = None if scenario.functions else run_trial(scenario, names, _TRIAL_SECONDS)
        brief = trial is not None and not scenario.stop and Pacer(trial, 1).total(chunks) < _WORTH_WORKERS
        with ExitStack() as stack:
            pool = IN_PROCESS
            if not (brief and options.jobs is None and options.backend == "loky"):
                workers = backends.available_cores() if options.jobs in (None, -1) else options.jobs
                pool = stack.enter_context(
                    backends.open_pool(str(options.backend), workers or 1, options.scheduler)
                )
            announce(pool.workers)
            packed = b"" if pool.in_process else worker.pack(scenario)
            job = Job(
                secrets.token_hex(8),
                packed,
                self.parts if pool.sees_disk else None,
                options.shard.tag,
                self.deadline,
            )
            if pool.in_process:
                worker.open_session(job, scenario)
            trial = trial or self._try_in_pool(pool, job, names)
            for warning in trial.warnings():
                _log.warning(warning)
            self.store = adopt(self.store, options.shard, computing=True)
            progress = stack.enter_context(Progress(scenario.name, options.progress))
            finished = self._compute(pool, job, Pacer(trial, pool.workers), progress)
        _log.info("Computed %s fits in %s.", f"{progress.fits:,}", duration(time.monotonic() - began))
        if not finished:
            _log.info("Stopped at the time limit. Run the same command again to resume.")
        return self.store

    def _try_in_pool(self, pool: Pool, job: Job, names: list[str]) -> Trial:
        proven = stored_pace(self.store)
        while True:
            try:
                (trial,) = pool.map(_trial_in_worker, [(job, [name for name in names if name not in proven])])
            except WorkerDied:
                self._note_death("trial", "the trial of the first replicates")
            else:
                return replace(trial, pace=proven | trial.pace)

    def _compute(self, pool: Pool, job: Job, pacer: Pacer, progress: Progress) -> bool:
        """Round after round, until nothing is missing (True) or time is up. The parts say what is done."""
        cells = {cell.id: cell for cell in self.scenario.cells}
        writer = PartWriter(self.parts, self.scenario.seed, self.scenario.key_types, job.tag)
        while (chunks := self.backlog.chunks(self.store)) and time.time() < self.deadline:
            _require_space(self.store.folder, chunks, self._widths)
            progress.expect(sum((c.stop - c.start) * len(c.estimators) for c in chunks), pacer.total(chunks))
            tasks = ((job, task) for task in pacer.tasks(chunks, self.deadline))
            died = False
            try:
                with closing(pool.map(worker.run_task, tasks)) as results:
                    for done in results:
                        writer.add(done.results)
                        work = sum(
                            pacer.cost(cells[s.cell], (s.estimator,)) * (s.stop - s.start)
                            for s in done.segments
                        )
                        pacer.learn(work, done.seconds)
                        progress.advance(sum(s.stop - s.start for s in done.segments), work)
            except WorkerDied:
                died = True
            self.store = self.store.refreshed()
            if died and (left := self.backlog.chunks(self.store)):
                first = left[0]
                self._note_death(
                    (first.cell.id, first.start), f"cell {first.cell} from replicate {first.start} on"
                )
        return not chunks

    def _note_death(self, place: object, description: str) -> None:
        self._deaths[place] = self._deaths.get(place, 0) + 1
        if self._deaths[place] > _MOST_RETRIES:
            raise RunError(
                f"Workers died {self._deaths[place]} times without getting past {description}. The usual "
                "causes "
                "are too little memory (try fewer --jobs) and compiled code that crashes. What is "
                "stored is intact."
            )
        _log.warning(
            "A worker died. Retrying %s (%d of %d).", description, self._deaths[place], _MOST_RETRIES
        )
