"""Sorts a table's published values into agreeing, explained, undecided and unexplained."""

from collections import Counter
from collections.abc import Collection, Iterator
from typing import NamedTuple

from simbench.report.comparison import PUBLISHED, UNDECIDED
from simbench.report.sheet import AGREES, Line, Sheet

OUTCOMES = ("agreeing", "explained", "undecided", "unexplained")
LEGEND = (
    "A published value agrees if ours matches it. It is explained if ours differs and a computation on the "
    "page shows why: the paper's own formula gives it, or its fit is no optimum. It is undecided if our "
    "Monte Carlo error is too large to tell, or the data are not published. The rest are unexplained."
)

Place = tuple[str, str]  # a line's first label, and a column's head


class Account(NamedTuple):
    agreeing: int
    explained: int
    undecided: int
    unexplained: int
    why: str

    @property
    def counts(self) -> tuple[int, int, int, int]:
        return self[:4]

    def __str__(self) -> str:
        total = sum(self.counts)
        parts = [
            f"{count} of {total} {name}" for count, name in zip(self.counts, OUTCOMES, strict=True) if count
        ]
        return ", ".join(parts)


def account(sheet: Sheet, why: str, readings: Collection[str] = (), known: Collection[Place] = ()) -> Account:
    """Our value is the first marked one under a published one, apart from the lines named in `readings`.

    Those follow the paper, and explain a value by agreeing with it. `known` has the places whose cause was
    shown in another way.
    """
    outcomes = Counter[str]()
    for published, below in _groups(sheet):
        own = [line for line in below if line.labels[-1] not in readings]
        theirs = [line for line in below if line.labels[-1] in readings and _is_no_accident(line)]
        for column, head in enumerate(sheet.heads):
            if not published.entries[column].value:
                continue
            mark = next((marks for line in own if (marks := line.entries[column].marks)), "")
            if AGREES in mark:
                outcomes["agreeing"] += 1
            elif (published.labels[0], head) in known or any(
                AGREES in t.entries[column].marks for t in theirs
            ):
                outcomes["explained"] += 1
            else:
                outcomes["undecided" if UNDECIDED in mark else "unexplained"] += 1
    agreeing, explained, undecided, unexplained = (outcomes[name] for name in OUTCOMES)
    return Account(agreeing, explained, undecided, unexplained, why)


def _is_no_accident(line: Line) -> bool:
    """A simulated line that crosses the published one agrees with it somewhere, so it must agree in most."""
    simulated = [entry for entry in line.entries if entry.mcse]
    return not simulated or 2 * sum(AGREES in entry.marks for entry in simulated) > len(simulated)


def _groups(sheet: Sheet) -> Iterator[tuple[Line, list[Line]]]:
    """Each published line, with the lines that are compared with it."""
    groups: list[tuple[Line, list[Line]]] = []
    for line in sheet.lines:
        if line.labels[-1].startswith(PUBLISHED):
            groups.append((line, []))
        elif groups and line.labels[:-1] == groups[-1][0].labels[:-1]:
            groups[-1][1].append(line)
    yield from groups
