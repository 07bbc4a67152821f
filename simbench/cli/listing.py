"""`simbench list`."""

import itertools
import textwrap
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from simbench.models.base import Model
    from simbench.models.spec import Option

_WIDTH, _NAMES = 110, 28


def list_all() -> None:
    """Show the models with their parameters and options, and the bundled scenarios and data."""
    from simbench.data import DATASETS
    from simbench.inference import procedure
    from simbench.models.formula import SEARCH
    from simbench.models.registry import CATALOGUE, MODEL_NAMES, get_model
    from simbench.study.compute.builtin_estimator import STUDY_OPTIONS
    from simbench.study.scenario.bundled import bundled_scenarios

    print("Models")
    tuned = [get_model(name) for name in MODEL_NAMES if name not in CATALOGUE]
    for keys, alike in itertools.groupby(tuned, _keys):
        for model in alike:
            _entry(model.name, model.title + ("" if model.generates else " (estimator only)"))
        for name, text in keys:
            _entry(name, text, 4)
    print("\nFormula families, with the parameter that a mean formula regresses first")
    for model in map(get_model, CATALOGUE):
        _entry(model.name, f"{model.title}: {', '.join(parameter.name for parameter in model.parameters)}")
    _entry("file.py:name", "A simbench.Family of your own")
    _entry(SEARCH.name, _described(SEARCH, "option"), 4)
    for title, options in ("Every model", procedure.OPTIONS), ("In a scenario, every model", STUDY_OPTIONS):
        print(f"\n{title} also takes")
        for option in options:
            _entry(option.name, _described(option, "option"), 4)
    print("\nBundled scenarios")
    for name, path in bundled_scenarios().items():
        heading = itertools.takewhile(
            lambda line: line.startswith("# "), path.read_text("utf-8").splitlines()
        )
        _entry(name, " ".join(line[2:] for line in heading))
    print("\nBundled data")
    for name, dataset in DATASETS.items():
        _entry(name, f"{dataset.description.rstrip('.')}. Source: {dataset.credit}")


def _entry(name: str, text: str, indent: int = 2) -> None:
    lead = f"{' ' * indent}{name} ".ljust(_NAMES)
    print(
        textwrap.fill(
            text, _WIDTH, initial_indent=lead, subsequent_indent=" " * _NAMES, break_on_hyphens=False
        )
    )


def _keys(model: "Model") -> list[tuple[str, str]]:
    return [(parameter.name, parameter.about) for parameter in model.parameters] + [
        (option.name, _described(option, "option" if option in model.options else "in [data]"))
        for option in dict.fromkeys(model.data_options + model.options)
    ]


def _described(option: "Option", where: str) -> str:
    from simbench.study.scenario.canonical import label

    choices = f"{' | '.join(map(label, option.choices))}; " if option.choices else ""
    return f"{where}: {option.about} ({choices}default {label(option.default)})"
