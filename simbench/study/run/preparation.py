"""Readies a study's folder for a run. Nothing stored is ever deleted."""

import logging
import secrets
import shutil
from pathlib import Path

from simbench.errors import InputError
from simbench.study.run.changes import require_extension
from simbench.study.run.locks import LOCKS, active_runs, folder_lock
from simbench.study.run.shards import Shard
from simbench.study.scenario.definition import Scenario
from simbench.study.store import manifest
from simbench.study.store.manifest import Environment, Manifest
from simbench.study.store.reader import REPLICATES, Store
from simbench.text import byte_size

SET_ASIDE = "set-aside"
_log = logging.getLogger("simbench")


def _stored_manifest(folder: Path, scenario: Scenario, in_use: bool) -> Manifest | None:
    """The folder's manifest, after checking that `scenario` only extends its study."""
    if not (folder / manifest.FILE).exists():
        return None
    stored = Manifest.read(folder)
    if stored.scenario.to_record(folder) != scenario.to_record(folder):
        require_extension(Store(folder, stored, verify=False), scenario, in_use)
    return stored


def _others_active(folder: Path, shard: Shard) -> bool:
    return any(run.shard != shard for run in active_runs(folder))


def inspect_folder(folder: Path, scenario: Scenario, shard: Shard) -> Store:
    """What the folder holds of `scenario`, with every part verified. Writes nothing."""
    stored = _stored_manifest(folder, scenario, _others_active(folder, shard))
    store = Store(folder, Manifest(scenario, stored.environments if stored else []))
    if stored is None and store.damaged:
        raise InputError(
            f"{folder / REPLICATES} holds Parquet files that are not simbench's. Choose another --out."
        )
    return store


def adopt(store: Store, shard: Shard, computing: bool) -> Store:
    """Record the scenario, and move damaged and doubled parts out of the data set."""
    folder, current = store.folder, Environment.current()
    in_use = _others_active(folder, shard)
    with folder_lock(folder):
        stored = _stored_manifest(
            folder, store.scenario, in_use
        )  # again: another shard may have started since
        environments = stored.environments if stored else [current]
        if computing and current != environments[0]:
            _log.warning(
                "This study began with other versions or another CPU (%s). New replicates may differ from a "
                "clean run's in their last digits. The manifest records both.",
                "; ".join(current.differences(environments[0])),
            )
            environments = [*environments, current] if current not in environments else environments
        (folder / REPLICATES).mkdir(exist_ok=True)
        updated = Manifest(store.scenario, environments)
        updated.write(folder)
        for leftover in (folder / REPLICATES).glob(f".{shard.tag}-*.tmp" if in_use else ".*.tmp"):
            leftover.unlink(missing_ok=True)
        unfit = (
            dict.fromkeys(store.overlapping, "other parts hold some of its replicates too") | store.damaged
        )
        for path, reason in unfit.items():
            _set_aside(path, folder / SET_ASIDE, reason)
    store.manifest = updated
    return store.refreshed() if unfit else store


def _set_aside(path: Path, place: Path, reason: str) -> None:
    if not path.exists():  # another shard was first
        return
    place.mkdir(exist_ok=True)
    # Under another ending, so that a search for Parquet files does not bring it back.
    path.rename(place / f"{path.name}.{secrets.token_hex(3)}.unused")
    _log.warning("%s was set aside in %s: %s. What is then missing is recomputed.", path.name, place, reason)


def require_space(folder: Path, needed: float) -> None:
    existing = next(place for place in (folder, *folder.parents) if place.exists())
    if needed > (free := shutil.disk_usage(existing).free):
        raise InputError(
            f"The results would take about {byte_size(needed)}, and the limit is the free disk space: "
            f"{byte_size(free)} at {existing}. Use fewer replicates or cells, or another --out."
        )


def remove_if_unused(folder: Path) -> None:
    """A run that was refused leaves no folder of its own making behind."""
    if [path.name for path in folder.iterdir()] == [LOCKS] and not active_runs(folder):
        shutil.rmtree(folder, ignore_errors=True)
