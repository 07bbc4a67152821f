"""Lays the summary out as papers do."""

from collections.abc import Iterator
from dataclasses import replace

from simbench.inference.measures import MEASURES
from simbench.report.layout import WITHOUT_TRUTH, Layout, Levels, grouped, level_text, setting_text
from simbench.report.sheet import AT_BOUNDARY, Entry, Line, Sheet, rounded
from simbench.report.summary import Row

MCSE_NOTE = "Monte Carlo standard errors are in parentheses."
BOUNDARY_NOTE = (
    f"{AT_BOUNDARY} Some fits ended at a bound of the search, so means partly reflect that bound. "
    "Read the median bias and the median absolute error (MAD)."
)
_ROBUST = ("median_bias", "mad")


def result_sheets(rows: list[Row], layout: Layout) -> Iterator[Sheet]:
    for levels, own in grouped(rows, layout.apart).items():
        yield _sheet(setting_text(layout.apart, levels), own, layout)


def in_one_sheet(layout: Layout) -> Layout:
    return replace(layout, down=layout.apart + layout.down, apart=())


def _sheet(title: str, rows: list[Row], layout: Layout) -> Sheet:
    columns = list(grouped(rows, layout.across))
    totals = {row.usable + row.n_failed for row in rows}
    counted = {"Boundary": lambda row: row.n_boundary, "Failed": lambda row: row.n_failed}
    if len(totals) > 1:
        counted["Replicates"] = lambda row: row.usable + row.n_failed

    def count_lines(own: list[Row]) -> Iterator[Line]:
        """A fit ends one way for all its parameters, so they share these lines."""
        for members in grouped(own, tuple(name for name in layout.down if name != "parameter")).values():
            levels = zip(layout.down, members[0].at(layout.down), strict=True)
            labels = ["all" if name == "parameter" else level_text(level) for name, level in levels]
            by_column = grouped(members, layout.across)
            for name, count in counted.items():
                counts = [str(max(map(count, by_column[c]))) if c in by_column else "" for c in columns]
                yield Line((*labels, name), [Entry(text) for text in counts])

    lines: list[Line] = []
    outer = layout.down[: layout.down.index("parameter")] if "parameter" in layout.down else layout.down
    for block in grouped(nested(rows, layout.down), outer).values():
        for levels, own in grouped(block, layout.down).items():
            lines += _measure_lines(levels, own, columns, layout)
        lines += count_lines(block)
    notes = [MCSE_NOTE + (f" {max(totals):,} replicates in each cell." if len(totals) == 1 else "")]
    notes += [BOUNDARY_NOTE] if any(row.n_boundary for row in rows) else []
    heads = [setting_text(layout.across, levels) or "Value" for levels in columns]
    return Sheet(title or "Results", (*layout.down, "measure"), heads, lines, notes)


def nested(rows: list[Row], dimensions: tuple[str, ...]) -> list[Row]:
    """The rows, with the first dimension changing slowest."""
    if not dimensions:
        return rows
    return [row for own in grouped(rows, dimensions[:1]).values() for row in nested(own, dimensions[1:])]


def _measure_lines(levels: Levels, rows: list[Row], columns: list[Levels], layout: Layout) -> Iterator[Line]:
    measures = layout.measures
    if measures == ("bias", "mse") and not all(row.has_truth for row in rows):
        measures = (measures if any(row.has_truth for row in rows) else ()) + WITHOUT_TRUTH
    if any(row.n_boundary and row.has_truth for row in rows):
        measures += _ROBUST
    by_column = {row.at(layout.across): row for row in rows}
    for name in dict.fromkeys(measures):
        entries = [measured_entry(by_column[c], name) if c in by_column else Entry() for c in columns]
        yield Line((*map(level_text, levels), MEASURES[name]), entries)


def measured_entry(row: Row, measure: str, mark: str = "") -> Entry:
    flag = AT_BOUNDARY if row.n_boundary and measure not in _ROBUST else ""
    return rounded(*row.measured(measure), flag + mark)
