"""Runs what is missing of a study."""

import errno
import logging
import math
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from simbench.errors import RunError
from simbench.study.compute.plan import Widths, called_functions, check_cells
from simbench.study.run import backends, supervision, worker
from simbench.study.run.incidents import Incidents
from simbench.study.run.locks import claim
from simbench.study.run.pilot import BYTES_PER_ROW, Trial, run_trial, stored_pace
from simbench.study.run.placement import last_call_noted, needs_supervision
from simbench.study.run.pools import IN_PROCESS, Pool, WorkerDied
from simbench.study.run.preparation import adopt, others_active, remove_if_unused, require_space
from simbench.study.run.progress import Progress
from simbench.study.run.review import Review
from simbench.study.run.schedule import Backlog, Pacer
from simbench.study.run.shards import Shard
from simbench.study.run.supervision import MOST_RETRIES, TimeUp
from simbench.study.run.verification import choose_samples, verify
from simbench.study.run.worker import Chunk, Job
from simbench.study.scenario.definition import Scenario
from simbench.study.store.doubts import mistaken_pairs
from simbench.study.store.parquet_files import PartWriter
from simbench.study.store.reader import REPLICATES, Store
from simbench.text import duration

_log = logging.getLogger("simbench")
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
    recompute: bool = False
    keep_stored: bool = False


def run_study(scenario: Scenario, folder: Path, options: RunOptions) -> Store:
    deadline = math.inf if options.max_time is None else time.time() + options.max_time
    backend = backends.check_backend(options.backend, options.scheduler, options.jobs)
    options = replace(options, backend=backend)
    widths = check_cells(scenario)
    folder, existed = folder.resolve(), folder.exists()
    try:
        with claim(folder, options.shard) as announce, ExitStack() as stack:
            in_use = others_active(folder, options.shard)
            review = Review(folder, scenario, in_use, options.recompute, options.keep_stored)
            return _Run(review, options, deadline, widths, stack).complete(announce)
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


