"""The check on users' data that models of positive values share."""

import numpy as np

from simbench.arrays import Floats, Ints
from simbench.errors import InputError


def check_positive(model: str, y: Floats, rows: Ints) -> None:
    refused = np.flatnonzero(y <= 0)
    if refused.size:
        others = f" In all, {refused.size} rows are zero or negative." if refused.size > 1 else ""
        raise InputError(
            f"Model {model!r} needs positive values, but row {rows[refused[0]]} is {y[refused[0]]:g}.{others}"
        )
