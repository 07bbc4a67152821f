"""`simbench fit`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from simbench.cli import output
from simbench.cli.arguments import assignments, comma_list
from simbench.cli.reading import with_reading_flags
from simbench.data import ReadOptions
from simbench.errors import InputError, unknown

if TYPE_CHECKING:
    from simbench.data import Table
    from simbench.fitting.inputs import Observations
    from simbench.models.base import Model


@with_reading_flags
def fit(
    file: Annotated[str, typer.Argument(help="A data file, - for standard input, or a bundled data set.")],
    model: Annotated[str, typer.Option(metavar="M[,M…]", help="The models; several are ranked.")],
    reading: ReadOptions,
    column: Annotated[
        str | None, typer.Option(help="The sample's column; several, by commas, if multivariate.")
    ] = None,
    mean: Annotated[str | None, typer.Option(help='A regression\'s mean, such as "y ~ x".')] = None,
    scale: Annotated[str | None, typer.Option(help='Its scale, such as "~ x". Constant by default.')] = None,
    fix: Annotated[list[str] | None, typer.Option(metavar="NAME=VALUE", help="Hold a parameter.")] = None,
    option: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Set a model's option.")
    ] = None,
    prices: Annotated[bool, typer.Option("--prices", help="Turn prices into 100·ln returns.")] = False,
    json: Annotated[bool, typer.Option("--json", help="Print JSON, one object per model.")] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the results and figures here.")
    ] = None,
) -> None:
    """Fit models to a data file."""
    from simbench.data import read_table
    from simbench.fitting.api import fit_observations, require_matching_input
    from simbench.fitting.display import ranking_text
    from simbench.models.registry import get_model

    models = [get_model(name) for name in comma_list(model, "--model")]
    for each in models:
        require_matching_input(each, column is not None or each.kind != "regression", mean, scale)
    if len({each.kind == "multivariate" for each in models}) > 1:
        raise InputError(
            "Multivariate and univariate models cannot be ranked together; fit them one at a time."
        )
    fixed, options = assignments(fix or [], "--fix"), assignments(option or [], "--option")
    data = _observations(read_table(file, reading), models[0], column, mean, scale, prices)

    layout = data.batch.layout
    own_fixed = _shared_out(fixed, [each.names(layout) for each in models], "parameter")
    own_options = _shared_out(options, [tuple(o.name for o in each.options) for each in models], "option")
    fits = [
        fit_observations(each, data, *own) for each, *own in zip(models, own_fixed, own_options, strict=True)
    ]

    as_json = output.json_text([each.to_dict() for each in fits])
    as_text = "\n\n".join([each.summary() for each in fits] + ([ranking_text(fits)] if len(fits) > 1 else []))
    print(as_json if json else as_text)
    if out is not None:
        from simbench.fitting.plots import plot_fits
        from simbench.plotting import save

        out.mkdir(parents=True, exist_ok=True)
        (out / "fit.json").write_text(as_json + "\n", encoding="utf-8")
        (out / "fit.txt").write_text(as_text + "\n", encoding="utf-8")
        if any(each.status != "failed" for each in fits):
            save(plot_fits(fits), out, "fit")
        output.note(f"Results and figures: {out}")


def _shared_out(given: dict[str, Any], names: list[tuple[str, ...]], what: str) -> list[dict[str, Any]]:
    """Each model gets the values that it has a name for; a name that none has is a mistake."""
    known = dict.fromkeys(name for own in names for name in own)
    for name in given:
        if name not in known:
            raise unknown(what, name, known)
    return [{name: value for name, value in given.items() if name in own} for own in names]


def _observations(
    table: "Table", model: "Model", column: str | None, mean: str | None, scale: str | None, prices: bool
) -> "Observations":
    import numpy as np

    from simbench.fitting.inputs import from_arrays, to_numbers

    if model.kind in ("sample", "lifetime"):
        series = table.series(column, prices)
        output.notes(series.notes)
        return replace(from_arrays(model, series.values, rows=series.rows), response=series.name)
    if prices:
        raise InputError(f"--prices works on a single --column, not with model {model.name!r}.")
    if mean is None:
        frame = table.frame(table.names if column is None else comma_list(column, "--column"))
        output.notes(frame.notes)
        values = np.column_stack(
            [to_numbers(cells, f"Column {name!r}") for name, cells in frame.columns.items()]
        )
        return replace(from_arrays(model, values, rows=frame.rows), response=", ".join(frame.columns))

    from simbench.fitting.formulas import columns_needed, from_formulas

    frame = table.frame(columns_needed(mean, scale))
    output.notes(frame.notes)
    return from_formulas(frame.columns, mean, scale, frame.rows)