class _Run:
    def __init__(
        self, review: Review, options: RunOptions, deadline: float, widths: Widths, stack: ExitStack
    ) -> None:
        self.review, self.store, self.scenario = review, review.store, review.scenario
        self.options, self.deadline, self.backlog = options, deadline, Backlog(options.shard)
        self.parts, self._widths, self._stack = self.store.folder / REPLICATES, widths, stack
        one_job = options.jobs == 1 and options.backend == "loky"
        self._supervised = needs_supervision(self.store, options.shard.tag, one_job, deadline < math.inf)
        self._calls_functions = bool(called_functions(self.scenario, self.scenario.cells))
        self._incidents = Incidents(self.scenario, self.store.folder, options.shard.tag)
        self._deaths: dict[object, int] = {}
        self._pool: Pool = IN_PROCESS
        seed, key_types = self.scenario.seed, self.scenario.key_types
        self._job = Job(secrets.token_hex(8), b"", self.parts, options.shard.tag, deadline, seed, key_types)

    def complete(self, announce: Callable[[int], object]) -> Store:
        options, began = self.options, time.monotonic()
        if self._supervised:
            self._open_pool()
        elif self._calls_functions:
            self._stack.enter_context(last_call_noted(self.store.folder, options.shard.tag))
        try:
            samples = choose_samples(self.store)
            self.store = self.review.settle(self._call(verify, samples) if samples else [])
        except TimeUp:
            _log.warning(
                "The time limit came before the stored replicates were checked. Nothing was changed."
            )
            return self.review.stored
        chunks = self.backlog.chunks(self.store)
        _require_space(self.store.folder, chunks, self._widths)
        if not chunks and not self.store.overlapping:
            _log.info("Nothing to compute: %s is stored already.", options.shard)
            return adopt(self.store, options.shard, False, self.review.found)
        trial = self._try()
        if trial and not self._supervised and self._deserves_workers(trial, chunks):
            self._open_pool()
        if self._pool.in_process:
            worker.open_session(self._job, self.scenario)
        announce(self._pool.workers)
        self.store = adopt(self.store, options.shard, True, self.review.found)
        with Progress(self.scenario.name, options.progress) as progress:
            finished = trial is not None and self._compute(Pacer(trial, self._pool.workers), progress)
        self._incidents.conclude()
        for doubt in mistaken_pairs(self.store):
            _log.warning("%s", doubt)
        _log.info("Computed %s fits in %s.", f"{progress.fits:,}", duration(time.monotonic() - began))
        if finished:
            self._incidents.require_hope()
        else:
            _log.info("Stopped at the time limit. Run the same command again to resume.")
        return self.store

    def _deserves_workers(self, trial: Trial, chunks: list[Chunk]) -> bool:
        brief = not self.scenario.stop and Pacer(trial, 1).total(chunks) < _WORTH_WORKERS
        return not (brief and self.options.jobs is None and self.options.backend == "loky")

    def _open_pool(self) -> None:
        options, listener = self.options, self._incidents.hear if self._supervised else None
        workers = backends.available_cores() if options.jobs in (None, -1) else options.jobs
        duty = backends.Duty(self._job.token, self.deadline, listener)
        opened = backends.open_pool(str(options.backend), workers or 1, options.scheduler, duty)
        self._pool = self._stack.enter_context(opened)
        if not self._pool.in_process:
            parts = self.parts if self._pool.sees_disk else None
            self._job = replace(self._job, scenario=worker.pack(self.scenario), parts=parts)

    def _call(self, function: Callable, *arguments: Any) -> Any:
        """`function(scenario, *arguments)`: here if that is safe, which compiles the kernels only once."""
        if not self._supervised:
            return function(self.scenario, *arguments)
        task = (worker.with_scenario, self._job, function, *arguments)
        while True:
            try:
                (result,) = self._pool.map(partial(supervision.call, self._pool.link), [task])
            except WorkerDied:
                self._note_death("trial", "the trial of the first replicates")
            else:
                return result

    def _try(self) -> Trial | None:
        """None if time ran out. Users' estimators that have worked already are not tried again."""
        cheap = not self._supervised and not self._calls_functions
        proven = {} if cheap else stored_pace(self.store)
        names = [spec.name for spec in self.scenario.estimators if spec.name not in proven]
        try:
            trial = self._call(run_trial, names, _TRIAL_SECONDS * cheap)
        except TimeUp:
            return None
        for warning in trial.warnings():
            _log.warning(warning)
        return replace(trial, pace=proven | trial.pace)

    def _hopeful(self, chunks: list[Chunk]) -> list[Chunk]:
        if not (hopeless := self._incidents.hopeless):
            return chunks
        thinned = (
            replace(c, estimators=tuple(name for name in c.estimators if (c.cell.id, name) not in hopeless))
            for c in chunks
        )
        return [chunk for chunk in thinned if chunk.estimators]

    def _tasks(self, pacer: Pacer, chunks: list[Chunk]) -> Iterator[tuple[Job, list[Chunk]]]:
        return ((self._job, task) for task in map(self._hopeful, pacer.tasks(chunks, self.deadline)) if task)

    def _compute(self, pacer: Pacer, progress: Progress) -> bool:
        """Round after round, until nothing is missing (True) or time is up. The parts say what is done."""
        cells = {cell.id: cell for cell in self.scenario.cells}
        writer = PartWriter(self.parts, self.scenario.seed, self.scenario.key_types, self._job.tag)
        run_task = partial(supervision.run_task, self._pool.link) if self._supervised else worker.run_task
        while (chunks := self._hopeful(self.backlog.chunks(self.store))) and time.time() < self.deadline:
            _require_space(self.store.folder, chunks, self._widths)
            progress.expect(sum((c.stop - c.start) * len(c.estimators) for c in chunks), pacer.total(chunks))
            died = False
            try:
                with (
                    suppress(TimeUp),
                    closing(self._pool.map(run_task, self._tasks(pacer, chunks))) as results,
                ):
                    for done in results:
                        writer.add(done.results)
                        self._incidents.count(done.segments)
                        work = sum(
                            pacer.cost(cells[s.cell], (s.estimator,)) * (s.stop - s.start)
                            for s in done.segments
                        )
                        pacer.learn(work, done.seconds)
                        fits = sum(s.stop - s.start for s in done.segments)
                        progress.advance(fits, work, done.seconds / self._pool.workers)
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
        if self._deaths[place] > MOST_RETRIES:
            raise RunError(
                f"Workers died {self._deaths[place]} times without getting past {description}. The usual "
                "cause is too little memory: try fewer --jobs. What is stored is intact."
            )
        _log.warning("A worker died. Retrying %s (%d of %d).", description, self._deaths[place], MOST_RETRIES)
