"""Diagnostic figures for fits of one data set. Each `draw_` function fills one set of axes."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

from simbench.arrays import Floats, Ints
from simbench.errors import InputError
from simbench.fitting import empirical
from simbench.fitting.diagnostics import fitted_law
from simbench.fitting.fitted import Fitted
from simbench.models.regression import Regression
from simbench.plotting import COLOURS, DASHES, MARKERS, PAGE_WIDTH, new_figure, style
from simbench.text import printable

_MOST_POINTS = 2000  # more only make the PDF heavy
_MOST_CURVES, _MOST_BARS = 300, 60
_GREY = "0.45"


def _line(index: int, fit: Fitted) -> dict[str, Any]:
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": DASHES[index % len(DASHES)],
        "label": fit.model,
    }


def _points(index: int, fit: Fitted) -> dict[str, Any]:
    marker = {"marker": MARKERS[index % len(MARKERS)], "markersize": 2.5, "markeredgewidth": 0, "alpha": 0.75}
    return _line(index, fit) | marker | {"linestyle": "none", "rasterized": len(fit.data.y) > _MOST_POINTS}


def _ranks(n: int) -> Ints:
    """Ranks to plot: all of both tails, and enough of the middle."""
    ends = np.arange(min(n, _MOST_POINTS // 4))
    return np.unique(
        np.concatenate([ends, n - 1 - ends, np.linspace(0, n - 1, _MOST_POINTS // 2).astype(int)])
    )


def _ordered(fit: Fitted, values: Floats) -> tuple[Floats, Floats]:
    values, positions = empirical.plotting_positions(values, empirical.weights_of(fit.data))
    return values[_ranks(len(values))], positions[_ranks(len(values))]


def _grid(fit: Fitted) -> Floats:
    ends = np.r_[fit.data.y, [] if fit.data.upper is None else fit.data.upper]
    low, high = np.quantile(ends[np.isfinite(ends)], [0, 1])
    return np.linspace(high / 1000 if fit.family.is_positive else low, high, 400)


def _diagonal(axes: Axes, through: float) -> None:
    axes.axline((through, through), slope=1, color=_GREY, linewidth=0.6, zorder=1)


def draw_histogram(axes: Axes, fits: Sequence[Fitted]) -> None:
    y = fits[0].data.y
    bins = int(np.clip(2 * np.sqrt(len(y)), 6, 80))
    span = (0.0 if fits[0].family.kind == "lifetime" else y.min(), y.max())
    heights = axes.hist(
        y,
        bins,
        range=span,
        density=True,
        weights=fits[0].data.weights,
        color="0.85",
        edgecolor="white",
        linewidth=0.3,
    )[0]
    for index, fit in enumerate(fits):
        axes.plot(_grid(fit), fit.distribution().pdf(_grid(fit)), **_line(index, fit))
    top = min(axes.get_ylim()[1], 2 * float(np.max(heights)))  # a density may have a pole
    axes.set(xlabel=printable(fits[0].data.response), ylabel="Density", ylim=(0, top))


def draw_frequencies(axes: Axes, fits: Sequence[Fitted]) -> None:
    """The share of each count, or of each run of them, beside its fitted probability."""
    data = fits[0].data
    width = int(np.ptp(data.y)) // _MOST_BARS + 1
    edges = np.arange(data.y.min(), data.y.max() + width + 1, width)[: int(np.ptp(data.y)) // width + 2]
    middles = edges[:-1] + (width - 1) / 2
    shares = np.histogram(data.y, edges - 0.5, weights=data.weights)[0] / data.size
    axes.bar(middles, shares, 0.85 * width, color="0.85")
    for index, fit in enumerate(fits):
        marker = MARKERS[index % len(MARKERS)]
        axes.plot(middles, -np.diff(_mean_survival(fit, edges - 1)), marker=marker, **_line(index, fit))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, nbins="auto"))
    axes.set(xlabel=printable(data.response), ylabel="Share")


def draw_qq(axes: Axes, fits: Sequence[Fitted]) -> None:
    observed, positions = _ordered(fits[0], fits[0].data.y)
    for index, fit in enumerate(fits):
        axes.plot(fit.distribution().ppf(positions), observed, **_points(index, fit))
    _diagonal(axes, observed[len(observed) // 2])
    axes.set(xlabel="Fitted quantile", ylabel="Observed quantile")


def _mean_survival(fit: Fitted, x: Floats) -> Floats:
    """For a regression, the average over rows that are spread evenly through the data."""
    data = fit.data
    if data.X is None or data.Z is None:
        return fit.distribution().sf(x)
    order = np.lexsort(np.hstack([data.X, data.Z]).T[::-1])
    steps = (np.arange(_MOST_CURVES) + 0.5) / _MOST_CURVES * data.size
    spread = order[np.searchsorted(np.cumsum(empirical.weights_of(data)[order]), steps)]
    rows, weights = (
        (order, empirical.weights_of(data)[order]) if len(order) <= _MOST_CURVES else (spread, None)
    )
    law = fitted_law(fit.family, fit.params, fit.settings, data.X[rows], data.Z[rows])
    return np.average(law.sf(x[:, None]), axis=1, weights=weights)


def draw_survival(axes: Axes, fits: Sequence[Fitted]) -> None:
    data = fits[0].data
    x, survival, name = empirical.survival_curve(data)
    if fits[0].family.is_positive:
        x, survival = np.r_[0, x], np.r_[survival[0], survival]
    axes.plot(x, survival, color=_GREY, linewidth=0.8)
    if (
        data.upper is not None
        and name != "Turnbull"
        and (lost := np.unique(data.y[data.upper > data.y])).size
    ):
        lost = lost[_ranks(len(lost))]
        axes.plot(
            lost, survival[np.searchsorted(x, lost, side="right") - 1], "|", color=_GREY, markeredgewidth=0.5
        )
    for index, fit in enumerate(fits):
        grid = _grid(fit)[:: 1 if data.X is None else 7]
        axes.plot(grid, _mean_survival(fit, grid), **_line(index, fit))
    what = "Survival" if data.X is None else "Mean survival"
    axes.set(xlabel=printable(data.response), ylabel=f"{what} (grey: {name})")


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


def _centre(fit: Fitted) -> tuple[Floats, str]:
    """Each row's fitted mean, or its median in a family whose mean may not exist."""
    if isinstance(fit.family, Regression) or fit.family.counts:
        return fit.distribution().mean(), "mean"
    return fit.distribution().ppf(0.5), "median"


