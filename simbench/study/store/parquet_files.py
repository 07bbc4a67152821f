"""The Parquet files of a study. Each is complete in itself, and its footer lists the replicates it holds."""

import math
import os
import secrets
import time
import zlib
from collections import Counter
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from simbench.kernels import status
from simbench.study.compute import messages
from simbench.study.compute.outcome import INFERENCE, Outcome
from simbench.study.scenario import canonical
from simbench.study.scenario.definition import Cell, EstimatorSpec, Scenario
from simbench.study.scenario.result_columns import COLUMNS, KEY_TYPES, column_name
from simbench.study.store.arrow_columns import number_column, plain_column, repeated_column, text_column

FORMAT_VERSION = 2
GROUP_ROWS = 32_768  # in every row group but a file's last

# A part below both sizes is rewritten with the next results, which keeps files few without a compaction step.
_FULL_ROWS, _FULL_SEGMENTS = 100_000, 1000
_MOST_CAUSES = 20
_BLANKS: dict[str, dict] = {"warnings": {}, "stated": {}}
_IF_GIVEN = ("stated", "level", "stem", "swept")  # fields of a segment that most footers do without
_READER_SECONDS = 20  # how long to wait for a reader to close a file
_CHECKSUM_TAG, _BLANK_CHECKSUM = b"simbench-crc32:", b"00000000"


@dataclass(slots=True)
class Segment:
    """Replicates `start` to `stop` of one estimator in one cell. Its rows go parameter by parameter."""

    cell: str
    estimator: str
    recipe: str
    start: int
    stop: int
    names: list[str]
    truth: list[float]
    crlb: list[float]
    statuses: list[int]  # replicates by status code
    causes: dict[str, int]  # replicates by message, the commonest ones
    seconds: float
    offset: int = 0  # its first row in the file
    warnings: dict[str, int] = field(default_factory=dict)  # replicates by kind, the commonest ones
    stated: dict[str, list[str]] = field(default_factory=dict)  # by column, the parameters of Outcome.stated
    level: float | None = None  # of its limits, if it has any
    stem: str | None = None  # this and the next as in EstimatorSpec, for when a level has left the scenario
    swept: dict[str, Any] = field(default_factory=dict)

    def states(self, column: str, parameter: str) -> bool:
        return parameter in self.stated.get(column, ())

    @property
    def rows(self) -> int:
        return (self.stop - self.start) * len(self.names)


@dataclass
class Result:
    """A segment with its content, on the way to a part."""

    segment: Segment
    keys: dict[str, Any]
    outcome: Outcome


def as_result(
    scenario: Scenario,
    cell: Cell,
    spec: EstimatorSpec,
    outcome: Outcome,
    truth: Mapping[str, float],
    bound: Mapping[str, float],
    seconds: float,
) -> Result:
    (statuses, causes), pairs = tally(outcome), outcome.stated
    stated = {c: [name for name in outcome.names if (c, name) in pairs] for c in sorted(dict(pairs))}
    segment = Segment(
        cell=cell.id,
        estimator=spec.name,
        recipe=scenario.recipe(cell, spec),
        start=outcome.first,
        stop=outcome.stop,
        names=list(outcome.names),
        truth=[float(truth.get(name, math.nan)) for name in outcome.names],
        crlb=[float(bound.get(name, math.nan)) for name in outcome.names],
        statuses=statuses,
        causes=causes,
        seconds=seconds,
        warnings=tally_warnings(outcome),
        stated=stated,
        level=scenario.level if "lower" in stated else None,
        stem=spec.stem,
        swept=spec.swept,
    )
    return Result(segment, cell.keys, outcome)


def tally(outcome: Outcome) -> tuple[list[int], dict[str, int]]:
    statuses = np.bincount(outcome.status, minlength=len(status.NAMES)).tolist()
    causes, _ = count_messages(outcome.messages.values())
    lost = {cause: count for cause, count in causes.items() if cause.startswith(messages.LOST)}
    return statuses, dict(causes.most_common(_MOST_CAUSES)) | lost


def tally_warnings(outcome: Outcome) -> dict[str, int]:
    return dict(count_messages(outcome.messages.values())[1].most_common(_MOST_CAUSES))


def count_messages(texts: Iterable[str]) -> tuple[Counter[str], Counter[str]]:
    """Replicates by cause of failure, and by kind of warning."""
    causes, warnings = Counter[str](), Counter[str]()
    for text, count in Counter(texts).items():
        cause, kinds = messages.split(text)
        causes.update({} if cause is None else {cause: count})
        warnings.update(dict.fromkeys(kinds, count))
    return causes, warnings


@dataclass
class Footer:
    format_version: int
    seed: int
    key_types: dict[str, str]
    cells: dict[str, dict[str, Any]]
    segments: list[Segment]


