"""Reads the columns of a Parquet file."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from simbench.data.column import PADDING, TEXT, Column
from simbench.data.limits import check_size
from simbench.data.names import Names
from simbench.data.options import ReadOptions
from simbench.data.table import Table
from simbench.errors import InputError

BYTES_PER_VALUE = 8


def read_parquet(raw: bytes, file: str, options: ReadOptions) -> Table:
    try:
        stored = _read_within_limit(pq.ParquetFile(pa.BufferReader(raw)), file)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{file} is not a readable Parquet file: {error}") from None
    return table_from_arrow(stored, file, options)


def table_from_arrow(stored: pa.Table, file: str, options: ReadOptions) -> Table:
    rows = np.arange(1, stored.num_rows + 1)
    for first, last in options.skipped_ranges():
        rows = rows[(rows < first) | (rows > last)]
    if not len(rows):
        raise InputError(f"{file} has no data rows.")
    names = Names(file, stored.column_names)

    def column_at(position: int) -> Column:
        values = stored.column(position).combine_chunks()
        is_number = pa.types.is_floating(values.type) or pa.types.is_decimal(values.type)
        return Column(
            file,
            names.primary[position],
            _as_text(values).take(rows - 1),
            np.full(len(rows), is_number),
            rows,
        )

    return Table(names, column_at, options)


def _read_within_limit(source: pq.ParquetFile, file: str) -> pa.Table:
    what, metadata = f"{file}, unpacked,", source.metadata
    check_size(metadata.num_rows * metadata.num_columns * BYTES_PER_VALUE, what)
    check_size(sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups)), what)
    # Repeated strings are stored once, so the metadata can understate their size.
    batches, size = [], 0
    for batch in source.iter_batches(batch_size=4096):
        size += batch.nbytes
        check_size(size, what)
        batches.append(batch)
    return pa.Table.from_batches(batches, source.schema_arrow)


def _as_text(values: pa.Array) -> pa.Array:
    """Arrow prints the shortest digits that read back as the same float, so nothing is lost."""
    if pa.types.is_timestamp(values.type):
        values = values.cast(pa.timestamp("us"), safe=False)
    try:
        return pc.utf8_trim(values.cast(TEXT).fill_null(""), PADDING)
    except pa.ArrowException:  # lists, structures and binary data
        return pa.repeat(pa.scalar(f"<{values.type}>", TEXT), len(values))
