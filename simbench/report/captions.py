"""The sentence that lets a table be read without its report: what was simulated, and how often."""

from collections.abc import Iterable, Sequence
from typing import Any

from simbench.report.labels import Labels, typeset
from simbench.report.sheet import shortened
from simbench.study.scenario.definition import Scenario

_LONGEST_VALUE, _LONGEST_DESIGN = 60, 360


def design_text(scenario: Scenario, labels: Labels) -> str:
    """What all cells share. The swept keys are in each table's title and heads."""
    if scenario.imported is not None:
        return "The replicates were computed elsewhere."
    shared = {key: value for key, value in scenario.data.items() if key not in scenario.key_types}
    model = shared.pop("model", None)
    source = "Data"
    if model is not None:
        name = model.rpartition(":")[2]
        source += f" from {labels.own.get(model) or labels.own.get(name) or name}"
    settings = [
        f"{typeset(labels.name(key))} = {_value(key, value, labels)}" for key, value in shared.items()
    ]
    data = f"{source} with {listed(settings)}" if settings else source
    return f"{shortened(data, _LONGEST_DESIGN)}; seed {scenario.seed}." if data != "Data" else ""


def _value(key: str, value: Any, labels: Labels) -> str:
    if isinstance(value, list):
        text = f"({', '.join(_value(key, entry, labels) for entry in value)})"
    else:
        text = typeset(labels.level(key, value))
    return shortened(text, _LONGEST_VALUE)


def replicates_text(totals: Iterable[int]) -> str:
    least, *more = sorted(set(totals))
    span = f"{least:,} to {more[-1]:,}" if more else f"{least:,}"
    return f"{span} replicate{'s' * (span != '1')} in each cell."


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def in_sentence(name: str) -> str:
    """A measure's name after the first word: "bias", but "MSE"."""
    return name[0].lower() + name[1:] if name[1:2].islower() else name
