"""Tells factors from numbers, and reads their levels."""

import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from simbench.data.column import Column, Mask, matches
from simbench.data.spelling import MISSING_LABELS, Kind, is_among, kinds_of

MEASUREMENT = r"[-+]?\d+[.,]\d+[A-Za-z*]{1,3}"  # such as 1.2M: unreadable, but no label either
TRUTH_WORDS = {"true", "false", "t", "f"}


def holds_labels(column: Column, also_missing: tuple[str, ...]) -> bool:
    """Words must outnumber numbers both as cells and as levels: "<LOD" may fill most of a numeric column."""
    counts = column.sample().text.value_counts()
    kinds, cells = kinds_of(counts.field("values"), also_missing), counts.field("counts").to_numpy()
    numbers = (kinds == Kind.NUMBER) | matches(counts.field("values"), MEASUREMENT)
    words = (kinds != Kind.MISSING) & ~numbers
    return bool(cells[words].sum() > cells[numbers].sum() and words.sum() >= numbers.sum())


def parse_labels(
    column: Column, also_missing: tuple[str, ...]
) -> tuple[NDArray[np.object_], Mask, list[str]]:
    """The labels, which of them are missing, and notes."""
    distinct = pa.chunked_array([piece.text.unique() for _, piece in column.pieces()]).unique()
    levels = [unicodedata.normalize("NFC", level) for level in distinct.to_pylist()]
    missing = is_among(distinct, (*MISSING_LABELS, *also_missing))
    used = sorted({level for level, lacks in zip(levels, missing, strict=True) if not lacks})
    if {level.lower() for level in used} <= TRUTH_WORDS:
        spellings = {level[0].lower(): level for level in used}  # TRUE, true and T are one level
        levels = [spellings[level[0].lower()] if level in used else level for level in levels]
        used = sorted(spellings.values())
    listed = ", ".join(map(repr, used[:6])) + (", ..." if len(used) > 6 else "")
    notes = [f"Column {column.name!r} is read as a factor with {len(used)} levels: {listed}."]
    if len({level.casefold() for level in used}) < len(used):
        notes.append(f"Some levels of {column.name!r} differ only in letter case; they are kept apart.")
    labels, absent, spelled = (
        np.empty(len(column), object),
        np.empty(len(column), bool),
        np.array(levels, object),
    )
    for place, piece in column.pieces():
        codes = pc.index_in(piece.text, distinct).to_numpy()
        labels[place], absent[place] = spelled[codes], missing[codes]
    return labels, absent, notes
