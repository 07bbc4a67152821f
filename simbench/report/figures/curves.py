"""A measure against a swept key."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simbench.inference.measures import MEASURES, Z_95
from simbench.plotting import COLOURS, DASHES, MARKERS, style
from simbench.report.figures import canvas
from simbench.report.layout import Dimensions, grouped, setting_text
from simbench.report.summary import Row

_BOUND_POWERS = {"mse": 1.0, "rmse": 0.5, "emp_se": 0.5, "model_se": 0.5}
_MOST_MARKED = 30


@style()
def draw_curves(
    rows: list[Row], measure: str, x: Dimensions, series: Dimensions, heading: str = ""
) -> Figure:
    """A panel for each parameter, and a line with 95% Monte Carlo intervals for each level of `series`."""
    by_parameter, levels = grouped(rows, ("parameter",)), list(grouped(rows, x))
    figure = canvas.panels([name for (name,) in by_parameter], heading)
    looks: dict[tuple, dict[str, Any]] = {
        key: {"color": COLOURS[i], "marker": MARKERS[i] if len(levels) <= _MOST_MARKED else ""}
        | {"linestyle": DASHES[i % 3] if x != ("estimator",) else "none"}  # dots are for the bound
        for i, key in enumerate(grouped(rows, series))
    }
    bounded = False
    for axes, own in zip(figure.axes, by_parameter.values(), strict=True):
        positions = canvas.place_levels(axes, levels)
        for key, members in grouped(own, series).items():
            members.sort(key=lambda row: positions[row.at(x)])
            at, look = np.array([positions[row.at(x)] for row in members]), looks[key]
            value, mcse = canvas.measured(members, measure)
            axes.plot(at, value, **look)
            interval = value - Z_95 * mcse, value + Z_95 * mcse
            if look["marker"]:
                axes.vlines(at, *interval, color=look["color"], linewidth=0.7)
            else:  # so many bars would hide the line
                axes.fill_between(at, *interval, color=look["color"], alpha=0.2, linewidth=0)
            if (flagged := np.array([row.n_boundary > 0 for row in members])).any() and look["marker"]:
                axes.plot(at[flagged], value[flagged], look["marker"], color=look["color"], mfc="white")
            bound = canvas.drawable([row.crlb for row in members])
            if measure in _BOUND_POWERS and np.any(bound > 0):
                bound, bounded = np.where(bound > 0, bound, np.nan) ** _BOUND_POWERS[measure], True
                axes.plot(at, bound, ":_" if look["marker"] else ":", color=look["color"], linewidth=0.9)
    canvas.scale_values(figure, by_parameter.values(), measure)
    canvas.label_axes(figure, canvas.name_of(x), MEASURES[measure])

    entries: list[tuple[Artist, str]] = [
        (Line2D([], [], **look), setting_text(series, key)) for key, look in looks.items() if series
    ]
    if bounded:
        entries.append((Line2D([], [], linestyle=":", color=canvas.GREY), "Cramér-Rao bound"))
    if any(row.n_boundary for row in rows) and len(levels) <= _MOST_MARKED:
        hollow = Line2D([], [], linestyle="", marker="o", color=canvas.GREY, markerfacecolor="white")
        entries.append((hollow, "some fits at a bound"))
    canvas.legend(figure, entries)
    return figure
