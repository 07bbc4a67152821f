"""Lays the summary out as papers do."""

from collections.abc import Iterator
from dataclasses import replace

from simbench.inference.measures import OF_INTERVALS, nominal_size
from simbench.report.captions import in_sentence, listed, replicates_text
from simbench.report.labels import typeset
from simbench.report.layout import WITHOUT_TRUTH, Layout, Levels, grouped
from simbench.report.sheet import AT_BOUNDARY, Entry, Line, Sheet, rounded
from simbench.report.summary import Row
from simbench.text import MISSING

MCSE_NOTE = "Monte Carlo standard errors are in parentheses."
BOUNDARY_NOTE = (
    f"{AT_BOUNDARY} Includes fits with status boundary, which stopped at a limit of the search or far out on "
    "a ridge of the likelihood. A few of them can dominate a bias or an MSE; the median bias and the median "
    "absolute error (MAD) resist them while they are well under half of the fits."
)
FAILED_NOTE = (
    "Failed fits are left out of the measures, which flatters an estimator that fails on hard samples."
)
_MOST_ROWS = 6000  # of the summary in one file, which limits the memory of a report
_ROBUST = ("median_bias", "mad")


def result_sheets(rows: list[Row], layout: Layout) -> Iterator[Sheet]:
    for levels, own in grouped(rows, layout.apart).items():
        for count, part in enumerate(_parts(own, layout)):
            yield replace(
                _sheet(layout.labels.setting(layout.apart, levels), part, layout), continues=count > 0
            )


def _outer(layout: Layout) -> tuple[str, ...]:
    """The dimensions of a block of lines, which ends with its counts of failures."""
    return layout.down[: layout.down.index("parameter")] if "parameter" in layout.down else layout.down


def _parts(rows: list[Row], layout: Layout) -> Iterator[list[Row]]:
    part: list[Row] = []
    for block in grouped(nested(rows, layout.down), _outer(layout)).values():
        if len(part) >= _MOST_ROWS:
            yield part
            part = []
        part += block
    yield part


def in_one_sheet(layout: Layout) -> Layout:
    return replace(layout, down=layout.apart + layout.down, apart=())


def _sheet(title: str, rows: list[Row], layout: Layout) -> Sheet:
    columns, labels = list(grouped(rows, layout.across)), layout.labels
    totals = {row.usable + row.n_failed for row in rows}
    counted = {"Boundary": lambda row: row.n_boundary, "Failed": lambda row: row.n_failed}
    if len(totals) > 1:
        counted["Replicates"] = lambda row: row.usable + row.n_failed

    def count_lines(own: list[Row]) -> Iterator[Line]:
        """A fit ends one way for all its parameters, so they share these lines."""
        for members in grouped(own, tuple(name for name in layout.down if name != "parameter")).values():
            levels = zip(layout.down, members[0].at(layout.down), strict=True)
            shown = ["all" if name == "parameter" else labels.level(name, level) for name, level in levels]
            by_column = grouped(members, layout.across)
            for name, count in counted.items():
                counts = [str(max(map(count, by_column[c]))) if c in by_column else "" for c in columns]
                if any(map(count, members)):
                    yield Line((*shown, name), [Entry(text) for text in counts])

    lines: list[Line] = []
    for block in grouped(rows, _outer(layout)).values():
        for levels, own in grouped(block, layout.down).items():
            lines += _measure_lines(levels, own, columns, layout)
        lines += count_lines(block)
    failed = any(row.n_failed for row in rows)
    notes = [MCSE_NOTE, *[BOUNDARY_NOTE] * any(row.n_boundary for row in rows), *[FAILED_NOTE] * failed]
    heads = [labels.setting(layout.across, levels) or "Value" for levels in columns]
    caption = [
        _subject(title, lines, layout),
        layout.design,
        replicates_text(totals),
        "No fit failed." * (not failed),
    ]
    label_heads = (*labels.names(layout.down), "measure")
    return Sheet(
        title or "Results", label_heads, heads, lines, notes, caption=" ".join(filter(None, caption))
    )


def _subject(title: str, lines: list[Line], layout: Layout) -> str:
    """Such as "Bias and MSE for s = 1, ML." """
    present = {line.labels[-1] for line in lines}
    shown = [name for name in (*layout.measures, *WITHOUT_TRUTH) if layout.labels.measure(name) in present]
    first, *more = [typeset(layout.labels.measure(name)) for name in dict.fromkeys(shown)] or ["Results"]
    subject = listed([first, *map(in_sentence, more)]) + f" for {typeset(title)}" * bool(title) + "."
    if set(shown) & set(OF_INTERVALS):
        subject += f" Intervals have the level {100 * layout.level:g}%."
    return subject + f" Tests have the level {100 * nominal_size(layout.level):g}%." * ("power" in shown)


def nested(rows: list[Row], dimensions: tuple[str, ...]) -> list[Row]:
    """The rows, with the first dimension changing slowest."""
    if not dimensions:
        return rows
    return [row for own in grouped(rows, dimensions[:1]).values() for row in nested(own, dimensions[1:])]


def _measure_lines(levels: Levels, rows: list[Row], columns: list[Levels], layout: Layout) -> Iterator[Line]:
    measures = layout.measures
    insisted = measures if layout.measures_are_chosen else () if any(r.usable for r in rows) else measures[:1]
    if not layout.measures_are_chosen and not all(row.has_truth for row in rows):
        measures += WITHOUT_TRUTH
    if any(row.n_boundary and row.has_truth for row in rows):
        measures += _ROBUST
    by_column = {row.at(layout.across): row for row in rows}
    labels = layout.labels.levels(layout.down, levels)
    for name in dict.fromkeys(measures):
        entries = [measured_entry(by_column[c], name) if c in by_column else Entry() for c in columns]
        if name in insisted or any(entry.value not in ("", MISSING) for entry in entries):
            yield Line((*labels, layout.labels.measure(name)), entries)


def measured_entry(row: Row, measure: str, mark: str = "") -> Entry:
    flag = AT_BOUNDARY if row.n_boundary and measure not in _ROBUST else ""
    return rounded(*row.measured(measure), flag + mark)
