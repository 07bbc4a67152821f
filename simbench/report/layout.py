"""What goes down, what goes across, and what gets a table of its own."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from simbench.errors import InputError, unknown
from simbench.inference.measures import MEASURES
from simbench.report.captions import design_text
from simbench.report.labels import OWN_DIMENSIONS, PLAIN, Labels, typeset
from simbench.report.summary import Row
from simbench.study.scenario.definition import Scenario

Names = str | Sequence[str] | None
Dimensions = tuple[str, ...]
Levels = tuple[Any, ...]

WITHOUT_TRUTH = ("mean_estimate", "emp_se")  # what can be said of a parameter that has no true value
_MOST_LEVELS_ACROSS = 12


@dataclass(frozen=True)
class Layout:
    measures: tuple[str, ...]
    down: Dimensions
    across: Dimensions
    apart: Dimensions  # each combination of these has its own table
    factors: list[Dimensions]  # the keys that vary; those that the cases set move together, as one factor
    across_is_chosen: bool
    flags: tuple[str, ...]  # the user's choices, as `simbench report` takes them
    labels: Labels = PLAIN
    design: str = ""  # for captions
    level: float = 0.95
    measures_are_chosen: bool = False


def grouped(rows: Iterable[Row], dimensions: Dimensions) -> dict[Levels, list[Row]]:
    """In the order of first appearance."""
    groups: dict[Levels, list[Row]] = {}
    for row in rows:
        groups.setdefault(row.at(dimensions), []).append(row)
    return groups


def level_text(value: Any) -> str:
    return PLAIN.level("", value)


def setting_text(dimensions: Dimensions, levels: Levels) -> str:
    return PLAIN.setting(dimensions, levels)


def choose_layout(
    scenario: Scenario, rows: list[Row], measures: Names = None, down: Names = None, across: Names = None
) -> Layout:
    dimensions = (*scenario.key_types, *OWN_DIMENSIONS)
    asked = {
        "measures": _names(measures, "measures", "measure", tuple(MEASURES)),
        "down": _names(down, "down", "key", dimensions),
        "across": _names(across, "across", "key", dimensions),
    }
    if both := [name for name in asked["down"] if name in asked["across"]]:
        raise InputError(f"{both[0]!r} cannot go both down and across.")
    factors, labels = _factors(scenario, rows), _labels(scenario, rows)
    free = [factor for factor in factors if not set(factor) & set(asked["down"])]
    free.sort(key=lambda factor: factor == ("n",))
    narrow = [factor for factor in free if len(grouped(rows, factor)) <= _MOST_LEVELS_ACROSS]
    spare = tuple(name for name in OWN_DIMENSIONS if name not in asked["down"])
    columns = asked["across"] or (narrow[-1] if narrow else spare[:1])

    several_estimators = len(grouped(rows, ("estimator",))) > 1
    usual = ("parameter", "estimator") if several_estimators else ("parameter",)
    long = tuple(key for factor in free if factor not in narrow for key in factor)
    lines = asked["down"] or tuple(name for name in (*long, *usual) if name not in columns)
    if "parameter" in columns and narrow and not asked["down"]:  # or each table would be one cell
        lines = (*(key for key in narrow[-1] if key not in columns), *lines)
    return Layout(
        measures=asked["measures"] or _default_measures(rows),
        down=lines,
        across=columns,
        apart=tuple(name for name in dimensions if name not in lines + columns),
        factors=factors,
        across_is_chosen=bool(asked["across"]),
        flags=tuple(f"--{flag}={','.join(names)}" for flag, names in asked.items() if names),
        labels=labels,
        design=design_text(scenario, labels),
        level=scenario.level,
        measures_are_chosen=bool(asked["measures"]),
    )


def _labels(scenario: Scenario, rows: list[Row]) -> Labels:
    """An estimator that a sweep made takes the labels of its entry and of its options."""
    own, swept = Labels(scenario.labels), {}
    for name, row in {row.estimator: row for row in rows}.items():
        if row.stem not in ("", name):
            setting = own.setting(tuple(row.swept), tuple(row.swept.values()))
            swept[name] = f"{typeset(own.level('estimator', row.stem))}, {typeset(setting)}"
    return Labels(swept | scenario.labels)


def _names(given: Names, flag: str, what: str, known: tuple[str, ...]) -> tuple[str, ...]:
    if given is None:
        return ()
    if isinstance(given, str):
        given = [given] if given in known else given.split(",")
    if not isinstance(given, Iterable) or not (items := [str(item).strip() for item in given if item != ""]):
        raise InputError(f"--{flag} needs at least one name from: {', '.join(known)}.")
    for name in items:
        if name not in known:
            raise unknown(what, name, known, f"in --{flag}")
    return tuple(dict.fromkeys(items))


def _factors(scenario: Scenario, rows: list[Row]) -> list[Dimensions]:
    cells = list({row.cell: row for row in rows}.values())
    varying = [key for key in scenario.key_types if len(grouped(cells, (key,))) > 1]
    of_cases = tuple(key for key in varying if key not in scenario.sweep)
    return ([of_cases] if of_cases else []) + [(key,) for key in varying if key in scenario.sweep]


def _default_measures(rows: list[Row]) -> tuple[str, ...]:
    """Those of intervals and tests if an estimator states its own, since that is what it is there for."""
    no_truth = rows and not any(row.has_truth for row in rows)
    measures: tuple[str, ...] = WITHOUT_TRUTH if no_truth else ("bias", "mse")
    if any(row.has_limits for row in rows):
        measures += ("coverage", "miss_below", "miss_above", "interval_length")
    return measures + ("power",) * any(row.has_p_values for row in rows)
