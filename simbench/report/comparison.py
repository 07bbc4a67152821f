"""Sets published values beside ours."""

import math
from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace

from simbench.inference.measures import SHARES, Z_95
from simbench.report.captions import replicates_text
from simbench.report.labels import PLAIN, Labels, joined, typeset
from simbench.report.layout import Layout, grouped
from simbench.report.sheet import AGREES, DIFFERS, Entry, Line, Sheet
from simbench.report.summary import Row
from simbench.report.tables import BOUNDARY_NOTE, measured_entry, nested
from simbench.study.scenario.published import Published, PublishedRow

UNDECIDED, PUBLISHED = "?", "published"
RULE = (
    f"{AGREES} agrees with the published value within both Monte Carlo errors (95%) and its rounding; "
    f"{DIFFERS} does not, as 1 in 20 would by chance; {UNDECIDED} means that our Monte Carlo error is too "
    "large to tell. Our Monte Carlo standard errors are in parentheses."
)
_SPREADS = ("mse", "rmse", "emp_se", "model_se", "mad")
_MEANS = ("bias", "mean_estimate")
# Beyond these, not differing is no evidence of agreeing.
_MOST_MCSE_RATIO, _MOST_SPREAD_RATIO, _MOST_MCSE_IN_MADS = 3.0, 2.0, 0.5


@dataclass(frozen=True)
class Tally:
    agreeing: int = 0
    compared: int = 0
    undecided: int = 0  # of those compared

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(own + more for own, more in zip(astuple(self), astuple(other), strict=True)))

    def __str__(self) -> str:
        return f"{self.agreeing:,} of {self.compared:,}" + f" ({self.undecided:,} undecided)" * (
            self.undecided > 0
        )


def tally(sheet: Sheet) -> Tally:
    marks = "".join(entry.marks for line in sheet.lines for entry in line.entries)
    agreeing, differing, undecided = map(marks.count, (AGREES, DIFFERS, UNDECIDED))
    return Tally(agreeing, agreeing + differing + undecided, undecided)


def agrees(row: Row, measure: str, theirs: PublishedRow) -> bool | None:
    """None if we have no value with an MCSE, or one too rough to tell."""
    return {AGREES: True, DIFFERS: False}.get(verdict(row, measure, theirs))


def verdict(row: Row, measure: str, theirs: PublishedRow) -> str:
    """The mark for our value; empty if we have none with an MCSE."""
    (value, mcse), printed = row.measured(measure), theirs.values[measure]
    if not (math.isfinite(value) and math.isfinite(mcse)):
        return ""
    nearest = min(max(value, printed.value - printed.rounding), printed.value + printed.rounding)
    their_mcse = _their_mcse(measure, theirs, nearest)
    if measure in SHARES and mcse == 0 and 0 <= nearest <= 1:  # all or none of few replicates proves little
        mcse = math.sqrt(nearest * (1 - nearest) / row.usable)
    as_ratio = their_mcse is None and measure in _SPREADS and value > 0 and nearest > 0
    if their_mcse is None:
        their_mcse = mcse * math.sqrt(row.usable / theirs.replicates)
    allowed = Z_95 * math.hypot(mcse, their_mcse)
    rough = mcse > _MOST_MCSE_RATIO * math.hypot(their_mcse, printed.rounding)
    if as_ratio:  # else one wild estimate would give an MCSE wide enough to cover anything smaller
        differs = abs(math.log(value) - math.log(nearest)) > allowed / value
        rough |= allowed / value > math.log(_MOST_SPREAD_RATIO)
    else:
        differs = abs(value - nearest) > allowed
        rough |= measure in _MEANS and mcse > _MOST_MCSE_IN_MADS * row.measured("mad")[0] > 0
    return DIFFERS if differs else UNDECIDED if rough else AGREES


def _their_mcse(measure: str, theirs: PublishedRow, nearest: float) -> float | None:
    """Sources seldom give it, but it may follow from their other values."""
    if given := theirs.values.get(f"{measure}_mcse"):
        return given.value
    if measure in _MEANS and (mse := theirs.values.get("mse")) and (bias := theirs.values.get("bias")):
        variance = mse.value + mse.rounding - bias.value * bias.value
        return math.sqrt(variance / theirs.replicates) if variance > 0 else None
    if measure in SHARES and 0 <= nearest <= 1:
        return math.sqrt(nearest * (1 - nearest) / theirs.replicates)
    return None


def covered(rows: list[Row], published: Published) -> list[Row]:
    return [row for row in rows if published.find(row.cell, row.estimator, row.parameter)]


def comparison_sheets(rows: list[Row], published: Published, layout: Layout) -> Iterator[Sheet]:
    """Estimators always go down, under the published value that they are compared with."""
    apart, down, across = (
        tuple(name for name in part if name != "estimator")
        for part in (layout.apart, layout.down, layout.across)
    )
    for levels, own in grouped(covered(rows, published), apart).items():
        where = layout.labels.setting(apart, levels)
        sheet = comparison_sheet(where or "Comparison", own, published, down, across, layout.labels)
        subject = f"Published values and ours{f' for {typeset(where)}' if where else ''}."
        count = replicates_text(row.usable + row.n_failed for row in own)
        yield replace(sheet, caption=" ".join(filter(None, (subject, layout.design, count))))


def comparison_sheet(
    title: str,
    rows: list[Row],
    published: Published,
    down: tuple[str, ...],
    across: tuple[str, ...],
    labels: Labels = PLAIN,
) -> Sheet:
    columns = list(grouped(rows, across))
    lines = []
    for levels, own in grouped(nested(rows, down), down).items():
        for measure in published.measures:
            first_labels, last = (*labels.levels(down, levels), labels.measure(measure)), None
            for (estimator,), members in grouped(own, ("estimator",)).items():
                shown_name = labels.level("estimator", estimator)
                pairs = {row.at(across): _pair(row, measure, published) for row in members}
                theirs, ours = zip(
                    *(pairs.get(column, (Entry(), Entry())) for column in columns), strict=True
                )
                if theirs != last and any(entry.value for entry in theirs):
                    named = (members[0].cell, estimator, members[0].parameter) in published.rows
                    source = joined(" ", [PUBLISHED, shown_name]) if named else PUBLISHED
                    lines.append(Line((*first_labels, source), list(theirs)))
                lines.append(Line((*first_labels, shown_name), list(ours)))
                last = theirs
    outer = tuple(name for name in down if name != "parameter")
    for name, count in (("Boundary", "n_boundary"), ("Failed", "n_failed")):
        for members in grouped(rows, (*outer, "estimator")).values():
            by_column, first = grouped(members, across), members[0]
            counts = [max((getattr(row, count) for row in by_column.get(c, [])), default="") for c in columns]
            shown = ("all" if key == "parameter" else labels.level(key, *first.at((key,))) for key in down)
            if any(counts):
                own_labels = (*shown, name, labels.level("estimator", first.estimator))
                lines.append(Line(own_labels, [Entry(str(each)) for each in counts]))
    notes = [RULE, BOUNDARY_NOTE] if any(row.n_boundary for row in rows) else [RULE]
    heads = [labels.setting(across, levels) or "Value" for levels in columns]
    return Sheet(title, (*labels.names(down), "measure", "source"), heads, lines, notes)


def _pair(row: Row, measure: str, published: Published) -> tuple[Entry, Entry]:
    theirs = published.find(row.cell, row.estimator, row.parameter)
    if theirs is None or measure not in theirs.values:
        return Entry(), measured_entry(row, measure)
    return Entry(theirs.values[measure].text), measured_entry(row, measure, verdict(row, measure, theirs))
