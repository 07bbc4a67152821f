"""Bulut, Jamalizadeh, Doğru and Arslan: Tables 1 to 3 and Figures 1 to 5."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from scipy.special import gammaln

from simbench.arrays import Floats
from simbench.data import DATASETS, read_table
from simbench.distributions import GHN, GHT, HalfT
from simbench.distributions.base import Distribution
from simbench.fitting.api import fit
from simbench.fitting.plots import draw_histogram
from simbench.inference.measures import MEASURES
from simbench.models.registry import get_model
from simbench.papers.chapter import Chapter
from simbench.papers.drawing import draw_lines, fit_figure, line_figure
from simbench.papers.simulation import below_bound, bundled, simulate
from simbench.papers.tables import (
    AT_PUBLISHED,
    LABELS,
    LOGLIK,
    OURS,
    THEIR_FORMULA,
    PublishedTable,
    falls_short,
    fitted,
    status_notes,
    with_criteria,
)
from simbench.plotting import COLUMN_WIDTH, PAGE_WIDTH, new_figure
from simbench.report.comparison import PUBLISHED, comparison_sheet
from simbench.report.labels import symbol, typeset
from simbench.report.layout import grouped, setting_text
from simbench.report.sheet import Entry, Line
from simbench.report.summary import Row
from simbench.study.scenario.published import Published, read_published

_DATASET = "bladder_cancer"
_LAWS = {"ghn": GHN, "half-t": HalfT, "ght": GHT}
_NAMES = {model: typeset(LABELS.name(model)) for model in _LAWS}
_CRITERIA = ("AIC", "BIC")
_CASE_KEYS = ("alpha", "eta", "theta")
_BASE = {"alpha": 2.0, "beta": 1.0, "eta": 3.0, "theta": 1.0}
_VARIED = {"alpha": (1, 1.5, 2, 4), "beta": (0.5, 1, 2, 4), "eta": (0.5, 1, 3, 10), "theta": (0.5, 1, 1.5, 2)}


def write(chapter: Chapter) -> None:
    base = setting_text(tuple(map(symbol, _BASE)), tuple(_BASE.values()))
    chapter.section(
        "The distribution", f"Each panel varies one parameter from {base}, values of our choosing."
    )
    chapter.figure("Figure 1", _one_at_a_time("pdf", "Density"), "Densities.")
    chapter.figure("Added figure", _one_at_a_time("hazard", "Hazard"), "Hazard rates.")
    v = np.linspace(0.005, 8, 400)
    laws = {
        f"α = {alpha:g}, η = {eta:g}": mixing_law(alpha, 1, eta).pdf(v)
        for alpha, eta in ((1, 1.5), (1, 5), (2, 5))
    }
    caption = (
        "The generalized gamma law of the mixing variable V (equation 2) in the simulation, where β = 1."
    )
    figure = line_figure(v, laws, "v", "Density")
    figure.axes[0].set_ylim(0, 1)  # one has a pole
    chapter.figure("Mixing laws", figure, caption)
    _simulation(chapter)
    _real_data(chapter)


def mixing_law(alpha: float, beta: float, eta: float) -> Distribution:
    """The paper's GG(α, β, η/2), the law of β·Gamma(η/2α)^(1/α), from Prentice's form."""
    k = eta / (2 * alpha)
    prentice = {
        "mu": math.log(beta) + math.log(k) / alpha,
        "sigma": 1 / (alpha * math.sqrt(k)),
        "q": 1 / math.sqrt(k),
    }
    return get_model("generalized-gamma").distribution(prentice, {})


def _one_at_a_time(function: str, label: str) -> Figure:
    figure, t = new_figure(PAGE_WIDTH, 4.4), np.linspace(0.005, 6, 400)
    for axes, (name, values) in zip(figure.subplots(2, 2).flat, _VARIED.items(), strict=True):
        lines = {f"{symbol(name)} = {v:g}": getattr(GHT(**_BASE | {name: v}), function)(t) for v in values}
        draw_lines(axes, t, lines, "t", label)
    return figure


def _simulation(chapter: Chapter) -> None:
    chapter.section(
        "Simulation",
        "Only θ/√β is identified, so β stays at 1 and the paper's estimates of it have no "
        "counterpart. Many samples this small end at a limit of the search, and those dominate the means. "
        "The Mean lines are the paper's Estimate rows.",
        "Our fits use Newton's method; algorithm = 'em' climbs the same likelihood. That EM differs from "
        "the paper's. The paper takes V as missing, solves four equations at once with β among the "
        "unknowns, and has the wrong gamma term in its E-step. Ours writes T as λ·|t| to the power 1/α, "
        "takes the t's precision as missing, and updates the degrees of freedom on the likelihood itself. "
        "It stops on a test of the optimum, not on a small step.",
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
        design = setting_text(("α", "η", "θ"), case)
        title = f"ML for the GHT with {design}, β = 1, {study.store.scenario.replicates} replicates"
        sheet = comparison_sheet(title, own, published, ("parameter",), ("n",))
        sheet = replace(sheet, lines=_published_beta(own, published) + sheet.lines)
        why = (
            "The data cannot separate β from θ, so the published β reflects the search and not the sample. "
            f"{below_bound(study, own)}"
        )
        chapter.table(f"Table 1{letter}", sheet, why, known=[("beta", head) for head in sheet.heads])


def _published_beta(rows: list[Row], published: Published) -> list[Line]:
    """We have nothing to set under them."""
    theirs = [published.rows[cell, None, "beta"].values for cell in dict.fromkeys(row.cell for row in rows)]
    return [
        Line(
            (LABELS.name("beta"), MEASURES[name], PUBLISHED), [Entry(values[name].text) for values in theirs]
        )
        for name in published.measures
        if name in theirs[0]
    ]


def _real_data(chapter: Chapter) -> None:
    chapter.section("Bladder cancer", "Our GHT fit holds β at 1, and its criteria count three parameters.")
    chapter.credit(_DATASET)
    months = read_table(DATASETS[_DATASET].path).series("months").values
    figure = new_figure(COLUMN_WIDTH / 1.5, 2.6)
    axes = figure.subplots()
    axes.boxplot(months, widths=0.5, flierprops={"markersize": 3})
    axes.set(ylabel="Remission time (months)", xticks=[])
    chapter.figure("Figure 3", figure, "Box plot of the remission times.")
    _fits(chapter, 2, 4, months[months < months.max()], f"without the longest time, {months.max():g}")
    _fits(chapter, 3, 5, months, f"to all {len(months)} times")


def _true_loglik(model: str, t: Floats, values: dict[str, float]) -> float:
    return float(_LAWS[model](**values).logpdf(t).sum())


def _printed_ghn_loglik(t: Floats, values: dict[str, float]) -> float:
    """With 1/√π for √(2/π)."""
    return _true_loglik("ghn", t, values) - len(t) / 2 * math.log(2)


def _printed_ght_loglik(t: Floats, values: dict[str, float]) -> float:
    """The first display of the paper's section 3, with the -(n/2)·log π that it leaves out."""
    alpha, beta, eta, theta = (values[name] for name in _BASE)
    shape = eta / (2 * alpha)
    constant = (
        math.log(2 / math.pi) / 2
        + math.log(alpha)
        + gammaln(shape - 1 / alpha + 1.5)  # the density has shape + 1/2
        - gammaln(shape)
        - alpha * math.log(theta * math.sqrt(eta))
        + (eta + alpha) / 2 * math.log(beta)  # the density has alpha/2
    )
    kernel = np.log1p((t * t * beta / (eta * theta**2)) ** alpha / 2)
    return float(np.sum(constant + (alpha - 1) * np.log(t) - (shape + 0.5) * kernel))


