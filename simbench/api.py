"""Runs and opens studies."""

import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simbench.study.store import Store

if TYPE_CHECKING:
    import pyarrow as pa

    from simbench.study.loading import ScenarioSource
    from simbench.study.replay import Replay
    from simbench.study.state import State

RESULTS = Path("results")


class Study:
    """A study's stored results, as they were when it was run or opened."""

    def __init__(self, store: Store) -> None:
        self.store = store

    @property
    def name(self) -> str:
        return self.store.scenario.name

    @property
    def path(self) -> Path:
        return self.store.folder

    def replicates(self) -> "pa.Table":
        """Every stored row, in the order of cell, estimator, replicate and parameter."""
        return self.store.replicates()

    def summary(self) -> "pa.Table":
        """The performance measures and their Monte Carlo standard errors."""
        return self._summary

    @cached_property
    def _summary(self) -> "pa.Table":
        from simbench.report.summary import summarise

        return summarise(self.store)

    def status(self) -> "State":
        """What is done and left, and the failures by cause."""
        return self._state

    @cached_property
    def _state(self) -> "State":
        from simbench.study.state import study_state

        return study_state(self.store)

    def replay(
        self, cell: Mapping[str, Any] | None, replicate: int, estimator: str | None = None
    ) -> "Replay":
        """Regenerate and refit one replicate. This runs the user code that the study holds."""
        from simbench.study.replay import replay

        return replay(self.store, cell or {}, replicate, estimator)

    def report(self) -> Path:
        """Write summary.csv, the tables, the figures and report.html, and return the path of the last."""
        raise NotImplementedError


def run(
    scenario: "ScenarioSource",
    out: str | os.PathLike | None = None,
    jobs: int | None = None,
    *,
    replicates: int | None = None,
    report: bool = True,
    shard: str | tuple[int, int] | None = None,
    backend: str | None = None,
    scheduler: str | None = None,
    max_time: str | float | None = None,
    progress: bool = True,
) -> Study:
    """Compute what is missing of a study, in the folder `out` (default results/NAME).

    `scenario` is a TOML file, the name of a bundled one, or a dict of the same shape, in which a model may
    be a function. The other arguments are the flags of `simbench run`; `max_time` may also be in seconds.
    A shard writes the report only if it completes the study.
    """
    from simbench.study.loading import load_scenario
    from simbench.study.runner import RunOptions, run_study
    from simbench.study.shards import Shard
    from simbench.text import seconds_in

    limit = None if max_time is None else seconds_in(str(max_time))
    options = RunOptions(jobs, Shard.parse(shard), backend, scheduler, limit, progress)
    loaded = load_scenario(scenario, replicates)
    study = Study(run_study(loaded, RESULTS / loaded.name if out is None else Path(out), options))
    if report and (options.shard.count == 1 or not study.status().partial):
        study.report()
    return study


def load(folder: str | os.PathLike) -> Study:
    """Open a stored study, finished or not. This runs none of its code."""
    return Study(Store.open(Path(folder)))
