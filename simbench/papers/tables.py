"""Sets a paper's table beside ours, where no simulation is involved."""

import csv
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from simbench.fitting.result import Fit
from simbench.report.sheet import AGREES, DIFFERS, Entry, Line, Sheet
from simbench.study.scenario.published import Printed

FOLDER = Path(__file__).parent / "published"
LOGLIK, OURS, AT_PUBLISHED = "log-likelihood", "ours", "at the published estimates"
RULE = (
    f"{AGREES} is within one unit of the last published digit, which allows for truncation; {DIFFERS} is not."
)


@dataclass(frozen=True)
class Value:
    number: float
    margin: float | None = 0  # how far it may lie from the published one besides rounding; None: not compared


Grid = Mapping[tuple[str, str], Value]  # by the published table's row and column


@dataclass(frozen=True)
class PublishedTable:
    corner: str
    columns: list[str]
    rows: dict[str, dict[str, Printed]]

    @classmethod
    def read(cls, name: str) -> "PublishedTable":
        (corner, *columns), *body = csv.reader((FOLDER / f"{name}.csv").read_text("utf-8").splitlines())
        rows = {
            row: {column: Printed.parse(text) for column, text in zip(columns, texts, strict=True) if text}
            for row, *texts in body
        }
        return cls(corner, columns, rows)

    def column(self, name: str) -> dict[str, float]:
        return {row: printed[name].value for row, printed in self.rows.items() if name in printed}

    def beside(self, title: str, sources: Mapping[str, Grid], *notes: str) -> Sheet:
        """Under each published row, a line for each source that has it. Rows that only we have come last."""
        lines = []
        for row in dict.fromkeys([*self.rows, *(row for grid in sources.values() for row, _ in grid)]):
            theirs = self.rows.get(row, {})
            if theirs:
                texts = [theirs[column].text if column in theirs else "" for column in self.columns]
                lines.append(Line((row, "published"), [Entry(text) for text in texts]))
            for source, grid in sources.items():
                entries = [_entry(grid.get((row, column)), theirs.get(column)) for column in self.columns]
                if any(entry.value for entry in entries):
                    lines.append(Line((row, source), entries))
        return Sheet(title, (self.corner, "source"), self.columns, lines, [RULE, *notes])


def _entry(ours: Value | None, theirs: Printed | None) -> Entry:
    if ours is None:
        return Entry()
    number = ours.number
    text = str(number) if isinstance(number, int) else f"{number:z.4{'e' if 0 < abs(number) < 1e-4 else 'f'}}"
    if theirs is None or ours.margin is None or math.isnan(number):
        return Entry(text)
    last_digit = 0 if isinstance(number, int) else 2 * theirs.rounding  # counts are exact
    return Entry(text, marks=AGREES if abs(number - theirs.value) <= last_digit + ours.margin else DIFFERS)


def fitted(fits: Mapping[str, Fit], *criteria: str) -> dict[tuple[str, str], Value]:
    """A column for each fit: its estimates, its log-likelihood and the named criteria."""
    grid: dict[tuple[str, str], Value] = {}
    for column, fit in fits.items():
        numbers = fit.params | ({} if fit.loglik is None or not criteria else {LOGLIK: fit.loglik})
        numbers |= {name: fit.criteria[name.lower()] for name in criteria}
        grid |= {(row, column): Value(number) for row, number in numbers.items()}
    return grid


def status_notes(fits: Mapping[str, Fit]) -> list[str]:
    return [f"The {name} fit has status {fit.status}." for name, fit in fits.items() if fit.status != "ok"]