def _fits(chapter: Chapter, table_number: int, figure_number: int, months: Floats, which: str) -> None:
    table = PublishedTable.read(f"ght-{table_number}")
    fits = {model: fit(model, months) for model in table.columns}
    names = {model: [name for name in table.column(model) if name in _BASE] for model in fits}
    true = {
        model: table.evaluated(partial(_true_loglik, model, months), model, names[model]) for model in fits
    }
    by_formula: dict = {}
    for model, formula in (("ghn", _printed_ghn_loglik), ("ght", _printed_ght_loglik)):
        loglik = table.evaluated(partial(formula, months), model, names[model])
        by_formula |= with_criteria(model, loglik, len(names[model]), len(months), *_CRITERIA)
    sources = {
        OURS: fitted(fits, *_CRITERIA),
        AT_PUBLISHED: {(LOGLIK, model): value for model, value in true.items()},
        THEIR_FORMULA: by_formula,
    }
    verdicts = []
    for name in _CRITERIA:
        (least, best), (next_least, second), _ = sorted(
            (each.criteria[name.lower()], _NAMES[m]) for m, each in fits.items()
        )
        verdicts.append(f"{name} prefers the {best} to the {second} by {next_least - least:.2f}")
    why = (
        "The GHN's ℓ is too low by (n/2)·log 2. The GHT's comes from a formula with a wrong gamma term and "
        f"power of β, and its estimates are no optimum. With the true ℓ, {', and '.join(verdicts)}."
    )
    short = [
        (name, model) for model in fits if falls_short(true[model], fits[model]) for name in names[model]
    ]
    sheet = table.beside(f"Bladder cancer remission times: fits {which}", sources, *status_notes(fits))
    chapter.table(f"Table {table_number}", sheet, why, [AT_PUBLISHED, THEIR_FORMULA], short)
    figure = fit_figure(list(fits.values()), draw_histogram, names=[_NAMES[model] for model in fits])
    figure.axes[0].set_xlabel("Remission time (months)")
    chapter.figure(f"Figure {figure_number}", figure, f"Densities fitted {which}.")
