"""A measure against a swept key, or against a swept option of the estimators."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from simbench.arrays import Floats
from simbench.inference.measures import Z_95
from simbench.plotting import COLOURS, DASHES, MARKERS, style
from simbench.report.figures import canvas
from simbench.report.labels import PLAIN, Labels, typeset
from simbench.report.layout import Dimensions, Levels, grouped
from simbench.report.summary import Row

_BOUND_POWERS = {"mse": 1.0, "rmse": 0.5, "emp_se": 0.5, "model_se": 0.5}
_MOST_MARKED, _MOST_DODGED = 30, 12  # levels; beyond them bands take the place of bars
_DODGE, _PANEL = 2.4, 125  # points between the bars of two lines, and across a panel

Look = dict[str, Any]


@style()
def draw_curves(
    rows: list[Row],
    measure: str,
    x: Dimensions,
    series: Dimensions,
    heading: str = "",
    *,
    panel: Dimensions = ("parameter",),
    labels: Labels = PLAIN,
    level: float = 0.95,
) -> Figure:
    """A line with 95% Monte Carlo intervals for each level of `series`, in a panel for each of `panel`.

    Along an option, an estimator that does not have it is a level line.
    """
    by_panel = grouped(rows, panel)
    levels = list(grouped((row for row in rows if not _lacks(row, x)), x))
    figure = canvas.panels([labels.setting(panel, key) for key in by_panel], heading)
    looks = _looks(list(grouped(rows, series)), series)
    dodged = list(grouped((row for row in rows if not _lacks(row, x)), series))
    marked = len(levels) <= (_MOST_DODGED if len(dodged) > 1 else _MOST_MARKED)
    for key, look in looks.items():
        look |= {"linestyle": "none"} if x == ("estimator",) else {}
        look |= {} if marked and key in dodged else {"marker": ""}
    step = min(_DODGE, min(4 * _DODGE, 0.55 * _PANEL / len(levels)) / len(dodged)) * marked
    bounded = False
    for axes, own in zip(figure.axes, by_panel.values(), strict=True):
        positions, bounds = canvas.place_levels(axes, levels, labels), []
        axes.set_xmargin(0.05 + step * len(dodged) / 2 / _PANEL)
        for key, members in grouped(own, series).items():
            if key not in dodged:
                _draw_level_line(axes, members[0], measure, looks[key])
                continue
            members.sort(key=lambda row: positions[row.at(x)])
            at = np.array([positions[row.at(x)] for row in members], float)
            shift = step * (dodged.index(key) - (len(dodged) - 1) / 2)
            _draw_line(axes, at, members, measure, looks[key], shift)
            bound = canvas.drawable([row.crlb for row in members])
            if measure in _BOUND_POWERS and np.any(bound > 0):
                bounds.append((at, np.where(bound > 0, bound, np.nan) ** _BOUND_POWERS[measure], looks[key]))
        for at, bound, look in bounds:
            colour = canvas.GREY if series == ("estimator",) else look["color"]
            axes.plot(at, bound, ":_" if marked else ":", color=colour, linewidth=0.9)
        bounded |= bool(bounds)
    canvas.scale_values(figure, by_panel.values(), measure, level)
    canvas.label_axes(figure, canvas.name_of(x, labels), labels.measure(measure))

    entries: list[tuple[Artist, str]] = [
        (Line2D([], [], **look), typeset(labels.setting(series, key)))
        for key, look in looks.items()
        if series
    ]
    if bounded:
        entries.append((Line2D([], [], linestyle=":", color=canvas.GREY), "Cramér-Rao bound"))
    if any(row.n_boundary for row in rows) and marked:
        entries.append(canvas.boundary_entry())
    canvas.legend(figure, entries + canvas.nominal_entry(measure, level))
    return figure


def _lacks(row: Row, x: Dimensions) -> bool:
    return x[0] in row.swept and row.swept[x[0]] is None


def _looks(keys: list[Levels], series: Dimensions) -> dict[Levels, Look]:
    """If settings and estimators both vary, colours tell the settings and dashes the estimators."""
    crossed = len(series) > 1 and series[-1] == "estimator"
    coloured = list(dict.fromkeys(key[:-1] if crossed else key for key in keys))
    dashed = list(dict.fromkeys(key[-1:] if crossed else key for key in keys))
    return {
        key: {"color": COLOURS[colour], "marker": MARKERS[dash], "linestyle": DASHES[dash % 3]}
        for key in keys
        for colour, dash in [
            (coloured.index(key[:-1] if crossed else key), dashed.index(key[-1:] if crossed else key))
        ]
    }


def _draw_line(axes: Axes, at: Floats, rows: list[Row], measure: str, look: Look, shift: float) -> None:
    """Points and bars move by `shift` points. The line stays, since a sloping one would seem to rise."""
    value, mcse = canvas.measured(rows, measure)
    low, high = value - Z_95 * mcse, value + Z_95 * mcse
    axes.plot(at, value, color=look["color"], linestyle=look["linestyle"])
    if not look["marker"]:
        axes.fill_between(at, low, high, color=look["color"], alpha=0.2, linewidth=0)
        return
    moved = axes.transData + ScaledTranslation(shift / 72, 0, axes.figure.dpi_scale_trans)
    own: Look = {"color": look["color"], "transform": moved, "marker": look["marker"], "zorder": 3}
    bars = np.repeat(at, 4), np.column_stack([low, value, high, np.full(len(at), np.nan)]).ravel()
    axes.add_line(Line2D(*bars, linewidth=0.7, markevery=(1, 4), **own))
    if (flagged := np.array([row.n_boundary > 0 for row in rows])).any():
        axes.add_line(Line2D(at[flagged], value[flagged], linestyle="", markerfacecolor="white", **own))
    axes.update_datalim(np.column_stack([np.tile(at, 2), np.r_[low, high]]))


def _draw_level_line(axes: Axes, row: Row, measure: str, look: Look) -> None:
    (value,), (mcse,) = canvas.measured([row], measure)
    if np.isfinite(value):
        axes.axhline(value, **look)
    if np.isfinite(value + mcse):
        axes.axhspan(value - Z_95 * mcse, value + Z_95 * mcse, color=look["color"], alpha=0.12, linewidth=0)
