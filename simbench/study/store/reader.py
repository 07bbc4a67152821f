"""A study's folder, read without running anything."""

from collections import Counter, OrderedDict, defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from simbench.arrays import Floats
from simbench.errors import InputError
from simbench.inference.measures import Intervals, Measured, measure
from simbench.kernels import status
from simbench.study.compute.messages import LOST
from simbench.study.compute.outcome import OPTIONAL
from simbench.study.scenario.definition import DEFAULT_LEVEL, Scenario, describe
from simbench.study.scenario.result_columns import column_name
from simbench.study.store import parquet_files
from simbench.study.store.arrow_columns import column_values
from simbench.study.store.manifest import Manifest, require_readable
from simbench.study.store.parquet_files import GROUP_ROWS, DamagedPart, Footer, Segment
from simbench.study.store.ranges import Range, merge, subtract

REPLICATES = "replicates"
ABSENT = -1  # in place of a status code: the replicate is not stored
_CACHED_BYTES = 16e6

Footers = dict[tuple[Path, int], Footer]  # by path and size
Pairs = frozenset[tuple[str, str]]  # of a cell's id and an estimator's name


@dataclass(frozen=True, slots=True)
class Piece:
    """The replicates of a segment that count: all, unless another part has some of them too."""

    path: Path
    segment: Segment
    start: int
    stop: int

    def first_row(self, parameter: int) -> int:
        segment = self.segment
        return segment.offset + parameter * (segment.stop - segment.start) + self.start - segment.start


@dataclass(frozen=True)
class Fits:
    """One parameter's results, indexed by replicate. Values that are not usable are NaN."""

    estimate: Floats
    se: Floats
    status: np.ndarray
    truth: float  # the mean of `truths`, if there are any
    crlb: float
    limits: tuple[Floats, Floats] | None = None  # None unless the estimator states its own
    p_value: Floats | None = None
    truths: Floats | None = None  # where the truth differs by replicate
    level: float = DEFAULT_LEVEL

    @property
    def usable(self) -> np.ndarray:
        return (self.status >= status.OK) & (self.status <= status.BOUNDARY)

    @property
    def target(self) -> float | Floats:
        return self.truth if self.truths is None else self.truths

    @property
    def intervals(self) -> Intervals:
        return Intervals(self.estimate, self.se, self.limits, self.level)

    def errors(self) -> Floats:
        """The estimates themselves if there is no truth."""
        with np.errstate(all="ignore"):
            return self.estimate - (self.target if np.isfinite(self.truth) else 0.0)

    def measured(self, reference: Floats | None = None) -> dict[str, Measured]:
        inference: dict[str, Any] = {"limits": self.limits, "p_value": self.p_value, "level": self.level}
        return measure(self.estimate, self.se, self.target, reference, **inference)


