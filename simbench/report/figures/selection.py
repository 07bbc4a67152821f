"""Chooses a study's figures, so that their number has a limit whatever the sweep."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from simbench.plotting import COLOURS
from simbench.report.figures.canvas import LARGEST, name_of, percent
from simbench.report.figures.curves import draw_curves
from simbench.report.figures.estimates import MOST_POINTS, draw_distributions, draw_pair, telling_quantity
from simbench.report.figures.intervals import MOST_INTERVALS, draw_p_values, draw_zip
from simbench.report.figures.sweeps import draw_heat_map, draw_nested_loop, heat_map_key
from simbench.report.labels import joined, typeset
from simbench.report.layout import Dimensions, Layout, Levels, grouped
from simbench.report.summary import Row
from simbench.study.store.reader import Store

_MOST_PANELS, _MOST_STACKED, _MOST_BOXES = 12, 6, 8
_MOST_OF_A_KIND = 12  # figures; each measure still gets one
_MOST_LINES, _MANY_LEVELS = 6, 12
_ESTIMATOR: Dimensions = ("estimator",)
_PARAMETER: Dimensions = ("parameter",)


@dataclass(frozen=True)
class Drawn:
    name: str
    figure: Figure
    caption: str


@dataclass(frozen=True)
class Planned:
    name: str
    draw: Callable[[], Figure]
    caption: str


class Selection:
    """`left_out` is complete once `plans` or `figures` is exhausted."""

    def __init__(self, store: Store, rows: list[Row], layout: Layout) -> None:
        self.store, self.layout, self.left_out = store, layout, dict[str, None]()
        self.labels = layout.labels
        self._every_estimator = self._first(rows, "parameter", _MOST_PANELS, "Figures")
        self.rows = self._few_estimators(self._every_estimator)
        self._varying = tuple(key for factor in layout.factors for key in factor)
        chosen = tuple(key for key in layout.across if key in self._varying)
        self.x = chosen if chosen and layout.across_is_chosen else self._usual_axis()
        self.others = tuple(key for key in self._varying if key not in self.x)
        tabled = () if layout.measures_are_chosen else ("miss_below", "miss_above")  # the zip plot shows them
        self.measures = [m for m in layout.measures if m not in tabled and self._having(m, self.rows)]
        self._share = max(1, _MOST_OF_A_KIND // max(1, len(self.measures)))

    def figures(self) -> Iterator[Drawn]:
        return (Drawn(plan.name, plan.draw(), plan.caption) for plan in self.plans())

    def plans(self) -> Iterator[Planned]:
        for option in self._numeric_options():
            for measure in self.measures:
                yield from self._curves(measure, self._along(option), (option,))
        for measure in self.measures:
            yield from self._curves(measure, self.rows, self.x or _ESTIMATOR)
        for measure in self.measures:
            if len(self.layout.factors) == 2:
                yield from self._heat_maps(measure)
            elif len(self.layout.factors) > 2:
                yield self._nested_loop(measure)
        yield from self._p_values()
        yield from self._distributions()
        yield from self._pair()
        yield from self._zip_plot()

    def _usual_axis(self) -> Dimensions:
        """n or the last key, unless another has more levels and they are many, or this one has only two."""
        counts = {factor: len(grouped(self.rows, factor)) for factor in self.layout.factors}
        if not counts:
            return ()
        usual, longest = ("n",) if ("n",) in counts else [*counts][-1], max(counts, key=counts.__getitem__)
        outdone = counts[usual] <= _MANY_LEVELS < counts[longest] or counts[usual] == 2 < counts[longest]
        return longest if outdone else usual

    def _first(self, rows: list[Row], dimension: str, limit: int, what: str) -> list[Row]:
        levels = list(grouped(rows, (dimension,)))
        if len(levels) <= limit:
            return rows
        self.left_out[f"{what} show the first {limit} of {len(levels):,} {dimension}s."] = None
        kept = set(levels[:limit])
        return [row for row in rows if row.at((dimension,)) in kept]

    def _few_estimators(self, rows: list[Row]) -> list[Row]:
        """A long sweep of an option gives way to the other estimators, since it has figures of its own."""
        stems = {row.estimator: row.stem for row in rows}
        by_stem: dict[str, list[str]] = {}
        for name, stem in stems.items():
            by_stem.setdefault(stem or name, []).append(name)
        sweeps = sum(len(names) > 1 for names in by_stem.values())
        if sweeps and len(stems) > _MOST_LINES:
            each = max(2, (_MOST_LINES - len(by_stem) + sweeps) // sweeps)
            kept = {name for names in by_stem.values() for name in _evenly(names, each)}
            if len(kept) < len(stems):
                self.left_out[f"Figures by estimator show {each} levels of each swept option."] = None
            rows = [row for row in rows if row.estimator in kept]
        return self._first(rows, "estimator", len(COLOURS), "Figures")

    def _spread(self, rows: list[Row], by: Dimensions, limit: int, what: str) -> dict[tuple, list[Row]]:
        groups = list(grouped(rows, by).items())
        if len(groups) > limit:
            name = typeset(name_of(by, self.labels))
            self.left_out[f"{what} show {limit} of {len(groups):,} settings of {name}."] = None
        return dict(_evenly(groups, limit))

    def _having(self, measure: str, rows: list[Row]) -> list[Row]:
        """The rows of the parameters and estimators for which there is something to draw."""
        names = {(row.parameter, row.estimator) for row in rows if math.isfinite(row.measured(measure)[0])}
        return [row for row in rows if (row.parameter, row.estimator) in names]

    def _where(self, dimensions: Dimensions, levels: Levels) -> tuple[str, str]:
        """The setting, and the same as the end of a sentence."""
        where = self.labels.setting(dimensions, levels)
        return where, f" at {typeset(where)}" * bool(where)

    def _numeric_options(self) -> list[str]:
        settings = {row.estimator: row.swept for row in self._every_estimator}.values()
        return [
            option
            for option in next(iter(settings), ())
            if len(levels := {swept[option] for swept in settings} - {None}) > 1
            and all(type(level) in (int, float) for level in levels)
        ]

    def _along(self, option: str) -> list[Row]:
        """The rows, with one name for the estimators that differ only in this option."""
        names = {}
        for name, row in {row.estimator: row for row in self._every_estimator}.items():
            rest = tuple(other for other in row.swept if other != option)
            parts = (self.labels.level("estimator", row.stem), self.labels.setting(rest, row.at(rest)))
            names[name] = name if row.swept[option] is None else typeset(joined(", ", [*filter(None, parts)]))
        rows = [replace(row, estimator=names[row.estimator]) for row in self._every_estimator]
        rows.sort(key=lambda row: row.swept[option] is None)
        return self._first(rows, "estimator", len(COLOURS), f"Curves against {option}")

    def _curves(self, measure: str, rows: list[Row], x: Dimensions) -> Iterator[Planned]:
        rows, apart = self._having(measure, rows), tuple(key for key in self._varying if key not in x)
        series: Dimensions = () if x == _ESTIMATOR else _ESTIMATOR
        panel, several = _PARAMETER, len(grouped(rows, series)) > 1
        if apart and several and len(grouped(rows, _PARAMETER)) == 1:
            rows = [row for own in self._spread(rows, apart, _MOST_PANELS, "Curves").values() for row in own]
            panel, apart = apart, ()
        elif apart and len(grouped(rows, (*apart, *series))) <= _MOST_LINES:
            series, apart = apart + series * several, ()
        limit = self._share if len(grouped(rows, apart)) <= self._share else min(self._share, 3)
        for levels, own in self._spread(rows, apart, limit, "Curves").items():
            if all(x[0] in row.swept and row.swept[x[0]] is None for row in own):
                continue
            where, at = self._where(apart, levels)
            of = f" for {typeset(self.labels.name(own[0].parameter))}" * (panel != _PARAMETER)
            title = f"{typeset(self.labels.measure(measure))}{of} against {typeset(name_of(x, self.labels))}"
            caption = f"{title}{at}, with 95% Monte Carlo intervals."
            caption += " Points are set slightly apart to keep their bars clear." * (
                len(grouped(own, series)) > 1
            )
            caption += " Some cells include fits at a boundary." * any(row.n_boundary for row in own)
            look: dict[str, Any] = {"panel": panel, "labels": self.labels, "level": self.layout.level}
            draw = partial(draw_curves, own, measure, x, series, where, **look)
            yield Planned(f"{measure} vs {name_of(x)} {where}", draw, caption)

    def _heat_maps(self, measure: str) -> Iterator[Planned]:
        y, x = sorted(self.layout.factors, key=lambda factor: factor == self.x)
        rows, labels = self._having(measure, self.rows), self.labels
        what = typeset(labels.measure(measure))
        by = f"by {typeset(name_of(y, labels))} and {typeset(name_of(x, labels))}."
        look: dict[str, Any] = {"labels": labels, "level": self.layout.level}
        if len(parameters := grouped(rows, _PARAMETER)) == 1 < len(grouped(rows, _ESTIMATOR)):
            title = f"{what} for {typeset(labels.name(*next(iter(parameters))))}"
            draw = partial(draw_heat_map, rows, measure, x, y, title, panel=_ESTIMATOR, **look)
            yield Planned(f"heatmap {measure}", draw, f"{title} {by} {heat_map_key(rows, measure)}".strip())
            return
        rows = self._first(rows, "estimator", min(self._share, 3), "Heat maps")
        for (estimator,), own in grouped(rows, _ESTIMATOR).items():
            title = f"{what} of {typeset(labels.level('estimator', estimator))}"
            draw = partial(draw_heat_map, own, measure, x, y, title, **look)
            yield Planned(
                f"heatmap {measure} {estimator}", draw, f"{title} {by} {heat_map_key(own, measure)}".strip()
            )

    def _nested_loop(self, measure: str) -> Planned:
        rows = self._first(self._having(measure, self.rows), "parameter", _MOST_STACKED, "Nested-loop plots")
        what = typeset(self.labels.measure(measure))
        caption = f"{what} in every cell. The grey steps give each cell's settings, rising in order."
        draw = partial(draw_nested_loop, rows, measure, self.layout.factors, self.labels, self.layout.level)
        return Planned(f"nested loop {measure}", draw, caption)

    def _p_values(self) -> Iterator[Planned]:
        rows = [row for row in self.rows if row.has_p_values and row.usable]
        panel = self._varying + _PARAMETER * (len(grouped(rows, _PARAMETER)) > 1 or not self._varying)
        if groups := self._spread(rows, panel, _MOST_PANELS, "The p-value plots"):
            rows = [row for own in groups.values() for row in own]
            caption = (
                "The p-values against the uniform distribution. Where the null hypothesis holds, an exact "
                "test stays in the grey band (95%, pointwise); above it a test rejects too often."
            )
            yield Planned("p values", partial(draw_p_values, self.store, rows, panel, self.labels), caption)

    def _estimated(self) -> list[Row]:
        return [row for row in self.rows if not math.isnan(row.measured("mean_estimate")[0])]

    def _distributions(self) -> Iterator[Planned]:
        what, x = "Distributions", self.x
        for levels, own in self._spread(self._estimated(), self.others, 2, what).items():
            rows = [row for group in self._spread(own, x, _MOST_BOXES, what).values() for row in group]
            where, at = self._where(self.others, levels)
            draw = partial(draw_distributions, self.store, rows, x, where, self.labels)
            yield Planned(
                f"distributions {where}", draw, f"The estimates{at}: median, middle half and middle 95%."
            )

    def _pair(self) -> Iterator[Planned]:
        """The first estimator and a rival, if possible not one of its own sweep."""
        stems = {row.estimator: row.stem or row.estimator for row in self.rows if row.usable}
        first, *rest = stems or [""]
        for second in [name for name in rest if stems[name] != stems[first]][:2] + rest[::-1][:3]:
            pairs = self._most_unlike(first, second)
            if quantity := telling_quantity(self.store, pairs):
                where, at = self._where(self._varying, pairs[0][0].at(self._varying))
                names = [typeset(self.labels.level("estimator", name)) for name in (first, second)]
                caption = f"The {quantity}s of {' and '.join(names)} on the same data{at}."
                if pairs[0][0].usable > MOST_POINTS:
                    caption += f" The first {MOST_POINTS:,} replicates are drawn."
                draw = partial(draw_pair, self.store, pairs, quantity, where, self.labels)
                yield Planned(f"paired {first} {second} {where}", draw, caption)
                return

    def _most_unlike(self, *names: str) -> list[tuple[Row, Row]]:
        """Two estimators' rows for each parameter, in the cell where they differ most."""
        own = grouped(
            (row for row in self.rows if row.usable and row.estimator in names), ("cell", "parameter")
        )
        pairs = [(rows[0], rows[1]) for rows in own.values() if len(rows) == 2]
        cell = max(pairs, key=_contrast)[0].cell if pairs else None
        return [pair for pair in pairs if pair[0].cell == cell]

    def _zip_plot(self) -> Iterator[Planned]:
        rows = [
            row
            for row in self.rows
            if math.isfinite(row.measured("coverage")[0]) and abs(row.truth) < LARGEST
        ]
        if not rows:
            self.left_out["There is no zip plot, which needs intervals and a true value."] = None
            return
        keys = self.x + self.others
        ((levels, own),) = self._spread(rows, keys, 1, "Zip plots").items()
        own = [row for rows in grouped(own, _PARAMETER).values() for row in rows]
        if len(own) > _MOST_PANELS:
            self.left_out[f"The zip plot has the first {_MOST_PANELS} of {len(own)} panels."] = None
        where, at = self._where(keys, levels)
        caption = (
            f"Zip plot{at}: the {percent(self.layout.level)} intervals, ranked by the error as a share of "
            "the interval's reach."
        )
        if any(row.usable > MOST_INTERVALS for row in own):
            caption += f" The first {MOST_INTERVALS:,} are drawn; the coverage is that of all."
        draw = partial(draw_zip, self.store, own[:_MOST_PANELS], where, self.labels)
        yield Planned(f"zip coverage {where}", draw, caption)


def _contrast(pair: tuple[Row, Row]) -> float:
    values = ([row.measured(name)[0] for row in pair] for name in ("mse", "interval_length", "power"))
    return sum(abs(a - b) / (a + b) for a, b in values if 0 < a + b < math.inf)


def _evenly(items: list, limit: int) -> list:
    """At most `limit`, evenly from the first to the last."""
    if len(items) <= limit:
        return items
    return [items[round(i * (len(items) - 1) / max(1, limit - 1))] for i in range(limit)]
