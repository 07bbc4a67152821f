"""Doğru and Hatipoğlu: Tables 1 to 3 and Figure 1."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from simbench.arrays import Floats
from simbench.fitting.result import Fit
from simbench.papers import huber_readings, marietta
from simbench.papers.chapter import Chapter
from simbench.papers.huber_readings import BY_CHANCE, DRAWINGS, FITTINGS, HALF_STEP, HUBER, NORMAL
from simbench.papers.simulation import below_bound, bundled, simulate
from simbench.papers.tables import OURS, PublishedTable, Value, fitted, status_notes
from simbench.plotting import PAGE_WIDTH, new_figure
from simbench.report.comparison import UNDECIDED, agrees, comparison_sheet
from simbench.report.figures.curves import draw_curves
from simbench.report.layout import grouped
from simbench.report.page import text
from simbench.report.sheet import Entry, Line, Sheet
from simbench.report.summary import Row
from simbench.study.scenario.published import Published, PublishedRow, read_published

_AS_PRINTED, _HALF_STEP = f"{HUBER} as printed", f"{HUBER}, {HALF_STEP}"
_CLEAN = "no outliers (Table 1)"
_MSE_NOTE = "The residual MSE over all rows rewards a line that follows the outliers."
_OUTLIERS, _X_RANGE, _Y_RANGE, _SEED, _SEEDS = 6, (-0.02, 0.02), (2.0, 3.0), 2024, 50

Readings = dict[tuple[str, str], list[Row]]  # by how the data are drawn, and how they are fitted


def write(chapter: Chapter) -> None:
    _simulation(chapter)
    _real_data(chapter)


def _simulation(chapter: Chapter) -> None:
    chapter.section(
        "Simulation",
        "JLSM-N is normal maximum likelihood. JLSM-M is Huber's estimator with k = 1.345 (the paper names no "
        "k) and the factor that makes γ consistent under normal errors. 'as printed' lacks that factor. "
        f"'{HALF_STEP}' takes half of one Newton step from the true values: see the readings below.",
        marietta.NUMBERING,
    )
    printed = {"name": _AS_PRINTED, "model": "huber-regression", "as_printed": True}
    scenario = bundled("huber-outliers", [printed])
    study = simulate(chapter, scenario)
    published = read_published(study.store.scenario)
    assert published is not None
    shared: dict[tuple[str, str | None, str], PublishedRow] = {
        (cell, reading, parameter): row
        for (cell, estimator, parameter), row in published.rows.items()
        if estimator == HUBER
        for reading in (_AS_PRINTED, _HALF_STEP)
    }
    published = replace(published, rows={**published.rows, **shared})
    by_rate = grouped(study.rows, ("contamination.rate",))
    readings: Readings = {}
    for name, drawing in {_CLEAN: DRAWINGS[BY_CHANCE], **DRAWINGS}.items():
        for fitting, row in huber_readings.rerun(by_rate[0 if name == _CLEAN else 0.1,], scenario, drawing):
            readings.setdefault((name, fitting), []).append(row)
    for number, ((rate,), own) in enumerate(by_rate.items(), 1):
        halved = readings[BY_CHANCE if rate else _CLEAN, HALF_STEP]
        rows = own + [replace(row, estimator=_HALF_STEP) for row in halved if row.estimator == HUBER]
        outliers = f"{rate:.0%} of rows from β = (5, 5, 0), γ = (0.7, 0.5, 0)" if rate else "no outliers"
        title = (
            "Normal errors, β = (1, 0.7, 0.5), γ = (0.5, 0.3, 0.2), covariates uniform on (−1, 1), "
            f"{outliers}, {scenario['replicates']} replicates"
        )
        why = (
            "Half a Newton step from the true values gives most of JLSM-M, though not its bias of γ₀. "
            "No reading that we tried gives JLSM-N."
            if rate
            else f"No reading that we tried gives the published MSEs. For JLSM-N, {below_bound(study, own)}"
        )
        sheet = comparison_sheet(title, rows, published, ("parameter",), ("n",))
        chapter.table(f"Table {number}", sheet, why, (_AS_PRINTED, _HALF_STEP))
    figure = draw_curves(by_rate[0,], "mse", ("n",), ("estimator",), "No outliers")
    caption = "MSEs beside the Cramér-Rao bound, to hold against the published JLSM-M values of Table 1."
    chapter.figure("Added figure", figure, caption)
    _readings(chapter, readings, published)


def _readings(chapter: Chapter, readings: Readings, published: Published) -> None:
    chapter.section(
        "Other readings of the simulation",
        "The paper leaves open how its outliers are drawn, where its algorithm starts and when it stops. "
        "We ran every combination below, on the paper's equations as printed. Steps are Newton's, from the "
        "true values; 'scoring' steps use the normal model's information instead. The paper's ρ has twice "
        "the curvature of its ψ, so a Hessian from the one with a score from the other takes half a step.",
    )
    agreeing = Counter[tuple[str, str, str]]()
    for (drawing, fitting), rows in readings.items():
        for row in rows:
            theirs = published.find(row.cell, row.estimator, row.parameter)
            assert theirs is not None
            agreeing[row.estimator, drawing, fitting] += sum(
                bool(agrees(row, name, theirs)) for name in theirs.values
            )
    lines = [
        Line(
            (estimator, drawing), [Entry(str(agreeing[estimator, drawing, fitting])) for fitting in FITTINGS]
        )
        for estimator in (NORMAL, HUBER)
        for drawing in (*DRAWINGS, _CLEAN)
    ]
    title = (
        "Readings of the paper's Table 2: how many of an estimator's 48 published biases and MSEs agree, by "
        "how the outliers are drawn (down) and how far the algorithm runs from the true values (across)"
    )
    notes = ["The right reading would give about 46. A bias near zero agrees under almost any reading."]
    if failed := sum(row.n_failed for rows in readings.values() for row in rows if row.parameter == "beta0"):
        notes.append(f"{failed:,} fits in all gave no estimate, and are left out.")
    chapter.added_table("Readings", Sheet(title, ("estimator", "data"), list(FITTINGS), lines, notes))
    for estimator in (NORMAL, HUBER):
        best = max(
            (key for key in agreeing if key[0] == estimator and key[1] != _CLEAN), key=agreeing.__getitem__
        )
        chapter.add(
            text(f"For {estimator} in Table 2, at most {agreeing[best]} values agree ({best[1]}; {best[2]}).")
        )
    chapter.add(
        text("A reading that fits shows what could have produced the values, not what the authors ran.")
    )


def _with_outliers(x: Floats, y: Floats, seed: int) -> tuple[Floats, Floats]:
    rng = np.random.default_rng(seed)
    return np.r_[x, rng.uniform(*_X_RANGE, _OUTLIERS)], np.r_[y, rng.uniform(*_Y_RANGE, _OUTLIERS)]


def _both_fits(x: Floats, y: Floats) -> dict[str, Fit]:
    return {
        NORMAL: marietta.regress("normal-regression", x, y),
        HUBER: marietta.regress("huber-regression", x, y),
    }


def _real_data(chapter: Chapter) -> None:
    real = marietta.returns()
    x, y = _with_outliers(*real, _SEED)
    clean, fits = _both_fits(*real), _both_fits(x, y)
    others = [_both_fits(*_with_outliers(*real, _SEED + k)) for k in range(_SEEDS)]
    slopes = [
        f"{name}'s slope goes from {clean[name].params['beta1']:.2f} to {fits[name].params['beta1']:.2f} "
        f"(the median over {_SEEDS} seeds is "
        f"{np.median([each[name].params['beta1'] for each in others]):.2f})."
        for name in fits
    ]
    chapter.section(
        "Martin Marietta with outliers",
        f"The paper does not list its outliers. We add {_OUTLIERS} rows, with x uniform on {_X_RANGE} and y "
        f"uniform on {_Y_RANGE}, drawn in that order by NumPy's default generator with seed {_SEED}. "
        + " ".join(slopes),
        "We chose these ranges to make the paper's point, and most others do not. Outliers towards an end "
        "of the index's range are taken for a larger variance there, and those that tilt the normal line "
        "often tilt Huber's too, by less.",
    )
    chapter.credit(marietta.DATASET)
    printed = marietta.regress("huber-regression", x, y, as_printed=True)
    sources = {}
    for source, own in ((OURS, fits), ("as printed", {HUBER: printed})):
        grid = fitted(own)
        for column, result in own.items():
            squares = (y - marietta.mean_at(result, x)) ** 2
            grid["residual MSE", column] = Value(squares.mean())
            grid["residual MSE, real rows", column] = Value(squares[:-_OUTLIERS].mean())
        sources[source] = {place: Value(value.number, math.inf) for place, value in grid.items()}
    sources["without outliers"] = {place: Value(value.number, None) for place, value in fitted(clean).items()}
    title = f"Fits to the {len(real[1])} Martin Marietta returns with {_OUTLIERS} outliers added"
    sheet = PublishedTable.read("huber-regression-3").beside(title, sources)
    notes = [
        f"{UNDECIDED} marks values that cannot be compared, since the paper's outliers are not ours.",
        _MSE_NOTE,
        *status_notes(fits | {_AS_PRINTED: printed}),
    ]
    why = "The paper does not list its outliers, so its values cannot be checked."
    chapter.table("Table 3", replace(sheet, notes=notes), why)
    caption = "The fitted means without and with our outliers (crosses). The last panel enlarges the second."
    chapter.figure("Figure 1", _lines_figure(x, y, clean, fits), caption)


def _lines_figure(x: Floats, y: Floats, clean: dict[str, Fit], spoiled: dict[str, Fit]) -> Figure:
    figure = new_figure(PAGE_WIDTH, 2.6)
    without, whole, enlarged = figure.subplots(1, 3)
    panels = (
        (without, clean, "Without outliers"),
        (whole, spoiled, "With outliers"),
        (enlarged, spoiled, "With outliers, enlarged"),
    )
    for axes, fits, title in panels:
        marietta.draw_scatter(axes, x[:-_OUTLIERS], y[:-_OUTLIERS], fits)
        axes.set_title(title)
    whole.plot(x[-_OUTLIERS:], y[-_OUTLIERS:], "x", color="black")
    enlarged.sharey(without)
    for axes in (whole, enlarged):
        axes.set_ylabel("")
        axes.legend().remove()
    return figure
