"""`simbench new` and `check`: help with writing a scenario."""

from pathlib import Path
from typing import Annotated

import typer

from simbench.cli import output
from simbench.cli.listing import list_all as list_all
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
