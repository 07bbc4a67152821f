"""Reads users' data files, and holds the bundled data sets."""

from typing import TYPE_CHECKING

from simbench.data.datasets import DATASETS, Dataset
from simbench.data.encoding import decode_text
from simbench.data.options import ReadOptions
from simbench.lazy import lazy_attributes

if TYPE_CHECKING:
    from simbench.data.source import read_table
    from simbench.data.table import Frame, Series, Table

__all__ = ["DATASETS", "Dataset", "Frame", "ReadOptions", "Series", "Table", "decode_text", "read_table"]

# These need NumPy and Arrow, which `simbench --help` has no time to import.
LAZY_MODULES = {"read_table": "source", "Frame": "table", "Series": "table", "Table": "table"}

__getattr__ = lazy_attributes(__name__, LAZY_MODULES)
