"""Maina, Weke, Ogutu and Ottieno (2022): Tables 1 to 7 and Figures 1 to 6."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from simbench.arrays import Floats
from simbench.data import DATASETS, read_table
from simbench.distributions import NIG, NWIG, GeneralNWIG
from simbench.fitting.plots import draw_histogram, draw_qq
from simbench.fitting.result import Fit
from simbench.inference.measures import Z_95
from simbench.papers.chapter import Chapter
from simbench.papers.drawing import fit_figure, line_figure
from simbench.papers.tables import (
    AT_PUBLISHED,
    LABELS,
    LOGLIK,
    OURS,
    THEIR_FORMULA,
    PublishedTable,
    Value,
    status_notes,
)
from simbench.report.labels import typeset
from simbench.report.page import Block
from simbench.risk import Assessment, assess, kupiec

_DATASET = "cvx_weekly"
_THEIR_WEEKS = 702
_MARGIN_NOTE = "Our values are also allowed the change that the two further weeks could make (95%)."
_THEIR_START = NIG(
    alpha=0.4190067, beta=-0.1054991, delta=0.8324058, mu=0.3036691
)  # by moments, in section 6.1
_REBUILD_ERROR = 0.1  # of a log-likelihood: the rebuilt returns differ by about 0.002 each
_SOLVER_ERROR = 1e-4  # the usual tolerance of root finding and quadrature
_RULE_NOTE = (
    "The paper's formula averages the two components' values by their weights, at the published estimates. "
    f"It is allowed {_SOLVER_ERROR:g} for numerical error."
)


def write(chapter: Chapter) -> None:
    returns = read_table(DATASETS[_DATASET].path).series("ret").values
    chapter.section(
        "Chevron returns",
        f"The paper's {_THEIR_WEEKS} returns are not published. Ours are rebuilt from daily prices and have "
        f"{len(returns)} weeks, so estimates cannot agree to the last digit. "
        "Its Models 1 to 6 are our nwig1 to nwig6.",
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
    caption = "The normal's histogram and Q-Q plot, which the paper's section 6.1 describes."
    chapter.figure("Normal fit", _fit_figure(results["normal"].fit, "Normal"), caption)
    chapter.section("Fits")
    fits = {model: results[model].fit for model in estimates.rows}
    short = _shortfalls(fits, theirs, returns)
    _estimates(chapter, estimates, fits, short)
    _likelihoods(chapter, results, theirs, returns)
    for number, model in enumerate(theirs, 1):
        figure = _fit_figure(fits[model], f"Model {number} ({model})")
        chapter.figure(
            f"Figure {number}", figure, f"Histogram and Q-Q plot for Model {number}, at our estimates."
        )
    z = np.linspace(0.01, 8, 400)
    densities = {
        f"Model {law.model}": NWIG(law.model, **fits[model].params).mixing().pdf(z)
        for model, law in theirs.items()
    }
    caption = "The six weighted inverse Gaussian laws of the variance Z, at our estimates."
    chapter.figure("Mixing laws", line_figure(z, densities, "z", "Density"), caption)
    chapter.section("Risk")
    _risk(chapter, results, theirs)
    _backtests(chapter, results, theirs, returns)
    chapter.section("Simulation", "The paper has none. This one draws from each fitted model:")
    chapter.add(Block("command", "simbench run nwig-risk"))


def _fit_figure(fit: Fit, name: str) -> Figure:
    figure = fit_figure([fit], draw_histogram, draw_qq)
    figure.suptitle(name)
    figure.axes[0].set_title("Histogram and fitted density")
    figure.axes[1].set_title("Q-Q plot")
    figure.axes[0].set_xlabel("Weekly return, 100·log₁₀ of the price ratio")
    return figure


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
    kurtosis, place = numbers["excess kurtosis"], ("Chevron", "excess kurtosis")
    sources = {
        OURS: ours,
        THEIR_FORMULA: {place: Value(kurtosis.number - 3, kurtosis.margin)},
        "of the paper's start values": {place: Value(_THEIR_START.stats("k"), None)},
    }
    why = (
        "The published excess kurtosis has 3 taken off twice: the paper's own moment estimates imply ours. "
        "The maximum and n differ because our series is a rebuild."
    )
    sheet = PublishedTable.read("nwig-risk-1").beside(
        "Chevron's weekly returns, 2000 to 2013", sources, _MARGIN_NOTE
    )
    chapter.table("Table 1", sheet, why, [THEIR_FORMULA], [("Chevron", "maximum"), ("Chevron", "n")])


def _shortfalls(fits: dict[str, Fit], theirs: dict[str, NWIG], returns: Floats) -> dict[str, float]:
    """How far ℓ at the published estimates is below the maximum, where two more weeks cannot be the cause."""
    chance = stats.chi2(4).ppf(0.95) / 2 * (len(returns) - _THEIR_WEEKS) / _THEIR_WEEKS
    gaps = {model: fits[model].loglik - law.logpdf(returns).sum() for model, law in theirs.items()}
    return {model: gap for model, gap in gaps.items() if gap > chance}


def _estimates(
    chapter: Chapter, table: PublishedTable, fits: dict[str, Fit], short: dict[str, float]
) -> None:
    ours = {
        (model, name): Value(value, _margin(fit.se[name], fit.n))
        for model, fit in fits.items()
        for name, value in fit.params.items()
    }
    gaps = ", ".join(f"{gap:.1f} ({typeset(LABELS.name(model))})" for model, gap in short.items())
    why = (
        f"Some published estimates are no optima: their ℓ is below the maximum by {gaps}. The NIG's δ "
        "repeats its α."
    )
    known = [(model, name) for model in short for name in table.columns] + [("nig", "delta")]
    sheet = table.beside(
        "Maximum likelihood estimates for the Chevron returns",
        {OURS: ours},
        _MARGIN_NOTE,
        *status_notes(fits),
    )
    chapter.table("Table 2", sheet, why, known=known)


def _cost_of_further_weeks(law: NWIG, returns: Floats) -> float:
    """What they take off ℓ. Table 1's mean gives their sum; each is taken to be half of it."""
    further = len(returns) - _THEIR_WEEKS
    total = returns.sum() - _THEIR_WEEKS * PublishedTable.read("nwig-risk-1").column("mean")["Chevron"]
    return float(-further * law.logpdf(total / further))


