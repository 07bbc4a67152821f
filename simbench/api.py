"""Runs and opens studies."""

import os
import tempfile
import weakref
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simbench.study.run.shards import Shard
from simbench.study.scenario.definition import DEFAULT_LEVEL
from simbench.study.store.reader import Store

if TYPE_CHECKING:
    import pyarrow as pa

    from simbench.data import ReadOptions
    from simbench.report.layout import Names
    from simbench.report.summary import Row
    from simbench.study.run.replay import Replay
    from simbench.study.scenario.loading import ScenarioSource
    from simbench.study.store.completion import State

RESULTS = Path("results")


class Study:
    """A study's stored results, as they were when it was run or opened.

    `simbench.run`, `load` and `summarize` return one. It prints as its table, also in a notebook.

        study = simbench.load("results/own-family")
        print(study.table("bias,coverage"))
        frame = study.summary().to_pandas()
    """

    def __init__(self, store: Store) -> None:
        self.store = store

    @property
    def name(self) -> str:
        """The scenario's name."""
        return self.store.scenario.name

    @property
    def path(self) -> Path:
        """The folder with the replicates, and with the report once it is written."""
        return self.store.folder

    def replicates(self) -> "pa.Table":
        """Every stored row, in the order of cell, estimator, replicate and parameter."""
        return self.store.replicates()

    def summary(self) -> "pa.Table":
        """The performance measures and their Monte Carlo standard errors, as an Arrow table.

        It has a row for each cell, estimator and parameter. `to_pandas()` makes a data frame of it.
        """
        return self._summary

    @cached_property
    def _summary(self) -> "pa.Table":
        from simbench.report.summary import as_arrow, option_types

        return as_arrow(self.rows, self.store.scenario.key_types, option_types(self.store))

    @cached_property
    def rows(self) -> "list[Row]":
        """The summary as the tables and figures take it."""
        from simbench.report.summary import summary_rows

        return summary_rows(self.store)

    def status(self) -> "State":
        """What is done and left, and the failures and warnings by kind."""
        return self._state

    @cached_property
    def _state(self) -> "State":
        from simbench.study.store.completion import study_state

        return study_state(self.store)

    def replay(
        self, cell: Mapping[str, Any] | None, replicate: int, estimator: str | None = None
    ) -> "Replay":
        """Regenerate and refit one replicate. This runs the user code that the study holds.

        `cell` needs only the keys that single out one cell, and replicates count from 0.

            study.replay({"n": 400}, 17, "ML")
        """
        from simbench.study.run.replay import replay

        return replay(self.store, cell or {}, replicate, estimator)

    def report(self, measures: "Names" = None, down: "Names" = None, across: "Names" = None) -> Path:
        """Write summary.csv, the tables, the figures and report.html, and return the path of the last.

        Each argument is a list of names, or one string of them with commas. `down` and `across` take
        swept keys, "estimator" and "parameter".
        """
        from simbench.report.build import write_report
        from simbench.report.layout import choose_layout

        layout = choose_layout(self.store.scenario, self.rows, measures, down, across)
        return write_report(self.store, self.rows, self.status(), layout)

    def table(self, measures: "Names" = None, down: "Names" = None, across: "Names" = None) -> str:
        """The results as text for a terminal. The arguments are those of `report`."""
        from simbench.report.layout import choose_layout
        from simbench.report.terminal import results_text

        layout = choose_layout(self.store.scenario, self.rows, measures, down, across)
        return results_text(self.rows, layout, self.status().remarks())

    def __repr__(self) -> str:
        return f"Study {self.name!r} in {str(self.path)!r}\n\n{self.table()}"

    def _repr_html_(self) -> str:
        from simbench.report.notebook import study_html

        return study_html(self.store, self.rows, self.status().remarks())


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
    recompute: bool = False,
    keep_stored: bool = False,
) -> Study:
    """Compute what is missing of a study, in the folder `out` (default results/NAME).

    `scenario` is a TOML file, the name of a bundled one, or a dict of the same shape, in which a model may
    be a function. The other arguments are the flags of `simbench run`; `max_time` may also be in seconds.
    A shard writes the report only if it completes the study.

        data = {"model": "weibull", "scale": 1, "shape": 2}
        scenario = {"seed": 1, "replicates": 1000, "data": data, "estimators": [{"model": "same"}]}
        study = simbench.run(scenario | {"sweep": {"n": [20, 50]}})

    A study whose code no longer gives its stored rows is refused. `recompute` then sets those rows aside and
    computes them again, and `keep_stored` keeps them.
    """
    from simbench.study.run.runner import RunOptions, run_study
    from simbench.study.scenario.loading import load_scenario
    from simbench.text import seconds_in

    limit = None if max_time is None else seconds_in(str(max_time))
    options = RunOptions(
        jobs, Shard.parse(shard), backend, scheduler, limit, progress, recompute, keep_stored
    )
    loaded = load_scenario(scenario, replicates)
    study = Study(run_study(loaded, RESULTS / loaded.name if out is None else Path(out), options))
    if report and report_is_due(study, shard):
        study.report()
    return study


def report_is_due(study: Study, shard: str | tuple[int, int] | None) -> bool:
    """Of many shards, only the one that completes the study reports on it."""
    return Shard.parse(shard).count == 1 or not study.status().partial


def summarize(
    data: Any,
    estimate: str | None = None,
    *,
    se: str | None = None,
    df: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    p_value: str | None = None,
    truth: float | str | None = None,
    estimator: str | None = None,
    parameter: str | None = None,
    by: "Names" = None,
    replicate: str | None = None,
    level: float = DEFAULT_LEVEL,
    out: str | os.PathLike | None = None,
    report: bool = True,
    reading: "ReadOptions | None" = None,
) -> Study:
    """Make a study of replicates that were computed elsewhere, with a row for each estimate.

    `data` is a file, a data frame or a dict of columns. The arguments up to `replicate` name its columns,
    as the flags of `simbench summarize` do; `truth` may also be a number. A row without its estimate counts
    as failed. Without `out` the study is in a temporary folder, and no report is written.
    """
    from simbench.study.imported.columns import Roles
    from simbench.study.imported.storing import import_replicates

    keys = [name.strip() for name in by.split(",") if name.strip()] if isinstance(by, str) else list(by or ())
    roles = Roles(estimate, se, df, lower, upper, p_value, truth, estimator, parameter, keys, replicate)
    if out is not None:
        study = Study(import_replicates(data, roles, level, reading, Path(out)))
        if report:
            study.report()
        return study
    temporary = tempfile.TemporaryDirectory(prefix="simbench-")
    store = import_replicates(data, roles, level, reading, Path(temporary.name, "replicates"))
    weakref.finalize(store, temporary.cleanup)
    return Study(store)


def load(folder: str | os.PathLike) -> Study:
    """Open a stored study, finished or not. This runs none of its code."""
    return Study(Store.open(Path(folder)))
