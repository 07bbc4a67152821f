"""The figures of single replicates: the distributions of the estimates, and their intervals."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simbench.arrays import Floats
from simbench.inference.measures import Z_95
from simbench.plotting import COLOURS, MARKERS, plain_log_ticks, style
from simbench.report.figures import canvas
from simbench.report.layout import Dimensions, grouped
from simbench.report.summary import Row
from simbench.study.store.reader import Store

MOST_INTERVALS = 1000
_QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)


def _quantiles(store: Store, row: Row) -> Floats:
    estimates = store.fits(row.cell, row.estimator, row.parameter).estimate
    estimates = estimates[np.isfinite(estimates)]
    if not len(estimates):
        return np.full(len(_QUANTILES), np.nan)
    return np.quantile(estimates, _QUANTILES, method="nearest", overwrite_input=True)


@style()
def draw_distributions(store: Store, rows: list[Row], x: Dimensions, heading: str) -> Figure:
    """Box plots along `x`, with the estimators side by side."""
    by_parameter, levels = grouped(rows, ("parameter",)), list(grouped(rows, x))
    estimators = [name for (name,) in grouped(rows, ("estimator",))]
    figure, width = canvas.panels([name for (name,) in by_parameter], heading), 0.8 / len(estimators)
    for axes, own in zip(figure.axes, by_parameter.values(), strict=True):
        for (name,), members in grouped(own, ("estimator",)).items():
            index = estimators.index(name)
            at = np.array([levels.index(row.at(x)) for row in members]) - 0.4 + (index + 0.5) * width
            lowest, low, median, high, highest = canvas.drawable(
                np.array([_quantiles(store, r) for r in members])
            ).T
            axes.vlines(at, lowest, highest, color=COLOURS[index], linewidth=0.8)
            axes.vlines(at, low, high, color=COLOURS[index], linewidth=min(7, 80 * width / len(levels)))
            axes.plot(at, median, MARKERS[index], color="white", markeredgecolor="black", markeredgewidth=0.5)
            truth = canvas.drawable([row.truth for row in members])
            axes.hlines(truth, at - width / 2, at + width / 2, color="black", linewidth=0.7, zorder=1)
        lowest, highest = axes.dataLim.intervaly
        if lowest > 0 and highest > 50 * lowest:
            axes.set_yscale("log")
            plain_log_ticks(axes.yaxis)
        canvas.mark_levels(axes, range(len(levels)), levels)
        axes.set_xlim(-0.6, len(levels) - 0.4)
    canvas.label_axes(figure, canvas.name_of(x), "Estimate")
    entries = [
        (Line2D([], [], color=colour, linewidth=4, marker=marker, mfc="white", mec="black", mew=0.5), name)
        for name, colour, marker in zip(estimators, COLOURS, MARKERS, strict=False)
    ]
    truth_entry = [(Line2D([], [], color="black", linewidth=0.7), "true value")]
    canvas.legend(figure, entries + truth_entry * any(row.has_truth for row in rows))
    return figure


@style()
def draw_zip(store: Store, rows: list[Row], heading: str) -> Figure:
    """The zip plot of Morris, White and Crowther (2019): a panel for each row."""
    several = len(grouped(rows, ("estimator",))) > 1
    figure = canvas.panels([row.parameter + f", {row.estimator}" * several for row in rows], heading)
    for axes, row in zip(figure.axes, rows, strict=True):
        _draw_intervals(axes, store, row)
    canvas.label_axes(figure, "95% interval", "Centile of |error| / SE")
    kinds: Any = ((COLOURS[5], "-", "covers"), (COLOURS[1], "-", "misses"), ("black", "--", "nominal 95%"))
    canvas.legend(figure, [(Line2D([], [], color=c, linestyle=dash), text) for c, dash, text in kinds])
    return figure


def _draw_intervals(axes: Axes, store: Store, row: Row) -> None:
    fits = store.fits(row.cell, row.estimator, row.parameter)
    first = np.flatnonzero(~np.isnan(fits.se))[:MOST_INTERVALS]
    estimate, reach = canvas.drawable(fits.estimate[first]), Z_95 * canvas.drawable(fits.se[first])
    with np.errstate(all="ignore"):
        order = np.argsort(np.nan_to_num(np.abs(estimate - row.truth) / reach))
    low, high = (estimate - reach)[order], (estimate + reach)[order]
    centile, covers = (
        100 * (np.arange(len(order)) + 0.5) / len(order),
        (low <= row.truth) & (row.truth <= high),
    )
    for chosen, colour in ((covers, COLOURS[5]), (~covers, COLOURS[1])):
        # One broken line draws far faster than a line for each interval.
        ends = np.column_stack([low[chosen], high[chosen], np.full(chosen.sum(), np.nan)]).ravel()
        thickness = float(np.clip(80 / len(order), 0.25, 2))
        axes.plot(ends, np.repeat(centile[chosen], 3), color=colour, lw=thickness, solid_capstyle="butt")
    axes.axvline(row.truth, color="black", linewidth=0.6)
    axes.axhline(95, color="black", linewidth=0.6, linestyle="--")
    distances = np.abs(np.r_[low, high] - row.truth)
    if (
        distances := distances[distances > 1e-12 * abs(row.truth)]
    ).size:  # a few huge ones would hide the rest
        span = min(1.05 * distances.max(), 2 * np.quantile(distances, 0.9))
        axes.set_xlim(row.truth - span, row.truth + span)
    axes.set(ylim=(0, 101), yticks=(0, 50, 95))
    axes.set_title(f"{axes.get_title()}\ncoverage {row.measured('coverage')[0]:.1%}", y=1)