def draw_quantile_residuals(axes: Axes, fits: Sequence[Fitted]) -> None:
    for index, fit in enumerate(fits):
        axes.plot(_centre(fit)[0], fit.quantile_residuals(), **_points(index, fit))
    axes.axhline(0, color=_GREY, linewidth=0.6, zorder=1)
    axes.set(xlabel=f"Fitted {_centre(fits[0])[1]}", ylabel="Quantile residual")


def draw_residual_qq(axes: Axes, fits: Sequence[Fitted]) -> None:
    for index, fit in enumerate(fits):
        residuals, positions = _ordered(fit, fit.quantile_residuals())
        axes.plot(ndtri(positions), residuals, **_points(index, fit))
    _diagonal(axes, 0.0)
    axes.set(xlabel="Normal quantile", ylabel="Quantile residual")


def draw_fitted_line(axes: Axes, fits: Sequence[Fitted]) -> None:
    """The data with each centre and its 95% prediction band: against the covariate, if one orders them
    all."""
    data = fits[0].data
    assert data.X is not None and data.Z is not None
    design, terms = np.column_stack([data.X, data.Z]), data.x_terms + data.z_terms
    varying = [j for j in range(design.shape[1]) if np.ptp(design[:, j])]
    sources = data.formulas.variables if data.formulas else np.unique(design[:, varying], axis=1).T
    single = len(sources) == 1 and len(varying) > 0 and len(np.unique(design[:, varying[0]])) > 2
    centre, kind = _centre(fits[0])
    x = design[:, varying[0]] if single else centre
    order, upper = np.argsort(x)[_ranks(len(x))], data.y if data.upper is None else data.upper
    dots: dict[str, Any] = _points(0, fits[0]) | {"color": _GREY, "label": None}
    axes.plot(x[upper == data.y], data.y[upper == data.y], **dots)
    for ends, marker in ((data.y, "^"), (upper, "v")):  # a censored row points to where its value lies
        hollow: dict[str, Any] = {"marker": marker, "markerfacecolor": "none", "markeredgewidth": 0.5}
        axes.plot(x[upper > data.y], ends[upper > data.y], **dots | hollow)
    for index, fit in enumerate(fits if single else fits[:1]):
        band, line = fit.predict(), _line(index, fit)
        axes.plot(x[order], _centre(fit)[0][order], **line)
        if single:
            for edge in (band.lower, band.upper):
                axes.plot(
                    x[order], edge[order], color=line["color"], linestyle=line["linestyle"], linewidth=0.6
                )
        else:  # the width is no function of the mean, so each row gets its own bar
            axes.vlines(
                x[order], band.lower[order], band.upper[order], color=line["color"], alpha=0.15, zorder=1
            )
    label = printable(terms[varying[0]]) if single else f"Fitted {kind} ({fits[0].model})"
    axes.set(xlabel=label, ylabel=f"{printable(data.response)}, with 95% band")


