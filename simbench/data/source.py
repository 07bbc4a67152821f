"""Opens a file, standard input or a bundled data set, and picks the reader by the content."""

import contextlib
import gzip
import io
import os
import sys
import zlib
from pathlib import Path
from typing import IO

from simbench.data.datasets import DATASETS, find_dataset
from simbench.data.delimited import split_text
from simbench.data.encoding import decode_with_guess
from simbench.data.layout import table_from_grid
from simbench.data.limits import check_size
from simbench.data.options import ReadOptions
from simbench.data.table import Table
from simbench.errors import InputError

WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
PARQUET_START = b"PAR1\x15"
GZIP_START = b"\x1f\x8b"
BLOCK_BYTES = 1 << 22


def read_table(source: str | Path, options: ReadOptions | None = None) -> Table:
    """Reads a path, "-" for standard input, or a bundled data set by its name."""
    options = options or ReadOptions()
    file = "Standard input" if source == "-" else str(source)
    raw = _read_standard_input(file) if source == "-" else _read_file(file)
    if raw.startswith(GZIP_START):
        raw = _unpack(raw, file)
    if raw.startswith(WORKBOOK_STARTS):
        from simbench.data.workbook import read_workbook

        grid, notes = read_workbook(raw, file, options.sheet)
        return table_from_grid(grid, options, notes)
    if options.sheet:
        raise InputError(f"{file} is not a workbook, so --sheet does not apply.")
    if raw.startswith(PARQUET_START):
        from simbench.data.parquet import read_parquet

        return read_parquet(raw, file, options)
    text, guess = decode_with_guess(raw, file, options.encoding)
    del raw
    notes = [f"The file is not valid UTF-8; read it as {guess}. --encoding overrides that."] if guess else []
    return table_from_grid(split_text(text, file, options), options, notes, guess)


def _read_standard_input(name: str) -> bytes:
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("Nothing is piped to standard input. Pipe a table in, or name a file instead of -.")
    with contextlib.suppress(OSError):  # a redirected file knows its size; other streams need not
        check_size(os.fstat(sys.stdin.fileno()).st_size, name)
    return _read_within_limit(sys.stdin.buffer, name)


def _read_file(name: str) -> bytes:
    path = Path(name).expanduser()
    try:
        if (not path.exists() or path.is_dir()) and (dataset := find_dataset(name)):
            path = dataset.path
        if path.is_dir():
            raise InputError(f"{name} is a folder, not a data file.")
        check_size(path.stat().st_size, name)
        with path.open("rb") as stream:
            return _read_within_limit(stream, name)  # a pipe has no size until it is read
    except FileNotFoundError:
        raise InputError(f"No such file: {name}. The bundled data sets are {', '.join(DATASETS)}.") from None
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.") from None


def _unpack(raw: bytes, name: str) -> bytes:
    try:
        return _read_within_limit(gzip.GzipFile(fileobj=io.BytesIO(raw)), f"{name}, unpacked,")
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name} is a damaged gzip file: {error}.") from None


def _read_within_limit(stream: IO[bytes] | gzip.GzipFile, name: str) -> bytes:
    content = io.BytesIO()
    while block := stream.read(BLOCK_BYTES):
        check_size(content.tell() + len(block), name)
        content.write(block)
    return content.getvalue()
