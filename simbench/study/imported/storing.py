"""Stores a table of replicates as a study, so that all that reads a study serves it too."""

import os
import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from simbench.data import ReadOptions
from simbench.errors import InputError
from simbench.study.imported.arranging import Arrangement, design, groups, key_names
from simbench.study.imported.columns import Roles, open_table, read_columns
from simbench.study.run.locks import claim
from simbench.study.run.shards import Shard
from simbench.study.scenario.definition import DEFAULT_LEVEL, EstimatorSpec, Scenario
from simbench.study.store import manifest
from simbench.study.store.manifest import Environment, Manifest
from simbench.study.store.parquet_files import PartWriter, Result, as_result
from simbench.study.store.reader import REPLICATES, Store

_MODEL = "imported"
_SEGMENTS_AT_ONCE = 1000


def import_replicates(
    data: Any, roles: Roles, level: float, reading: ReadOptions | None, folder: Path
) -> Store:
    """An earlier import in `folder` is replaced. A study that was run there is not."""
    if not 0 < level < 1:
        raise InputError(f"level must be between 0 and 1, such as 0.95, not {level}.")
    folder = folder.resolve()
    _require_free(folder)
    columns = read_columns(open_table(data, reading), roles, level)
    by_setting = groups(np.arange(len(columns.rows)), *columns.by)
    cases, sweep = design(columns.by, list(by_setting))
    source = os.fspath(data) if isinstance(data, str | os.PathLike) else None
    scenario = Scenario(
        name=folder.name,
        seed=0,
        replicates=1,
        data={"model": _MODEL},
        cases=cases,
        sweep=sweep,
        estimators=[EstimatorSpec(name, _MODEL) for name in columns.estimator.levels],
        truth={},
        stop=None,
        published=None,
        covariates={},
        functions={},
        source=source,
        level=float(level),
        imported=[] if source is None else [source, *_flags(roles, level, reading or ReadOptions())],
    )
    names, specs = key_names(columns.by), {spec.name: spec for spec in scenario.estimators}
    cells = {tuple(cell.data[name] for name in names): cell for cell in scenario.cells}
    arrangement, results = Arrangement(columns, roles.replicate is not None), []
    for setting, rows in by_setting.items():
        cell = cells[tuple(factor.levels[code] for factor, code in zip(columns.by, setting, strict=True))]
        for name, outcome, truth in arrangement.outcomes(rows):
            results.append(as_result(scenario, cell, specs[name], outcome, truth, {}, 0.0))
    arrangement.conclude()
    _write(folder, replace(scenario, replicates=max(len(r.outcome.status) for r in results)), results)
    return Store.open(folder, verify=False)


def _require_free(folder: Path) -> None:
    if (folder / manifest.FILE).exists():
        if Manifest.read(folder).scenario.imported is None:
            raise InputError(f"{folder} holds a study that was run here. Choose another --out.")
    elif (folder / REPLICATES).exists():
        raise InputError(
            f"{folder / REPLICATES} exists already, and was left as it is. Choose another --out."
        )


def _write(folder: Path, scenario: Scenario, results: list[Result]) -> None:
    """The folder has all of one import's replicates or none, wherever this is cut off."""
    incoming, outgoing = folder / ".incoming", folder / ".outgoing"
    with claim(folder, Shard(1, 1)):
        _require_free(folder)
        for leftover in (incoming, outgoing):
            shutil.rmtree(leftover, ignore_errors=True)
        incoming.mkdir()
        writer = PartWriter(incoming, scenario.seed, scenario.key_types, _MODEL)
        for start in range(0, len(results), _SEGMENTS_AT_ONCE):
            writer.add(results[start : start + _SEGMENTS_AT_ONCE])
        if (folder / REPLICATES).exists():
            (folder / REPLICATES).rename(outgoing)
        Manifest(scenario, [Environment.current()]).write(folder)
        incoming.rename(folder / REPLICATES)
        shutil.rmtree(outgoing, ignore_errors=True)


def _flags(roles: Roles, level: float, reading: ReadOptions) -> Iterator[str]:
    given = vars(roles) | {
        "by": ",".join(roles.by) or None,
        "level": None if level == DEFAULT_LEVEL else level,
    }
    for name, value in (given | vars(reading)).items():
        values = value if isinstance(value, tuple) else [value]
        yield from (f"--{name.replace('_', '-')}={each}" for each in values if each is not None)
