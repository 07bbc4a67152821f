"""Eskin and Doğru (2024): Tables 1 to 7 and Figures 1 to 3."""

import math
from functools import partial

import numpy as np

from simbench.api import Study
from simbench.distributions import GeneralizedNormal
from simbench.fitting.api import fit
from simbench.fitting.plots import draw_residuals
from simbench.papers import marietta
from simbench.papers.chapter import Chapter
from simbench.papers.drawing import fit_figure, line_figure
from simbench.papers.simulation import below_bound, beside_published, bundled, simulate
from simbench.papers.tables import (
    AT_PUBLISHED,
    LOGLIK,
    OURS,
    THEIR_FORMULA,
    PublishedTable,
    Value,
    falls_short,
    fitted,
    status_notes,
    with_criteria,
)
from simbench.report.figures.curves import draw_curves
from simbench.report.layout import grouped

_MODEL = "gn-regression"
_AS_PRINTED = {"name": "as printed", "model": _MODEL, "as_printed": True}
_LOG_SIGMA = "ML, log-sigma"
_READINGS = ("as printed", _LOG_SIGMA)
_NAMES = {_MODEL: "GN", "normal-regression": "Normal", "laplace-regression": "Laplace"}
_CRITERIA = ("AIC", "CAIC", "BIC", "EDC")


def _design(study: Study, s: float, shape: str) -> str:
    return (
        f"GN regression with s = {s:g} {shape}: β = (1, 0.7, 0.5), γ = (−0.5, 0.3, 0.2), covariates uniform "
        f"on (−1, 1), {study.store.scenario.replicates:,} replicates"
    )


def write(chapter: Chapter) -> None:
    chapter.section("The distribution")
    y = np.linspace(-4, 4, 401)
    densities = {f"s = {s:g}": GeneralizedNormal(mu=0, sigma=1, s=s).pdf(y) for s in (0.5, 1, 2, 3, 8)}
    caption = "Densities for μ = 0, σ = 1 and shapes of our choosing."
    chapter.figure("Figure 1", line_figure(y, densities, "y", "Density"), caption)
    _known_shape(chapter)
    _estimated_shape(chapter)
    _real_data(chapter)


def _known_shape(chapter: Chapter) -> None:
    chapter.section(
        "Simulation, shape known",
        "ML maximises the likelihood. 'as printed' solves the paper's equation 10, whose power of σ is one "
        "too high for the score. Our fits start from the data, the paper's from the true values.",
        "Table 1 also has 'ML, log-sigma', whose data and fit take log σ = z'γ, as the paper's appendix "
        "does for s = 1. Everywhere else z'γ is the log variance.",
        marietta.NUMBERING,
    )
    study = simulate(chapter, bundled("gn-known-shape", [_AS_PRINTED | {"known": ["s"]}]))
    rows = study.rows + _log_sigma_study(chapter).rows
    for number, ((s,), own) in enumerate(grouped(rows, ("s",)).items(), 1):
        cause = (
            "The paper's link here is log σ = z'γ, which gives its biases of γ but not its smaller MSEs."
            if s == 1
            else "Equation 10 as printed biases γ as the paper finds, but seldom by the published amount."
        )
        why = (
            f"{cause} "
            f"{below_bound(study, [row for row in own if row.estimator == (_LOG_SIGMA if s == 1 else 'ML')])}"
        )
        chapter.table(
            f"Table {number}", beside_published(_design(study, s, "known"), study, own), why, _READINGS
        )
    figure = draw_curves(grouped(study.rows, ("s",))[3,], "bias", ("n",), ("estimator",), "s = 3, known")
    chapter.figure(
        "Added figure", figure, "With equation 10 as printed, the bias of γ₀ does not tend to zero."
    )


def _log_sigma_study(chapter: Chapter) -> Study:
    scenario, link = bundled("gn-known-shape"), {"link": "log-sigma"}
    changes = {
        "name": "gn-log-sigma",
        "data": scenario["data"] | link,
        "sweep": scenario["sweep"] | {"s": [1]},
        "estimators": [scenario["estimators"][0] | link | {"name": _LOG_SIGMA}],
    }
    return simulate(chapter, scenario | changes)


