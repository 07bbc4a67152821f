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
from simbench.data.encoding import decode_blocks
from simbench.data.formats.delimited import split_blocks
from simbench.data.limits import check_size
from simbench.data.options import ReadOptions
from simbench.data.structure.layout import table_from_grid
from simbench.data.table import Table
from simbench.errors import InputError

WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
PARQUET_START = b"PAR1\x15"
GZIP_START = b"\x1f\x8b"
BLOCK_BYTES = 1 << 22


def read_table(source: str | Path, options: ReadOptions | None = None) -> Table:
    """Read a path, "-" for standard input, or a bundled data set by its name.

    The format, the delimiter, the header and the decimal mark are inferred; `ReadOptions` overrides them.

        times = read_table("lung").series("time").values
    """
    options = options or ReadOptions()
    file = "Standard input" if source == "-" else str(source)
    try:
        with _read_standard_input(file) if source == "-" else _open_file(file) as stream:
            return _read_stream(stream, file, options)
    except FileNotFoundError:
        raise InputError(f"No such file: {file}. The bundled data sets are {', '.join(DATASETS)}.") from None
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}.") from None


def _read_stream(stream: IO[bytes], file: str, options: ReadOptions) -> Table:
    if _start(stream).startswith(GZIP_START):
        stream = _unpack(stream, file)
    if _start(stream).startswith(WORKBOOK_STARTS):
        from simbench.data.formats.workbook import read_workbook

        grid, notes = read_workbook(stream.read(), file, options.sheet)
        return table_from_grid(grid, options, notes)
    if options.sheet:
        raise InputError(f"{file} is not a workbook, so --sheet does not apply.")
    if _start(stream).startswith(PARQUET_START):
        from simbench.data.formats.parquet import read_parquet

        return read_parquet(stream.read(), file, options)
    blocks, guess = decode_blocks(stream, file, options.encoding)
    grid, notes = split_blocks(blocks, file, options)
    stream.close()  # frees what was piped in or unpacked
    if guess:
        notes.insert(0, f"The file is not valid UTF-8; read it as {guess}. --encoding overrides that.")
    return table_from_grid(grid, options, notes, guess)


def _start(stream: IO[bytes]) -> bytes:
    start = stream.read(8)
    stream.seek(0)
    return start


def _read_standard_input(name: str) -> IO[bytes]:
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("Nothing is piped to standard input. Pipe a table in, or name a file instead of -.")
    with contextlib.suppress(OSError):  # a redirected file knows its size; other streams need not
        check_size(os.fstat(sys.stdin.fileno()).st_size, name)
    return _read_within_limit(sys.stdin.buffer, name)


def _open_file(name: str) -> IO[bytes]:
    path = Path(name).expanduser()
    if (not path.exists() or path.is_dir()) and (dataset := find_dataset(name)):
        path = dataset.path
    if path.is_dir():
        raise InputError(f"{name} is a folder, not a data file.")
    check_size(path.stat().st_size, name)
    if path.is_file():
        return path.open("rb")
    with path.open("rb") as pipe:  # it has no size until it is read, and can be read only once
        return _read_within_limit(pipe, name)


def _unpack(stream: IO[bytes], name: str) -> IO[bytes]:
    try:
        with stream:
            return _read_within_limit(gzip.GzipFile(fileobj=stream), f"{name}, unpacked,")
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name} is a damaged gzip file: {error}.") from None


def _read_within_limit(stream: IO[bytes] | gzip.GzipFile, name: str) -> IO[bytes]:
    content = io.BytesIO()
    while block := stream.read(BLOCK_BYTES):
        check_size(content.tell() + len(block), name)
        content.write(block)
    content.seek(0)
    return content
