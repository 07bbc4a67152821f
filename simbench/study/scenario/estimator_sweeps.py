"""Turns an estimator with `sweep` into one estimator for each level."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

from simbench.errors import InputError
from simbench.study.scenario.schema import EstimatorTable, flatten
from simbench.study.scenario.usercode import UserFunction

MOST_LEVELS = 10_000


def take_sweep(table: EstimatorTable, function: UserFunction | None) -> dict[str, list[Any]]:
    """Remove `sweep` from the table's options, unless it is meant for the estimator's function."""
    options = table.model_extra or {}
    if "sweep" not in options or (function and function.accepts("sweep")):
        return {}
    if not isinstance(options["sweep"], dict) or not options["sweep"]:
        if function and function.accepts_any_keyword():
            return {}
        raise InputError(
            f"An estimator's sweep is a table, such as sweep = {{ k = [1, 2] }}, not {options['sweep']!r}."
        )
    sweep = flatten(options.pop("sweep"))
    for key, levels in sweep.items():
        if not isinstance(levels, list) or not levels:
            raise InputError(f"{key} in an estimator's sweep must be a list of values, not {levels!r}.")
        if key in EstimatorTable.model_fields:
            raise InputError(
                f"An estimator cannot sweep {key!r}, but only its options and held values such as fixed.s."
            )
        if key in flatten({**options, "fixed": table.fixed}):
            raise InputError(f"{key!r} is both set and swept in one estimator. Keep one of them.")
    if (count := math.prod(map(len, sweep.values()))) > MOST_LEVELS:
        raise InputError(f"An estimator's sweep has {count:,} settings; the limit is {MOST_LEVELS:,}.")
    return sweep


def settings(table: EstimatorTable, sweep: dict[str, list[Any]]) -> Iterator[tuple[dict, EstimatorTable]]:
    """Each combination of levels, and the table with those filled in."""
    for levels in itertools.product(*sweep.values()):
        setting, filled = dict(zip(sweep, levels, strict=True)), dict(table)
        for key, level in setting.items():
            filled = _with(filled, key.split("."), level)
        yield setting, EstimatorTable(**filled)


def _with(table: dict[str, Any], path: list[str], value: Any) -> dict[str, Any]:
    first, *rest = path
    if rest and not isinstance(table.get(first, {}), dict):
        raise InputError(f"{first!r} is no table, so {'.'.join(path)!r} cannot be swept.")
    return table | {first: _with(table.get(first, {}), rest, value) if rest else value}
