"""The figures of single replicates: the estimates' distributions, and one estimator against another."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simbench.arrays import Floats
from simbench.kernels import status
from simbench.plotting import COLOURS, MARKERS, plain_log_ticks, style
from simbench.report.figures import canvas
from simbench.report.figures.intervals import MOST_INTERVALS as MOST_INTERVALS  # released from here
from simbench.report.figures.intervals import draw_zip as draw_zip
from simbench.report.labels import PLAIN, Labels, typeset
from simbench.report.layout import Dimensions, grouped
from simbench.report.summary import Row
from simbench.study.store.reader import Fits, Store

MOST_POINTS = 1000
_QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)


def _quantiles(store: Store, row: Row) -> Floats:
    estimates = store.fits(row.cell, row.estimator, row.parameter).estimate
    estimates = estimates[np.isfinite(estimates)]
    if not len(estimates):
        return np.full(len(_QUANTILES), np.nan)
    return np.quantile(estimates, _QUANTILES, method="nearest", overwrite_input=True)


@style()
def draw_distributions(
    store: Store, rows: list[Row], x: Dimensions, heading: str, labels: Labels = PLAIN
) -> Figure:
    """Box plots along `x`, with the estimators side by side."""
    by_parameter, levels = grouped(rows, ("parameter",)), list(grouped(rows, x))
    estimators = [name for (name,) in grouped(rows, ("estimator",))]
    figure, width = (
        canvas.panels([labels.name(name) for (name,) in by_parameter], heading),
        0.8 / len(estimators),
    )
    thickness = min(7, (80 if len(by_parameter) % 3 == 0 else 130) * width / len(levels))
    for axes, own in zip(figure.axes, by_parameter.values(), strict=True):
        for (name,), members in grouped(own, ("estimator",)).items():
            index = estimators.index(name)
            at = np.array([levels.index(row.at(x)) for row in members]) - 0.4 + (index + 0.5) * width
            lowest, low, median, high, highest = canvas.drawable(
                np.array([_quantiles(store, r) for r in members])
            ).T
            axes.vlines(at, lowest, highest, color=COLOURS[index], linewidth=0.8)
            axes.vlines(at, low, high, color=COLOURS[index], linewidth=thickness)
            axes.plot(
                at,
                median,
                MARKERS[index],
                color="white",
                markeredgecolor="black",
                markeredgewidth=0.5,
                ms=min(3.5, 1 + thickness / 2),
            )
            truth = canvas.drawable([row.truth for row in members])
            axes.hlines(truth, at - width / 2, at + width / 2, color="black", linewidth=0.7, zorder=1)
        lowest, highest = axes.dataLim.intervaly
        if lowest > 0 and highest > 50 * lowest:
            axes.set_yscale("log")
            plain_log_ticks(axes.yaxis)
        canvas.mark_levels(axes, range(len(levels)), levels, labels)
        axes.set_xlim(-0.6, len(levels) - 0.4)
    canvas.label_axes(figure, canvas.name_of(x, labels), "Estimate")
    entries = [
        (
            Line2D([], [], color=colour, linewidth=4, marker=marker, mfc="white", mec="black", mew=0.5),
            typeset(labels.level("estimator", name)),
        )
        for name, colour, marker in zip(estimators, COLOURS, MARKERS, strict=False)
    ]
    truth_entry = [(Line2D([], [], color="black", linewidth=0.7), "true value")]
    canvas.legend(figure, entries + truth_entry * any(row.has_truth for row in rows))
    return figure


def _quantities(fits: Fits) -> dict[str, Floats]:
    p_values = np.full(len(fits.estimate), np.nan) if fits.p_value is None else fits.p_value
    return {"estimate": fits.estimate, "p-value": p_values, "interval length": fits.intervals.lengths()}


def _paired(store: Store, pair: tuple[Row, Row], quantity: str) -> tuple[Floats, np.ndarray]:
    """The values of the first replicates in which both have one, and where either fit is at a boundary."""
    fits = [store.fits(row.cell, row.estimator, row.parameter, 20 * MOST_POINTS) for row in pair]
    count = min(len(own.estimate) for own in fits)
    values = canvas.drawable(np.array([_quantities(own)[quantity][:count] for own in fits]))
    both = np.flatnonzero(np.isfinite(values).all(axis=0))[:MOST_POINTS]
    return values[:, both], np.any([own.status[both] == status.BOUNDARY for own in fits], axis=0)


def telling_quantity(store: Store, pairs: list[tuple[Row, Row]]) -> str | None:
    """The first in which the estimators differ: two tests, or two intervals, often share their estimate."""
    for quantity in ("estimate", "p-value", "interval length"):
        both = (_paired(store, pair, quantity)[0] for pair in pairs)
        if any(not np.allclose(first, second, rtol=1e-9, atol=0) for first, second in both):
            return quantity
    return None


@style()
def draw_pair(
    store: Store, pairs: list[tuple[Row, Row]], quantity: str, heading: str, labels: Labels = PLAIN
) -> Figure:
    """A point for each replicate, and a panel for each parameter."""
    figure = canvas.panels([labels.name(first.parameter) for first, _ in pairs], heading, height=2)
    entries: dict[str, Artist] = {}
    for axes, pair in zip(figure.axes, pairs, strict=True):
        values, bounded = _paired(store, pair, quantity)
        axes.plot(*values[:, ~bounded], "o", markersize=1.8, markeredgewidth=0, alpha=0.5)
        if bounded.any():
            (entries["at a boundary"],) = axes.plot(*values[:, bounded], "o", ms=2.2, mfc="none", mew=0.5)
        if quantity == "estimate" and abs(pair[0].truth) < canvas.LARGEST:
            (entries["true value"],) = axes.plot(*[[pair[0].truth]] * 2, "k+", markersize=9)
        if not values.size:
            continue
        ends = [values.min(), values.max()]
        axes.plot(ends, ends, color=canvas.GREY, linewidth=0.5, zorder=1)
        if ends[0] > 0 and ends[1] > 50 * ends[0] and quantity != "p-value":
            axes.set(xscale="log", yscale="log")
            plain_log_ticks(axes.xaxis)
            plain_log_ticks(axes.yaxis)
    x, y = (f"{typeset(labels.level('estimator', row.estimator))}: {quantity}" for row in pairs[0])
    canvas.label_axes(figure, x, y)
    canvas.legend(figure, [(handle, text) for text, handle in entries.items()])
    return figure
