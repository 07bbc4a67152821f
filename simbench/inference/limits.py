"""The ends of a batch's confidence intervals."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simbench.arrays import Floats


@dataclass
class Limits:
    """An open end is infinite until `intervals` cuts it to the parameter's range. A missing one is NaN."""

    names: tuple[str, ...]
    lower: Floats  # (R, names)
    upper: Floats
    remarks: dict[int, list[str]] = field(default_factory=dict)  # by row

    @classmethod
    def blank(cls, names: tuple[str, ...], count: int) -> "Limits":
        return cls(names, *np.full((2, count, len(names)), np.nan))

    def remark(self, row: Any, text: str) -> None:
        if text not in (own := self.remarks.setdefault(int(row), [])):
            own.append(text)

    def put(self, rows: Any, where: np.ndarray, ends: Any) -> None:
        """Take the lower and upper `ends` of those rows, where `where` is true."""
        for own, new in zip((self.lower, self.upper), ends, strict=True):
            own[rows] = np.where(where, new, own[rows])

    def remark_on(self, where: np.ndarray, text: str) -> None:
        """For each row with an entry in `where` (R, names), whose names take the place of {} in `text`."""
        for row in np.flatnonzero(where.any(axis=1)):
            self.remark(row, text.format(", ".join(self.names[j] for j in np.flatnonzero(where[row]))))
