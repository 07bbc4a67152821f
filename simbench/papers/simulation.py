"""Runs a paper's simulation from a bundled scenario, with further estimators beside its own."""

import tomllib
from collections.abc import Sequence
from typing import Any

from simbench.api import Study, run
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


def beside_published(title: str, study: Study, rows: list[Row]) -> Sheet:
    published = read_published(study.store.scenario)
    assert published is not None
    return comparison_sheet(title, rows, published, ("parameter",), ("n",))
