"""The Martin Marietta regression, which two of the papers fit."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simbench.arrays import Floats
from simbench.data import DATASETS, read_table
from simbench.fitting.api import fit
from simbench.fitting.result import Fit
from simbench.papers.drawing import draw_lines
from simbench.plotting import COLUMN_WIDTH, new_figure

DATASET = "martin_marietta"
NUMBERING = (
    "The paper's simulation numbers the coefficients from 1: its β₁ and γ₁ are the intercepts, our β₀ and γ₀."
)


def returns() -> tuple[Floats, Floats]:
    """The index's and the company's."""
    columns = read_table(DATASETS[DATASET].path).frame(["crsp", "marietta"]).columns
    return columns["crsp"], columns["marietta"]


def regress(model: str, x: Floats, y: Floats, **options: Any) -> Fit:
    """The mean and the scale both depend on the index."""
    design = np.column_stack([np.ones_like(x), x])
    return fit(model, y, X=design, Z=design, **options)


def mean_at(result: Fit, x: Floats) -> Floats:
    return result.params["beta0"] + result.params["beta1"] * x


def loglik_at(result: Fit, values: Mapping[str, float]) -> float:
    other = replace(result, params={name: values[name] for name in result.params})
    return float(other.distribution().logpdf(result.data.y).sum())


def draw_scatter(axes: Axes, x: Floats, y: Floats, fits: Mapping[str, Fit]) -> None:
    ends = np.array([x.min(), x.max()]) + np.array([-0.03, 0.03]) * np.ptp(x)
    lines = {name: mean_at(result, ends) for name, result in fits.items()}
    draw_lines(axes, ends, lines, "CRSP excess return", "Martin Marietta excess return")
    axes.plot(x, y, "o", color="0.45", markersize=2.5, markeredgewidth=0, zorder=1)
    axes.legend(fontsize=7, loc="upper left")


def scatter_with_lines(x: Floats, y: Floats, fits: Mapping[str, Fit]) -> Figure:
    figure = new_figure(COLUMN_WIDTH, 2.6)
    draw_scatter(figure.subplots(), x, y, fits)
    return figure
