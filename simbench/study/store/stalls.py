"""Notes by which a run tells `status` of replicates that take far longer than the others."""

import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from simbench.study.scenario.definition import describe
from simbench.study.store.parquet_files import write_atomically
from simbench.study.store.ranges import subtract
from simbench.study.store.reader import Store
from simbench.text import duration

LOCKS = ".locks"


@dataclass(frozen=True)
class Stall:
    cell: str  # as `--cell` takes it
    estimator: str | None  # None for the generator
    replicate: int
    seconds: float  # when it was last seen running
    longest: float | None  # of those that the same worker finished before it

    @property
    def place(self) -> str:
        function = "the generator" if self.estimator is None else f"estimator {self.estimator!r}"
        return f"{function} in cell {self.cell}, replicate {self.replicate}"

    def __str__(self) -> str:
        others = "" if self.longest is None else f"; those before it took at most {self.longest:.2g} s"
        return f"{self.place}: unfinished after {duration(self.seconds)}{others}"


def write_stalls(folder: Path, tag: str, stalls: list[Stall]) -> None:
    path = folder / LOCKS / f"{tag}.stalls"
    if stalls:
        write_atomically(path, json.dumps([vars(stall) for stall in stalls]).encode())
    else:
        path.unlink(missing_ok=True)


def read_stalls(store: Store) -> list[Stall]:
    """Those whose replicate is still not stored, also from a run that has ended."""
    stalls = []
    for path in sorted((store.folder / LOCKS).glob("*.stalls")):
        with suppress(OSError, ValueError, TypeError):
            stalls += [Stall(**record) for record in json.loads(path.read_bytes())]
    ids = {describe(keys): cell for cell, keys in store.cells.items()} if stalls else {}

    def missing(stall: Stall) -> bool:
        names = [spec.name for spec in store.scenario.estimators if stall.estimator in (None, spec.name)]
        span = [(stall.replicate, stall.replicate + 1)]
        return any(subtract(span, store.ranges(ids[stall.cell], name)) for name in names)

    return [stall for stall in stalls if stall.cell in ids and missing(stall)]
