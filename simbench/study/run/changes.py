"""Which edits to a scenario extend its stored study, and which would change what the stored rows mean."""

from collections.abc import Iterator, Mapping
from typing import Any

from simbench.errors import InputError
from simbench.study.scenario.canonical import spelled
from simbench.study.scenario.definition import Scenario
from simbench.study.store.reader import Store


def require_extension(store: Store, new: Scenario, in_use: bool) -> None:
    """What has no stored rows may change freely, unless another shard (`in_use`) is making them now."""
    old, stored = store.scenario, store.stored()
    if not stored and not in_use:
        return
    with_rows = {spec.name for spec in old.estimators} if in_use else {name for _, name in stored}
    of_data, of_estimators = list(_data_changes(old, new)), list(_estimator_changes(old, new, with_rows))
    if of_data or of_estimators:
        rename = (
            "" if of_data else "give the changed estimator a new name (and put changed code in a new file), "
        )
        raise InputError(
            f"{store.folder} holds results of an earlier version of this scenario. These changes would alter "
            "what they mean:\n"
            + "".join(f"  - {change}\n" for change in of_data + of_estimators)
            + "Nothing was "
            f"changed. To go on: undo the change, {rename}or start a new study with --out (or name = ...)."
        )


def _differences(old: Mapping[str, Any], new: Mapping[str, Any], prefix: str) -> Iterator[str]:
    for key in dict.fromkeys([*old, *new]):
        before, after = (spelled(table[key]) if key in table else "not set" for table in (old, new))
        if before != after:
            yield f"{prefix}{key} was {before:.80} and is now {after:.80}"


def _code_change(old: Scenario, new: Scenario, reference: Any) -> Iterator[str]:
    before, after = old.code_hash(reference), new.code_hash(reference)
    if before and after and before != after:
        function = new.functions[reference]
        yield (
            f"the source file {function.file} has changed"
            if function.file
            else f"the function {function.name} has changed"
        )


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
    references = [*dict.fromkeys(cell.data["model"] for cell in new.cells), *new.truth.values()]
    yield from dict.fromkeys(
        change for reference in references for change in _code_change(old, new, reference)
    )


def _estimator_changes(old: Scenario, new: Scenario, with_rows: set[str]) -> Iterator[str]:
    for after in new.estimators:
        before = next((spec for spec in old.estimators if spec.name == after.name), None)
        if before is None or after.name not in with_rows:
            continue
        prefix = f"estimator {after.name!r}: "
        settings = (
            {
                **spec.defaults,
                "model": spec.model,
                "known": sorted(spec.known),
                "fixed": spec.fixed,
                **spec.options,
            }
            for spec in (before, after)
        )
        yield from _differences(after.defaults | next(settings), before.defaults | next(settings), prefix)
        yield from (prefix + change for change in _code_change(old, new, after.model))