def draw_radial_qq(axes: Axes, fits: Sequence[Fitted]) -> None:
    """Distances from the centre, against those of a large seeded sample of the fitted law."""
    for index, fit in enumerate(fits):
        drawn = fit.distribution().rvs(size=50_000, random_state=0).reshape(50_000, -1)
        whiten = np.linalg.inv(np.linalg.cholesky(np.atleast_2d(np.cov(drawn.T)))).T
        expected, observed = (
            np.linalg.norm((a - drawn.mean(axis=0)) @ whiten, axis=1) for a in (drawn, fit.data.y)
        )
        observed, positions = _ordered(fit, observed)
        axes.plot(np.quantile(expected, positions), observed, **_points(index, fit))
    _diagonal(axes, 1.0)
    axes.set(xlabel="Fitted Mahalanobis distance", ylabel="Observed distance")


def _panels(fit: Fitted) -> list[Callable[[Axes, Sequence[Fitted]], None]]:
    model, censored = fit.family, fit.data.upper is not None
    if model.kind == "multivariate":
        return [draw_radial_qq]
    if isinstance(model, Regression):
        return [draw_fitted_line, draw_residuals, draw_residual_qq]
    if model.kind == "regression":
        overall = [draw_survival] * censored + [draw_frequencies] * model.counts
        return [*overall, draw_fitted_line, draw_quantile_residuals, draw_residual_qq]
    if model.counts:
        return [draw_frequencies, draw_residual_qq]
    if censored:
        return [draw_survival, *[draw_hazard] * model.is_positive, draw_residual_qq]
    return [draw_histogram, draw_qq, *[draw_survival, draw_hazard] * model.is_positive]


@style()
def plot_fits(fits: Sequence[Fitted]) -> Figure:
    """All the panels that suit these fits of one data set."""
    fits = [fit for fit in fits if fit.status != "failed"]
    if not fits:
        raise InputError("The fit failed, so there is nothing to plot.")
    panels = max(map(_panels, fits), key=len)
    rows, columns = (2, 2) if len(panels) == 4 else (1, len(panels))
    figure = new_figure(PAGE_WIDTH if columns > 1 else PAGE_WIDTH / 2, 2.5 * rows + 0.3)
    for axes, draw in zip(figure.subplots(rows, columns, squeeze=False).flat, panels, strict=True):
        draw(axes, fits)
    handles, labels = max(
        (axes.get_legend_handles_labels() for axes in figure.axes), key=lambda pair: len(pair[0])
    )
    figure.legend(handles, labels, loc="outside upper center", ncols=min(len(fits), 4))
    return figure