class DamagedPart(Exception):
    pass


def table_schema(key_types: dict[str, str]) -> pa.Schema:
    own = {column_name(name, key_types): kind for name, kind in COLUMNS.items()}
    return pa.schema({key: KEY_TYPES[kind] for key, kind in key_types.items()} | own)


def read_rows(path: Path, key_types: dict[str, str]) -> pa.Table:
    """A part's rows in the present format. Columns that its own format lacks are null."""
    with pq.ParquetFile(path) as file:
        table = file.read()
    schema = table_schema(key_types)
    columns = [
        table[f.name] if f.name in table.column_names else pa.nulls(len(table), f.type) for f in schema
    ]
    return pa.Table.from_arrays(columns, schema=schema)


def once_closed(change: Callable[[], object], seconds: float = _READER_SECONDS) -> None:
    """Windows neither replaces nor moves a file that another process has open."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            change()
        except PermissionError:
            if time.monotonic() >= deadline:
                raise
            time.sleep(0.05)
        else:
            return


def write_atomically(
    path: Path,
    content: bytes | bytearray | Iterable[bytes],
    tag: str = "file",
    patience: float = _READER_SECONDS,
) -> None:
    """Readers see the old file or the new one. They skip the temporary file for its leading dot."""
    temporary = path.with_name(f".{tag}-{secrets.token_hex(6)}.tmp")
    try:
        with temporary.open("wb") as file:
            file.writelines([content] if isinstance(content, bytes | bytearray) else content)
            file.flush()
            os.fsync(file.fileno())
        once_closed(lambda: temporary.replace(path), patience)
    finally:
        temporary.unlink(missing_ok=True)


class PartWriter:
    """One process's output: it replaces its current part with a longer one until that is full."""

    def __init__(self, folder: Path, seed: int, key_types: dict[str, str], tag: str) -> None:
        self._folder, self._seed, self._key_types, self._tag = folder, seed, key_types, tag
        self._start_part()

    def _start_part(self) -> None:
        self._path = self._folder / f"part-{secrets.token_hex(8)}.parquet"
        self._results: list[Result] = []

    def add(self, results: list[Result]) -> None:
        if not results:
            return
        try:
            self._write(self._results + results, patience=0 if self._results else _READER_SECONDS)
        except PermissionError:
            if not self._results:
                raise
            self._start_part()  # a reader has the current one open, on Windows
            self._write(results, _READER_SECONDS)
        segments = [result.segment for result in self._results]
        if sum(segment.rows for segment in segments) >= _FULL_ROWS or len(segments) >= _FULL_SEGMENTS:
            self._start_part()

    def _write(self, results: list[Result], patience: float) -> None:
        cells = {result.segment.cell: result.keys for result in results}
        footer = Footer(FORMAT_VERSION, self._seed, self._key_types, cells, [r.segment for r in results])
        write_atomically(self._path, _encode(_table(results, self._key_types), footer), self._tag, patience)
        self._results = results


def remove_segments(path: Path, footer: Footer, unwanted: Container[tuple[str, str]]) -> None:
    """Rewrite a part, in the present format, without these pairs of cell and estimator.

    It is deleted if they are all that it has.
    """
    kept = [segment for segment in footer.segments if (segment.cell, segment.estimator) not in unwanted]
    if not kept:
        once_closed(path.unlink)
        return
    whole = read_rows(path, footer.key_types)
    table = pa.concat_tables([whole.slice(segment.offset, segment.rows) for segment in kept])
    cells = {segment.cell: footer.cells[segment.cell] for segment in kept}
    footer = replace(footer, format_version=FORMAT_VERSION, cells=cells, segments=kept)
    write_atomically(path, _encode(table.combine_chunks(), footer))


def upgrade(path: Path, footer: Footer) -> None:
    """Other tools take a folder's columns from one of its files, so all must have the same."""
    remove_segments(path, footer, ())


def _encode(table: pa.Table, footer: Footer) -> bytearray:
    segments, rows = [], 0
    for segment in footer.segments:
        own = ((key, getattr(segment, key)) for key in Segment.__slots__)
        given = {key: value for key, value in own if value or key not in _IF_GIVEN}
        segments.append(given | {"offset": rows})
        rows += segment.rows
    warnings = [segment.pop("warnings") for segment in segments]
    entries = {"simbench": canonical.dumps(vars(footer) | {"segments": segments})}
    entries |= {"simbench.warnings": canonical.dumps(warnings)} if any(warnings) else {}
    distinct = ["replicate", "estimate", "se", *(column_name(name, footer.key_types) for name in INFERENCE)]
    sink = pa.BufferOutputStream()
    with pq.ParquetWriter(
        sink,
        table.schema,
        use_dictionary=[name for name in table.column_names if name not in distinct],
        column_encoding={"replicate": "DELTA_BINARY_PACKED"},
        write_statistics=False,
        store_schema=False,  # so that readers see plain strings, not dictionaries
    ) as writer:
        writer.write_table(table, row_group_size=GROUP_ROWS)
        writer.add_key_value_metadata(
            entries | {"simbench.checksum": (_CHECKSUM_TAG + _BLANK_CHECKSUM).decode()}
        )
    content = bytearray(sink.getvalue())
    content[_checksum_place(content)] = b"%08x" % zlib.crc32(content)
    return content


