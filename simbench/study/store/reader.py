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
from simbench.kernels import status
from simbench.study.compute.watch import LOST
from simbench.study.scenario.definition import Scenario, describe
from simbench.study.store import parquet_files
from simbench.study.store.manifest import Manifest, require_readable
from simbench.study.store.parquet_files import GROUP_ROWS, DamagedPart, Footer, Segment
from simbench.study.store.ranges import Range, merge, subtract

REPLICATES = "replicates"
ABSENT = -1  # in place of a status code: the replicate is not stored
_CACHED_BYTES = 64e6

Footers = dict[tuple[Path, int], Footer]  # by path and size
Pairs = frozenset[tuple[str, str]]  # of a cell's id and an estimator's name


@dataclass(frozen=True)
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
    """One parameter's results, indexed by replicate. Estimates that are not usable are NaN."""

    estimate: Floats
    se: Floats
    status: np.ndarray
    truth: float
    crlb: float


class Store:
    """The parts in a folder, as they were when it was made.

    `cells` and `estimators` list the scenario's, then any that are stored but no longer in it.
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
        self.outdated = outdated
        self.damaged: dict[Path, str] = {}
        self.overlapping: set[Path] = set()
        self._pieces: dict[tuple[str, str], list[Piece]] = defaultdict(list)
        self._ranges: dict[tuple[str, str], list[Range]] = defaultdict(list)
        self._groups: OrderedDict[tuple[Path, int], tuple[np.ndarray, ...]] = OrderedDict()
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
        footers = {}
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
                else:
                    require_readable(footer, path)
        own = _Recipes(self.scenario)
        # The longest first, so that an older copy of a part that has grown is the one that overlaps.
        for path, footer in sorted(footers.items(), key=lambda item: -sum(s.rows for s in item[1].segments)):
            segments = [each for each in footer.segments if (each.cell, each.estimator) not in self.outdated]
            own.require(path, replace(footer, segments=segments))
            for segment in segments:
                self.cells.setdefault(segment.cell, footer.cells[segment.cell])
                self._add(path, segment)

    def _add(self, path: Path, segment: Segment) -> None:
        key, whole = (segment.cell, segment.estimator), [(segment.start, segment.stop)]
        new = subtract(whole, self._ranges[key])
        if new != whole:
            self.overlapping.add(path)
        if segment.estimator not in self.estimators:
            self.estimators.append(segment.estimator)
        self._pieces[key] += [Piece(path, segment, *span) for span in new]
        self._ranges[key] = merge(self._ranges[key] + new)

    def ranges(self, cell: str, estimator: str) -> list[Range]:
        return self._ranges.get((cell, estimator), [])

    def pieces(self, cell: str, estimator: str) -> list[Piece]:
        return sorted(self._pieces.get((cell, estimator), []), key=lambda piece: piece.start)

    def stored(self) -> list[tuple[str, str]]:
        """The pairs of cell and estimator that have rows, in order."""
        return [(cell, name) for cell in self.cells for name in self.estimators if self.ranges(cell, name)]

    def parameters(self, cell: str, estimator: str) -> list[str]:
        return list(
            dict.fromkeys(name for piece in self.pieces(cell, estimator) for name in piece.segment.names)
        )

    def fits(self, cell: str, estimator: str, parameter: str) -> Fits:
        """A replicate that is stored without this parameter counts as failed."""
        pieces = self.pieces(cell, estimator)
        size = pieces[-1].stop if pieces else 0
        estimate, se, codes = np.full(size, np.nan), np.full(size, np.nan), np.full(size, ABSENT, np.int8)
        truth = crlb = np.nan
        for piece in pieces:
            codes[piece.start : piece.stop] = status.FAILED
            if parameter not in piece.segment.names:
                continue
            index = piece.segment.names.index(parameter)
            truth, crlb = piece.segment.truth[index], piece.segment.crlb[index]
            for target, source in zip((estimate, se, codes), self.values(piece, index), strict=True):
                target[piece.start : piece.stop] = source
        codes[np.isnan(estimate) & (codes >= status.OK) & (codes <= status.BOUNDARY)] = status.FAILED
        estimate[codes > status.BOUNDARY] = np.nan
        se[np.isnan(estimate) | np.isinf(se)] = np.nan
        return Fits(estimate, se, codes, truth, crlb)

    def values(self, piece: Piece, parameter: int) -> list[np.ndarray]:
        """The estimates, standard errors and status codes of the piece's replicates, as they are stored."""
        first = piece.first_row(parameter)
        stop, cuts = first + piece.stop - piece.start, []
        for group in range(first // GROUP_ROWS, (stop - 1) // GROUP_ROWS + 1):
            inside = slice(max(first - group * GROUP_ROWS, 0), stop - group * GROUP_ROWS)
            cuts.append([array[inside] for array in self._group(piece.path, group)])
        return [np.concatenate(column) for column in zip(*cuts, strict=True)]

    def _group(self, path: Path, group: int) -> tuple[np.ndarray, ...]:
        if (path, group) not in self._groups:
            with pq.ParquetFile(path, read_dictionary=["status"]) as file:
                table = file.read_row_group(group, columns=["estimate", "se", "status"], use_threads=False)
            words = table["status"].combine_chunks()
            codes = np.array([status.NAMES.index(word) for word in words.dictionary.to_pylist()], np.int8)
            arrays = table["estimate"].to_numpy(), table["se"].to_numpy(), codes[words.indices.to_numpy()]
            self._groups[path, group] = arrays
            self._cached_bytes += sum(array.nbytes for array in arrays)
            while self._cached_bytes > _CACHED_BYTES:
                self._cached_bytes -= sum(array.nbytes for array in self._groups.popitem(last=False)[1])
        self._groups.move_to_end((path, group))
        return self._groups[path, group]

    def rows(self, pieces: list[Piece]) -> pa.Table:
        """The pieces' rows, in their order, and within each by replicate and then by parameter."""
        schema = parquet_files.table_schema(self.scenario.key_types)
        tables, offsets, total = [schema.empty_table()], {}, 0
        for path in dict.fromkeys(piece.path for piece in pieces):
            with pq.ParquetFile(path) as file:
                tables.append(file.read().select(schema.names).cast(schema))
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
        if fault:
            raise InputError(
                f"{path} does not belong to this scenario: {fault}. Results are never mixed. Restore the "
                "earlier settings, use another --out folder, or move that file away if it was copied in."
            )
