"""`simbench new`, `check` and `list`: help with writing a scenario."""

import textwrap
from pathlib import Path
from typing import Annotated

import typer

from simbench.cli import output
from simbench.cli.run import ReplicatesOption, ScenarioArgument
from simbench.errors import InputError
from simbench.text import aligned, byte_size, duration, printable

_MOST_CELLS_LISTED = 40
_TIMING_SECONDS = 1.0


def new(name: Annotated[str, typer.Argument(help="The study's name; NAME.toml is written.")]) -> None:
    """Write a commented scenario that runs as it is."""
    from simbench.study.scenario.definition import check_name

    path = Path(name if name.endswith(".toml") else f"{name}.toml")
    check_name(path.stem)
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist.")
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(Path(__file__).with_name("new-scenario.toml").read_text(encoding="utf-8"))
    except FileExistsError:
        raise InputError(f"{path} exists already, and was left as it is. Choose another name.") from None
    print(f"Wrote {path}. Edit it, then: simbench check {path}, and simbench run {path}")


def check(
    scenario: ScenarioArgument,
    replicates: ReplicatesOption = None,
    all_cells: Annotated[bool, typer.Option("--all-cells", help="List every cell of a large sweep.")] = False,
) -> None:
    """Validate a scenario, list its cells, and estimate time and disk from a short trial."""
    from simbench.api import RESULTS
    from simbench.study.compute.plan import check_cells
    from simbench.study.run.backends import available_cores
    from simbench.study.run.pilot import BYTES_PER_ROW
    from simbench.study.run.placement import guarded_trial
    from simbench.study.run.preparation import require_space
    from simbench.study.scenario.canonical import label
    from simbench.study.scenario.loading import load_scenario

    loaded = load_scenario(scenario, replicates)
    widths, cells = check_cells(loaded), loaded.cells
    names = [spec.name for spec in loaded.estimators]
    trial = guarded_trial(loaded, names, _TIMING_SECONDS)
    widths |= {key: len(trial.names[key[1]]) for key in widths if loaded.functions}
    seconds = loaded.replicates * sum(trial.seconds(cell, name) for cell in cells for name in names)
    size = loaded.replicates * sum(widths.values()) * BYTES_PER_ROW
    about, cores = "at most about" if loaded.stop else "about", available_cores()

    print(f"{printable(loaded.name)} is valid: {len(cells):,} cells, {loaded.replicates:,} replicates each\n")
    shown = cells if all_cells else cells[:_MOST_CELLS_LISTED]
    rows = [
        [k, *("" if v is None else label(v) for v in cell.keys.values())] for k, cell in enumerate(shown, 1)
    ]
    print(aligned([["cell", *loaded.key_types], *rows], left=0))
    if len(shown) < len(cells):
        print(f"... and {len(cells) - len(shown):,} more; --all-cells lists them")
    rows = [[spec.name, spec.model, ", ".join(trial.names[spec.name])] for spec in loaded.estimators]
    print("\n" + aligned([["estimator", "model", "estimates"], *rows], left=3))
    print(f"\ntime  {about} {duration(seconds)} on one worker, {duration(seconds / cores)} on {cores}")
    print(f"disk  {about} {byte_size(size)}")
    output.notes(trial.warnings())
    if not loaded.stop:
        require_space(RESULTS.resolve(), size)


def list_all() -> None:
    """Show the models with their parameters and options, and the bundled scenarios and data."""
    from simbench.data import DATASETS
    from simbench.models.registry import MODEL_NAMES, get_model
    from simbench.models.spec import Option
    from simbench.study.compute.builtin_estimator import STUDY_OPTIONS
    from simbench.study.scenario.bundled import bundled_scenarios
    from simbench.study.scenario.canonical import label

    def entry(name: str, text: str, indent: int) -> None:
        lead = f"{' ' * indent}{name} ".ljust(28)
        print(textwrap.fill(text, 110, initial_indent=lead, subsequent_indent=" " * 28))

    def option(declared: Option, where: str) -> None:
        choices = f"{' | '.join(map(label, declared.choices))}; " if declared.choices else ""
        entry(declared.name, f"{where}: {declared.about} ({choices}default {label(declared.default)})", 4)

    print("Models")
    for model in map(get_model, MODEL_NAMES):
        entry(model.name, model.title + ("" if model.generates else " (estimator only)"), 2)
        for parameter in model.parameters:
            entry(parameter.name, parameter.about, 4)
        for declared in dict.fromkeys(model.data_options + model.options):
            option(declared, "option" if declared in model.options else "in [data]")
    print("\nIn a scenario, every built-in estimator also takes")
    for declared in STUDY_OPTIONS:
        option(declared, "option")
    print("\nBundled scenarios")
    for name, path in bundled_scenarios().items():
        entry(name, path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# "), 2)
    print("\nBundled data")
    for name, dataset in DATASETS.items():
        entry(name, f"{dataset.description} Source: {dataset.credit}", 2)