class Store:
    """The parts in a folder, as they were when it was made.

    `cells` and `estimators` list the scenario's, then any that are stored but no longer in it. `sweeps`
    has the stem and the levels of each estimator that a sweep made.
    The rows of the pairs in `outdated` are passed over.
    """

    def __init__(
        self,
        folder: Path,
        manifest: Manifest,
        verify: bool = True,
        known: Footers | None = None,
        outdated: Pairs = frozenset(),
    ) -> None:
        self.folder, self.manifest, self.scenario = folder, manifest, manifest.scenario
        self.cells: dict[str, dict[str, Any]] = {cell.id: cell.keys for cell in self.scenario.cells}
        self.estimators = [spec.name for spec in self.scenario.estimators]
        self.sweeps = {spec.name: (spec.stem, spec.swept) for spec in self.scenario.estimators if spec.stem}
        self.outdated = outdated
        self.damaged: dict[Path, str] = {}
        self.overlapping: set[Path] = set()
        self._pieces: dict[tuple[str, str], list[Piece]] = defaultdict(list)
        self._groups: OrderedDict[tuple[Path, int, bool], dict[str, np.ndarray]] = OrderedDict()
        self._cached_bytes = 0
        self._footers: Footers = {}
        self._scan(verify, known or {})

    @classmethod
    def open(cls, folder: Path, verify: bool = True) -> "Store":
        return cls(folder, Manifest.read(folder), verify)

    def refreshed(self) -> "Store":
        """The folder as it is now. Parts that have not changed are not read again."""
        return Store(self.folder, self.manifest, verify=False, known=self._footers)

    def seen_as(self, manifest: Manifest, outdated: Pairs) -> "Store":
        """The same folder under another manifest. Only parts that have changed are verified again."""
        return Store(self.folder, manifest, known=self._footers, outdated=outdated)

    def footers(self) -> dict[Path, Footer]:
        return {path: footer for (path, _), footer in self._footers.items()}

    def _scan(self, verify: bool, known: Footers) -> None:
        footers, ids = {}, {id: id for id in self.cells}
        for path in sorted((self.folder / REPLICATES).glob("[!._]*.parquet")):
            try:
                version = (path, path.stat().st_size)  # a part only ever grows
                footer = known.get(version) or parquet_files.read_footer(path, verify)
            except DamagedPart as error:
                self.damaged[path] = str(error)
            except FileNotFoundError:  # another shard has just set it aside
                continue
            else:
                if isinstance(footer, Footer):
                    footers[path] = self._footers[version] = footer
                    self._share_cells(footer, ids)
                else:
                    require_readable(footer, path)
        own, ranges = _Recipes(self.scenario), defaultdict[tuple[str, str], list[Range]](list)
        # The longest first, so that an older copy of a part that has grown is the one that overlaps.
        for path, footer in sorted(footers.items(), key=lambda item: -sum(s.rows for s in item[1].segments)):
            segments = [each for each in footer.segments if (each.cell, each.estimator) not in self.outdated]
            own.require(path, replace(footer, segments=segments))
            for segment in segments:
                self.cells.setdefault(segment.cell, footer.cells[segment.cell])
                self._add(path, segment, ranges[segment.cell, segment.estimator])

    def _share_cells(self, footer: Footer, ids: dict[str, str]) -> None:
        """One copy of a cell's id and keys serves all: there can be 100,000."""
        footer.cells = {ids.get(id, id): self.cells.get(id, keys) for id, keys in footer.cells.items()}
        for segment in footer.segments:
            segment.cell = ids.get(segment.cell, segment.cell)

    def _add(self, path: Path, segment: Segment, ranges: list[Range]) -> None:
        key, whole = (segment.cell, segment.estimator), [(segment.start, segment.stop)]
        new = subtract(whole, ranges)
        if new != whole:
            self.overlapping.add(path)
        if segment.estimator not in self.estimators:
            self.estimators.append(segment.estimator)
            if segment.stem:
                self.sweeps[segment.estimator] = segment.stem, segment.swept
        self._pieces[key] += [Piece(path, segment, *span) for span in new]
        ranges[:] = merge(ranges + new)

    def ranges(self, cell: str, estimator: str) -> list[Range]:
        return merge([(piece.start, piece.stop) for piece in self._pieces.get((cell, estimator), ())])

    def pieces(self, cell: str, estimator: str) -> list[Piece]:
        return sorted(self._pieces.get((cell, estimator), []), key=lambda piece: piece.start)

    def stored(self) -> list[tuple[str, str]]:
        """The pairs of cell and estimator that have rows, in order."""
        return [
            (cell, name) for cell in self.cells for name in self.estimators if self._pieces.get((cell, name))
        ]

    def parameters(self, cell: str, estimator: str) -> list[str]:
        return list(
            dict.fromkeys(name for piece in self.pieces(cell, estimator) for name in piece.segment.names)
        )

    def states(self, cell: str, estimator: str, column: str, parameter: str) -> bool:
        return any(piece.segment.states(column, parameter) for piece in self.pieces(cell, estimator))

    def fits(self, cell: str, estimator: str, parameter: str, count: int | None = None) -> Fits:
        """Of the first `count` replicates, or all. One that is stored without this parameter has failed."""
        pieces = self.pieces(cell, estimator)
        if count is not None:
            pieces = [replace(piece, stop=min(piece.stop, count)) for piece in pieces if piece.start < count]
        size = pieces[-1].stop if pieces else 0
        stated = [name for name in OPTIONAL if any(p.segment.states(name, parameter) for p in pieces)]
        columns = {name: np.full(size, np.nan) for name in ("estimate", "se", *stated)}
        codes = np.full(size, ABSENT, np.int8)
        truth = crlb = np.nan
        for piece in pieces:
            own = slice(piece.start, piece.stop)
            codes[own] = status.FAILED
            if parameter in piece.segment.names:
                index = piece.segment.names.index(parameter)
                truth, crlb = piece.segment.truth[index], piece.segment.crlb[index]
                for name, target in (columns | {"status": codes}).items():
                    target[own] = self.column(piece, index, name)
        estimate, se, truths = columns["estimate"], columns["se"], columns.pop("truth", None)
        limits = (columns["lower"], columns["upper"]) if "lower" in columns else None
        empty = np.isnan(estimate)
        if limits:
            empty &= np.isnan(limits[0]) | np.isnan(limits[1])
        if "p_value" in columns:
            empty &= np.isnan(columns["p_value"])
        codes[empty & (codes >= status.OK) & (codes <= status.BOUNDARY)] = status.FAILED
        for values in columns.values():
            values[codes > status.BOUNDARY] = np.nan
        se[np.isnan(estimate) | np.isinf(se)] = np.nan
        if truths is not None:
            used = truths[(codes >= status.OK) & (codes <= status.BOUNDARY)]
            truth = used.mean() if len(used) else np.nan  # NaN if a usable replicate has none
            if not np.isfinite(truth):
                truths = None
            elif used.min() == used.max():
                truth, truths = used[0], None
        return Fits(
            estimate, se, codes, truth, crlb, limits, columns.get("p_value"), truths, self.scenario.level
        )

    def values(self, piece: Piece, parameter: int) -> list[np.ndarray]:
        """The estimates, standard errors and status codes of the piece's replicates, as they are stored."""
        return [self.column(piece, parameter, name) for name in ("estimate", "se", "status")]

    def column(self, piece: Piece, parameter: int, name: str) -> np.ndarray:
        """A column of numbers, or the status codes, for the piece's replicates."""
        segment, count = piece.segment, piece.stop - piece.start
        if name in OPTIONAL and not segment.states(name, segment.names[parameter]):
            return np.full(count, segment.truth[parameter] if name == "truth" else np.nan)
        first = piece.first_row(parameter)
        stop, cuts = first + count, []
        for group in range(first // GROUP_ROWS, (stop - 1) // GROUP_ROWS + 1):
            inside = slice(max(first - group * GROUP_ROWS, 0), stop - group * GROUP_ROWS)
            cuts.append(self._group(piece.path, group, name in OPTIONAL)[name][inside])
        return np.concatenate(cuts)

    def _group(self, path: Path, group: int, optional: bool) -> dict[str, np.ndarray]:
        key = (path, group, optional)
        if key not in self._groups:
            names = OPTIONAL if optional else ("estimate", "se", "status")
            stored = [column_name(name, self.scenario.key_types) for name in names]
            with pq.ParquetFile(path, read_dictionary=["status"]) as file:
                table = file.read_row_group(group, columns=stored, use_threads=False)
            self._groups[key] = {
                name: _status_codes(table[own])
                if name == "status"
                else column_values(table[own].combine_chunks())
                for name, own in zip(names, stored, strict=True)
            }
            self._cached_bytes += sum(array.nbytes for array in self._groups[key].values())
            while self._cached_bytes > _CACHED_BYTES:
                self._cached_bytes -= sum(a.nbytes for a in self._groups.popitem(last=False)[1].values())
        self._groups.move_to_end(key)
        return self._groups[key]

    def release(self) -> None:
        """Free the columns that were kept in case they are read again."""
        self._groups.clear()
        self._cached_bytes = 0
        pa.default_memory_pool().release_unused()

    def rows(self, pieces: list[Piece]) -> pa.Table:
        """The pieces' rows, in their order, and within each by replicate and then by parameter."""
        schema = parquet_files.table_schema(self.scenario.key_types)
        tables, offsets, total = [schema.empty_table()], {}, 0
        for path in dict.fromkeys(piece.path for piece in pieces):
            tables.append(parquet_files.read_rows(path, self.scenario.key_types))
            offsets[path], total = total, total + len(tables[-1])
        order = [np.zeros(0, np.int64)]
        for piece in pieces:
            firsts = [offsets[piece.path] + piece.first_row(j) for j in range(len(piece.segment.names))]
            order.append((np.arange(piece.stop - piece.start)[:, None] + firsts).ravel())
        return pa.concat_tables(tables).take(np.concatenate(order)).replace_schema_metadata(None)

    def replicates(self) -> pa.Table:
        return self.rows([piece for key in self.stored() for piece in self.pieces(*key)])

    def tally(self, cell: str, estimator: str) -> tuple[list[int], Counter[str]]:
        """Replicates by status code, and by cause of failure."""
        statuses, causes = np.zeros(len(status.NAMES), int), Counter[str]()
        for segment in map(self._counted, self.pieces(cell, estimator)):
            statuses += segment.statuses
            causes.update(segment.causes)
        return statuses.tolist(), causes

    def warnings(self, cell: str, estimator: str) -> Counter[str]:
        """Replicates by kind of warning."""
        kinds = Counter[str]()
        for piece in self.pieces(cell, estimator):
            kinds.update(self._counted(piece).warnings if piece.segment.warnings else {})
        return kinds

    def messages(self, piece: Piece) -> list[str | None]:
        """One for each replicate."""
        with pq.ParquetFile(piece.path) as file:
            column = file.read(["message"], use_threads=False)["message"]
        return column.slice(piece.first_row(0), piece.stop - piece.start).to_pylist()

    def casualties(self, piece: Piece) -> dict[int, str]:
        """The replicates that crashed or timed out, with their messages."""
        if not any(cause.startswith(LOST) for cause in piece.segment.causes):
            return {}
        messages = enumerate(self.messages(piece), piece.start)
        return {replicate: text for replicate, text in messages if text and text.startswith(LOST)}

    def _counted(self, piece: Piece) -> Segment:
        """The footer's counts include any doubled replicates; these do not."""
        segment = piece.segment
        if (piece.start, piece.stop) == (segment.start, segment.stop):
            return segment
        statuses = np.bincount(self.values(piece, 0)[2], minlength=len(status.NAMES)).tolist()
        causes, warnings = parquet_files.count_messages(filter(None, self.messages(piece)))
        return replace(segment, statuses=statuses, causes=causes, warnings=warnings)


def _status_codes(column: pa.ChunkedArray) -> np.ndarray:
    words = column.combine_chunks()
    codes = np.array([status.NAMES.index(word) for word in words.dictionary.to_pylist()], np.int8)
    return codes[column_values(words.indices, np.int32)]


class _Recipes:
    """Recognises parts that were copied in from another study."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._cells = scenario, {cell.id: cell for cell in scenario.cells}
        self._specs = {spec.name: spec for spec in scenario.estimators}
        self._known: dict[tuple[str, str], str] = {}

    def require(self, path: Path, footer: Footer) -> None:
        scenario, fault = self._scenario, None
        if footer.seed != scenario.seed:
            fault = f"its seed is {footer.seed}, not {scenario.seed}"
        elif footer.key_types != scenario.key_types:
            fault = f"its swept keys are {list(footer.key_types)}, not {list(scenario.key_types)}"
        for segment in [] if fault else footer.segments:
            key = (segment.cell, segment.estimator)
            if key not in self._known:
                cell, spec = self._cells.get(segment.cell), self._specs.get(segment.estimator)
                self._known[key] = scenario.recipe(cell, spec) if cell and spec else segment.recipe
            if segment.recipe != self._known[key]:
                fault = (
                    f"its rows of estimator {segment.estimator!r} in cell "
                    f"{describe(footer.cells[segment.cell])} "
                    "came from other data parameters, options or code"
                )
                break
            if segment.level not in (None, scenario.level):
                fault = f"its intervals have the level {segment.level:g}, not {scenario.level:g}"
                break
        if fault:
            raise InputError(
                f"{path} does not belong to this scenario: {fault}. Results are never mixed. Restore the "
                "earlier settings, use another --out folder, or move that file away if it was copied in."
            )
