"""Assessments of one series as text and as CSV."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from simbench.arrays import Floats
from simbench.fitting.display import Text
from simbench.inference.tail_risk import label
from simbench.risk.assessment import Assessment
from simbench.risk.ranking import scores, with_baselines
from simbench.risk.volatility import FEW_RETURNS, Volatility, clustering_pvalue
from simbench.text import MISSING, aligned, number, printable, wrapped

_MANY_TIES = 0.1  # as a share of the returns
_CLUSTERED_BELOW = 0.01  # a p-value
_LEGEND = (
    "VaR is the lower quantile of the returns and ES their mean below it. Loss is the mean quantile loss, "
    "and FZ0 scores VaR and ES together: lower is better. The p-values are of Kupiec's test, the exact "
    "binomial test, Christoffersen's tests of independence and conditional coverage, and the test of ES by "
    "Z2: a small one speaks against the model. Z2 is negative where the risk was understated. Light is the "
    "Basel traffic light over all periods tested; the last 250 have their own, beside their violations."
)


def summary(results: Sequence[Assessment]) -> str:
    """The ranking, then the forecasts and the tests at each level, beside historical simulation."""
    first, everything = results[0], with_baselines(results)
    n, window, losses = first.fit.n, first.window, scores(everything).losses
    fitted = "all of them, standardised" if first.filter else "all of them"
    scope = "In sample: each VaR is tested on the returns that it was fitted to, which flatters it."
    heading, ranking = f"Fits to {fitted}, ranked by AIC", _fits_table(results)
    if window:
        scope = (
            f"Out of sample: each of the last {n - window} returns is tested against a fit to the {window} "
            "before it."
        )
        heading = f"Ranked by the FZ0 loss out of sample, averaged over the levels. Fits to {fitted}"
        ranking = _fits_table(everything, losses.mean(axis=1))
    if window or first.filter:
        scope += " VaR and ES are the forecasts for the next period."
    parts = [wrapped(f"{printable(first.returns.response)}: {n} returns. {heading}"), ranking]
    parts += [_filter_text(first.filter)] if first.filter else []
    parts.append(wrapped(scope))
    for level, loss in zip(first.risk, losses.T, strict=True):
        order = np.argsort(loss, kind="stable") if window else np.arange(loss.size)
        parts.append(_level_tables([everything[i] for i in order], level, loss[order]))
    return Text("\n\n".join([*parts, wrapped(_LEGEND)]))


def notes(results: Sequence[Assessment]) -> list[str]:
    """Each note once, after the models it is about."""
    about: dict[str, list[str]] = {}
    for result in with_baselines(results):
        for note in result.notes:
            about.setdefault(note, []).append(result.label)
    lines = [f"{', '.join(sorted(models))}: {note}" for note, models in about.items()]
    if results[0].returns.y.min() >= 0:
        lines.append("No value is negative. Check that these are returns, not prices or losses.")
    values, counts = np.unique(results[0].returns.y, return_counts=True)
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
    lines += _order_notes(results) + _volatility_notes(results[0])
    return [wrapped(f"Note: {line}", "  ") for line in lines]


def _order_notes(results: Sequence[Assessment]) -> list[str]:
    first, everything, lines = results[0], with_baselines(results), []
    if first.dates is not None and (np.diff(first.dates) < np.timedelta64(0)).any():
        lines.append("The series' dates are out of order, and it was used as it is. Sort it from the oldest.")
    periods = scores(everything).periods
    if len({risk.tested for result in everything for risk in result.risk.values()} - {0}) > 1:
        lines.append(
            f"The tables compare FZ0 over the {periods} periods that the ranked models all forecast."
        )
    past = first.window or first.fit.n
    if unseen := [label(level) for level in first.risk if level * past < 1]:
        lines.append(
            f"Historical simulation cannot see beyond the worst of {past} returns, which it gives as VaR and "
            f"ES at {' and '.join(unseen)}."
        )
    return lines


def _volatility_notes(result: Assessment) -> list[str]:
    if result.filter is None:
        pvalue = clustering_pvalue(result.returns.y)
        shown = f"p = {pvalue:.1g}" if pvalue > 1e-10 else "p < 1e-10"
        advice = (
            f"Volatility clusters in these returns (Ljung-Box test of their sizes, {shown}), and these "
            'models take it to be constant. Add --filter gjr, or in Python filter="gjr".'
        )
        return [advice] if pvalue < _CLUSTERED_BELOW else []
    lines = result.filter.notes()
    if (past := result.window or result.fit.n) < FEW_RETURNS:
        lines.append(f"A filter is poorly estimated from {past} returns. It should have 500 or more.")
    return lines


def write_forecasts(results: Sequence[Assessment], path: Path, dates: Any = None) -> None:
    """A row for each model, level and period with a VaR. `row` numbers the return as in its source."""
    dates, filtered = results[0].dates if dates is None else dates, results[0].sigma is not None
    with Path(path).open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(
            ["model", "level", "row", "date", "return", "var", "es", "violation", *["sigma"] * filtered]
        )
        for result in results:
            data = result.returns
            when = np.full(data.y.size, "") if dates is None else np.asarray(dates).astype(str)
            for level, var, es in zip(result.risk, result.var.T, result.es.T, strict=True):
                columns = [data.rows, when, data.y, var, es, (data.y < var).astype(int)]
                columns += [] if result.sigma is None else [result.sigma]
                rows = zip(*(column[~np.isnan(var)].tolist() for column in columns), strict=True)
                writer.writerows((result.fit.model, label(level), *row) for row in rows)


def _fits_table(results: Sequence[Assessment], losses: Floats | None = None) -> str:
    """In the order of `losses`, if there are any."""
    names = list(dict.fromkeys(name for result in results for name in result.fit.params))
    header, rows = ["model", "status", "loglik", "AIC", "BIC", *names], []
    for result in results:
        fit = result.fit
        criteria = fit.loglik, fit.criteria.get("aic"), fit.criteria.get("bic")
        shown = [MISSING if value is None else f"{value:.3f}" for value in criteria]
        rows.append([result.label, fit.status, *shown, *(number(fit.params.get(name), 5) for name in names)])
    if losses is not None:
        header.insert(2, "FZ0")
        rows = [[*rows[i][:2], _fz0(losses[i]), *rows[i][2:]] for i in np.argsort(losses, kind="stable")]
    return aligned([header, *rows], 2)


def _fz0(loss: float) -> str:
    return MISSING if np.isnan(loss) else f"{loss:.4f}"


def _filter_text(volatility: Volatility) -> str:
    values = volatility.params | {"persistence": volatility.persistence, "next sigma": volatility.sigma[-1]}
    row = [volatility.name, volatility.status, *(number(value, 5) for value in values.values())]
    return aligned([["filter", "status", *values], row], 2)


def _level_tables(results: Sequence[Assessment], level: float, losses: Floats) -> str:
    rows = [["model", "VaR", "se", "ES", "se", "violations", "expected", "loss", "FZ0"]]
    tests = [["model", "Kupiec p", "exact p", "indep. p", "cond. p", "Z2", "Z2 p", "light", "last 250"]]
    for result, loss in zip(results, losses, strict=True):
        risk = result.risk[level]
        estimates = number(risk.var, 5), number(risk.var_se, 3), number(risk.es, 5), number(risk.es_se, 3)
        counts = str(risk.violations), f"{risk.expected:.2f}", number(risk.quantile_loss, 4)
        rows.append([result.label, *estimates, *counts, _fz0(loss)])
        values = [risk.kupiec_p, risk.binomial_p, risk.independence_p, risk.conditional_coverage_p]
        values += [risk.z2_statistic, risk.z2_p]
        recent = f"{risk.violations_250} {risk.traffic_light_250}" if risk.traffic_light_250 else MISSING
        tests.append([result.label, *(number(v, 3) for v in values), risk.traffic_light or MISSING, recent])
    if any(result.filter for result in results):  # which gives no standard errors
        rows = [[row[0], row[1], row[3], *row[5:]] for row in rows]
    return f"Level {label(level)}\n\n{aligned(rows)}\n\n{aligned(tests)}"
