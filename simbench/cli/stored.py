"""`simbench status` and `simbench replay`: looking into a stored study."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from simbench.cli import output
from simbench.cli.arguments import assignments
from simbench.text import aligned, duration, number, printable

if TYPE_CHECKING:
    from simbench.study.run.replay import Refit

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The study's folder.")]
_MOST_CAUSES, _MOST_ITERATIONS = 20, 60


def status(
    folder: Folder,
    json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Show what is done and left, also while a run is going."""
    from simbench.study.run.locks import active_runs
    from simbench.study.store.completion import study_state
    from simbench.study.store.reader import Store

    store, runs = Store.open(folder), active_runs(folder)
    state, workers = study_state(store), sum(run.workers for run in runs)
    if json:
        extra = {"name": store.scenario.name, "complete": not state.partial, "workers": workers}
        print(output.json_text(extra | asdict(state)))
        return
    phase = "running" if runs else "partial, not running" if state.partial else "complete"
    bound = "at most " if state.left_is_bound else ""
    print(f"{printable(store.scenario.name)}: {phase}")
    print(f"done       {state.done:,} fits; {state.cells_done:,} of {state.cells:,} cells")
    print(f"left       {bound}{state.left:,} fits")
    print("statuses   " + ", ".join(f"{count:,} {name}" for name, count in state.statuses.items()))
    if state.partial:
        pace = f"on {workers} workers" if workers > 1 else "on one worker"
        wait = state.seconds_left
        print(
            "time left  "
            + (
                "not known yet"
                if wait is None
                else f"{bound or 'about '}{duration(wait / max(workers, 1))} {pace}"
            )
        )
    for stall in state.stalls:
        print(f"stalled    {printable(stall)}")
    _print_counts("cause of failure", [(each.estimator, each.cause, each.count) for each in state.failures])
    _print_counts("warning", [(each.estimator, each.kind, each.count) for each in state.warnings])
    output.notes(state.remarks()[state.partial :])


def _print_counts(what: str, counts: list[tuple[str, str, int]]) -> None:
    rows = [[estimator, text[:100], f"{count:,}"] for estimator, text, count in counts[:_MOST_CAUSES]]
    if rest := counts[_MOST_CAUSES:]:
        rows.append(["", f"{len(rest):,} rarer ones", f"{sum(count for *_, count in rest):,}"])
    if rows:
        print("\n" + aligned([["estimator", what, "fits"], *rows], left=2))


def replay(
    folder: Folder,
    replicate: Annotated[int, typer.Option(metavar="N", help="Its number, as stored: from 0.")],
    cell: Annotated[str | None, typer.Option(metavar="n=50,s=3", help="The cell's swept keys.")] = None,
    estimator: Annotated[str | None, typer.Option(metavar="NAME", help="Only this estimator.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Where to save the data.")] = None,
) -> None:
    """Regenerate one replicate, refit it and compare with the stored rows. Runs the study's user code."""
    from simbench.api import Study
    from simbench.study.store.manifest import Environment
    from simbench.study.store.reader import Store

    study = Study(Store.open(folder, verify=False))
    replayed = study.replay(assignments([cell] if cell else [], "--cell"), replicate, estimator)
    print(f"Cell {printable(replayed.cell)}, replicate {replicate}")
    for refit in replayed.refits:
        _show(refit, replicate)
    if path := replayed.save_data(out or folder / "replay"):
        print(f"\nData saved to {path}")
    if any(refit.matches is False for refit in replayed.refits):
        changed = Environment.current().differences(study.store.manifest.environments[0])
        cause = (
            "; ".join(changed)
            or "nothing that simbench records; user code may keep state or use its own seeds"
        )
        output.note(f"Changed since the study began: {cause}.")
        raise typer.Exit(1)


def _show(refit: "Refit", replicate: int) -> None:
    outcome = refit.outcome
    print(f"\n{printable(refit.estimator)}: {refit.status}, {outcome.iterations[0]} iterations\n")
    steps = [
        [k, number(value, 13), number(decrement, 3)] for k, (value, decrement) in enumerate(refit.trace, 1)
    ]
    if len(steps) > _MOST_ITERATIONS:
        steps[_MOST_ITERATIONS // 2 : -_MOST_ITERATIONS // 2] = [["...", "", ""]]
    if steps:
        print(aligned([["iteration", "objective", "Newton decrement"], *steps], left=0) + "\n")
    trouble = outcome.messages.get(replicate, "").splitlines()
    if traceback := outcome.tracebacks.get(replicate):
        trouble[:1] = traceback.split("\n")
    if trouble:
        print("\n".join(map(printable, trouble)) + "\n")
    stored = {row["parameter"]: row["estimate"] for row in refit.stored}
    more = [column for column in ("lower", "upper", "p_value") if column in dict(outcome.stated)]
    rows = [
        [
            name,
            number(outcome.estimate[0, j], 12),
            *(number(outcome.column(column)[0, j]) for column in ("se", *more)),
            number(stored.get(name), 12),
        ]
        for j, name in enumerate(outcome.names)
    ]
    print(aligned([["parameter", "estimate", "se", *more, "stored"], *rows]))
    verdicts = {
        True: "This matches the stored rows bit for bit.",
        False: "This does NOT match the stored rows.",
        None: "This replicate is not stored yet, so there is nothing to compare with.",
    }
    print(
        verdicts[refit.matches] if refit.repeated else "That is the stored cause. The fit was not repeated."
    )
