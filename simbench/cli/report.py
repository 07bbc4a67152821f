"""`simbench report`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from simbench.cli import output

if TYPE_CHECKING:
    from simbench.api import Study

_KEYS = "swept keys, estimator or parameter"


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A study's folder.")],
    measures: Annotated[
        str | None, typer.Option(metavar="M[,M…]", help="The measures to show. Default: bias,mse.")
    ] = None,
    down: Annotated[
        str | None, typer.Option(metavar="K[,K…]", help=f"What goes down a table: {_KEYS}.")
    ] = None,
    across: Annotated[
        str | None, typer.Option(metavar="K[,K…]", help="What goes across, and along the figures' x axis.")
    ] = None,
) -> None:
    """Write a stored study's tables, figures and report.html."""
    from simbench.api import load

    study = load(folder)
    path = study.report(measures, down, across)  # first, so that a closed pipe cannot prevent it
    print(study.table(measures, down, across), flush=True)
    _say_where(path)


def show(study: "Study", report_path: Path | None) -> None:
    """Print the default table, and where the report is if one was written."""
    print(study.table(), flush=True)
    if report_path is not None:
        _say_where(report_path)


def _say_where(report_path: Path) -> None:
    folder = report_path.parent
    figures = [f"Figures: {folder / 'figures'}"] if (folder / "figures").is_dir() else []
    output.notes([f"Report:  {report_path}", f"Tables:  {folder / 'tables'}", *figures])