def _checksum_place(content: bytearray) -> slice:
    start = content.rindex(_CHECKSUM_TAG) + len(_CHECKSUM_TAG)
    return slice(start, start + len(_BLANK_CHECKSUM))


def read_footer(path: Path, verify: bool) -> Footer | int:
    """The footer, or only its format version if that is newer. `verify` checks every byte of the file."""
    try:
        with path.open("rb") as file:
            if verify:
                content = bytearray(file.read())
                metadata = pq.read_metadata(pa.BufferReader(content))
            else:
                metadata = pq.read_metadata(file)
        record = canonical.loads((metadata.metadata or {})[b"simbench"])
        if verify:
            place = _checksum_place(content)
            stated, content[place] = bytes(content[place]), _BLANK_CHECKSUM
            if stated != b"%08x" % zlib.crc32(content):
                raise DamagedPart("its checksum does not match")
        if record["format_version"] > FORMAT_VERSION:
            return record["format_version"]
        alike: dict[str, Any] = {}  # equal values are shared: a study can have 100,000 segments
        segments = [
            Segment(**{key: alike.setdefault(repr(value), value) for key, value in (_BLANKS | own).items()})
            for own in record["segments"]
        ]
        warnings = canonical.loads(metadata.metadata.get(b"simbench.warnings", b"[]"))
        for segment, kinds in zip(segments, warnings, strict=False):
            segment.warnings = kinds or segment.warnings
        return Footer(**record | {"segments": segments})
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        if isinstance(error, OSError) and error.errno:  # the file system's trouble, not the file's
            raise
        raise DamagedPart("it is truncated, corrupt or not written by simbench") from error


def _table(results: list[Result], key_types: dict[str, str]) -> pa.Table:
    segments, outcomes = [result.segment for result in results], [result.outcome for result in results]
    rows = np.array([segment.rows for segment in segments])
    per_parameter = np.array([segment.stop - segment.start for segment in segments for _ in segment.names])

    def for_each_parameter(arrays: list[np.ndarray], dtype: type) -> np.ndarray:
        repeated = [array for array, segment in zip(arrays, segments, strict=True) for _ in segment.names]
        return np.concatenate(repeated, dtype=dtype)

    def numbers(name: str) -> pa.Array:
        if all(getattr(outcome, name) is None for outcome in outcomes):
            return pa.nulls(rows.sum(), pa.float64())
        return number_column(np.concatenate([outcome.column(name).T.ravel() for outcome in outcomes]))

    truth = np.array([value for s in segments for value in s.truth], float).repeat(per_parameter)
    if any(outcome.truth is not None for outcome in outcomes):
        own = np.concatenate([outcome.column("truth").T.ravel() for outcome in outcomes])
        truth = np.where(np.isnan(own), truth, own)
    texts: dict[str, int] = {}
    message_codes = [np.full(len(outcome.status), -1) for outcome in outcomes]
    for outcome, codes in zip(outcomes, message_codes, strict=True):
        for replicate, text in outcome.messages.items():
            codes[replicate - outcome.first] = texts.setdefault(text, len(texts))

    columns = {
        key: repeated_column([r.keys[key] for r in results], rows, kind) for key, kind in key_types.items()
    } | {
        "estimator": repeated_column([segment.estimator for segment in segments], rows, "text"),
        "replicate": plain_column(
            for_each_parameter([np.arange(s.start, s.stop) for s in segments], np.int64)
        ),
        "parameter": repeated_column(
            [name for segment in segments for name in segment.names], per_parameter, "text"
        ),
        "truth": number_column(truth),
        "estimate": numbers("estimate"),
        "se": numbers("se"),
        "status": text_column(
            for_each_parameter([outcome.status for outcome in outcomes], np.int32), status.NAMES
        ),
        "iterations": plain_column(
            for_each_parameter([outcome.iterations for outcome in outcomes], np.int32)
        ),
        "message": text_column(for_each_parameter(message_codes, np.int32), list(texts)),
    }
    columns |= {column_name(name, key_types): numbers(name) for name in INFERENCE}
    return pa.Table.from_arrays(
        list(columns.values()), schema=pa.schema({k: v.type for k, v in columns.items()})
    )
