"""Diagnostic figures for fits of one data set. Each `draw_` function fills one set of axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from simbench.arrays import Floats, Ints
from simbench.errors import InputError
from simbench.fitting.fitted import Fitted
from simbench.plotting import COLOURS, DASHES, MARKERS, PAGE_WIDTH, new_figure, style
from simbench.text import printable

_MOST_POINTS = 2000  # more only make the PDF heavy
_GREY = "0.45"


def _line(index: int, fit: Fitted) -> dict[str, Any]:
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": DASHES[index % len(DASHES)],
        "label": fit.model,
    }


def _points(index: int, fit: Fitted) -> dict[str, Any]:
    marker = {"marker": MARKERS[index % len(MARKERS)], "markersize": 2.5, "markeredgewidth": 0, "alpha": 0.75}
    return _line(index, fit) | marker | {"linestyle": "none", "rasterized": fit.n > _MOST_POINTS}


def _ranks(n: int) -> Ints:
    """Ranks to plot: all of both tails, and enough of the middle."""
    ends = np.arange(min(n, _MOST_POINTS // 4))
    return np.unique(
        np.concatenate([ends, n - 1 - ends, np.linspace(0, n - 1, _MOST_POINTS // 2).astype(int)])
    )


def _grid(fit: Fitted) -> Floats:
    y = fit.data.y
    return np.linspace(y.max() / 1000 if fit.family.kind == "lifetime" else y.min(), y.max(), 400)


def _diagonal(axes: Axes, through: float) -> None:
    axes.axline((through, through), slope=1, color=_GREY, linewidth=0.6, zorder=1)


def draw_histogram(axes: Axes, fits: Sequence[Fitted]) -> None:
    y = fits[0].data.y
    bins = int(np.clip(2 * np.sqrt(len(y)), 6, 80))
    span = (0.0 if fits[0].family.kind == "lifetime" else y.min(), y.max())
    heights = axes.hist(y, bins, range=span, density=True, color="0.85", edgecolor="white", linewidth=0.3)[0]
    for index, fit in enumerate(fits):
        axes.plot(_grid(fit), fit.distribution().pdf(_grid(fit)), **_line(index, fit))
    top = min(axes.get_ylim()[1], 2 * float(np.max(heights)))  # a density may have a pole
    axes.set(xlabel=printable(fits[0].data.response), ylabel="Density", ylim=(0, top))


def draw_qq(axes: Axes, fits: Sequence[Fitted]) -> None:
    ranks = _ranks(fits[0].n)
    observed = np.sort(fits[0].data.y)[ranks]
    for index, fit in enumerate(fits):
        axes.plot(fit.distribution().ppf((ranks + 0.5) / fit.n), observed, **_points(index, fit))
    _diagonal(axes, observed[len(observed) // 2])
    axes.set(xlabel="Fitted quantile", ylabel="Observed quantile")


def draw_survival(axes: Axes, fits: Sequence[Fitted]) -> None:
    ranks, n = _ranks(fits[0].n), fits[0].n
    times = np.sort(fits[0].data.y)[ranks]
    axes.step(np.r_[0, times], np.r_[1, 1 - (ranks + 1) / n], where="post", color=_GREY, linewidth=0.8)
    for index, fit in enumerate(fits):
        axes.plot(_grid(fit), fit.distribution().sf(_grid(fit)), **_line(index, fit))
    axes.set(xlabel=printable(fits[0].data.response), ylabel="Survival (grey: observed)")


def draw_hazard(axes: Axes, fits: Sequence[Fitted]) -> None:
    for index, fit in enumerate(fits):
        axes.plot(_grid(fit), fit.distribution().hazard(_grid(fit)), **_line(index, fit))
    axes.set(xlabel=printable(fits[0].data.response), ylabel="Hazard", ylim=(0, None))


def draw_residuals(axes: Axes, fits: Sequence[Fitted]) -> None:
    for index, fit in enumerate(fits):
        fitted = fit.distribution().mean()
        axes.plot(fitted, fit.data.y - fitted, **_points(index, fit))
    axes.axhline(0, color=_GREY, linewidth=0.6, zorder=1)
    axes.set(xlabel="Fitted mean", ylabel="Residual")


def draw_residual_qq(axes: Axes, fits: Sequence[Fitted]) -> None:
    ranks = _ranks(fits[0].n)
    for index, fit in enumerate(fits):
        axes.plot(
            ndtri((ranks + 0.5) / fit.n), np.sort(fit.quantile_residuals())[ranks], **_points(index, fit)
        )
    _diagonal(axes, 0.0)
    axes.set(xlabel="Normal quantile", ylabel="Quantile residual")


def draw_fitted_line(axes: Axes, fits: Sequence[Fitted]) -> None:
    """The data with each mean and its 95% prediction band: against the covariate, if one orders them all."""
    data = fits[0].data
    assert data.X is not None and data.Z is not None
    design, terms = np.column_stack([data.X, data.Z]), data.x_terms + data.z_terms
    varying = [j for j in range(design.shape[1]) if np.ptp(design[:, j])]
    sources = data.formulas.variables if data.formulas else np.unique(design[:, varying], axis=1).T
    single = len(sources) == 1 and len(varying) > 0 and len(np.unique(design[:, varying[0]])) > 2
    x = design[:, varying[0]] if single else fits[0].distribution().mean()
    order = np.argsort(x)[_ranks(len(x))]
    dots: dict[str, Any] = _points(0, fits[0]) | {"color": _GREY, "label": None}
    axes.plot(x, data.y, **dots)
    for index, fit in enumerate(fits if single else fits[:1]):
        band, line = fit.predict(), _line(index, fit)
        axes.plot(x[order], band.mean[order], **line)
        if single:
            for edge in (band.lower, band.upper):
                axes.plot(
                    x[order], edge[order], color=line["color"], linestyle=line["linestyle"], linewidth=0.6
                )
        else:  # the width is no function of the mean, so each row gets its own bar
            axes.vlines(
                x[order], band.lower[order], band.upper[order], color=line["color"], alpha=0.15, zorder=1
            )
    label = printable(terms[varying[0]]) if single else f"Fitted mean ({fits[0].model})"
    axes.set(xlabel=label, ylabel=f"{printable(data.response)}, with 95% band")


def draw_radial_qq(axes: Axes, fits: Sequence[Fitted]) -> None:
    """Distances from the centre, against those of a large seeded sample of the fitted law."""
    ranks = _ranks(fits[0].n)
    for index, fit in enumerate(fits):
        drawn = fit.distribution().rvs(size=50_000, random_state=0).reshape(50_000, -1)
        whiten = np.linalg.inv(np.linalg.cholesky(np.atleast_2d(np.cov(drawn.T)))).T
        expected, observed = (
            np.linalg.norm((a - drawn.mean(axis=0)) @ whiten, axis=1) for a in (drawn, fit.data.y)
        )
        axes.plot(
            np.quantile(expected, (ranks + 0.5) / fit.n), np.sort(observed)[ranks], **_points(index, fit)
        )
    _diagonal(axes, 1.0)
    axes.set(xlabel="Fitted Mahalanobis distance", ylabel="Observed distance")


_PANELS = {
    "sample": (draw_histogram, draw_qq),
    "lifetime": (draw_histogram, draw_qq, draw_survival, draw_hazard),
    "regression": (draw_fitted_line, draw_residuals, draw_residual_qq),
    "multivariate": (draw_radial_qq,),
}


@style()
def plot_fits(fits: Sequence[Fitted]) -> Figure:
    """All the panels that suit these fits of one data set."""
    fits = [fit for fit in fits if fit.status != "failed"]
    if not fits:
        raise InputError("The fit failed, so there is nothing to plot.")
    panels = max((_PANELS[fit.family.kind] for fit in fits), key=len)
    rows, columns = (2, 2) if len(panels) == 4 else (1, len(panels))
    figure = new_figure(PAGE_WIDTH if columns > 1 else PAGE_WIDTH / 2, 2.5 * rows + 0.3)
    for axes, draw in zip(figure.subplots(rows, columns, squeeze=False).flat, panels, strict=True):
        draw(axes, fits)
    handles, labels = max(
        (axes.get_legend_handles_labels() for axes in figure.axes), key=lambda pair: len(pair[0])
    )
    figure.legend(handles, labels, loc="outside upper center", ncols=min(len(fits), 4))
    return figure
