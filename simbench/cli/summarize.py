"""`simbench summarize`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from simbench.cli.reading import with_reading_flags
from simbench.cli.report import show
from simbench.data import ReadOptions


def _column(text: str) -> Any:
    return typer.Option(metavar="COLUMN", help=text)


@with_reading_flags
def summarize(
    file: Annotated[
        str, typer.Argument(help="A table with a row for each estimate, or - for standard input.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the study and its report go.")],
    reading: ReadOptions,
    estimate: Annotated[str | None, _column("The estimates. A row without one counts as failed.")] = None,
    se: Annotated[str | None, _column("Their standard errors.")] = None,
    df: Annotated[str | None, _column("Degrees of freedom, for t intervals and tests.")] = None,
    lower: Annotated[str | None, _column("Lower limits of intervals.")] = None,
    upper: Annotated[str | None, _column("Upper limits.")] = None,
    p_value: Annotated[str | None, _column("The p-values of a test.")] = None,
    truth: Annotated[str | None, typer.Option(metavar="NUMBER|COLUMN", help="The true value.")] = None,
    estimator: Annotated[str | None, _column("The methods' names, if there are several.")] = None,
    parameter: Annotated[
        str | None, typer.Option(metavar="COLUMN|NAME", help="The parameters' names, or the only one's.")
    ] = None,
    by: Annotated[
        str | None, typer.Option(metavar="COLUMN[,…]", help="The settings that tell the cells apart.")
    ] = None,
    replicate: Annotated[str | None, _column("The data sets' numbers, which pair the methods.")] = None,
    level: Annotated[float, typer.Option(help="Of the intervals; tests reject below 1 - level.")] = 0.95,
) -> None:
    """Report on replicates that were computed elsewhere, as in R or Stata."""
    from simbench import api

    study = api.summarize(
        file,
        estimate,
        se=se,
        df=df,
        lower=lower,
        upper=upper,
        p_value=p_value,
        truth=truth,
        estimator=estimator,
        parameter=parameter,
        by=by,
        replicate=replicate,
        level=level,
        out=out,
        report=False,
        reading=reading,
    )
    show(study, study.report())
