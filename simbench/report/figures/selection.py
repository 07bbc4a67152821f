"""Chooses a study's figures, so that their number has a limit whatever the sweep."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from matplotlib.figure import Figure

from simbench.inference.measures import MEASURES
from simbench.plotting import COLOURS
from simbench.report.figures.canvas import drawable, name_of
from simbench.report.figures.curves import draw_curves
from simbench.report.figures.estimates import MOST_INTERVALS, draw_distributions, draw_zip
from simbench.report.figures.sweeps import draw_heat_map, draw_nested_loop
from simbench.report.layout import Dimensions, Layout, grouped, setting_text
from simbench.report.summary import Row
from simbench.study.store.reader import Store

_MOST_PANELS, _MOST_STACKED, _MOST_BOXES = 12, 6, 8
_MOST_OF_A_KIND = 12  # figures; each measure still gets one
_MOST_LINES = 6


@dataclass(frozen=True)
class Drawn:
    name: str
    figure: Figure
    caption: str


class Selection:
    """`left_out` is complete once `figures` is exhausted."""

    def __init__(self, store: Store, rows: list[Row], layout: Layout) -> None:
        self.store, self.layout, self.left_out = store, layout, dict[str, None]()
        rows = self._first(rows, "estimator", len(COLOURS), "Figures")
        self.rows = self._first(rows, "parameter", _MOST_PANELS, "Figures")
        varying = tuple(key for factor in layout.factors for key in factor)
        chosen = tuple(key for key in layout.across if key in varying)
        usual = ("n",) if ("n",) in layout.factors else (layout.factors or [()])[-1]
        self.x = chosen if chosen and layout.across_is_chosen else usual
        self.others = tuple(key for key in varying if key not in self.x)
        self.measures = [name for name in layout.measures if self._having(name)]
        self._share = max(1, _MOST_OF_A_KIND // max(1, len(self.measures)))

    def figures(self) -> Iterator[Drawn]:
        for measure in self.measures:
            yield from self._curves(measure)
        for measure in self.measures:
            if len(self.layout.factors) == 2:
                yield from self._heat_maps(measure)
            elif len(self.layout.factors) > 2:
                yield self._nested_loop(measure)
        yield from self._distributions()
        yield from self._zip_plot()

    def _first(self, rows: list[Row], dimension: str, limit: int, what: str) -> list[Row]:
        levels = list(grouped(rows, (dimension,)))
        if len(levels) > limit:
            self.left_out[f"{what} show the first {limit} of {len(levels):,} {dimension}s."] = None
        kept = set(levels[:limit])
        return [row for row in rows if row.at((dimension,)) in kept]

    def _spread(self, rows: list[Row], by: Dimensions, limit: int, what: str) -> dict[tuple, list[Row]]:
        """At most `limit` groups, evenly from the first to the last."""
        groups = list(grouped(rows, by).items())
        if len(groups) > limit:
            self.left_out[f"{what} show {limit} of {len(groups):,} settings of {name_of(by)}."] = None
            groups = [groups[round(i * (len(groups) - 1) / max(1, limit - 1))] for i in range(limit)]
        return dict(groups)

    def _having(self, measure: str) -> list[Row]:
        """The rows of the parameters for which there is something to draw."""
        names = {row.parameter for row in self.rows if math.isfinite(row.measured(measure)[0])}
        return [row for row in self.rows if row.parameter in names]

    def _curves(self, measure: str) -> Iterator[Drawn]:
        rows, x = self._having(measure), self.x or ("estimator",)
        series: Dimensions = ("estimator",) if self.x else ()
        apart = self.others
        if apart and len(grouped(rows, (*apart, *series))) <= _MOST_LINES:
            series, apart = apart + series * (len(grouped(rows, series)) > 1), ()
        limit = self._share if len(grouped(rows, apart)) <= self._share else min(self._share, 3)
        for levels, own in self._spread(rows, apart, limit, "Curves").items():
            where = setting_text(apart, levels)
            title = f"{MEASURES[measure]} against {name_of(x)}" + (f" at {where}" if where else "")
            figure = draw_curves(own, measure, x, series, where)
            yield Drawn(
                f"{measure} vs {name_of(x)} {where}", figure, f"{title}, with 95% Monte Carlo intervals."
            )

    def _heat_maps(self, measure: str) -> Iterator[Drawn]:
        y, x = sorted(self.layout.factors, key=lambda factor: factor == self.x)
        rows = self._first(self._having(measure), "estimator", min(self._share, 3), "Heat maps")
        for (estimator,), own in grouped(rows, ("estimator",)).items():
            title = f"{MEASURES[measure]} of {estimator}"
            caption = f"{title} by {name_of(y)} and {name_of(x)}. Grey cells have no value."
            yield Drawn(f"heatmap {measure} {estimator}", draw_heat_map(own, measure, x, y, title), caption)

    def _nested_loop(self, measure: str) -> Drawn:
        rows = self._first(self._having(measure), "parameter", _MOST_STACKED, "Nested-loop plots")
        caption = (
            f"{MEASURES[measure]} in every cell. The grey steps give each cell's settings, rising in order."
        )
        return Drawn(f"nested loop {measure}", draw_nested_loop(rows, measure, self.layout.factors), caption)

    def _distributions(self) -> Iterator[Drawn]:
        what, x = "Distributions", self.x
        for levels, own in self._spread([r for r in self.rows if r.usable], self.others, 2, what).items():
            rows = [row for group in self._spread(own, x, _MOST_BOXES, what).values() for row in group]
            where = setting_text(self.others, levels)
            caption = f"The estimates{f' at {where}' if where else ''}: median, middle half and middle 95%."
            yield Drawn(
                f"distributions {where}", draw_distributions(self.store, rows, self.x, where), caption
            )

    def _zip_plot(self) -> Iterator[Drawn]:
        rows = [
            row for row in self.rows if math.isfinite(row.measured("coverage")[0] + drawable([row.truth])[0])
        ]
        if not rows:
            self.left_out["There is no zip plot, which needs standard errors and a true value."] = None
            return
        keys = self.x + self.others
        ((levels, own),) = self._spread(rows, keys, 1, "Zip plots").items()
        if len(own) > _MOST_PANELS:
            self.left_out[f"The zip plot has the first {_MOST_PANELS} of {len(own)} panels."] = None
        where = setting_text(keys, levels)
        caption = f"Zip plot{f' at {where}' if where else ''}: the 95% intervals, ranked by |error| / SE."
        if any(row.usable > MOST_INTERVALS for row in own):
            caption += f" The first {MOST_INTERVALS:,} are drawn; the coverage is that of all."
        yield Drawn(f"zip coverage {where}", draw_zip(self.store, own[:_MOST_PANELS], where), caption)
