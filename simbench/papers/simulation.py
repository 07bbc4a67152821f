"""Runs a paper's simulation from a bundled scenario, with further estimators beside its own."""

import math
import tomllib
from collections.abc import Sequence
from typing import Any

from simbench.api import Study, run
from simbench.inference.measures import Z_95
from simbench.papers.chapter import Chapter
from simbench.report.build import write_summary
from simbench.report.comparison import comparison_sheet
from simbench.report.files import Output
from simbench.report.sheet import Sheet
from simbench.report.summary import Row
from simbench.study.scenario.bundled import bundled_scenarios
from simbench.study.scenario.published import read_published


def bundled(name: str, more_estimators: Sequence[dict[str, Any]] = ()) -> dict[str, Any]:
    path = bundled_scenarios()[name]
    scenario = tomllib.loads(path.read_text(encoding="utf-8"))
    return scenario | {
        "name": name,
        "published": str(path.parent / scenario["published"]),
        "estimators": [*scenario["estimators"], *more_estimators],
    }


def simulate(chapter: Chapter, scenario: dict[str, Any]) -> Study:
    """In this process: the papers are what runs in parallel."""
    folder = chapter.output.folder / "studies" / scenario["name"]
    study = run(scenario, folder, jobs=1, report=False, progress=False)
    write_summary(Output(folder), study.store, study.rows)
    return study


def below_bound(study: Study, rows: list[Row]) -> str:
    """A sentence on the published MSEs that no unbiased estimator could reach."""
    published = read_published(study.store.scenario)
    assert published is not None
    bounded = [(row, published.find(row.cell, row.estimator, row.parameter)) for row in rows if row.crlb > 0]
    below = [
        (theirs.values["mse"].value + theirs.values["mse"].rounding)
        * (1 + Z_95 * math.sqrt(2 / theirs.replicates))
        < row.crlb
        for row, theirs in bounded
        if theirs
    ]
    return f"{sum(below)} of the {len(below)} published MSEs lie significantly below the Cramér-Rao bound."


def beside_published(title: str, study: Study, rows: list[Row]) -> Sheet:
    published = read_published(study.store.scenario)
    assert published is not None
    return comparison_sheet(title, rows, published, ("parameter",), ("n",))
