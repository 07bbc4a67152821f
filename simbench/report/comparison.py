"""Sets published values beside ours."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from simbench.inference.measures import MEASURES, Z_95
from simbench.report.layout import Layout, grouped, level_text, setting_text
from simbench.report.sheet import AGREES, AT_BOUNDARY, DIFFERS, Entry, Line, Sheet
from simbench.report.summary import Row
from simbench.report.tables import measured_entry, nested
from simbench.study.scenario.published import Published, PublishedRow

RULE = (
    f"{AGREES} agrees with the published value within both Monte Carlo errors (95%) and its rounding; "
    f"{DIFFERS} does not, as 1 in 20 would by chance. Our Monte Carlo standard errors are in parentheses."
)
_BOUNDARY_NOTE = f"{AT_BOUNDARY} Some fits ended at a bound of the search, and means partly reflect it."
_SPREADS = ("mse", "rmse", "emp_se", "model_se", "mad")
_SHARES = ("coverage", "be_coverage", "power")


@dataclass(frozen=True)
class Tally:
    agreeing: int = 0
    compared: int = 0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.agreeing + other.agreeing, self.compared + other.compared)

    def __str__(self) -> str:
        return f"{self.agreeing:,} of {self.compared:,}"


def tally(sheet: Sheet) -> Tally:
    marks = "".join(entry.marks for line in sheet.lines for entry in line.entries)
    return Tally(marks.count(AGREES), marks.count(AGREES) + marks.count(DIFFERS))


def agrees(row: Row, measure: str, theirs: PublishedRow) -> bool | None:
    """None if we have no value with an MCSE. Sources seldom give their own MCSE, so it is inferred."""
    (value, mcse), printed = row.measured(measure), theirs.values[measure]
    if not (math.isfinite(value) and math.isfinite(mcse)):
        return None
    nearest = min(max(value, printed.value - printed.rounding), printed.value + printed.rounding)
    their_mcse = mcse * math.sqrt(row.usable / theirs.replicates)
    if given := theirs.values.get(f"{measure}_mcse"):
        their_mcse = given.value
    elif measure == "bias" and (mse := theirs.values.get("mse")):
        variance = mse.value + mse.rounding - printed.value * printed.value
        their_mcse = math.sqrt(variance / theirs.replicates) if variance > 0 else their_mcse
    elif measure in _SHARES and 0 <= nearest <= 1:
        their_mcse = math.sqrt(nearest * (1 - nearest) / theirs.replicates)
    elif measure in _SPREADS and value > 0 and nearest > 0:
        # As a ratio: else one wild estimate would give an MCSE wide enough to agree with anything smaller.
        return abs(math.log(value) - math.log(nearest)) <= Z_95 * math.hypot(mcse, their_mcse) / value
    return abs(value - nearest) <= Z_95 * math.hypot(mcse, their_mcse)


def covered(rows: list[Row], published: Published) -> list[Row]:
    return [row for row in rows if published.find(row.cell, row.estimator, row.parameter)]


def comparison_sheets(rows: list[Row], published: Published, layout: Layout) -> Iterator[Sheet]:
    """Estimators always go down, under the published value that they are compared with."""
    apart, down, across = (
        tuple(name for name in part if name != "estimator")
        for part in (layout.apart, layout.down, layout.across)
    )
    for levels, own in grouped(covered(rows, published), apart).items():
        yield comparison_sheet(setting_text(apart, levels) or "Comparison", own, published, down, across)


def comparison_sheet(
    title: str, rows: list[Row], published: Published, down: tuple[str, ...], across: tuple[str, ...]
) -> Sheet:
    columns = list(grouped(rows, across))
    lines = []
    for levels, own in grouped(nested(rows, down), down).items():
        for measure in published.measures:
            labels, last = (*map(level_text, levels), MEASURES[measure]), None
            for (estimator,), members in grouped(own, ("estimator",)).items():
                pairs = {row.at(across): _pair(row, measure, published) for row in members}
                theirs, ours = zip(
                    *(pairs.get(column, (Entry(), Entry())) for column in columns), strict=True
                )
                if theirs != last and any(entry.value for entry in theirs):
                    named = (members[0].cell, estimator, members[0].parameter) in published.rows
                    source = f"published {estimator}" if named else "published"
                    lines.append(Line((*labels, source), list(theirs)))
                lines.append(Line((*labels, estimator), list(ours)))
                last = theirs
    outer = tuple(name for name in down if name != "parameter")
    for name, count in (("Boundary", "n_boundary"), ("Failed", "n_failed")):
        for members in grouped(rows, (*outer, "estimator")).values():
            by_column, first = grouped(members, across), members[0]
            counts = [max((getattr(row, count) for row in by_column.get(c, [])), default="") for c in columns]
            shown = ("all" if key == "parameter" else level_text(first.at((key,))[0]) for key in down)
            lines.append(Line((*shown, name, first.estimator), [Entry(str(each)) for each in counts]))
    notes = [RULE, _BOUNDARY_NOTE] if any(row.n_boundary for row in rows) else [RULE]
    heads = [setting_text(across, levels) or "Value" for levels in columns]
    return Sheet(title, (*down, "measure", "source"), heads, lines, notes)


def _pair(row: Row, measure: str, published: Published) -> tuple[Entry, Entry]:
    theirs = published.find(row.cell, row.estimator, row.parameter)
    if theirs is None or measure not in theirs.values:
        return Entry(), measured_entry(row, measure)
    mark = {True: AGREES, False: DIFFERS, None: ""}[agrees(row, measure, theirs)]
    return Entry(theirs.values[measure].text), measured_entry(row, measure, mark)
