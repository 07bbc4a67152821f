"""What a report says of the study itself: its design, its failures and how to compute it again."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from simbench.report.layout import Layout
from simbench.report.page import Block, Section, table, text
from simbench.report.sheet import listing, shortened
from simbench.study.scenario.canonical import label
from simbench.study.scenario.definition import Scenario
from simbench.study.store.completion import State
from simbench.study.store.reader import Store

_MOST_LINES = 40
_LONGEST_SETTING = 600


def _settings(values: Mapping[str, Any]) -> str:
    return shortened(", ".join(f"{key} = {label(value)}" for key, value in values.items()), _LONGEST_SETTING)


def _capped(title: str, heads: list[str], rows: list[list[str]], rest: str) -> list[Block]:
    left_out = len(rows) - _MOST_LINES
    blocks = [table(listing(title, heads, rows[:_MOST_LINES]))] if rows else []
    return blocks + ([text(f"{left_out:,} more are in {rest}.")] if left_out > 0 else [])


def design(scenario: Scenario) -> Section:
    if scenario.imported is not None:
        return _imported_design(scenario)
    rows = [["seed", str(scenario.seed)], ["replicates", f"{scenario.replicates:,}"]]
    if stop := scenario.stop:
        rows[-1][1] += f" at most; a cell stops once the MCSE of {stop.measure} is {stop.mcse:g}"
    rows.append(["cells", f"{len(scenario.cells):,}"])
    for prefix, values in (("", scenario.data), ("swept: ", scenario.sweep), ("truth: ", scenario.truth)):
        rows += [[prefix + key, shortened(label(value), _LONGEST_SETTING)] for key, value in values.items()]
    cases = [[str(number), _settings(case)] for number, case in enumerate(scenario.cases, 1)]
    estimators = [
        [
            spec.name,
            spec.model,
            _settings(dict.fromkeys(spec.known, "known") | spec.fixed | spec.options | limit),
        ]
        for spec in scenario.estimators
        for limit in [{"timeout": f"{spec.timeout:g}s"} if spec.timeout else {}]
    ]
    return Section(
        "Design",
        [
            table(listing("Data", ["setting", "value"], rows)),
            *_capped("Cases", ["case", "settings"], cases, "manifest.json"),
            *_capped("Estimators", ["name", "model", "settings"], estimators, "manifest.json"),
        ],
    )


def _imported_design(scenario: Scenario) -> Section:
    levels = {
        key: list(dict.fromkeys(cell.keys[key] for cell in scenario.cells)) for key in scenario.key_types
    }
    settings = {
        "source": scenario.source or "a data frame",
        "level": scenario.level,
        "cells": len(scenario.cells),
    }
    settings |= {f"by: {key}": own for key, own in levels.items()}
    settings["estimators"] = ", ".join(spec.name for spec in scenario.estimators)
    rows = [[key, shortened(label(value), _LONGEST_SETTING)] for key, value in settings.items()]
    return Section(
        "Design",
        [text("The replicates were computed elsewhere."), table(listing("Data", ["setting", "value"], rows))],
    )


def failures(state: State) -> Section:
    counts = ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in state.statuses.items())
    rule = "Fits at a boundary count in the measures. Those that failed or did not converge are left out."
    causes = [[each.estimator, f"{each.count:,}", each.cause] for each in state.failures]
    listed = _capped("Failures by cause", ["estimator", "fits", "cause"], causes, "replicates/, as `message`")
    kinds = [[each.estimator, f"{each.count:,}", each.kind] for each in state.warnings]
    listed += _capped(
        "Warnings by kind", ["estimator", "fits", "warning"], kinds, "replicates/, as `message`"
    )
    return Section("Failures", [text(f"Fits by status: {counts}. {rule}"), *listed])


def provenance(store: Store, layout: Layout) -> Section:
    scenario, folder = store.scenario, _argument(str(_from_here(store.folder)))
    if scenario.imported is not None:
        again = Block("command", shlex.join(["simbench", "summarize", *scenario.imported, "--out", folder]))
        blocks = [text("To read the replicates again:"), again] if scenario.imported else []
    elif scenario.source is None:
        blocks = [
            text("The scenario came from Python: call simbench.run with it again. It is in manifest.json.")
        ]
    else:
        run = ["simbench", "run", _argument(scenario.source), "--out", folder]
        blocks = [
            text("To compute the study, from the folder in which it was first run:"),
            Block("command", shlex.join([*run, "--replicates", str(scenario.replicates)])),
        ]
    blocks += [
        text("To write this report from the stored replicates:"),
        Block("command", shlex.join(["simbench", "report", folder, *layout.flags])),
    ]
    for number, environment in enumerate(store.manifest.environments):
        rows = [list(pair) for pair in (environment.versions | {"CPU": environment.cpu}).items()]
        title = "Versions that added later replicates" if number else "Versions"
        blocks.append(table(listing(title, ["component", "version"], rows)))
    return Section("Reproducibility", blocks)


def _from_here(folder: Path) -> Path:
    """Relative if it can be, so that the commands also work in a copy of the project."""
    return folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder


def _argument(path: str) -> str:
    return f"./{path}" if path.startswith("-") else path
