"""The figures of single replicates' inference: their intervals, and their p-values."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from simbench.inference.measures import nominal_size
from simbench.plotting import COLOURS, DASHES, plain_log_ticks, style
from simbench.report.figures import canvas
from simbench.report.labels import PLAIN, Labels, typeset
from simbench.report.layout import Dimensions, grouped
from simbench.report.summary import Row
from simbench.study.store.reader import Store

MOST_INTERVALS = 1000
_BAND = "0.88"


@style()
def draw_zip(store: Store, rows: list[Row], heading: str, labels: Labels = PLAIN) -> Figure:
    """The zip plot of Morris, White and Crowther (2019): a panel for each row."""
    names = ("parameter", "estimator") if len(grouped(rows, ("estimator",))) > 1 else ("parameter",)
    figure = canvas.panels([labels.setting(names, row.at(names)) for row in rows], heading)
    level = canvas.percent(store.scenario.level)
    centred = [_draw_intervals(axes, store, row) for axes, row in zip(figure.axes, rows, strict=True)]
    canvas.label_axes(figure, f"{level} interval" + " less the truth" * any(centred), "Centile of the error")
    kinds: Any = (
        (COLOURS[5], "-", "covers"),
        (COLOURS[1], "-", "misses"),
        ("black", "--", f"nominal {level}"),
    )
    canvas.legend(figure, [(Line2D([], [], color=c, linestyle=dash), text) for c, dash, text in kinds])
    return figure


def _draw_intervals(axes: Axes, store: Store, row: Row) -> bool:
    """Whether the truth differs by replicate, and was taken off."""
    fits = store.fits(row.cell, row.estimator, row.parameter, 20 * MOST_INTERVALS)
    low, high = fits.intervals.ends()
    first = np.flatnonzero(low <= high)[:MOST_INTERVALS]
    offset, truth = (0, row.truth) if fits.truths is None else (fits.truths[first], 0.0)
    low, estimate, high = (np.clip(own[first] - offset, -1e99, 1e99) for own in (low, fits.estimate, high))
    estimate = np.where((low < estimate) & (estimate < high), estimate, (low + high) / 2)
    covers = (low <= truth) & (truth <= high)
    with np.errstate(all="ignore"):  # the error, as a share of the interval's reach towards the truth
        share = np.nan_to_num((truth - estimate) / (np.where(truth > estimate, high, low) - estimate))
    centile = 100 * (np.argsort(np.lexsort((np.abs(share), ~covers))) + 0.5) / max(len(first), 1)

    span, distances = 1.0, np.abs(np.r_[low, high] - truth)
    if (distances := distances[(distances > 1e-12 * abs(truth)) & (distances < 1e98)]).size:
        span = min(
            1.05 * distances.max(), 2 * np.quantile(distances, 0.9)
        )  # a few huge ones would hide the rest
        axes.set_xlim(truth - span, truth + span)
    low, high = (np.clip(end, truth - 2 * span, truth + 2 * span) for end in (low, high))
    low, high = low - span / 200, high + span / 200  # or an interval of one point would not show
    for chosen, colour in ((covers, COLOURS[5]), (~covers, COLOURS[1])):
        # One broken line draws far faster than a line for each interval.
        ends = np.column_stack([low[chosen], high[chosen], np.full(chosen.sum(), np.nan)]).ravel()
        thickness = float(np.clip(80 / max(len(first), 1), 0.25, 2))
        axes.plot(ends, np.repeat(centile[chosen], 3), color=colour, lw=thickness, solid_capstyle="butt")
    axes.axvline(truth, color="black", linewidth=0.6)
    axes.axhline(100 * fits.level, color="black", linewidth=0.6, linestyle="--")
    axes.set(ylim=(0, 101), yticks=(0, 50, 100 * fits.level))
    axes.set_title(f"{axes.get_title()}\ncoverage {row.measured('coverage')[0]:.1%}", y=1)
    return fits.truths is not None


@style()
def draw_p_values(store: Store, rows: list[Row], panel: Dimensions, labels: Labels = PLAIN) -> Figure:
    """The share of p-values up to each level. Both axes are logarithmic, since small levels matter most."""
    from scipy.special import betaincinv

    by_panel, size = grouped(rows, panel), nominal_size(store.scenario.level)
    figure = canvas.panels([labels.setting(panel, key) for key in by_panel])
    looks: dict[str, Any] = {
        name: {"color": COLOURS[i], "linestyle": DASHES[i]}
        for i, (name,) in enumerate(grouped(rows, ("estimator",)))
    }
    least = min(size / 5, max(1e-3, 1 / max(row.usable for row in rows)))
    levels = np.geomspace(least, 1, 300)
    for axes, own in zip(figure.axes, by_panel.values(), strict=True):
        counts = []
        for row in own:
            p_values = store.fits(row.cell, row.estimator, row.parameter).p_value
            assert p_values is not None
            p_values = np.sort(p_values[~np.isnan(p_values)])
            counts.append(len(p_values))
            shares = np.searchsorted(p_values, levels, side="right") / max(len(p_values), 1)
            axes.plot(levels, np.maximum(shares, least / 10), linewidth=1, **looks[row.estimator])
        # The k-th smallest of n uniform values has a beta law.
        count = max(*counts, 1)
        k = np.unique(np.geomspace(1, count, 100).round())
        band = (betaincinv(k, count + 1 - k, tail) for tail in (0.025, 0.975))
        axes.fill_betweenx(k / count, *band, color=_BAND, linewidth=0, zorder=0)
        axes.plot([least, 1], [least, 1], color=canvas.GREY, linewidth=0.5, zorder=1)
        axes.axvline(size, color=canvas.GREY, linewidth=0.6, linestyle=":")
        axes.set(xscale="log", yscale="log", xlim=(least, 1), ylim=(least, 1.05))
        plain_log_ticks(axes.xaxis)
        plain_log_ticks(axes.yaxis)
    canvas.label_axes(figure, "Level α", "Share of p-values ≤ α")
    entries = [
        (Line2D([], [], **look), typeset(labels.level("estimator", name))) for name, look in looks.items()
    ]
    nominal = Line2D([], [], color=canvas.GREY, linewidth=0.6, linestyle=":")
    canvas.legend(
        figure, [*entries, (Patch(color=_BAND), "uniform"), (nominal, f"nominal {canvas.percent(size)}")]
    )
    return figure