def _estimated_shape(chapter: Chapter) -> None:
    chapter.section(
        "Simulation, shape estimated",
        "ML climbs to the nearest mode in s; 'ML, global' seeks the other modes too. 'as printed' solves "
        "equations 10 and 17. In small samples the likelihood often rises all the way to s = 50, where the "
        "search ends: the Boundary lines count those fits.",
    )
    thorough = {"name": "ML, global", "model": _MODEL, "search": "global"}
    study = simulate(chapter, bundled("gn-estimated-shape", [thorough, _AS_PRINTED]))
    for number, ((s,), own) in enumerate(grouped(study.rows, ("s",)).items(), 5):
        why = (
            "The printed equations give a few of the biases of γ at most, and no fit estimates s as "
            "closely as published. " + below_bound(study, [row for row in own if row.estimator == "ML"])
        )
        chapter.table(
            f"Table {number}", beside_published(_design(study, s, "estimated"), study, own), why, _READINGS
        )


def _real_data(chapter: Chapter) -> None:
    chapter.section(
        "Martin Marietta",
        "The Laplace column is in the link of the paper's appendix, log σ = z'γ. In the others z'γ is the "
        "log variance. The link changes γ, but not the likelihood's maximum.",
    )
    chapter.credit(marietta.DATASET)
    x, y = marietta.returns()
    table = PublishedTable.read("gn-regression-7")
    links = {"laplace-regression": {"link": "log-sigma"}}
    fits = {model: marietta.regress(model, x, y, **links.get(model, {})) for model in table.columns}

    least_squares = fit("normal-regression", y, X=fits[_MODEL].data.X)
    caption = "Residuals of the least-squares line against its fitted values."
    chapter.figure("Figure 2", fit_figure([least_squares], draw_residuals), caption)
    tests = fits[_MODEL].tests
    forms = {"original": tests["breusch_pagan"], "studentised": tests["breusch_pagan_studentised"]}
    p_values = {("p-value", form): Value(test.pvalue) for form, test in forms.items()}
    sheet = PublishedTable.read("gn-regression-breusch-pagan").beside(
        "Breusch-Pagan test of constant variance, Martin Marietta", {OURS: p_values}
    )
    chapter.table(
        "Breusch-Pagan test", sheet, "The paper uses the original form, which assumes normal errors."
    )

    printed = {"as printed": marietta.regress(_MODEL, x, y, as_printed=True)}
    at_published = {
        model: table.evaluated(partial(marietta.loglik_at, result), model, list(result.params))
        for model, result in fits.items()
    }
    normal, n = at_published["normal-regression"], len(y)
    without_constant = Value(normal.number + n / 2 * math.log(2 * math.pi), normal.margin)
    sources = {
        OURS: fitted(fits, *_CRITERIA),
        "as printed": fitted({_MODEL: printed["as printed"]}, *_CRITERIA),
        AT_PUBLISHED: {(LOGLIK, model): value for model, value in at_published.items()},
        THEIR_FORMULA: with_criteria("normal-regression", without_constant, 4, n, *_CRITERIA),
    }
    gaps = ", ".join(
        f"{sources[OURS][LOGLIK, model].number - value.number:.2f} ({_NAMES[model]})"
        for model, value in at_published.items()
    )
    best = min(fits, key=lambda model: fits[model].criteria["aic"])
    why = (
        f"The published estimates are no optima: their ℓ is below the maximum by {gaps}. The normal ℓ and "
        "its criteria omit −(n/2)·log 2π; we found no formula that gives the other two. By AIC the "
        f"{_NAMES[best]} fits best."
    )
    short = [
        (name, model)
        for model, result in fits.items()
        if falls_short(at_published[model], result)
        for name in result.params
    ]
    title = (
        f"Fits to the {n} Martin Marietta returns, with the mean and the scale both depending on the index"
    )
    chapter.table(
        "Table 7", table.beside(title, sources, *status_notes(fits | printed)), why, [*sources][1:], short
    )
    named = {_NAMES[model]: result for model, result in fits.items()}
    chapter.figure("Figure 3", marietta.scatter_with_lines(x, y, named), "The data and the fitted means.")
