"""The figures of a whole sweep: a heat map for two factors, and a nested-loop plot for more."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from simbench.arrays import Floats
from simbench.inference.measures import SHARES
from simbench.plotting import COLOURS, DASHES, PAGE_WIDTH, new_figure, plain_log_ticks, style
from simbench.report.figures import canvas
from simbench.report.labels import PLAIN, Labels, typeset
from simbench.report.layout import Dimensions, Levels, grouped
from simbench.report.sheet import shortened
from simbench.report.summary import Row

_MOST_Y_TICKS, _MOST_RULED, _MOST_PATCHES = 8, 15, 2000


@style()
def draw_heat_map(
    rows: list[Row],
    measure: str,
    x: Dimensions,
    y: Dimensions,
    heading: str,
    *,
    panel: Dimensions = ("parameter",),
    labels: Labels = PLAIN,
    level: float = 0.95,
) -> Figure:
    """Each parameter has a colour scale of its own, and all of them are linear or all logarithmic."""
    by_panel, across, down = grouped(rows, panel), _numbered(rows, x), _numbered(rows, y)
    figure = canvas.panels([labels.setting(panel, key) for key in by_panel], heading, height=1.6)
    canvas.label_axes(figure, canvas.name_of(x, labels), canvas.name_of(y, labels))
    hoped = canvas.ideal(measure, level) if _diverges(measure) else None
    scales = _colour_scales(rows, measure, hoped)
    for axes, own in zip(list(figure.axes), by_panel.values(), strict=True):
        places = np.array([(down[row.at(y)], across[row.at(x)]) for row in own])
        grid = np.full((len(down), len(across)), np.nan)
        grid[*places.T] = _signal(own, measure, hoped)
        norm, colours = scales[own[0].parameter], "viridis" if hoped is None else "RdBu_r"
        edges = (np.arange(len(levels) + 1) - 0.5 for levels in (across, down))
        mesh = axes.pcolormesh(*edges, grid, norm=norm, cmap=colours, rasterized=grid.size > _MOST_PATCHES)
        if max(grid.shape) <= _MOST_RULED:
            mesh.set(edgecolor="0.8", linewidth=0.3)
        if (bounded := places[[row.n_boundary > 0 for row in own]]).size:
            size = min(3.5, 60 / max(grid.shape))
            axes.plot(*bounded.T[::-1], "o", color=canvas.GREY, mfc="white", ms=size, mew=size / 5)
        axes.set_facecolor("0.75")
        axes.spines[:].set_visible(True)
        bar = figure.colorbar(mesh, cax=axes.inset_axes((1.04, 0, 0.06, 1)))
        if isinstance(norm, LogNorm):
            plain_log_ticks(bar.ax.yaxis)
        else:
            bar.locator = MaxNLocator(4, steps=[1, 2, 5, 10])
        if measure in SHARES:
            bar.ax.set_ylim(*np.clip(bar.ax.get_ylim(), 0, 1))
        bar.ax.tick_params(labelsize=7, length=2)
        canvas.mark_levels(axes, range(len(across)), list(across), labels)
        step = math.ceil(len(down) / _MOST_Y_TICKS)
        axes.set_yticks(
            range(0, len(down), step), [canvas.tick_text(key, labels) for key in list(down)[::step]]
        )
        if not axes.get_ylabel():
            axes.tick_params(labelleft=False)
    if any(row.n_boundary for row in rows):
        canvas.legend(figure, [canvas.boundary_entry()])
    return figure


def heat_map_key(rows: list[Row], measure: str) -> str:
    """What a caption must say of the colours."""
    noise = "A cell is white unless it is off target by more than Monte Carlo error (95% for a panel)."
    gaps = not all(math.isfinite(row.measured(measure)[0]) for row in rows)
    return " ".join([noise] * _diverges(measure) + ["Grey cells have no value."] * gaps)


def _diverges(measure: str) -> bool:
    return measure != "power" and canvas.ideal(measure, 0.95) is not None


def _numbered(rows: list[Row], factor: Dimensions) -> dict[Levels, int]:
    return {levels: position for position, levels in enumerate(grouped(rows, factor))}


def _signal(rows: list[Row], measure: str, hoped: float | None) -> Floats:
    """The values, with `hoped` for those that could be noise. Bonferroni's limit allows for their number."""
    values, mcse = canvas.measured(rows, measure)
    if hoped is None:
        return values
    if measure in SHARES:  # its own error is zero when all of a few replicates cover
        mcse = np.sqrt(hoped * (1 - hoped) / np.array([max(row.usable, 1) for row in rows]))
    limit = NormalDist().inv_cdf(1 - 0.025 / len(rows)) * mcse
    return np.where(np.isnan(values) | (np.abs(values - hoped) > limit), values, hoped)


def _colour_scales(rows: list[Row], measure: str, hoped: float | None) -> dict[str, Normalize]:
    """By parameter. Around a target the scale spans several errors, so that a slight effect stays pale."""
    ranges = {}
    for (parameter,), own in grouped(rows, ("parameter",)).items():
        values, mcse = (each[np.isfinite(each)] for each in canvas.measured(own, measure))
        if hoped is not None:
            reach = max(np.abs(values - hoped).max(initial=0), 6 * np.median(mcse) if len(mcse) else 0) or 1
            values = np.array([hoped - reach, hoped + reach])
        ranges[parameter] = (values.min(), values.max()) if len(values) else (1, 2)
    positive = hoped is None and measure not in SHARES and all(low > 0 for low, _ in ranges.values())
    scale = LogNorm if positive and any(high > 8 * low for low, high in ranges.values()) else Normalize
    return {parameter: scale(*ends) for parameter, ends in ranges.items()}


@style()
def draw_nested_loop(
    rows: list[Row], measure: str, factors: list[Dimensions], labels: Labels = PLAIN, level: float = 0.95
) -> Figure:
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
        axes.set_ylabel(shortened(typeset(labels.name(parameter)), 16))
    canvas.scale_values(figure, by_parameter.values(), measure, level)
    _draw_key(key, np.array(list(cells)), factors, numbers, labels)
    figure.suptitle(typeset(labels.measure(measure)))
    entries = [
        (Line2D([], [], **look), typeset(labels.level("estimator", *name))) for name, look in looks.items()
    ]
    canvas.legend(figure, [*entries, *canvas.nominal_entry(measure, level)])
    return figure


def _draw_key(
    axes: Axes,
    indices: np.ndarray,
    factors: list[Dimensions],
    numbers: list[dict[Levels, int]],
    labels: Labels,
) -> None:
    for depth, (factor, levels) in enumerate(zip(factors, numbers, strict=True)):
        steps = 0.4 * indices[:, depth] / max(1, len(levels) - 1) - depth
        axes.stairs(steps, baseline=None, color=canvas.GREY, linewidth=0.6)
        listed = ("; " if len(factor) > 1 else ", ").join(canvas.tick_text(key, labels) for key in levels)
        axes.text(
            0,
            0.55 - depth,
            shortened(f"{typeset(canvas.name_of(factor, labels))}: {listed}", 105),
            fontsize=7,
        )
    axes.set(xlim=(0, len(indices)), ylim=(0.9 - len(factors), 0.95), xticks=[])
    axes.set_axis_off()
