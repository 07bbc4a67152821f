"""`simbench risk`."""

from pathlib import Path
from typing import Annotated

import typer

from simbench.cli import output
from simbench.cli.arguments import assignments, comma_list, literal
from simbench.cli.reading import with_reading_flags
from simbench.data import ReadOptions


@with_reading_flags
def risk(
    file: Annotated[str, typer.Argument(help="A data file, - for standard input, or a bundled data set.")],
    reading: ReadOptions,
    column: Annotated[str | None, typer.Option(help="The column of returns, or of prices.")] = None,
    model: Annotated[
        str | None,
        typer.Option(
            metavar="M[,M…]",
            help="Any for a sample, or historical. By default normal, nig and nwig1 to nwig6.",
        ),
    ] = None,
    levels: Annotated[str, typer.Option(metavar="A[,A…]", help="Tail probabilities.")] = "0.001,0.01,0.05",
    prices: Annotated[bool, typer.Option("--prices", help="Turn prices into 100·ln returns.")] = False,
    window: Annotated[
        int | None, typer.Option(metavar="N", help="Refit on the last N returns and test out of sample.")
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print JSON, one object per model.")] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the results and figures here.")
    ] = None,
    filter: Annotated[
        str | None, typer.Option(metavar="garch|gjr", help="Let the volatility change from period to period.")
    ] = None,
    option: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Set an option of the models that have it.")
    ] = None,
) -> None:
    """Estimate value at risk and expected shortfall, and backtest them."""
    from simbench.data import read_table
    from simbench.fitting.inputs import Observations
    from simbench.risk import assess, figures, notes, summary, write_forecasts
    from simbench.risk.assessment import MODELS

    series = read_table(file, reading).series(column, prices, chronological=True)
    output.notes(series.notes)
    results = assess(
        Observations(series.values, series.rows, series.name),
        MODELS if model is None else comma_list(model, "--model"),
        [literal(level) for level in comma_list(levels, "--levels")],
        window,
        filter,
        assignments(option or [], "--option"),
    )
    as_json = output.json_text([each.to_dict() | {"rank": rank} for rank, each in enumerate(results, 1)])
    text, remarks = summary(results), notes(results)
    print(as_json if json else text)
    output.notes(remarks)
    if out is not None:
        from simbench.plotting import save

        out.mkdir(parents=True, exist_ok=True)
        (out / "risk.json").write_text(as_json + "\n", encoding="utf-8")
        (out / "risk.txt").write_text("\n\n".join([text, *remarks]) + "\n", encoding="utf-8")
        if window or filter:
            write_forecasts(results, out / "forecasts.csv", series.dates)
        for stem, figure in figures(results, series.dates).items():
            save(figure, out, stem)
        output.note(f"Results and figures: {out}")
