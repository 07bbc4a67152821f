"""Decides what becomes of a folder's stored rows: they stand, they are outdated, or the run is refused."""

import logging
from dataclasses import replace
from pathlib import Path

from simbench.errors import InputError
from simbench.study.run.changes import Change, find_changes, refusal, with_stored_fingerprints
from simbench.study.run.verification import Mismatch
from simbench.study.scenario.definition import Scenario
from simbench.study.store import manifest
from simbench.study.store.manifest import Kept, Manifest
from simbench.study.store.reader import REPLICATES, Pairs, Store

_log = logging.getLogger("simbench")


class Review:
    """First by settings and code, then by behaviour in `settle`. It writes nothing."""

    def __init__(
        self, folder: Path, scenario: Scenario, in_use: bool, recompute: bool = False, keep: bool = False
    ) -> None:
        if recompute and keep:
            raise InputError("--recompute and --keep-stored exclude each other. Choose one.")
        self._recompute, self._keep, self._in_use = recompute, keep, in_use
        self.found = Manifest.read(folder) if (folder / manifest.FILE).exists() else None
        if self.found and self.found.scenario.imported is not None:
            raise InputError(f"{folder} holds replicates that were computed elsewhere. Choose another --out.")
        self.stored = Store(
            folder, self.found or Manifest(replace(scenario, estimators=[], functions={}), [])
        )
        if self.found is None and self.stored.damaged:
            raise InputError(
                f"{folder / REPLICATES} holds Parquet files that are not simbench's. Choose another --out."
            )
        self._changes = find_changes(self.stored, scenario, in_use) if self.found else []
        if not all(change.can_recompute if recompute else change.can_keep for change in self._changes):
            raise refusal(folder, self._changes)
        if recompute:
            names = {spec.name for spec in scenario.estimators}
            self._changes += [
                Change(f"estimator {each.estimator!r}: {each.reason}", self._pairs_of(each.estimator))
                for each in self.stored.manifest.kept
                if each.estimator in names
            ]
        renewed = {change.reference for change in self._changes if recompute}
        self.scenario = with_stored_fingerprints(self.stored, scenario, renewed)
        self.store = self._view(self.stored.manifest.kept)  # what `settle` still has to confirm

    def _pairs_of(self, estimator: str) -> Pairs:
        return frozenset(pair for pair in self.stored.stored() if pair[1] == estimator)

    def _view(self, kept: list[Kept]) -> Store:
        outdated = frozenset(pair for change in self._changes if self._recompute for pair in change.pairs)
        standing = {name for cell, name in self.stored.stored() if (cell, name) not in outdated}
        kept = [each for each in kept if each.estimator in standing]
        return self.stored.seen_as(Manifest(self.scenario, self.stored.manifest.environments, kept), outdated)

    def settle(self, mismatches: list[Mismatch]) -> Store:
        """The rows that stand, given what the recomputed replicates showed."""
        kept = list(self.stored.manifest.kept)
        for each in mismatches:
            if not each.repeatable:
                _log.warning(
                    "Estimator %r, or its data, gives other results each time (%s), so its stored rows "
                    "cannot be checked or replayed. Draw from `rng`, and keep no state between calls.",
                    each.estimator,
                    each.text,
                )
                continue
            pairs = self._pairs_of(each.estimator)
            self._changes.append(Change(f"estimator {each.estimator!r}: {each.text}", pairs, can_keep=True))
            if self._keep:
                parts = {piece.path.name for pair in pairs for piece in self.stored.pieces(*pair)}
                kept.append(Kept(each.estimator, each.text, sorted(parts)))
        if not self._changes:
            return self.store
        if not (self._recompute or self._keep):
            raise refusal(self.stored.folder, self._changes)
        if self._recompute and self._in_use:
            raise InputError(
                f"Other shards are working in {self.stored.folder}, so no rows can be set aside. Use "
                "--recompute in one run alone, and then start the shards."
            )
        action = "Recomputing" if self._recompute else "Keeping the stored rows as asked, despite this"
        for text in dict.fromkeys(change.text for change in self._changes):
            _log.log(logging.WARNING if self._keep else logging.INFO, "%s: %s.", action, text)
        return self._view(kept)
