"""Figures for the assessments of one series."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from simbench.fitting.plots import draw_histogram, draw_qq
from simbench.inference.tail_risk import label
from simbench.plotting import COLOURS, DASHES, PAGE_WIDTH, new_figure, plain_log_ticks, style
from simbench.risk.assessment import Assessment
from simbench.risk.historical import Historical
from simbench.text import printable

_MOST_VECTOR_POINTS = 5000


def figures(results: Sequence[Assessment], dates: Any = None) -> dict[str, Figure]:
    """The figures "densities", "qq" and "violations". `dates` label the time axis."""
    fitted = [result for result in results if result.fit.status != "failed"]
    if not fitted:
        return {}
    laws = [result for result in fitted if not isinstance(result.fit.family, Historical)]
    made = {"densities": _densities(laws), "qq": _qq(laws)} if laws else {}
    return made | {"violations": _violations(fitted, results[0].dates if dates is None else dates)}


def _panels(count: int, columns: int, height: float, width: float) -> tuple[Figure, list[Axes]]:
    rows = math.ceil(count / columns)
    figure = new_figure(width, height * rows + 0.6)
    panels = list(figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).flat)
    for spare in range(count, len(panels)):
        panels[spare].remove()
        panels[spare - columns].tick_params(labelbottom=True)
    return figure, panels[:count]


@style()
def _densities(results: Sequence[Assessment]) -> Figure:
    figure, fits = new_figure(PAGE_WIDTH, 2.7), [result.fit for result in results]
    linear, logarithmic, tail = figure.subplots(1, 3)
    draw_histogram(linear, fits)
    draw_histogram(logarithmic, fits)
    lowest_bar = 1 / (fits[0].n * logarithmic.patches[0].get_width())
    logarithmic.set(
        ylim=(lowest_bar / 30, 1.5 * linear.get_ylim()[1]), yscale="log", ylabel="Density, log scale"
    )
    plain_log_ticks(logarithmic.yaxis)
    _draw_loss_tail(tail, results)
    figure.legend(*linear.get_legend_handles_labels(), loc="outside upper center", ncols=min(len(fits), 8))
    return figure


def _draw_loss_tail(axes: Axes, results: Sequence[Assessment]) -> None:
    """The probability of a lower value, observed and fitted, so that each line crosses a level at its VaR."""
    data, levels = results[0].fit.data, list(results[0].risk)
    n, top = data.y.size, min(0.5, max(0.2, 2 * max(levels), 10 / data.y.size))
    ranks = np.unique(np.geomspace(1, math.ceil(top * n), 400).astype(int))
    observed, least = np.sort(data.y)[ranks - 1], min(0.2 / n, min(levels) / 2)
    axes.plot(observed, (ranks - 0.5) / n, "o", color="0.3", markersize=2, markeredgewidth=0, zorder=3)
    grid = np.linspace(observed[0] - 0.1 * np.ptp(observed), observed[-1], 150)
    for k, result in enumerate(results):
        line: dict[str, Any] = {"color": COLOURS[k % len(COLOURS)], "linestyle": DASHES[k % len(DASHES)]}
        axes.plot(grid, result.fit.distribution().cdf(grid), **line)
    for level in levels:
        axes.axhline(level, color="0.8", linewidth=0.5, zorder=1)
    axes.set(ylim=(least, top), yscale="log", xlabel=printable(data.response))
    axes.set_ylabel("Loss tail: probability of less")
    plain_log_ticks(axes.yaxis)


@style()
def _qq(results: Sequence[Assessment]) -> Figure:
    columns = min(len(results), 4)
    figure, panels = _panels(len(results), columns, 1.7, PAGE_WIDTH * max(columns, 2) / 4)
    for axes, result in zip(panels, results, strict=True):
        draw_qq(axes, [result.fit])
        axes.set(title=printable(result.label), xlabel="", ylabel="")
    figure.supxlabel("Fitted quantile")
    figure.supylabel("Observed quantile")
    return figure


@style()
def _violations(results: Sequence[Assessment], dates: Any) -> Figure:
    """A panel for each model and level, over the periods that are tested."""
    first, levels = results[0], len(results[0].risk)
    y, count = first.returns.y, len(results) * levels
    time = np.arange(1, y.size + 1) if dates is None else np.asarray(dates)
    tested = slice(first.window, None)
    time, y = time[tested], y[tested]
    columns = 1 if count <= 4 else levels if levels in (2, 3) else 2
    figure, panels = _panels(count, columns, 2.4 if count == 1 else 1.6, PAGE_WIDTH)
    raster: dict[str, Any] = {"rasterized": y.size * count > _MOST_VECTOR_POINTS}
    cases = [(result, j, level) for result in results for j, level in enumerate(result.risk)]
    for axes, (result, j, level) in zip(panels, cases, strict=True):
        var, risk, width = result.var[tested, j], result.risk[level], 0.7 if columns == 1 else 0.45
        axes.plot(time, y, color="0.72", linewidth=0.35, label="Return", **raster)
        axes.plot(time, result.es[tested, j], color=COLOURS[4], linewidth=width, label="ES", **raster)
        axes.plot(time, var, color=COLOURS[0], linewidth=width, label="VaR", **raster)
        marks: dict[str, Any] = {"color": "black", "markersize": 3.5 * width, "markeredgewidth": 0}
        axes.plot(time[y < var], y[y < var], "o", label="Violation", **marks, **raster)
        counts = f"violations {risk.violations}, expected {risk.expected:.1f}"
        gap = ": " if columns == 1 else "\n"
        axes.set_title(f"{printable(result.label)} at {label(level)}{gap}{counts}", fontsize=8)
        if time.dtype.kind == "M":
            locator = AutoDateLocator(minticks=3, maxticks=12 if columns == 1 else 7)
            axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    scope = f"Out of sample, window {first.window}" if first.window else "In sample"
    scope += f", {first.filter.name} filter" if first.filter else ""
    legend = figure.legend(
        *panels[0].get_legend_handles_labels(),
        loc="outside upper center",
        ncols=4,
        title=scope,
        markerscale=1.5,
    )
    for line in legend.get_lines():
        line.set_linewidth(1.2)
    figure.supylabel(f"Return ({printable(first.returns.response)})")
    if dates is None:
        figure.supxlabel("Period")
    return figure
