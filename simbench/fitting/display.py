"""Fits as text, HTML and JSON."""

import copy
import math
from collections.abc import Sequence
from html import escape
from typing import Any, TypeVar

from simbench.fitting.confidence import Confidence
from simbench.fitting.diagnostics import CRITERIA
from simbench.fitting.fitted import Fitted
from simbench.inference.goodness import STATISTICS
from simbench.text import aligned, number, printable, wrapped

AnyFit = TypeVar("AnyFit", bound=Fitted)

_TEST_TITLES = {
    "breusch_pagan": "Breusch-Pagan",
    "breusch_pagan_studentised": "Breusch-Pagan, studentised",
    "likelihood_ratio": "Likelihood ratio for constant variance",
}


class Text(str):
    """A string that a prompt or a notebook shows as it is, without quotes."""

    __repr__ = str.__str__


def _heading(fit: Fitted) -> str:
    response = printable(fit.data.response)
    size, data = f"n = {fit.n:.10g}", fit.data
    if data.upper is not None:
        censored = (data.upper != data.y) * (1 if data.weights is None else data.weights)
        size += f" ({censored.sum():.10g} censored)"
    return f"{fit.family.title} ({fit.model}) of {response}: {size}, status {fit.status}"


def _coefficients(fit: Fitted, found: Confidence) -> list[list[str]]:
    terms, se, percent = fit.terms, fit.se, f"{100 * found.level:.10g}%"
    rows = [["parameter", "term", "estimate", "se", f"{percent} lower", f"{percent} upper"]]
    for name, interval in found.limits.items():
        error = "fixed" if name in fit.settings.fixed else number(se[name], 4)
        ends = [
            number(end, 5) + " (open)" * (side in found.open_ends.get(name, ()))
            for side, end in zip(("lower", "upper"), interval, strict=True)
        ]
        rows.append([name, terms.get(name, ""), number(fit.params[name]), error, *ends])
    return rows if terms else [[row[0], *row[2:]] for row in rows]


def _footer(fit: Fitted, found: Confidence) -> list[str]:
    lines = []
    if found.method != "wald":
        lines.append(f"{found.method} intervals" + (f", from {found.refits} refits" if found.refits else ""))
    if fit.loglik is not None:
        criteria = "   ".join(f"{name.upper()} {value:.3f}" for name, value in fit.criteria.items())
        lines.append(f"log-likelihood {fit.loglik:.5f}   {criteria}")
    if fit.residual_mse is not None:
        lines.append(f"residual MSE {number(fit.residual_mse)}")
    if fit.goodness:
        lines.append(
            "   ".join(f"{STATISTICS[name]} {number(value, 4)}" for name, value in fit.goodness.items())
        )
    for name, test in fit.tests.items():
        lines.append(f"{_TEST_TITLES[name]}: {test.statistic:.4g} on {test.df} df, p = {test.pvalue:.4g}")
    return lines + [f"Note: {note}" for note in fit.notes + found.notes]


def summary_text(fit: Fitted, level: float = 0.95, method: str | None = None) -> str:
    found = fit.confidence(level, method)
    table = aligned(_coefficients(fit, found), 2 if fit.terms else 1)
    return Text(
        "\n".join([_heading(fit), "", table, "", *(wrapped(line, "  ") for line in _footer(fit, found))])
    )


def summary_html(fit: Fitted) -> str:
    found = fit.confidence()
    header, *rows = _coefficients(fit, found)
    head = "".join(f"<th>{escape(cell)}</th>" for cell in header)
    body = "".join("<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>" for row in rows)
    return (
        f"<div><p><b>{escape(_heading(fit))}</b></p><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody>"
        f"</table><p>{'<br>'.join(map(escape, _footer(fit, found)))}</p></div>"
    )


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, tuple):
        return [_finite(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_json(fit: Fitted, level: float = 0.95, method: str | None = None) -> dict[str, Any]:
    found = fit.confidence(level, method)
    fields = {
        name: getattr(fit, name) for name in ("model", "status", "n", "params", "se", "loglik", "criteria")
    }
    if fit.terms:
        tests = {name: test._asdict() for name, test in fit.tests.items()}
        fields |= {"terms": fit.terms, "residual_mse": fit.residual_mse, "tests": tests}
    fields |= {"interval": found.method, "level": found.level, "intervals": found.limits}
    fields |= {"open_ends": copy.deepcopy(found.open_ends), "goodness": fit.goodness or None}
    return _finite(fields | {"fixed": list(fit.settings.fixed), "notes": fit.notes + found.notes})


def ranked(fits: Sequence[AnyFit]) -> list[AnyFit]:
    """By AIC; then the fits without a likelihood; last those that did not converge, or are spikes."""

    def key(fit: Fitted) -> tuple[bool, float]:
        aic = fit.criteria.get("aic", math.inf)
        return fit.status not in ("ok", "boundary") or fit.spike is not None, math.inf if math.isnan(
            aic
        ) else aic

    return sorted(fits, key=key)


def ranking_text(fits: Sequence[Fitted]) -> str:
    regression = any(fit.residual_mse is not None for fit in fits)
    distances = list(STATISTICS) * any(fit.goodness for fit in fits)
    rows = [
        [
            "model",
            "status",
            "loglik",
            *map(str.upper, [*CRITERIA, *distances]),
            *["residual MSE"] * regression,
        ]
    ]
    for fit in ranked(fits):
        values = [fit.loglik, *map(fit.criteria.get, CRITERIA)]
        shown = [number(None) if value is None else f"{value:.3f}" for value in values]
        shown += [number(fit.goodness.get(name), 3) for name in distances]
        rows.append(
            [
                fit.model,
                fit.status + ", spike" * (fit.spike is not None),
                *shown,
                *[number(fit.residual_mse)] * regression,
            ]
        )
    return "Ranked by AIC\n\n" + aligned(rows, 2)


def p_values_text(found: dict[str, float]) -> str:
    listed = "   ".join(f"{title} {found[name]:.3g}" for name, title in STATISTICS.items())
    return f"p-values from {found['refits']} bootstrap fits: {listed}"
