"""Readies a study's folder for a run. Nothing stored is ever deleted."""

import logging
import secrets
import shutil
import time
from pathlib import Path

from simbench.errors import InputError
from simbench.study.run.changes import require_extension
from simbench.study.run.locks import LOCKS, active_runs, folder_lock
from simbench.study.run.review import Review
from simbench.study.run.shards import Shard
from simbench.study.scenario import canonical
from simbench.study.scenario.definition import Scenario
from simbench.study.store import manifest
from simbench.study.store.manifest import Environment, Manifest
from simbench.study.store.parquet_files import (
    FORMAT_VERSION,
    once_closed,
    remove_segments,
    upgrade,
    write_atomically,
)
from simbench.study.store.reader import REPLICATES, Store
from simbench.text import byte_size

SET_ASIDE = "set-aside"
_log = logging.getLogger("simbench")


def others_active(folder: Path, shard: Shard) -> bool:
    return any(run.shard != shard for run in active_runs(folder))


def inspect_folder(folder: Path, scenario: Scenario, shard: Shard) -> Store:
    """What the folder holds of `scenario`, judged without running it. Every part is verified."""
    return Review(folder, scenario, others_active(folder, shard)).settle([])


def adopt(store: Store, shard: Shard, computing: bool, reviewed: Manifest | None = None) -> Store:
    """Record the scenario, and move damaged, doubled and outdated rows out of the data set.

    `reviewed` is the manifest that the folder had when `store` was judged.
    """
    folder, current = store.folder, Environment.current()
    in_use = others_active(folder, shard)
    with folder_lock(folder):
        stored = Manifest.read(folder) if (folder / manifest.FILE).exists() else None
        if stored and (reviewed is None or _meaning(stored, folder) != _meaning(reviewed, folder)):
            # Another shard has started since.
            require_extension(Store(folder, stored, verify=False), store.scenario, in_use)
        environments = stored.environments if stored else [current]
        if computing and current != environments[0]:
            _log.warning(
                "This study began with other versions or another CPU (%s). New replicates may differ from a "
                "clean run's in their last digits. The manifest records both.",
                "; ".join(current.differences(environments[0])),
            )
            environments = [*environments, current] if current not in environments else environments
        (folder / REPLICATES).mkdir(exist_ok=True)
        for leftover in (folder / REPLICATES).glob(f".{shard.tag}-*.tmp" if in_use else ".*.tmp"):
            leftover.unlink(missing_ok=True)
        _set_aside_outdated(store)  # first: the new manifest must never stand beside old rows
        updated = Manifest(store.scenario, environments, store.manifest.kept)
        updated.write(folder)
        unfit = (
            dict.fromkeys(store.overlapping, "other parts hold some of its replicates too") | store.damaged
        )
        for path, reason in unfit.items():
            _set_aside(path, folder / SET_ASIDE, reason)
        store.manifest = updated
        if any(footer.format_version < FORMAT_VERSION for footer in store.footers().values()):
            return _upgraded(store.refreshed())
    return store.refreshed() if unfit or store.outdated else store


def _upgraded(store: Store) -> Store:
    """Part by part, each in one step, so that a run that is killed here loses nothing."""
    former = {path: each for path, each in store.footers().items() if each.format_version < FORMAT_VERSION}
    for path, footer in former.items():
        upgrade(path, footer)
    if former:
        _log.info("%s stored files were rewritten in results format %d.", f"{len(former):,}", FORMAT_VERSION)
    return store.refreshed()


def _meaning(stored: Manifest, folder: Path) -> str:
    return canonical.dumps([stored.scenario.to_record(folder), stored.scenario.supplement()])


def _unused(path: Path, place: Path) -> Path:
    """Under another ending, so that a search for Parquet files does not bring it back."""
    place.mkdir(parents=True, exist_ok=True)
    return place / f"{path.name}.{secrets.token_hex(3)}.unused"


def _set_aside(path: Path, place: Path, reason: str) -> None:
    if not path.exists():  # another shard was first
        return
    once_closed(lambda: path.rename(_unused(path, place)))
    _log.warning("%s was set aside in %s: %s. What is then missing is recomputed.", path.name, place, reason)


def _set_aside_outdated(store: Store) -> None:
    """Each part with outdated rows is copied whole, with the manifest that explains it, and then thinned."""
    parts = {
        path: footer
        for path, footer in store.footers().items()
        if any((segment.cell, segment.estimator) in store.outdated for segment in footer.segments)
    }
    if not parts:
        return
    place = store.folder / SET_ASIDE / time.strftime("outdated-%Y%m%d-%H%M%S")
    require_space(store.folder, sum(path.stat().st_size for path in parts))
    for path in (store.folder / manifest.FILE, *parts):
        if path.exists():
            write_atomically(_unused(path, place), path.read_bytes())
    for path, footer in parts.items():
        remove_segments(path, footer, store.outdated)
    _log.info("The old rows were set aside in %s.", place)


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
