"""Assessments of one series as text and as CSV."""

import csv
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from simbench.fitting.display import Text
from simbench.inference.tail_risk import label
from simbench.risk.assessment import Assessment
from simbench.text import aligned, number, printable

_MANY_TIES = 0.1  # as a share of the returns
_LEGEND = (
    "VaR is the lower quantile of the returns and ES their mean below it. Loss is the mean quantile loss: "
    "lower is better. The p-values are of Kupiec's test, the exact binomial test, and Christoffersen's tests "
    "of independence and conditional coverage: a small one speaks against the model."
)


def summary(results: Sequence[Assessment]) -> str:
    """The ranking, then a table for each level."""
    n, window = results[0].fit.n, results[0].window
    scope = "In sample: each VaR is tested on the returns that it was fitted to, which flatters it."
    if window:
        scope = (
            f"Out of sample: each of the last {n - window} returns is tested against a fit to the {window} "
            "before it. VaR and ES are the forecasts for the next period."
        )
    heading = f"{printable(results[0].fit.data.response)}: {n} returns. Fits to all of them, ranked by AIC"
    tables = [_level_table(results, level) for level in results[0].risk]
    return Text("\n\n".join([heading, _ranking(results), _wrapped(scope), *tables, _wrapped(_LEGEND)]))


def notes(results: Sequence[Assessment]) -> list[str]:
    """Each note once, after the models it is about."""
    about: dict[str, list[str]] = {}
    for result in results:
        for note in result.notes:
            about.setdefault(note, []).append(result.fit.model)
    lines = [f"{', '.join(sorted(models))}: {note}" for note, models in about.items()]
    if results[0].fit.data.y.min() >= 0:
        lines.append("No value is negative. Check that these are returns, not prices or losses.")
    values, counts = np.unique(results[0].fit.data.y, return_counts=True)
    if counts.max() >= max(5, _MANY_TIES * counts.sum()):
        lines.append(
            f"{counts.max() / counts.sum():.0%} of the returns equal {values[counts.argmax()] + 0.0:g}. "
            "AIC then rewards a sharp peak at the cost of the tails: choose by the loss and the tests."
        )
    tested = results[0].fit.n - (results[0].window or 0)
    if rare := [label(level) for level in results[0].risk if level * tested < 5]:
        lines.append(
            f"Fewer than 5 violations are expected at {' and '.join(rare)}. The tests have little power "
            "there, and only the exact p-value is reliable."
        )
    return [_wrapped(f"Note: {line}", "  ") for line in lines]


def write_forecasts(results: Sequence[Assessment], path: Path, dates: Any = None) -> None:
    """A row for each model, level and period with a VaR. `row` numbers the return as in its source."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["model", "level", "row", "date", "return", "var", "es", "violation"])
        for result in results:
            data = result.fit.data
            when = np.full(data.y.size, "") if dates is None else np.asarray(dates).astype(str)
            for level, var, es in zip(result.risk, result.var.T, result.es.T, strict=True):
                columns = data.rows, when, data.y, var, es, (data.y < var).astype(int)
                rows = zip(*(column[~np.isnan(var)].tolist() for column in columns), strict=True)
                writer.writerows((result.fit.model, label(level), *row) for row in rows)


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(text, 110, subsequent_indent=indent)


def _ranking(results: Sequence[Assessment]) -> str:
    names = list(dict.fromkeys(name for result in results for name in result.fit.params))
    rows = [["model", "status", "loglik", "AIC", "BIC", *names]]
    for fit in (result.fit for result in results):
        scores = [f"{value:.3f}" for value in (fit.loglik, fit.criteria["aic"], fit.criteria["bic"])]
        rows.append([fit.model, fit.status, *scores, *(number(fit.params.get(name), 5) for name in names)])
    return aligned(rows, 2)


def _level_table(results: Sequence[Assessment], level: float) -> str:
    rows = [["model", "VaR", "se", "ES", "se", "violations", "expected", "loss"]]
    rows[0] += ["Kupiec p", "exact p", "indep. p", "cond. p"]
    for result in results:
        risk = result.risk[level]
        estimates = number(risk.var, 5), number(risk.var_se, 3), number(risk.es, 5), number(risk.es_se, 3)
        counts = str(risk.violations), f"{risk.expected:.2f}", number(risk.quantile_loss, 4)
        pvalues = risk.kupiec_p, risk.binomial_p, risk.independence_p, risk.conditional_coverage_p
        rows.append([result.fit.model, *estimates, *counts, *(number(p, 3) for p in pvalues)])
    return f"Level {label(level)}\n\n{aligned(rows)}"
