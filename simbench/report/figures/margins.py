"""Lays out a grid of panels from the lengths of its texts.

Matplotlib's constrained layout measures every text twice, which takes as long as drawing the figure.
"""

import math
import unicodedata

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.layout_engine import LayoutEngine
from matplotlib.text import Text

from simbench.arrays import Floats

# In points.
_EDGE, _TICK, _GAP, _LINE, _LEGEND_LINE = 4.0, 7.0, 7.0, 11.5, 12.5
_LEAST_HEIGHT = 80  # of a panel; the figure grows to give it that
_EMS = dict.fromkeys(" .,:;'|()-fijlrt", 0.37) | dict.fromkeys("−=+%mwMW…∞", 0.92)
SLANT = 35  # degrees, of tick labels that would not fit side by side


def text_width(text: str, size: float = 8) -> float:
    """In points, and rather too much than too little."""
    return size * sum(
        _EMS.get(c, 1 if unicodedata.east_asian_width(c) == "W" else 0.72 if c.isupper() else 0.64)
        for c in text
    )


def _tick_widths(axis: Axis) -> list[float]:
    low, high = sorted(axis.get_view_interval())
    places, slack = axis.get_majorticklocs(), 1e-9 * (high - low)
    labels = zip(places, axis.get_major_formatter().format_ticks(list(places)), strict=True)
    return [text_width(label) for place, label in labels if low - slack <= place <= high + slack] or [0]


def _height(text: Text) -> float:
    return _LINE * len(text.get_text().splitlines())


class _Margins:
    """What one panel needs on each side. Its colour bar takes a share of `room`, the width that it has."""

    def __init__(self, axes: Axes, room: float) -> None:
        across, slanted = _tick_widths(axes.xaxis), axes.xaxis.majorTicks[0].label1.get_rotation() != 0
        self.y_ticks = _TICK + max(_tick_widths(axes.yaxis)) * axes.yaxis.majorTicks[0].label1.get_visible()
        self.x_ticks = _TICK + 9 + slanted * max(across) * math.sin(math.radians(SLANT))
        self.left = max(self.y_ticks + _height(axes.yaxis.label) + 3, slanted * 0.7 * across[0])
        self.bottom = self.x_ticks + max(_height(axes.xaxis.label), _LINE * _has_factor(axes.xaxis)) + 2
        self.top = max(_height(axes.title), _LINE * _has_factor(axes.yaxis)) + 5
        bars = [
            0.08 * room + _TICK + 7 / 8 * max(_tick_widths(bar.yaxis))
            for bar in axes.child_axes
            if isinstance(bar, Axes)
        ]
        self.right = max(bars, default=min(across[-1] / 2, 8))


def _has_factor(axis: Axis) -> bool:
    """Such as 1e-9, at the axis's end."""
    return bool(axis.get_major_formatter().get_offset())


class PanelLayout(LayoutEngine):
    _adjust_compatible, _colorbar_gridspec = False, False

    def __init__(self, columns: int) -> None:
        super().__init__()
        self.columns, self.legend_lines = columns, 0

    def execute(self, fig: Figure) -> None:
        columns, (width, height) = self.columns, 72 * fig.get_size_inches()
        margins = [_Margins(axes, width / columns) for axes in fig.axes]
        down = [margins[start : start + columns] for start in range(0, len(margins), columns)]
        across = [margins[column::columns] for column in range(columns)]
        heading = 13.0 * len(fig.get_suptitle().splitlines())
        legend = self.legend_lines and _LEGEND_LINE * self.legend_lines + 6
        sides = np.array([(max(m.left for m in own), max(m.right for m in own)) for own in across])
        ends = np.array([(max(m.top for m in own), max(m.bottom for m in own)) for own in down])
        height = max(height, heading + legend + _taken(ends) + _LEAST_HEIGHT * len(ends))
        fig.set_figheight(height / 72)
        lefts, panel_width = _starts(sides, 0, width)
        tops, panel_height = _starts(ends, heading, height - legend)
        for position, axes in enumerate(fig.axes):
            row, column = divmod(position, columns)
            bottom = height - tops[row] - panel_height
            axes.set_position(
                (lefts[column] / width, bottom / height, panel_width / width, panel_height / height)
            )
            axes.xaxis.set_label_coords(0.5, -(margins[position].x_ticks + 2) / panel_height)
            axes.yaxis.set_label_coords(-(max(m.y_ticks for m in across[column]) + 3) / panel_width, 0.5)
            for bar in axes.child_axes:
                if isinstance(
                    bar, Axes
                ):  # these have no labels, but Matplotlib would search for their places
                    bar.xaxis.set_visible(False)
                    bar.yaxis.set_label_coords(0, 0)
        for text in fig.texts:
            text.set_y(1 - _EDGE / height)


def _taken(margins: Floats) -> float:
    return margins.sum() + 2 * _EDGE + _GAP * (len(margins) - 1)


def _starts(margins: Floats, start: float, stop: float) -> tuple[list[float], float]:
    """Where each panel starts, given its margins before and after, and the size that is left for each."""
    size = max((stop - start - _taken(margins)) / len(margins), 20)
    steps = margins.sum(axis=1) + size + _GAP
    return (start + _EDGE + np.cumsum(steps) - steps + margins[:, 0]).tolist(), size
