"""The figures of a whole sweep: a heat map for two factors, and a nested-loop plot for more."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simbench.arrays import Floats
from simbench.inference.measures import MEASURES
from simbench.plotting import COLOURS, DASHES, PAGE_WIDTH, new_figure, plain_log_ticks, style
from simbench.report.figures import canvas
from simbench.report.layout import Dimensions, Levels, grouped
from simbench.report.sheet import shortened
from simbench.report.summary import Row

_MOST_Y_TICKS = 8


@style()
def draw_heat_map(rows: list[Row], measure: str, x: Dimensions, y: Dimensions, heading: str) -> Figure:
    """For one estimator. Each parameter has a panel and a colour scale of its own."""
    by_parameter = grouped(rows, ("parameter",))
    across, down = _numbered(rows, x), _numbered(rows, y)
    figure = canvas.panels([name for (name,) in by_parameter], heading, height=1.6)
    canvas.label_axes(figure, canvas.name_of(x), canvas.name_of(y))
    for axes, own in zip(list(figure.axes), by_parameter.values(), strict=True):
        grid = np.full((len(down), len(across)), np.nan)
        grid[[down[row.at(y)] for row in own], [across[row.at(x)] for row in own]] = canvas.measured(
            own, measure
        )[0]
        norm, colours = _colour_scale(grid[np.isfinite(grid)], measure)
        mesh = axes.pcolormesh(range(len(across)), range(len(down)), grid, norm=norm, cmap=colours)
        axes.set_facecolor("0.75")
        bar = figure.colorbar(mesh, cax=axes.inset_axes((1.04, 0, 0.06, 1)))
        if isinstance(norm, LogNorm):
            plain_log_ticks(bar.ax.yaxis)
        bar.ax.tick_params(labelsize=7, length=2)
        canvas.mark_levels(axes, range(len(across)), list(across))
        step = math.ceil(len(down) / _MOST_Y_TICKS)
        axes.set_yticks(range(0, len(down), step), map(canvas.tick_text, list(down)[::step]))
    return figure


def _numbered(rows: list[Row], factor: Dimensions) -> dict[Levels, int]:
    return {levels: position for position, levels in enumerate(grouped(rows, factor))}


def _colour_scale(values: Floats, measure: str) -> tuple[Normalize, str]:
    if measure in canvas.IDEALS:
        ideal = canvas.IDEALS[measure]
        reach = np.abs(values - ideal).max(initial=0) or 1
        return Normalize(ideal - reach, ideal + reach), "RdBu_r"
    if len(values) and values.min() > 0 and values.max() > 8 * values.min():
        return LogNorm(values.min(), values.max()), "viridis"
    return Normalize(), "viridis"


@style()
def draw_nested_loop(rows: list[Row], measure: str, factors: list[Dimensions]) -> Figure:
    """Rücker and Schwarzer's (2014) plot: every cell in turn, with the first factor changing slowest."""
    numbers = [_numbered(rows, factor) for factor in factors]

    def index(row: Row) -> tuple[int, ...]:
        return tuple(own[row.at(factor)] for own, factor in zip(numbers, factors, strict=True))

    cells = {levels: position for position, levels in enumerate(sorted(set(map(index, rows))))}
    by_parameter, estimators = grouped(rows, ("parameter",)), list(grouped(rows, ("estimator",)))
    heights = [1.15] * len(by_parameter) + [0.33 * len(factors)]
    figure = new_figure(PAGE_WIDTH, sum(heights) + 0.6)
    *panels, key = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    looks: dict[Levels, dict[str, Any]] = {
        name: {"color": COLOURS[i], "linestyle": DASHES[i]} for i, name in enumerate(estimators)
    }
    for axes, ((parameter,), own) in zip(panels, by_parameter.items(), strict=True):
        for name, members in grouped(own, ("estimator",)).items():
            values = np.full(len(cells), np.nan)
            values[[cells[index(row)] for row in members]] = canvas.measured(members, measure)[0]
            axes.stairs(values, baseline=None, linewidth=0.9, **looks[name])
        axes.locator_params(axis="y", nbins=4)
        axes.set_ylabel(shortened(parameter, 16))
    canvas.scale_values(figure, by_parameter.values(), measure)
    _draw_key(key, np.array(list(cells)), factors, numbers)
    figure.suptitle(MEASURES[measure])
    canvas.legend(figure, [(Line2D([], [], **look), name) for (name,), look in looks.items()])
    return figure


def _draw_key(
    axes: Axes, indices: np.ndarray, factors: list[Dimensions], numbers: list[dict[Levels, int]]
) -> None:
    for depth, (factor, levels) in enumerate(zip(factors, numbers, strict=True)):
        steps = 0.4 * indices[:, depth] / max(1, len(levels) - 1) - depth
        axes.stairs(steps, baseline=None, color=canvas.GREY, linewidth=0.6)
        listed = ("; " if len(factor) > 1 else ", ").join(map(canvas.tick_text, levels))
        axes.text(0, 0.55 - depth, shortened(f"{canvas.name_of(factor)}: {listed}", 105), fontsize=7)
    axes.set(xlim=(0, len(indices)), ylim=(0.9 - len(factors), 0.95), xticks=[])
    axes.set_axis_off()
