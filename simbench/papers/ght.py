"""Bulut, Jamalizadeh, Doğru and Arslan: Tables 1 to 3 and Figures 1 to 5."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from simbench.arrays import Floats
from simbench.data import DATASETS, read_table
from simbench.distributions import GHN, GHT, HalfT
from simbench.fitting.api import fit
from simbench.fitting.plots import draw_histogram
from simbench.papers.chapter import Chapter
from simbench.papers.drawing import draw_lines, fit_figure, line_figure
from simbench.papers.simulation import bundled, simulate
from simbench.papers.tables import AT_PUBLISHED, LOGLIK, OURS, PublishedTable, Value, fitted, status_notes
from simbench.plotting import COLUMN_WIDTH, PAGE_WIDTH, new_figure
from simbench.report.comparison import comparison_sheet
from simbench.report.layout import grouped, setting_text
from simbench.study.scenario.published import read_published

_DATASET = "bladder_cancer"
_LAWS = {"ghn": GHN, "half-t": HalfT, "ght": GHT}
_CASE_KEYS = ("alpha", "eta", "theta")
_BASE = {"alpha": 2.0, "beta": 1.0, "eta": 3.0, "theta": 1.0}
_VARIED = {"alpha": (1, 1.5, 2, 4), "beta": (0.5, 1, 2, 4), "eta": (0.5, 1, 3, 10), "theta": (0.5, 1, 1.5, 2)}


def write(chapter: Chapter) -> None:
    base = setting_text(tuple(_BASE), tuple(_BASE.values()))
    chapter.section(
        "The distribution", f"Each panel varies one parameter from {base}, values of our choosing."
    )
    chapter.figure("Figure 1", _one_at_a_time("pdf", "Density"), "Densities.")
    chapter.figure("Added figure", _one_at_a_time("hazard", "Hazard"), "Hazard rates.")
    _simulation(chapter)
    _real_data(chapter)


def _one_at_a_time(function: str, label: str) -> Figure:
    figure, t = new_figure(PAGE_WIDTH, 4.4), np.linspace(0.005, 6, 400)
    for axes, (name, values) in zip(figure.subplots(2, 2).flat, _VARIED.items(), strict=True):
        lines = {f"{name} = {v:g}": getattr(GHT(**_BASE | {name: v}), function)(t) for v in values}
        draw_lines(axes, t, lines, "t", label)
    return figure


def _simulation(chapter: Chapter) -> None:
    chapter.section(
        "Simulation",
        "Only theta/√beta is identified, so beta stays at 1 and the paper's estimates of it have no "
        "counterpart. Many samples this small end at a limit of the search, and those dominate the means.",
    )
    study = simulate(chapter, bundled("ght"))
    cases, t = grouped(study.rows, _CASE_KEYS), np.linspace(0.01, 50, 400)
    densities = {
        setting_text(("α", "η", "θ"), case): GHT(**dict(zip(_CASE_KEYS, case, strict=True))).pdf(t)
        for case in cases
    }
    chapter.figure("Figure 2", line_figure(t, densities, "t", "Density"), "The four laws that are sampled.")
    published = read_published(study.store.scenario)
    assert published is not None
    published = replace(published, measures=[*published.measures, "median_bias", "mad"])
    for letter, (case, own) in zip("abcd", cases.items(), strict=True):
        sheet = comparison_sheet(setting_text(_CASE_KEYS, case), own, published, ("parameter",), ("n",))
        chapter.table(f"Table 1{letter}", sheet)


def _real_data(chapter: Chapter) -> None:
    chapter.section("Bladder cancer", "Our GHT fit holds beta at 1, and its criteria count three parameters.")
    chapter.credit(_DATASET)
    months = read_table(DATASETS[_DATASET].path).series("months").values
    figure = new_figure(COLUMN_WIDTH / 1.5, 2.6)
    axes = figure.subplots()
    axes.boxplot(months, widths=0.5, flierprops={"markersize": 3})
    axes.set(ylabel="months", xticks=[])
    chapter.figure("Figure 3", figure, "Box plot of the remission times.")
    _fits(chapter, 2, 4, months[months < months.max()], f"without the longest time, {months.max():g}")
    _fits(chapter, 3, 5, months, f"to all {len(months)} times")


def _fits(chapter: Chapter, table_number: int, figure_number: int, months: Floats, which: str) -> None:
    table = PublishedTable.read(f"ght-{table_number}")
    fits = {model: fit(model, months) for model in table.columns}
    at_published = {}
    for model, law in _LAWS.items():
        theirs = {name: value for name, value in table.column(model).items() if name in _BASE}
        at_published[LOGLIK, model] = Value(law(**theirs).logpdf(months).sum())
    sources = {OURS: fitted(fits, "AIC", "BIC"), AT_PUBLISHED: at_published}
    chapter.table(f"Table {table_number}", table.beside(f"Fits {which}", sources, *status_notes(fits)))
    figure = fit_figure(list(fits.values()), draw_histogram)
    figure.axes[0].set_xlabel("months")
    chapter.figure(f"Figure {figure_number}", figure, f"Densities fitted {which}.")
