"""Maina, Weke, Ogutu and Ottieno (2022): Tables 1 to 7 and Figures 1 to 6."""

import math
from collections.abc import Callable

import numpy as np
from scipy import stats

from simbench.arrays import Floats
from simbench.data import DATASETS, read_table
from simbench.distributions import NWIG
from simbench.fitting.plots import draw_histogram, draw_qq
from simbench.inference.measures import Z_95
from simbench.papers.chapter import Chapter
from simbench.papers.drawing import fit_figure
from simbench.papers.tables import AT_PUBLISHED, LOGLIK, OURS, PublishedTable, Value, status_notes
from simbench.report.page import Block
from simbench.risk import Assessment, assess, kupiec

_DATASET = "cvx_weekly"
_THEIR_WEEKS = 702
_MARGIN_NOTE = "Our values are also allowed the change that the two further weeks could make (95%)."


def write(chapter: Chapter) -> None:
    returns = read_table(DATASETS[_DATASET].path).series("ret").values
    chapter.section(
        "Chevron returns",
        f"The paper's {_THEIR_WEEKS} returns are not published. Ours are rebuilt from daily prices and have "
        f"{len(returns)} weeks, so estimates cannot agree to the last digit. "
        "nwig1 to nwig6 are its Models 1 to 6.",
    )
    chapter.credit(_DATASET)
    _describe(chapter, returns)
    results = {result.fit.model: result for result in sorted(assess(returns), key=lambda r: r.fit.model)}
    estimates = PublishedTable.read("nwig-risk-2")
    theirs = {
        f"nwig{number}": NWIG(
            number, **{name: p.value for name, p in estimates.rows[f"nwig{number}"].items()}
        )
        for number in range(1, 7)
    }
    chapter.section("Fits")
    fits = {model: results[model].fit for model in estimates.rows}
    ours = {
        (model, name): Value(value, _margin(fit.se[name], fit.n))
        for model, fit in fits.items()
        for name, value in fit.params.items()
    }
    chapter.table("Table 2", estimates.beside("Estimates", {OURS: ours}, _MARGIN_NOTE, *status_notes(fits)))
    _likelihoods(chapter, results, theirs, returns)
    for number, model in enumerate(theirs, 1):
        figure = fit_figure([fits[model]], draw_histogram, draw_qq)
        figure.axes[0].set_xlabel("Weekly return")
        chapter.figure(f"Figure {number}", figure, f"Histogram and Q-Q plot for {model}.")
    chapter.section("Risk")
    _risk(chapter, results, theirs)
    _backtests(chapter, results)
    chapter.section("Simulation", "The paper has none. This one draws from each fitted model:")
    chapter.add(Block("command", "simbench run nwig-risk"))


def _margin(se: float, n: int) -> float:
    """Adding k rows to n - k moves an estimate by about its standard error times √(k/(n - k))."""
    return Z_95 * se * math.sqrt((n - _THEIR_WEEKS) / _THEIR_WEEKS)


def _describe(chapter: Chapter, returns: Floats) -> None:
    n = len(returns)
    numbers = {"minimum": Value(returns.min()), "maximum": Value(returns.max()), "n": Value(n)}
    each_left_out = np.broadcast_to(returns, (n, n))[~np.eye(n, dtype=bool)].reshape(n, -1)
    moments: dict[str, Callable] = {
        "mean": np.mean,
        "sd": lambda x, axis: np.std(x, axis=axis, ddof=1),
        "skewness": stats.skew,
        "excess kurtosis": stats.kurtosis,
    }
    for name, statistic in moments.items():
        jackknife_se = math.sqrt(n - 1) * statistic(each_left_out, axis=1).std()
        numbers[name] = Value(statistic(returns, axis=0), _margin(jackknife_se, n))
    ours = {("Chevron", name): value for name, value in numbers.items()}
    chapter.table(
        "Table 1", PublishedTable.read("nwig-risk-1").beside("The series", {OURS: ours}, _MARGIN_NOTE)
    )


def _likelihoods(
    chapter: Chapter, results: dict[str, Assessment], theirs: dict[str, NWIG], returns: Floats
) -> None:
    table, n = PublishedTable.read("nwig-risk-3"), len(returns)
    ours, scaled, at_published = {}, {}, {}
    for model in table.rows:
        fit = results[model].fit
        terms = fit.distribution().logpdf(returns)
        ours[model, LOGLIK] = Value(terms.sum(), None)
        ours |= {(model, name): Value(fit.criteria[name.lower()], None) for name in ("AIC", "BIC")}
        loglik, margin = _THEIR_WEEKS * terms.mean(), Z_95 * terms.std() * math.sqrt(n - _THEIR_WEEKS)
        scaled[model, LOGLIK] = Value(loglik, margin)
        scaled[model, "AIC"] = Value(2 * len(fit.params) - 2 * loglik, 2 * margin)
        if model in theirs:
            at_published[model, LOGLIK] = Value(theirs[model].logpdf(returns).sum(), None)
    sources = {OURS: ours, AT_PUBLISHED: at_published, f"ours, scaled to {_THEIR_WEEKS} weeks": scaled}
    note = f"Sums over our {n} weeks are not marked."
    chapter.table("Table 3", table.beside("Log-likelihood and criteria", sources, _MARGIN_NOTE, note))


def _risk(chapter: Chapter, results: dict[str, Assessment], theirs: dict[str, NWIG]) -> None:
    for number, title, field, method in ((4, "VaR", "var", "ppf"), (5, "ES", "es", "expected_shortfall")):
        table = PublishedTable.read(f"nwig-risk-{number}")
        ours = {
            (model, f"{level:g}"): Value(
                getattr(risk, field), _margin(getattr(risk, f"{field}_se"), result.fit.n)
            )
            for model, result in results.items()
            for level, risk in result.risk.items()
        }
        at_published = {
            (model, level): Value(getattr(law, method)(float(level)))
            for model, law in theirs.items()
            for level in table.columns
        }
        sources = {OURS: ours, AT_PUBLISHED: at_published}
        chapter.table(f"Table {number}", table.beside(f"{title} by level", sources, _MARGIN_NOTE))


def _backtests(chapter: Chapter, results: dict[str, Assessment]) -> None:
    risks = {
        (model, f"{level:g}"): risk for model, each in results.items() for level, risk in each.risk.items()
    }
    counts = PublishedTable.read("nwig-risk-6")
    ours = {key: Value(risk.violations) for key, risk in risks.items()}
    chapter.table("Table 6", counts.beside("Violations of VaR", {OURS: ours}, "Counts must be equal."))
    sources = {
        OURS: {key: Value(risk.kupiec_p, None) for key, risk in risks.items()},
        "from the published counts": {
            (model, level): Value(kupiec(int(count.value), _THEIR_WEEKS, float(level)).pvalue)
            for model, row in counts.rows.items()
            for level, count in row.items()
        },
    }
    note = "Our own p-values rest on another number of weeks, and are not marked."
    chapter.table("Table 7", PublishedTable.read("nwig-risk-7").beside("Kupiec's p-values", sources, note))
