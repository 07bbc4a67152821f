"""Kitsos, Vassiliadis and Toulias: Table 1 and Figures 1 to 4."""

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from simbench.arrays import Floats
from simbench.distributions import GammaNormal, scale_estimate_law
from simbench.models.base import Batch, Settings
from simbench.models.registry import get_model
from simbench.papers.chapter import Chapter
from simbench.papers.drawing import line_figure
from simbench.papers.tables import OURS, PublishedTable, Value
from simbench.plotting import COLOURS, PAGE_WIDTH, new_figure
from simbench.report.page import Block

_POINTS = (-3, -2, -1, 1, 2, 3)
_HIGHEST_HAZARD = 4.0  # the uniform's has a pole
_SAMPLE_SIZE, _SEED = 10, 2024
_ORDERS = (-1, -4, 50, 4, 2, 1.5)
_SCALE_ORDERS, _SCALE_N, _SCALE_REPLICATES = (1.5, 3, -1), 20, 4000


def write(chapter: Chapter) -> None:
    chapter.section("The distribution", "Throughout, μ = 0 and σ = 1. No order lies between 0 and 1.")
    table, ours = PublishedTable.read("gamma-order-1"), dict[tuple[str, str], Value]()
    for order in table.rows:
        law = GammaNormal(order=float(order))
        ours |= {(order, f"F({x})"): Value(law.cdf(x)) for x in _POINTS}
        ours[order, "Q(1/4)"] = Value(law.ppf(0.25))
    sheet = table.beside(
        "The cdf and the first quartile of the γ-order normal with μ = 0 and σ = 1", {OURS: ours}
    )
    chapter.table("Table 1", sheet, "The table is right to its four decimals.")
    caption = (
        "The cdf over x and the order, with the quantiles 0.05, 0.10, …, 0.95; the quartiles are heavier."
    )
    chapter.figure("Figure 1", _cdf_surface(), caption)
    caption = (
        f"The hazard rate over x and the order. It is left out above {_HIGHEST_HAZARD:g}, and where it is "
        "undefined: the uniform's has a pole at x = 1 and no value beyond."
    )
    chapter.figure("Figure 2", _surface("hazard", "Hazard", _HIGHEST_HAZARD), caption)
    _likelihood(chapter)
    _scale_estimate(chapter)
    chapter.section(
        "Simulation", "The paper has none. This one sets its estimators beside their asymptotics:"
    )
    chapter.add(Block("command", "simbench run gamma-order"))


def _order_ranges() -> tuple[Floats, Floats]:
    """Denser towards the gap, where the law changes fastest."""
    return -np.geomspace(10, 0.005, 30), 1 + np.r_[0, np.geomspace(0.02, 9, 29)]


def _depth(orders: Floats) -> int:
    """The negative orders are nearer the eye, and hide the others' surface and lines."""
    return 3 if orders[0] < 0 else 1


def _surface(function: str, label: str, highest: float) -> Figure:
    figure, fine = new_figure(PAGE_WIDTH * 0.75, 4), np.linspace(-3, 3, 1201)
    axes = figure.add_subplot(projection="3d", computed_zorder=False)

    def heights(order: Floats | float, x: Floats) -> Floats:
        values = getattr(GammaNormal(order=order), function)(x)
        return np.where(values <= highest, values, np.nan)

    for orders in _order_ranges():
        # Each order's row ends where its heights do, which keeps the edge smooth.
        ends = np.where(np.isnan(heights(orders[:, None], fine)), -3, fine).max(axis=1)
        x = np.linspace(-3, ends, 121, axis=1)
        colours = {"cmap": "viridis", "vmin": 0, "vmax": highest, "linewidth": 0, "antialiased": False}
        surface = axes.plot_surface(
            x,
            np.broadcast_to(orders[:, None], x.shape),
            heights(orders[:, None], x),
            rstride=1,
            cstride=1,
            rasterized=True,
            zorder=_depth(orders),
            **colours,
        )
    for colour, (order, name) in zip((COLOURS[1], COLOURS[3]), ((1, "uniform"), (2, "normal")), strict=True):
        axes.plot(
            fine,
            np.full_like(fine, order),
            heights(order, fine),
            color=colour,
            label=f"order {order}: {name}",
            zorder=2,
        )
    axes.set(xlabel="x", ylabel="Order γ", yticks=(-10, -5, 0, 5, 10), zlim=(0, highest))
    axes.zaxis.set_rotate_label(False)
    axes.set_zlabel(label, rotation=90)
    figure.colorbar(surface, ax=axes, label=label, shrink=0.55)
    axes.view_init(elev=28, azim=-125)
    axes.set_box_aspect(None, zoom=0.92)
    axes.legend(loc="upper left")
    return figure


