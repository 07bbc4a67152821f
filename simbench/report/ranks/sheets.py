"""The ranks as papers on a new distribution show them: partial ranks, their sums, and the ranks of those."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from simbench.arrays import Floats
from simbench.report.captions import in_sentence, listed, replicates_text
from simbench.report.labels import Term, joined, typeset
from simbench.report.layout import Dimensions, Layout, grouped
from simbench.report.ranks.cells import CRITERIA, FAILED, HUGE, CellRanks, chosen_criteria, rank_cell, rivals
from simbench.report.ranks.ordering import ranks_of_sums
from simbench.report.sheet import AT_BOUNDARY, HAS_FAILURES, Entry, Line, Sheet
from simbench.report.summary import Row
from simbench.report.tables import BOUNDARY_NOTE
from simbench.study.store.reader import Store
from simbench.text import MISSING

MOST_ESTIMATORS, _MOST_TABLES, _MOST_DETAILED = 30, 24, 1000
RULE = (
    "Ranks are in brackets, and 1 is best. Estimators share a mean rank unless their paired Monte Carlo "
    "errors tell them apart (95%), so unequal values and sums can tie."
)
_IN_WORDS = {"bias": "absolute bias", "coverage": "error of coverage", FAILED: "failures"}
FAILURE_NOTE = (
    f"{HAS_FAILURES} Some fits gave no result. All estimators are then compared on the replicates in which "
    "none failed, which can still flatter one that fails where it would err most. So failures are ranked "
    "too, and an estimator that fails in over half of a cell's replicates is last by every criterion."
)


@dataclass(frozen=True)
class Ranking:
    overall: Sheet | None = None
    partial: list[Sheet] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def ranking(store: Store, rows: list[Row], layout: Layout) -> Ranking:
    criteria, everyone = chosen_criteria(layout), dict.fromkeys(row.estimator for row in rows)
    if len(everyone) < 2:
        return Ranking()
    estimators = rivals(rows, criteria)
    if not 2 <= len(estimators) <= MOST_ESTIMATORS:
        many = f"There are no ranks, since there are more than {MOST_ESTIMATORS} estimators."
        need = (
            f"two estimators of a parameter with a true value, and one of the measures {', '.join(CRITERIA)}"
        )
        return Ranking(remarks=[many if len(estimators) > MOST_ESTIMATORS else f"Ranks need {need}."])
    keys = tuple(key for factor in sorted(layout.factors, key=lambda own: own == ("n",)) for key in factor)
    cells = grouped((row for row in rows if row.estimator in estimators), keys)
    order = [
        {level: i for i, level in enumerate(dict.fromkeys(column))} for column in zip(*cells, strict=True)
    ]
    tables = _Tables(layout, keys, estimators)
    for levels in sorted(cells, key=lambda own: [i[level] for i, level in zip(order, own, strict=True)]):
        if ranked := rank_cell(store, cells[levels], estimators, criteria):
            tables.add(ranked)

    remarks = []
    if others := [
        typeset(layout.labels.level("estimator", name)) for name in everyone if name not in estimators
    ]:
        remarks.append(f"Not ranked, for want of a parameter and measure in common: {listed(others)}.")
    if lacking := len(cells) - len(tables.cells):
        remarks.append(f"{lacking:,} of {len(cells):,} cells have too few shared results to be ranked.")
    if not tables.cells:
        return Ranking(remarks=remarks)
    overall = tables.overall(remarks)
    if len(tables.cells) > _MOST_DETAILED:
        remarks = [*remarks, f"Partial ranks are listed for the first {_MOST_DETAILED:,} cells."]
    return Ranking(overall, list(tables.partial()), remarks)


class _Tables:
    """Takes one cell at a time, so that no cell's bootstrap is kept."""

    def __init__(self, layout: Layout, keys: Dimensions, estimators: list[str]) -> None:
        self.layout, self.keys, self.estimators = layout, keys, estimators
        self.cells: list[Line] = []
        self._details: list[tuple[tuple, list[Line], int]] = []
        self._sums: Floats = np.zeros(len(estimators))
        self._criteria: dict[str, None] = {}
        self._totals: set[int] = set()

    def add(self, cell: CellRanks) -> None:
        levels = cell.rows[0].at(self.keys)
        bounded = {row.estimator for row in cell.rows if row.n_boundary}
        marks = [
            AT_BOUNDARY * (name in bounded) + HAS_FAILURES * bool(failed)
            for name, failed in zip(self.estimators, cell.failed, strict=True)
        ]
        self._sums = self._sums + cell.sums
        self._criteria |= dict.fromkeys(partial.criterion for partial in cell.partials)
        self._totals.add(cell.stored)
        summed = _summed(cell.sums, marks)
        self.cells.append(Line(self.layout.labels.levels(self.keys, levels) or ("all",), summed))
        if len(self._details) < _MOST_DETAILED:
            lines = [*self._partial_lines(cell, marks), Line(("all", "Sum of ranks"), summed)]
            self._details.append((levels, lines, cell.stored))

    def _partial_lines(self, cell: CellRanks, marks: list[str]) -> Iterator[Line]:
        for partial in cell.partials:
            failures = partial.criterion == FAILED
            texts = map(str, partial.values) if failures else _numbers(partial.values)
            entries = [
                Entry(text, marks="" if failures else mark, rank=f"{rank:g}")
                for text, mark, rank in zip(texts, marks, partial.ranks, strict=True)
            ]
            name = "all" if partial.parameter is None else self.layout.labels.name(partial.parameter)
            yield Line((name, self._title(partial.criterion)), entries)
        if cell.compared < cell.stored:
            counts = ["" if math.isnan(value) else str(cell.compared) for value in cell.partials[0].values]
            yield Line(("all", "Replicates compared"), [Entry(count) for count in counts])

    def _title(self, criterion: str) -> str:
        if criterion == FAILED:
            return "Failed"
        title, own = CRITERIA[criterion].title, self.layout.labels.own.get(criterion)
        return Term(title, own) if own and not CRITERIA[criterion].signed else title

    def _sheet(self, title: str, what: str, heads: Dimensions, lines: list[Line], totals: set[int]) -> Sheet:
        marks = {mark for line in lines for entry in line.entries for mark in entry.marks}
        notes = [RULE, *[BOUNDARY_NOTE] * (AT_BOUNDARY in marks), *[FAILURE_NOTE] * (HAS_FAILURES in marks)]
        names = [self.layout.labels.level("estimator", name) for name in self.estimators]
        caption = " ".join(filter(None, (what, self.layout.design, replicates_text(totals))))
        return Sheet(title, heads, names, lines, notes, caption=caption)

    def _by(self) -> str:
        titles = {name: typeset(self._title(name)) for name in self._criteria} | _IN_WORDS
        return listed([in_sentence(titles[name]) for name in (*CRITERIA, FAILED) if name in self._criteria])

    def overall(self, remarks: list[str]) -> Sheet:
        lines, heads = list(self.cells), self.layout.labels.names(self.keys) or ("cell",)
        if len(lines) > 1:
            columns = zip(*(line.entries for line in lines), strict=True)
            marks = ["".join(sorted({mark for entry in own for mark in entry.marks})) for own in columns]
            lines.append(Line(("Overall", *[""] * (len(heads) - 1)), _summed(self._sums, marks)))
        what = f"Sums of the partial ranks by {self._by()}, and their ranks."
        what += " The last line sums over the cells." * (len(lines) > 1)
        sheet = self._sheet("Ranks", what, heads, lines, self._totals)
        return replace(sheet, notes=sheet.notes + remarks)

    def partial(self) -> Iterator[Sheet]:
        """A table for each setting of all keys but the last, which goes down."""
        labels, cut = self.layout.labels, max(len(self.keys) - 1, 0)
        if len({levels[:cut] for levels, _, _ in self._details}) > _MOST_TABLES:
            cut = 0
        tables: dict[tuple, tuple[list[Line], set[int]]] = {}
        for levels, lines, stored in self._details:
            own, totals = tables.setdefault(levels[:cut], ([], set()))
            first = labels.levels(self.keys[cut:], levels[cut:])
            own += [Line((*first, *line.labels), line.entries) for line in lines]
            totals.add(stored)
        for levels, (lines, totals) in tables.items():
            where = labels.setting(self.keys[:cut], levels)
            title = joined(" at ", ["Partial ranks", *[where] * bool(where)])
            heads = (*labels.names(self.keys[cut:]), "parameter", "criterion")
            yield self._sheet(title, f"{typeset(title)}, by {self._by()}.", heads, lines, totals)


def _summed(sums: Floats, marks: list[str]) -> list[Entry]:
    columns = zip(sums[0], marks, ranks_of_sums(sums), strict=True)
    return [Entry(f"{total:.1f}", marks=mark, rank=f"{rank:g}") for total, mark, rank in columns]


def _numbers(values: Floats) -> Iterator[str]:
    """To one place along the line, with three digits of a typical value."""
    sizes = values[values > 0]
    places = max(0, 2 - math.floor(math.log10(np.quantile(sizes, 0.5, method="lower")))) if len(sizes) else 0
    for value in values:
        if math.isnan(value):
            yield MISSING
        elif value >= math.sqrt(HUGE):
            yield f">{math.sqrt(HUGE):g}"
        else:
            yield f"{value:.{places}f}" if places <= 7 and value < 1e7 else f"{value:.2e}"
