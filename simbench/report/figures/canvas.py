"""What the figures share: panels, axes, legends and safe labels."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simbench.arrays import Floats
from simbench.inference.measures import nominal_size
from simbench.plotting import COLUMN_WIDTH, PAGE_WIDTH, new_figure, plain_log_ticks
from simbench.report.figures.margins import SLANT, PanelLayout, text_width
from simbench.report.labels import PLAIN, Labels, joined, typeset
from simbench.report.layout import Dimensions, Levels
from simbench.report.sheet import shortened
from simbench.report.summary import Row

GREY = "0.4"
LARGEST = 1e100  # Matplotlib's transforms overflow well before a float does
_MOST_TICKS = 7


def drawable(values: Sequence[float] | Sequence[Sequence[float]] | Floats) -> Floats:
    array = np.array(values, float)
    return np.where(np.abs(array) < LARGEST, array, np.nan)


def measured(rows: Sequence[Row], measure: str) -> Floats:
    """The values and the MCSEs: (2, rows)."""
    return drawable([row.measured(measure) for row in rows]).reshape(-1, 2).T


def panels(titles: Sequence[str], heading: str = "", columns: int = 3, height: float = 1.7) -> Figure:
    """One set of axes for each title. A single one is a column wide."""
    columns = 2 if len(titles) == 4 and columns == 3 else min(columns, len(titles))
    rows, narrow = math.ceil(len(titles) / columns), len(titles) == 1
    figure = new_figure(COLUMN_WIDTH if narrow else PAGE_WIDTH, height * rows + (1.1 if rows == 1 else 0.7))
    figure.set_layout_engine(PanelLayout(columns))
    grid = figure.add_gridspec(rows, columns)
    for position, title in enumerate(titles):
        axes = figure.add_subplot(grid[divmod(position, columns)])
        # A stated height spares Matplotlib a slow search.
        axes.set_title(_wrapped(shortened(typeset(title), 60), 118 if columns == 3 else 180), y=1)
        axes.locator_params(nbins=5)
    if heading:
        figure.suptitle(_wrapped(shortened(typeset(heading), 160), 200 if narrow else 430))
    return figure


def _wrapped(text: str, points: float) -> str:
    width = max(1, int(len(text) * points / text_width(text, 9))) if text else 1
    return textwrap.fill(text.replace(" = ", "\0=\0"), width).replace("\0", " ")


def label_axes(figure: Figure, x: str, y: str) -> None:
    """Only the outer panels get labels."""
    panels = [axes for axes in figure.axes if axes.get_subplotspec()]
    grid = panels[0].get_gridspec()
    columns = grid.ncols if grid else 1
    for axes in panels[-columns:]:
        axes.set_xlabel(shortened(typeset(x), 34))
    for axes in panels[::columns]:
        axes.set_ylabel(shortened(typeset(y), 30))


def legend(figure: Figure, entries: Sequence[tuple[Artist, str]]) -> None:
    """Labels are passed outright, because Matplotlib drops gathered ones that start with an underscore."""
    if entries:
        labels = [shortened(label, 44) for _, label in entries]
        widths = [text_width(label) + 39 for label in labels]  # with the handle and the gaps
        room = 72 * figure.get_figwidth()
        columns = len(labels) if sum(widths) < room else max(1, int(room / max(widths)))
        rows = math.ceil(len(labels) / columns)
        figure.set_figheight(figure.get_figheight() + 0.17 * (rows - 1))
        handles = [handle for handle, _ in entries]
        place: Any = "outside lower center"
        if isinstance(engine := figure.get_layout_engine(), PanelLayout):
            engine.legend_lines, place = rows, "lower center"
        figure.legend(handles, labels, loc=place, ncols=math.ceil(len(labels) / rows), borderaxespad=0.2)


def boundary_entry() -> tuple[Artist, str]:
    return Line2D([], [], linestyle="", marker="o", color=GREY, mfc="white"), "some fits at a boundary"


def nominal_entry(measure: str, level: float) -> list[tuple[Artist, str]]:
    value = nominal(measure, level)
    return (
        [] if value is None else [(Line2D([], [], color="black", linewidth=0.6), f"nominal {percent(value)}")]
    )


def nominal(measure: str, level: float) -> float | None:
    size = nominal_size(level)
    shares = {
        "coverage": level,
        "be_coverage": level,
        "power": size,
        "miss_below": size / 2,
        "miss_above": size / 2,
    }
    return shares.get(measure)


def ideal(measure: str, level: float) -> float | None:
    """The value that is hoped for. For a rejection rate, that is where the null hypothesis holds."""
    return nominal(measure, level) or IDEALS.get(measure)


def percent(share: float) -> str:
    return f"{100 * share:g}%"


def tick_text(levels: Levels, labels: Labels = PLAIN) -> str:
    texts = (
        f"{v:.4g}".replace("-", "−")
        if isinstance(v, float) and math.isfinite(v)
        else typeset(labels.level("", v))
        for v in levels
    )
    return shortened(", ".join(texts), 18)


def name_of(dimensions: Dimensions, labels: Labels = PLAIN) -> str:
    return joined(", ", labels.names(dimensions))


def mark_levels(
    axes: Axes, positions: Sequence[float], levels: Sequence[Levels], labels: Labels = PLAIN
) -> None:
    step = math.ceil(len(levels) / _MOST_TICKS) or 1
    texts = [tick_text(level, labels) for level in levels[::step]]
    axes.set_xticks(positions[::step], texts)
    if sum(len(text) + 1 for text in texts) > 26:
        for label in axes.get_xticklabels():
            label.set(rotation=SLANT, horizontalalignment="right", rotation_mode="anchor")


def place_levels(axes: Axes, levels: list[Levels], labels: Labels = PLAIN) -> dict[Levels, float]:
    """Finite numbers keep their distances, on a log scale if they span much. Others are spaced evenly."""
    if not all(
        len(level) == 1 and type(level[0]) in (int, float) and abs(level[0]) < LARGEST for level in levels
    ):
        mark_levels(axes, range(len(levels)), levels, labels)
        axes.set_xlim(-0.5, len(levels) - 0.5)
        return {level: position for position, level in enumerate(levels)}
    numbers = sorted(level[0] for level in levels)
    spaced = np.array(numbers, float)
    evenly = len(numbers) > _MOST_TICKS and np.diff(spaced).max() < 2.5 * np.median(np.diff(spaced))
    if numbers[0] > 0 and numbers[-1] >= 10 * numbers[0] and not evenly:
        axes.set_xscale("log")
        plain_log_ticks(axes.xaxis)
        spaced = np.log(spaced)
    if len(numbers) <= _MOST_TICKS and np.all(np.diff(spaced) > np.ptp(spaced) / 9):
        mark_levels(axes, numbers, [(number,) for number in numbers])
    return {level: level[0] for level in levels}


def scale_values(figure: Figure, by_panel: Iterable[list[Row]], measure: str, level: float = 0.95) -> None:
    """A line at the value that is hoped for; else log scales, in all panels if sizes differ much in one."""
    finite = [values[np.isfinite(values)] for values in (measured(rows, measure)[0] for rows in by_panel)]
    positive = [len(values) > 0 and values.min() > 0 for values in finite]
    wide = any(ok and values.max() > 8 * values.min() for ok, values in zip(positive, finite, strict=True))
    for axes, ok in zip(figure.axes, positive, strict=False):
        if (hoped := ideal(measure, level)) is not None:
            axes.axhline(hoped, color="black", linewidth=0.6, zorder=1)
            axes.autoscale(axis="y")  # which leaves a margin beyond that line too
        elif wide and ok:
            axes.set_yscale("log")
            plain_log_ticks(axes.yaxis)


IDEALS = dict.fromkeys(("bias", "median_bias", "rel_bias", "model_se_rel_error"), 0.0)
IDEALS |= {"coverage": 0.95, "be_coverage": 0.95, "rel_efficiency": 1.0, "rel_precision": 1.0}
