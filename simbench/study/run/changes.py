"""Which edits to a scenario extend its stored study, and which would change what the stored rows mean."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from simbench.errors import InputError
from simbench.study.compute.messages import TIMED_OUT
from simbench.study.scenario.canonical import spelled
from simbench.study.scenario.definition import EstimatorSpec, Scenario
from simbench.study.scenario.former_fingerprint import former_fingerprint
from simbench.study.scenario.usercode import UserFunction, file_ingredients
from simbench.study.store.reader import Pairs, Store


@dataclass(frozen=True)
class Change:
    text: str
    pairs: Pairs  # whose stored rows it outdates
    can_recompute: bool = True
    can_keep: bool = False
    reference: str | None = None  # of the function whose code has changed


def find_changes(store: Store, new: Scenario, in_use: bool) -> list[Change]:
    """What has no stored rows may change freely, unless another shard (`in_use`) is making them now."""
    old, pairs = store.scenario, set(store.stored())
    if in_use:
        pairs |= {(cell.id, spec.name) for cell in old.cells for spec in old.estimators}
    changes = [Change(text, frozenset(pairs), can_recompute=False) for text in _data_changes(old, new)]
    if old.level != new.level:  # Wald's intervals are not stored, and follow the level
        limited = (p for p in pairs if in_use or any(piece.segment.level for piece in store.pieces(*p)))
        text = f"level was {old.level:g} and is now {new.level:g}, and intervals are stored at the former"
        changes.append(Change(text, frozenset(limited)))
    for reference in old.functions.keys() & new.functions.keys():
        models = {cell.id: cell.data["model"] for cell in old.cells}
        names = [spec.name for spec in old.estimators if spec.model == reference]
        affected = frozenset(
            (cell, name)
            for cell, name in pairs
            if name in names or reference in (*old.truth.values(), models.get(cell) or _model_of(store, cell))
        )
        prefix = "".join(f"estimator {name!r}: " for name in names[:1])
        changes += [
            Change(prefix + text, affected, can_keep=True, reference=reference)
            for text in _code_changes(old.functions[reference], new.functions[reference])
        ]
    for before, after in ((b, a) for b in old.estimators for a in new.estimators if a.name == b.name):
        own, prefix = (
            frozenset(pair for pair in pairs if pair[1] == after.name),
            f"estimator {after.name!r}: ",
        )
        changes += [Change(text, own) for text in _setting_changes(before, after, prefix)]
        if before.timeout and (after.timeout or float("inf")) > before.timeout:
            late = frozenset(p for p in own if any(c.startswith(TIMED_OUT) for c in store.tally(*p)[1]))
            text = f"{prefix}its timeout was raised, and replicates are stored as failed under the former one"
            changes.append(Change(text, late, can_keep=True))
    return sorted((change for change in changes if change.pairs), key=lambda change: change.text)


def _model_of(store: Store, cell: str) -> Any:
    """The generator of a cell that is no longer in the scenario."""
    return store.cells[cell].get("model") or store.scenario.data.get("model")


def refusal(folder: Path, changes: list[Change]) -> InputError:
    ways = ["undo the change", "start a new study with --out (or name = ...)"]
    if all(change.can_recompute for change in changes):
        ways.append("add --recompute (recompute=True) to set the old rows aside and compute only those again")
    if all(change.can_keep for change in changes):
        ways.append("add --keep-stored (keep_stored=True) if you know that the old rows still hold")
    listed = "".join(f"  - {text}\n" for text in dict.fromkeys(change.text for change in changes))
    return InputError(
        f"{folder} holds results of an earlier version of this scenario. These changes would alter what they "
        f"mean:\n{listed}Nothing was changed. To go on, do one of these:"
        + "".join(f"\n  - {w}" for w in ways)
    )


def require_extension(store: Store, new: Scenario, in_use: bool) -> None:
    if changes := find_changes(store, new, in_use):
        raise refusal(store.folder, changes)


def with_stored_fingerprints(store: Store, new: Scenario, renewed: set[str | None]) -> Scenario:
    """`new`, such that its recipes are those of the stored rows, except for the functions in `renewed`."""
    old = store.scenario.functions

    def relabelled(scenario: Scenario, fingerprints: dict[str, str]) -> Scenario:
        functions = {
            reference: replace(f, fingerprint=fingerprints[reference], ingredients=_ingredients(f))
            for reference, f in scenario.functions.items()
            if reference in fingerprints
        }
        return replace(scenario, functions=scenario.functions | functions) if functions else scenario

    def fitting(scenario: Scenario) -> int:
        return sum(
            piece.segment.recipe == scenario.recipe(cell, spec)
            for cell in scenario.cells
            for spec in scenario.estimators
            for piece in store.pieces(cell.id, spec.name)[:1]
        )

    if not store.stored():
        return new
    new = relabelled(new, {reference: old[reference].fingerprint for reference in old.keys() - renewed})
    # Rows can be older than the manifest: it was lost, or their estimator was left out for a while.
    former = {r: former_fingerprint(f.source, f.callable) for r, f in new.functions.items() if r not in old}
    if not former:
        return new
    choices = [{}, *({reference: value} for reference, value in former.items()), former]
    return max((relabelled(new, choice) for choice in choices), key=fitting)


def _ingredients(function: UserFunction) -> dict[str, str]:
    return function.ingredients or {"the function": function.fingerprint}


def _code_changes(old: UserFunction, new: UserFunction) -> Iterator[str]:
    before, after = old.ingredients, _ingredients(new)
    if before is None and new.ingredients is not None:
        if old.file is not None and old.source is not None:
            before = file_ingredients(old.file, old.source, old.name, new.directory)
        elif old.fingerprint == former_fingerprint(new.source, new.callable):
            before = after
        else:
            before = after | {"the function": old.fingerprint}
    before = before or _ingredients(old)
    changed = [part for part in after if before.get(part, after[part]) != after[part]]
    for part in changed or sorted(before.keys() ^ after.keys()):
        named = f"{part} {new.name}" if part == "the function" else part
        yield f"{named} has changed" + ("" if part == "the function" else f", where {new.name} depends on it")


def _differences(old: Mapping[str, Any], new: Mapping[str, Any], prefix: str) -> Iterator[str]:
    for key in dict.fromkeys([*old, *new]):
        before, after = (spelled(table[key]) if key in table else "not set" for table in (old, new))
        if before != after:
            yield f"{prefix}{key} was {before:.80} and is now {after:.80}"


def _data_changes(old: Scenario, new: Scenario) -> Iterator[str]:
    yield from _differences({"seed": old.seed}, {"seed": new.seed}, "")
    if old.key_types.keys() != new.key_types.keys():
        yield f"the swept keys were {list(old.key_types)} and are now {list(new.key_types)}"
    else:
        yield from _differences(old.key_types, new.key_types, "the column type of ")
    swept = {*old.key_types, *new.key_types}
    shared = ({key: value for key, value in s.data.items() if key not in swept} for s in (old, new))
    yield from _differences(next(shared), next(shared), "data.")
    yield from _differences(old.truth, new.truth, "truth.")
    if old.covariates_hash != new.covariates_hash:
        yield "the covariates read from the file have changed"


def _setting_changes(before: EstimatorSpec, after: EstimatorSpec, prefix: str) -> Iterator[str]:
    old, new = (
        {
            **spec.defaults,
            "model": spec.model,
            "known": sorted(spec.known),
            "fixed": spec.fixed,
            **spec.options,
        }
        for spec in (before, after)
    )
    yield from _differences(after.defaults | old, before.defaults | new, prefix)