def _cdf_surface() -> Figure:
    figure = _surface("cdf", "Probability", 1.0)
    for orders in _order_ranges():
        for twentieths in range(1, 20):
            level = np.full_like(orders, twentieths / 20)
            x = GammaNormal(order=orders).ppf(level)
            width = 1.1 if twentieths in (5, 15) else 0.3
            figure.axes[0].plot(
                np.where(abs(x) <= 3, x, np.nan),
                orders,
                level,
                "k",
                linewidth=width,
                zorder=_depth(orders) + 1,
            )
    return figure


def _order_text(order: float) -> str:
    return f"order {order:g}".replace("-", "−")


def _scale_estimate(chapter: Chapter) -> None:
    chapter.section(
        "The law of the scale estimate",
        "With μ known, the estimate of σˢ has exactly the gamma law of equation 44. With μ estimated, "
        "equation 43 approximates it, less well at negative orders. The paper gives equation 43 for "
        "Chiodi's unbiased estimate, but its mean is σˢ·(1 − s/2n): it is the law of the maximum "
        "likelihood estimate.",
    )
    figure, model = new_figure(PAGE_WIDTH, 4), get_model("gamma-normal")
    panels = figure.subplots(2, len(_SCALE_ORDERS), sharex="col", sharey="col")
    for column, order in zip(panels.T, _SCALE_ORDERS, strict=True):
        law = GammaNormal(order=order)
        batch = Batch(law.rvs((_SCALE_REPLICATES, _SCALE_N), random_state=_SEED))
        for axes, known in zip(column, (True, False), strict=True):
            settings = Settings(model.check_options({}), {"order": order} | ({"mu": 0.0} if known else {}))
            powers = model.estimate(batch, settings).estimate[:, 1] ** law.s
            gamma = scale_estimate_law(_SCALE_N, order, mu_known=known)
            axes.hist(powers, 40, density=True, color="0.8")
            grid = np.linspace(gamma.ppf(1e-4), gamma.isf(1e-4), 200)
            axes.plot(grid, gamma.pdf(grid))
            axes.set_title(f"{_order_text(order)}, μ {'known' if known else 'estimated'}")
            distance = stats.ks_1samp(powers, gamma.cdf).statistic
            axes.text(0.98, 0.95, f"D = {distance:.3f}", transform=axes.transAxes, ha="right", va="top")
    figure.supxlabel("Maximum likelihood estimate of σˢ")
    figure.supylabel("Density")
    caption = (
        f"Estimates from {_SCALE_REPLICATES:,} samples of {_SCALE_N}, and the gamma laws of equations 44 "
        "(above) and 43 (below). D is the Kolmogorov distance; by chance it stays below "
        f"{stats.kstwo(_SCALE_REPLICATES).ppf(0.95):.3f} (95%)."
    )
    chapter.figure("Scale estimate", figure, caption)


def _likelihood(chapter: Chapter) -> None:
    chapter.section(
        "Maximum likelihood",
        f"The paper does not list its sample. Ours is {_SAMPLE_SIZE} values uniform on (0, 5), from NumPy's "
        f"default generator with seed {_SEED}; the ticks mark them. s = order/(order − 1).",
    )
    sample = np.random.default_rng(_SEED).uniform(0, 5, _SAMPLE_SIZE)
    mu = np.union1d(np.linspace(0, 5, 400), sample)  # the cusps lie at the observations
    objective, variance = {}, {}
    for order in _ORDERS:
        s, label = order / (order - 1), _order_text(order)
        objective[label] = (np.abs(sample - mu[:, None]) ** s).sum(axis=1)
        variance[label] = (objective[label] / _SAMPLE_SIZE) ** (2 / s)
    for name, lines, label, caption in (
        ("Figure 3", objective, r"$\Sigma\,|x_i - \mu|^s$", "The sum that the estimate of μ minimises."),
        ("Figure 4", variance, "Estimate of σ²", "The estimate of σ² for each μ."),
    ):
        figure = line_figure(mu, lines, "μ", label)
        (axes,) = figure.axes
        axes.yaxis.label.set_parse_math(True)
        axes.plot(sample, np.zeros_like(sample), "|", color="black", markersize=10)
        axes.set_ylim(0, 2 * max(line.min() for line in lines.values()))
        axes.legend(fontsize=7, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
        chapter.figure(name, figure, caption)
