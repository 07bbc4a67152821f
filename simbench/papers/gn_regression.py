"""Eskin and Doğru (2024): Tables 1 to 7 and Figures 1 to 3."""

import numpy as np

from simbench.api import Study
from simbench.distributions import GeneralizedNormal
from simbench.fitting.api import fit
from simbench.fitting.plots import draw_residuals
from simbench.papers import marietta
from simbench.papers.chapter import Chapter
from simbench.papers.drawing import fit_figure, line_figure
from simbench.papers.simulation import beside_published, bundled, simulate
from simbench.papers.tables import AT_PUBLISHED, LOGLIK, OURS, PublishedTable, Value, fitted, status_notes
from simbench.report.figures.curves import draw_curves
from simbench.report.layout import grouped

_MODEL = "gn-regression"
_AS_PRINTED = {"name": "as printed", "model": _MODEL, "as_printed": True}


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
    )
    study = simulate(chapter, bundled("gn-known-shape", [_AS_PRINTED | {"known": ["s"]}]))
    rows = study.rows + _log_sigma_study(chapter).rows
    for number, ((s,), own) in enumerate(grouped(rows, ("s",)).items(), 1):
        chapter.table(f"Table {number}", beside_published(f"s = {s:g}, known", study, own))
    figure = draw_curves(grouped(study.rows, ("s",))[3,], "bias", ("n",), ("estimator",), "s = 3, known")
    chapter.figure(
        "Added figure", figure, "With equation 10 as printed, the bias of gamma0 stays as n grows."
    )


def _log_sigma_study(chapter: Chapter) -> Study:
    scenario, link = bundled("gn-known-shape"), {"link": "log-sigma"}
    changes = {
        "name": "gn-log-sigma",
        "data": scenario["data"] | link,
        "sweep": scenario["sweep"] | {"s": [1]},
        "estimators": [scenario["estimators"][0] | link | {"name": "ML, log-sigma"}],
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
        chapter.table(f"Table {number}", beside_published(f"s = {s:g}, estimated", study, own))


def _real_data(chapter: Chapter) -> None:
    chapter.section("Martin Marietta")
    chapter.credit(marietta.DATASET)
    x, y = marietta.returns()
    table = PublishedTable.read("gn-regression-7")
    fits = {model: marietta.regress(model, x, y) for model in table.columns}

    least_squares = fit("normal-regression", y, X=fits[_MODEL].data.X)
    caption = "Residuals of the least-squares line against its fitted values."
    chapter.figure("Figure 2", fit_figure([least_squares], draw_residuals), caption)
    tests = fits[_MODEL].tests
    forms = {"original": tests["breusch_pagan"], "studentised": tests["breusch_pagan_studentised"]}
    p_values = {("p-value", form): Value(test.pvalue) for form, test in forms.items()}
    sheet = PublishedTable.read("gn-regression-breusch-pagan").beside("Constant variance", {OURS: p_values})
    chapter.table("Breusch-Pagan test", sheet)

    printed = {"as printed": marietta.regress(_MODEL, x, y, as_printed=True)}
    sources = {
        OURS: fitted(fits, "AIC", "CAIC", "BIC", "EDC"),
        "as printed": fitted({_MODEL: printed["as printed"]}, "AIC", "CAIC", "BIC", "EDC"),
        AT_PUBLISHED: {
            (LOGLIK, model): Value(marietta.loglik_at(result, table.column(model)))
            for model, result in fits.items()
        },
    }
    chapter.table("Table 7", table.beside("Fits to Martin Marietta", sources, *status_notes(fits | printed)))
    chapter.figure("Figure 3", marietta.scatter_with_lines(x, y, fits), "The data and the fitted means.")
