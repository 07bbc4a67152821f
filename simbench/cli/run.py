"""`simbench run`."""

import signal
from pathlib import Path
from typing import Annotated

import typer

from simbench.cli import output

ScenarioArgument = Annotated[str, typer.Argument(help="A scenario file, or the name of a bundled one.")]
ReplicatesOption = Annotated[int | None, typer.Option(metavar="N", help="Overrides the scenario's number.")]


class _Terminated(KeyboardInterrupt):
    pass


def _terminate(*_: object) -> None:
    raise _Terminated


def run(
    scenario: ScenarioArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The study's folder; by default results/NAME.")
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Worker processes; by default all cores.")
    ] = None,
    replicates: ReplicatesOption = None,
    no_report: Annotated[
        bool, typer.Option("--no-report", help="Only compute and store the replicates.")
    ] = False,
    shard: Annotated[
        str | None, typer.Option(metavar="I/K", help="Do the I-th of K shares, counted from 1.")
    ] = None,
    backend: Annotated[str | None, typer.Option(metavar="loky|dask", help="Where the workers run.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Join this Dask cluster.")] = None,
    max_time: Annotated[
        str | None, typer.Option(metavar="8h", help="Stop, resumably, after this long.")
    ] = None,
    recompute: Annotated[
        bool, typer.Option("--recompute", help="Set aside the rows whose code has changed, and redo them.")
    ] = False,
    keep_stored: Annotated[
        bool, typer.Option("--keep-stored", help="Keep the stored rows although their code has changed.")
    ] = False,
) -> None:
    """Run a study, or resume or extend it."""
    signal.signal(signal.SIGTERM, _terminate)
    try:
        from simbench import api
        from simbench.cli.report import show

        study = api.run(
            scenario,
            out,
            jobs,
            replicates=replicates,
            report=False,
            shard=shard,
            backend=backend,
            scheduler=scheduler,
            max_time=max_time,
            recompute=recompute,
            keep_stored=keep_stored,
        )
        if no_report or not api.report_is_due(study, shard):
            output.notes(study.status().remarks())
            output.note(
                f"The replicates are in {study.path}. `simbench report` makes the tables and figures."
            )
        else:
            show(study, study.report())
    except KeyboardInterrupt as interrupt:
        output.note("Stopped. What was stored is intact; run the same command again to resume.")
        raise typer.Exit(
            128 + (signal.SIGTERM if isinstance(interrupt, _Terminated) else signal.SIGINT)
        ) from None
