"""The kinds of figure that several papers have."""

from collections.abc import Callable, Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simbench.arrays import Floats
from simbench.fitting.result import Fit
from simbench.plotting import COLOURS, COLUMN_WIDTH, DASHES, PAGE_WIDTH, new_figure


def draw_lines(axes: Axes, x: Floats, lines: Mapping[str, Floats], x_label: str, y_label: str) -> None:
    for (label, y), colour, dashes in zip(lines.items(), COLOURS, DASHES, strict=False):
        axes.plot(x, y, color=colour, linestyle=dashes, label=label)
    axes.set(xlabel=x_label, ylabel=y_label, xlim=(x[0], x[-1]))
    axes.legend(fontsize=7)


def line_figure(x: Floats, lines: Mapping[str, Floats], x_label: str, y_label: str) -> Figure:
    figure = new_figure(COLUMN_WIDTH, 2.6)
    draw_lines(figure.subplots(), x, lines, x_label, y_label)
    return figure


def fit_figure(
    fits: Sequence[Fit], *panels: Callable[[Axes, Sequence[Fit]], None], names: Sequence[str] = ()
) -> Figure:
    """With `names`, which are the paper's for the fits, each panel has a legend."""
    figure = new_figure(COLUMN_WIDTH if len(panels) == 1 else PAGE_WIDTH, 2.6)
    for axes, draw in zip(figure.subplots(1, len(panels), squeeze=False).flat, panels, strict=True):
        draw(axes, fits)
        axes.locator_params(nbins=6)
        if names:
            axes.legend(axes.get_legend_handles_labels()[0], names, fontsize=7)
    return figure
