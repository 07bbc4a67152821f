"""Points out numbers such as -999, which usually stand for a missing value."""

import numpy as np

from simbench.arrays import Floats, Ints
from simbench.data.column import PIECE_ROWS, counted

NINES = [float("9" * whole + "." + "9" * part) for whole in range(1, 10) for part in range(5)]
LIKE_NINES = [98, 997, 998, 9997, 9998, 777, 7777, 888, 8888, 999.25, 32767, 32768, 1e20, 1e30, 9.96921e36]
CODES = np.array([sign * size for size in (*NINES, *LIKE_NINES) for sign in (-1, 1)])


def warn_of_codes(values: Floats, rows: Ints, name: str) -> list[str]:
    """Such a number could be a value, so it stays."""
    is_code = np.zeros(len(values), bool)
    for start in range(0, len(values), PIECE_ROWS):
        place = slice(start, start + PIECE_ROWS)
        is_code[place] = np.isin(values[place], CODES)
    found, counts = np.unique(values[is_code], return_counts=True)
    others = np.isfinite(values)
    others[is_code] = False
    if not len(found) or not others.any():
        return []
    low, high = values.min(where=others, initial=np.inf), values.max(where=others, initial=-np.inf)
    notes = []
    for code, count in zip(found, counts, strict=True):
        if _stands_out(code, count, low, high) or _piles_up(code, count, values):
            spelled = f"{code:.13g}"
            notes.append(
                f"Column {name!r} has {spelled} in {counted(rows[values == code])}, which is kept as data. "
                f"If it is a code for a missing value, pass --missing={spelled}."
            )
    return notes


def _stands_out(code: float, count: int, low: float, high: float) -> bool:
    """The less a number looks like a code, the further it must lie from the other values."""
    distance, spread = max(low - code, code - high), high - low
    if distance <= 0:
        return False
    if code <= -99 and low >= 0:
        return True
    if count == 1:
        return abs(code) >= 98 and distance > 2 * spread
    return code <= -99 or code >= 999 or distance > spread / 2


def _piles_up(code: float, count: int, values: Floats) -> bool:
    """Among the values, a code shows by outnumbering all its neighbours. Prices do end in nines."""
    if count < 3 or -99 < code < 999:
        return False
    reach = abs(code) / 20
    return bool(2 * count > np.count_nonzero((values > code - reach) & (values < code + reach)))
