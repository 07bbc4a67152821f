"""Arrow arrays built from buffers: `pa.array` would import pandas, which takes longer than a small study."""

from typing import Any

import numpy as np
import pyarrow as pa

from simbench.arrays import Ints


def plain_column(values: np.ndarray, missing: np.ndarray | None = None) -> pa.Array:
    def bits(flags: np.ndarray) -> pa.Buffer:
        return pa.py_buffer(np.packbits(flags, bitorder="little"))

    validity = bits(~missing) if missing is not None and missing.any() else None
    data = bits(values) if values.dtype == bool else pa.py_buffer(values)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [validity, data])


def column_values(column: pa.Array, dtype: Any = np.float64) -> np.ndarray:
    """With NaN for null. `to_numpy` would import pandas too."""
    validity, data = column.buffers()
    own = slice(column.offset, column.offset + len(column))
    values = np.frombuffer(data, dtype, own.stop)[own]
    if not column.null_count:
        return values
    return np.where(np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little")[own], values, np.nan)


def number_column(values: np.ndarray) -> pa.Array:
    return plain_column(values, np.isnan(values))


def text_column(codes: np.ndarray, words: list[str] | tuple[str, ...]) -> pa.Array:
    """`words[code]` for each code; null for -1."""
    encoded = [word.encode() for word in words]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    dictionary = pa.Array.from_buffers(pa.string(), len(words), buffers)
    return pa.DictionaryArray.from_arrays(
        plain_column(codes.astype(np.int32, copy=False), codes < 0), dictionary, safe=False
    )


def repeated_column(values: list[Any], counts: Ints, kind: str) -> pa.Array:
    missing = np.array([value is None for value in values])
    if kind == "text":
        words = {word: code for code, word in enumerate(dict.fromkeys(v for v in values if v is not None))}
        return text_column(
            np.array([words.get(value, -1) for value in values], np.int32).repeat(counts), list(words)
        )
    dtype = {"integer": np.int64, "number": np.float64, "boolean": np.bool_}[kind]
    numbers: np.ndarray = np.array([0 if value is None else value for value in values], dtype)
    return plain_column(numbers.repeat(counts), missing.repeat(counts) if missing.any() else None)
