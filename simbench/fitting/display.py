"""Fits as text, HTML and JSON."""

import math
from collections.abc import Sequence
from html import escape
from typing import Any, TypeVar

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


def _coefficients(fit: Fitted) -> list[list[str]]:
    terms, se = fit.terms, fit.se
    rows = [["parameter", "term", "estimate", "se", "95% lower", "95% upper"]]
    for name, interval in fit.intervals().items():
        error = "fixed" if name in fit.settings.fixed else number(se[name], 4)
        rows.append(
            [name, terms.get(name, ""), number(fit.params[name]), error, *(number(v, 5) for v in interval)]
        )
    return rows if terms else [[row[0], *row[2:]] for row in rows]


def _footer(fit: Fitted) -> list[str]:
    lines = []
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
    return lines + [f"Note: {note}" for note in fit.notes]


def summary_text(fit: Fitted) -> str:
    footer = [wrapped(line, "  ") for line in _footer(fit)]
    return Text(
        "\n".join([_heading(fit), "", aligned(_coefficients(fit), 2 if fit.terms else 1), "", *footer])
    )


def summary_html(fit: Fitted) -> str:
    header, *rows = _coefficients(fit)
    head = "".join(f"<th>{escape(cell)}</th>" for cell in header)
    body = "".join("<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>" for row in rows)
    return (
        f"<div><p><b>{escape(_heading(fit))}</b></p><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody>"
        f"</table><p>{'<br>'.join(map(escape, _footer(fit)))}</p></div>"
    )


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(entry) for key, entry in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_json(fit: Fitted) -> dict[str, Any]:
    fields = {
        name: getattr(fit, name) for name in ("model", "status", "n", "params", "se", "loglik", "criteria")
    }
    if fit.terms:
        tests = {name: test._asdict() for name, test in fit.tests.items()}
        fields |= {"terms": fit.terms, "residual_mse": fit.residual_mse, "tests": tests}
    return _finite(
        fields | {"goodness": fit.goodness or None, "fixed": list(fit.settings.fixed), "notes": fit.notes}
    )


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
