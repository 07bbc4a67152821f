"""Sets a paper's table beside ours, where no simulation is involved."""

import csv
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from simbench.fitting.diagnostics import information_criteria
from simbench.fitting.result import Fit
from simbench.report.comparison import PUBLISHED, UNDECIDED
from simbench.report.labels import Labels
from simbench.report.sheet import AGREES, DIFFERS, Entry, Line, Sheet
from simbench.study.scenario.published import Printed

FOLDER = Path(__file__).parent / "published"
LOGLIK, OURS, AT_PUBLISHED = "log-likelihood", "ours", "at the published estimates"
THEIR_FORMULA = "by the paper's formula"
_MODELS = {
    "gn-regression": "GN",
    "normal-regression": "Normal",
    "laplace-regression": "Laplace",
    "ghn": "GHN",
    "ght": "GHT",
    "nig": "NIG",
    "normal": "Normal",
}
LABELS = Labels(_MODELS | {f"nwig{k}": f"Model {k}" for k in range(1, 7)} | {"inf": "∞", "-inf": "−∞"})
RULE = (
    f"{AGREES} is within one unit of the last published digit, which allows for truncation; {DIFFERS} is not."
)


@dataclass(frozen=True)
class Value:
    number: float
    # How far it may lie from the published one besides rounding. None: not compared; inf: nobody can tell.
    margin: float | None = 0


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

    def evaluated(
        self, function: Callable[[dict[str, float]], float], column: str, names: list[str]
    ) -> Value:
        """A function of a column's published estimates, allowed what their last digits could change."""
        point = {name: self.rows[name][column].value for name in names}
        centre = function(point)
        moved = (
            function(point | {name: point[name] + self.rows[name][column].rounding * 2}) for name in names
        )
        return Value(centre, sum(abs(value - centre) for value in moved))

    def beside(self, title: str, sources: Mapping[str, Grid], *notes: str) -> Sheet:
        """Under each published row, a line for each source that has it. Rows that only we have come last."""
        lines = []
        for row in dict.fromkeys([*self.rows, *(row for grid in sources.values() for row, _ in grid)]):
            theirs = self.rows.get(row, {})
            if theirs:
                texts = [theirs[column].text if column in theirs else "" for column in self.columns]
                lines.append(Line((LABELS.name(row), PUBLISHED), [Entry(text) for text in texts]))
            for source, grid in sources.items():
                entries = [_entry(grid.get((row, column)), theirs.get(column)) for column in self.columns]
                if any(entry.value for entry in entries):
                    lines.append(Line((LABELS.name(row), source), entries))
        return Sheet(title, (self.corner, "source"), list(LABELS.names(self.columns)), lines, [RULE, *notes])


def _entry(ours: Value | None, theirs: Printed | None) -> Entry:
    if ours is None:
        return Entry()
    number = ours.number
    text = str(number) if isinstance(number, int) else f"{number:z.4{'e' if 0 < abs(number) < 1e-4 else 'f'}}"
    if theirs is None or ours.margin is None or math.isnan(number):
        return Entry(text)
    if ours.margin == math.inf:
        return Entry(text, marks=UNDECIDED)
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


def with_criteria(column: str, loglik: Value, estimated: int, n: int, *criteria: str) -> Grid:
    """A log-likelihood, and the named criteria that follow from it."""
    numbers, margin = information_criteria(loglik.number, estimated, n), 2 * (loglik.margin or 0)
    return {(LOGLIK, column): loglik} | {
        (name, column): Value(numbers[name.lower()], margin) for name in criteria
    }


def falls_short(at_published: Value, fit: Fit) -> bool:
    """Whether published estimates are no optimum, by more than their rounding can account for."""
    assert fit.loglik is not None
    return at_published.number + (at_published.margin or 0) + 1e-4 < fit.loglik


def status_notes(fits: Mapping[str, Fit]) -> list[str]:
    return [f"The {name} fit has status {fit.status}." for name, fit in fits.items() if fit.status != "ok"]
