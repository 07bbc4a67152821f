"""`simbench fit`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from simbench.cli import output
from simbench.cli.arguments import assignments, comma_list
from simbench.cli.reading import with_reading_flags
from simbench.data import ReadOptions
from simbench.errors import InputError

if TYPE_CHECKING:
    from simbench.data import Table
    from simbench.fitting.inputs import Observations
    from simbench.models.base import Model

_MOST_PLOTTED = 4  # of all the models


class _Columns(NamedTuple):
    column: str | None
    mean: str | None
    scale: str | None
    regress: tuple[str, ...]
    event: str | None
    upper: str | None
    weights: str | None


@with_reading_flags
def fit(
    file: Annotated[str, typer.Argument(help="A data file, - for standard input, or a bundled data set.")],
    model: Annotated[
        str,
        typer.Option(metavar="M[,M…]", help="Names, file.py:name for a Family, or all. Several are ranked."),
    ],
    reading: ReadOptions,
    column: Annotated[
        str | None, typer.Option(help="The sample's column; several, by commas, if multivariate.")
    ] = None,
    mean: Annotated[str | None, typer.Option(help='A regression\'s mean, such as "y ~ x".')] = None,
    scale: Annotated[str | None, typer.Option(help='Its scale, such as "~ x". Constant by default.')] = None,
    regress: Annotated[
        list[str] | None, typer.Option(metavar="FORMULA", help='Regress another parameter: "shape ~ x".')
    ] = None,
    event: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="1 for an observed row, 0 for a censored one.")
    ] = None,
    upper: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Upper ends of intervals. An empty end is open.")
    ] = None,
    weights: Annotated[str | None, typer.Option(metavar="COLUMN", help="How often each row occurs.")] = None,
    interval: Annotated[
        str | None, typer.Option(metavar="KIND", help="wald (default), profile, bootstrap-t or percentile.")
    ] = None,
    level: Annotated[float, typer.Option(help="The intervals' level.")] = 0.95,
    bootstrap: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Give goodness-of-fit p-values, and any bootstrap interval, from N refits."
        ),
    ] = None,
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
    from simbench.fitting.api import require_matching_input
    from simbench.fitting.comparison import fit_all, fit_each
    from simbench.fitting.display import p_values_text, ranked, ranking_text
    from simbench.fitting.fitted import LEVEL
    from simbench.inference.bootstrap_limits import METHODS
    from simbench.models.registry import get_model

    names = comma_list(model, "--model")
    models, every = [get_model(name) for name in names if name != "all"], "all" in names
    for each in models:
        require_matching_input(each, column is not None or mean is None, mean, scale)
    if len({each.kind == "multivariate" for each in models} | ({False} if every else set())) > 1:
        raise InputError(
            "Multivariate and univariate models cannot be ranked together; fit them one at a time."
        )
    fixed, options = assignments(fix or [], "--fix"), assignments(option or [], "--option")
    LEVEL.check("--level", level)
    if interval is not None and options.setdefault("interval", interval) != interval:
        raise InputError("--interval and --option interval= disagree. Keep one.")
    resampled = options.get("interval") in METHODS
    if resampled and bootstrap is not None:
        options.setdefault("bootstrap", bootstrap)
    columns = _Columns(column, mean, scale, tuple(regress or ()), event, upper, weights)
    data = _observations(read_table(file, reading), (models or [get_model("normal")])[0], columns, prices)
    if every:
        fits, left_out = fit_all(data, models, fixed, options)
        output.notes(left_out)
        fits = ranked(fits)
    else:
        fits = fit_each(data, models, fixed, options)

    shown = fits[:1] if every and not json and out is None else fits  # intervals may take a while
    entries, texts = [each.to_dict(level) for each in shown], [each.summary(level) for each in shown]
    for k, result in enumerate(shown):
        if bootstrap is not None and (result.goodness or not (resampled or any(f.goodness for f in fits))):
            found = result.goodness_test(bootstrap)
            entries[k]["goodness"] |= {key if key == "refits" else f"{key}_p": p for key, p in found.items()}
            texts[k] += "\n" + p_values_text(found)
    as_json = output.json_text(entries)
    as_text = "\n\n".join((texts[:1] if every else texts) + ([ranking_text(fits)] if len(fits) > 1 else []))
    print(as_json if json else as_text)
    if out is not None:
        from simbench.fitting.plots import plot_fits
        from simbench.plotting import save

        out.mkdir(parents=True, exist_ok=True)
        (out / "fit.json").write_text(as_json + "\n", encoding="utf-8")
        (out / "fit.txt").write_text(as_text + "\n", encoding="utf-8")
        if any(each.status != "failed" for each in fits):
            save(plot_fits(fits[:_MOST_PLOTTED] if every else fits), out, "fit")
        output.note(f"Results and figures: {out}")


def _observations(table: "Table", model: "Model", asked: _Columns, prices: bool) -> "Observations":
    import numpy as np

    from simbench.fitting.inputs import from_arrays, to_numbers
    from simbench.fitting.responses import with_censoring, with_weights

    column, mean, scale, regress, *others = asked
    extras, formulas = [name for name in others if name is not None], mean or scale or regress
    if model.kind != "multivariate" and not formulas and not extras:
        series = table.series(column, prices)
        output.notes(series.notes)
        return replace(from_arrays(model, series.values, rows=series.rows), response=series.name)
    if prices:
        raise InputError("--prices works on a single --column, without formulas, censoring or weights.")
    remaining = [name for name in table.names if name not in extras]
    if model.kind == "multivariate":
        response = used = tuple(remaining if column is None else comma_list(column, "--column"))
    elif (column is None) == (mean is None) and (mean is not None or len(remaining) != 1):
        raise InputError(
            f"Name the response once, by --column or in --mean. The columns: {', '.join(table.names)}."
        )
    elif formulas:
        from simbench.fitting.formulas import Spelled, columns_used, observations_of

        spelled = Spelled(mean, scale, regress, column or remaining[0], tuple(extras))
        response, used = columns_used(spelled, table.names)
    else:
        response = used = (column or remaining[0],)
    frame = table.frame([*used, *extras], (*response, asked.upper) if asked.upper else ())
    output.notes(frame.notes)
    if formulas and model.kind != "multivariate":
        ordered = {
            name: frame.columns[name] for name in [*table.names, *frame.columns] if name in frame.columns
        }
        data = observations_of(ordered, spelled, frame.rows, asked.upper is not None)
    else:
        values = np.column_stack([to_numbers(frame.columns[name], f"Column {name!r}") for name in used])
        data = replace(from_arrays(model, values, rows=frame.rows), response=", ".join(used))
    event, upper, weights = (name and frame.columns[name] for name in others)
    return with_weights(with_censoring(data, event, upper), weights)