def _likelihoods(
    chapter: Chapter, results: dict[str, Assessment], theirs: dict[str, NWIG], returns: Floats
) -> None:
    table, n = PublishedTable.read("nwig-risk-3"), len(returns)
    cost = float(np.median([_cost_of_further_weeks(law, returns) for law in theirs.values()]))

    def shortened(model: str, loglik: float) -> dict[tuple[str, str], Value]:
        aic = 2 * len(results[model].fit.params) - 2 * (loglik + cost)
        return {
            (model, LOGLIK): Value(loglik + cost, _REBUILD_ERROR),
            (model, "AIC"): Value(aic, 2 * _REBUILD_ERROR),
        }

    reading = f"{AT_PUBLISHED}, {_THEIR_WEEKS} weeks"
    sources: dict[str, dict[tuple[str, str], Value]] = {
        OURS: {},
        f"{OURS}, {_THEIR_WEEKS} weeks": {},
        reading: {},
    }
    ours, ours_shortened, at_published = sources.values()
    for model in table.rows:
        fit = results[model].fit
        assert fit.loglik is not None
        ours[model, LOGLIK] = Value(fit.loglik, None)
        ours |= {(model, name): Value(fit.criteria[name.lower()], None) for name in ("AIC", "BIC")}
        ours_shortened |= shortened(model, fit.loglik)
        if model in theirs:
            at_published |= shortened(model, theirs[model].logpdf(returns).sum())
    note = (
        f"Sums over our {n} weeks are not marked. For {_THEIR_WEEKS} weeks, ℓ is raised by {cost:.2f}: the "
        "cost of two returns whose sum makes up the difference from Table 1's mean. It is allowed "
        f"{_REBUILD_ERROR:g} for the rebuild."
    )
    why = (
        "Where a published fit is no optimum, its ℓ is that of its own estimates. Model 6's ℓ does not "
        "follow from its estimates, which fit least well of the seven optima; the NIG's is above our "
        "maximum."
    )
    chapter.table(
        "Table 3",
        table.beside("Log-likelihood and criteria of the Chevron fits", sources, note),
        why,
        [reading],
    )


def averaged_over_components(law: NWIG, method: str, level: float) -> float:
    """The paper's VaR ("ppf") or ES ("expected_shortfall"). A mixture's own is no such average."""
    mixing = law.mixing()
    parts = (
        GeneralNWIG([float(part.lam)] * 2, law.alpha, law.beta, law.delta, law.mu, 1)
        for part in mixing.components
    )
    return float(sum(w * getattr(part, method)(level) for w, part in zip(mixing.weights, parts, strict=True)))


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
        places = [(model, level, law) for model, law in theirs.items() for level in table.columns]
        sources = {
            OURS: ours,
            AT_PUBLISHED: {
                (model, level): Value(getattr(law, method)(float(level))) for model, level, law in places
            },
            THEIR_FORMULA: {
                (model, level): Value(averaged_over_components(law, method, float(level)), _SOLVER_ERROR)
                for model, level, law in places
            },
        }
        sheet = table.beside(
            f"{title} of a week's Chevron return, by level", sources, _MARGIN_NOTE, _RULE_NOTE
        )
        why = (
            f"The paper averages the {title} of the two components, which is not the mixture's {title} and "
            "understates the risk."
        )
        chapter.table(f"Table {number}", sheet, why, [THEIR_FORMULA])


def _backtests(
    chapter: Chapter, results: dict[str, Assessment], theirs: dict[str, NWIG], returns: Floats
) -> None:
    counts = PublishedTable.read("nwig-risk-6")
    ours = {
        (model, f"{level:g}"): risk.violations
        for model, each in results.items()
        for level, risk in each.risk.items()
    }
    sources = {
        OURS: {place: Value(count) for place, count in ours.items()},
        THEIR_FORMULA: {
            (model, level): Value(int(np.sum(returns < averaged_over_components(law, "ppf", float(level)))))
            for model, law in theirs.items()
            for level in counts.columns
        },
    }
    sheet = counts.beside("Weeks in which Chevron's return was below the VaR, by level", sources)
    why = "The paper counts against its averaged VaR. What still differs may come from the rebuilt series."
    chapter.table("Table 6", replace(sheet, notes=["Counts agree if they are equal."]), why, [THEIR_FORMULA])

    published = {
        (model, level): int(count.value) for model, row in counts.rows.items() for level, count in row.items()
    }
    reading = "from the published counts"
    sources = {
        source: {
            (model, level): Value(kupiec(count, _THEIR_WEEKS, float(level)).pvalue)
            for (model, level), count in own.items()
        }
        for source, own in ((OURS, ours), (reading, published))
    }
    title = f"Kupiec's p-values for the counts of violations in {_THEIR_WEEKS} weeks, by level"
    why = "Each p-value follows from its count in Table 6, so it differs where that does."
    chapter.table("Table 7", PublishedTable.read("nwig-risk-7").beside(title, sources), why, [reading])
