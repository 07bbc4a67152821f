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
from simbench.plotting import COLOURS, DASHES, MARKERS, PAGE_WIDTH, new_figure, style
from simbench.risk.assessment import Assessment
from simbench.text import printable

_MOST_VECTOR_POINTS = 5000


def figures(results: Sequence[Assessment], dates: Any = None) -> dict[str, Figure]:
    """The figures "densities", "qq" and "violations". `dates` label the time axis."""
    fitted = [result for result in results if result.fit.status != "failed"]
    if not fitted:
        return {}
    return {"densities": _densities(fitted), "qq": _qq(fitted), "violations": _violations(fitted, dates)}


def _panels(count: int, most_columns: int, height: float) -> tuple[Figure, list[Axes]]:
    columns = min(count, most_columns)
    rows = math.ceil(count / columns)
    figure = new_figure(
        PAGE_WIDTH * (1 if most_columns <= 2 else max(columns, 2) / most_columns), height * rows + 0.6
    )
    panels = list(figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).flat)
    for spare in range(count, len(panels)):
        panels[spare].remove()
        panels[spare - columns].tick_params(labelbottom=True)
    return figure, panels[:count]


@style()
def _densities(results: Sequence[Assessment]) -> Figure:
    figure, fits = new_figure(PAGE_WIDTH, 2.9), [result.fit for result in results]
    linear, logarithmic = figure.subplots(1, 2)
    draw_histogram(linear, fits)
    draw_histogram(logarithmic, fits)
    lowest_bar = 1 / (fits[0].n * logarithmic.patches[0].get_width())
    logarithmic.set(
        ylim=(lowest_bar / 30, 1.5 * linear.get_ylim()[1]), yscale="log", ylabel="Density, log scale"
    )
    logarithmic.yaxis.set_major_formatter("{x:g}")  # the style has no mathematical text for powers of ten
    logarithmic.minorticks_off()
    figure.legend(*linear.get_legend_handles_labels(), loc="outside upper center", ncols=min(len(fits), 8))
    return figure


@style()
def _qq(results: Sequence[Assessment]) -> Figure:
    figure, panels = _panels(len(results), 4, 1.7)
    for axes, result in zip(panels, results, strict=True):
        draw_qq(axes, [result.fit])
        axes.set(title=result.fit.model, xlabel="", ylabel="")
    figure.supxlabel("Fitted quantile")
    figure.supylabel("Observed quantile")
    return figure


@style()
def _violations(results: Sequence[Assessment], dates: Any) -> Figure:
    data, window = results[0].fit.data, results[0].window
    time = np.arange(1, data.y.size + 1) if dates is None else np.asarray(dates)
    dense = data.y.size > _MOST_VECTOR_POINTS
    figure, panels = _panels(len(results), 2, 1.6 if len(results) > 2 else 2.2)
    for axes, result in zip(panels, results, strict=True):
        axes.plot(time, data.y, color="0.7", linewidth=0.4, rasterized=dense)
        for j, level in sorted(enumerate(result.risk), key=lambda pair: -pair[1]):  # the rarest on top
            var, k = result.var[:, j], j % len(COLOURS)
            shared: dict[str, Any] = {"color": COLOURS[k], "rasterized": dense}
            axes.plot(time, var, linestyle=DASHES[k], linewidth=0.8, label=f"VaR {label(level)}", **shared)
            axes.plot(time[data.y < var], data.y[data.y < var], MARKERS[k], markersize=2.2, **shared)
        counts = ", ".join(str(result.risk[level].violations) for level in sorted(result.risk, reverse=True))
        axes.set_title(f"{result.fit.model} (violations: {counts})")
        if time.dtype.kind == "M":
            locator = AutoDateLocator(minticks=3, maxticks=7)
            axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    scope = f"Out of sample, window {window}" if window else "In sample"
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=min(len(labels), 6), title=scope)
    figure.supylabel(printable(data.response))
    if dates is None:
        figure.supxlabel("Period")
    return figure
