"""Doğru and Hatipoğlu: Tables 1 to 3 and Figure 1."""

from dataclasses import replace

import numpy as np

from simbench.papers import marietta
from simbench.papers.chapter import Chapter
from simbench.papers.simulation import bundled, simulate
from simbench.papers.tables import OURS, PublishedTable, Value, fitted, status_notes
from simbench.report.comparison import comparison_sheet
from simbench.report.figures.curves import draw_curves
from simbench.report.layout import grouped
from simbench.study.scenario.published import PublishedRow, read_published

_HUBER, _AS_PRINTED = "JLSM-M", "JLSM-M as printed"
_MSE_NOTE = "The residual MSE over all rows rewards a line that follows the outliers."
_OUTLIERS, _OUTLIER_RANGE, _SEED = 6, (-1.0, -0.5), 2024


def write(chapter: Chapter) -> None:
    _simulation(chapter)
    _real_data(chapter)


def _simulation(chapter: Chapter) -> None:
    chapter.section(
        "Simulation",
        "JLSM-N is normal maximum likelihood. JLSM-M is Huber's estimator with k = 1.345 (the paper names no "
        "k) and the factor that makes γ consistent under normal errors. 'as printed' lacks that factor.",
    )
    printed = {"name": _AS_PRINTED, "model": "huber-regression", "as_printed": True}
    study = simulate(chapter, bundled("huber-outliers", [printed]))
    published = read_published(study.store.scenario)
    assert published is not None
    shared: dict[tuple[str, str | None, str], PublishedRow] = {
        (cell, _AS_PRINTED, parameter): row
        for (cell, estimator, parameter), row in published.rows.items()
        if estimator == _HUBER
    }
    published = replace(published, rows={**published.rows, **shared})
    by_rate = grouped(study.rows, ("contamination.rate",))
    for number, ((rate,), own) in enumerate(by_rate.items(), 1):
        title = f"{rate:.0%} outliers" if rate else "No outliers"
        chapter.table(f"Table {number}", comparison_sheet(title, own, published, ("parameter",), ("n",)))
    figure = draw_curves(by_rate[0,], "mse", ("n",), ("estimator",), "No outliers")
    caption = "MSEs beside the Cramér-Rao bound, to hold against the published JLSM-M values of Table 1."
    chapter.figure("Added figure", figure, caption)


def _real_data(chapter: Chapter) -> None:
    chapter.section(
        "Martin Marietta with outliers",
        f"The paper does not list its outliers, so Table 3 cannot be expected to agree. We add {_OUTLIERS} "
        f"rows, with x uniform over the index's range and y uniform on {_OUTLIER_RANGE}, drawn in that order "
        f"by NumPy's default generator with seed {_SEED}.",
    )
    chapter.credit(marietta.DATASET)
    (real_x, real_y), rng = marietta.returns(), np.random.default_rng(_SEED)
    x = np.r_[real_x, rng.uniform(real_x.min(), real_x.max(), _OUTLIERS)]
    y = np.r_[real_y, rng.uniform(*_OUTLIER_RANGE, _OUTLIERS)]
    fits = {
        "JLSM-N": marietta.regress("normal-regression", x, y),
        _HUBER: marietta.regress("huber-regression", x, y),
    }
    printed = marietta.regress("huber-regression", x, y, as_printed=True)
    sources = {}
    for source, own in ((OURS, fits), ("as printed", {_HUBER: printed})):
        sources[source] = grid = fitted(own)
        for column, result in own.items():
            squares = (y - marietta.mean_at(result, x)) ** 2
            grid["residual MSE", column] = Value(squares.mean())
            grid["residual MSE, real rows", column] = Value(squares[: len(real_y)].mean())
    fits[_AS_PRINTED] = printed
    table = PublishedTable.read("huber-regression-3")
    chapter.table(
        "Table 3", table.beside("Fits with outliers added", sources, _MSE_NOTE, *status_notes(fits))
    )

    figure = marietta.scatter_with_lines(real_x, real_y, fits)
    figure.axes[0].plot(x[len(real_x) :], y[len(real_y) :], "x", color="black")
    chapter.figure("Figure 1", figure, "The data, our outliers (crosses) and the fitted means.")
