"""Intervals from bootstrap refits, whatever made them. Arrays of refits are (data sets, names, refits)."""

import math

import numpy as np

from simbench.arrays import Floats, Ints
from simbench.errors import InputError
from simbench.inference.bootstrap import left_out
from simbench.inference.limits import Limits
from simbench.kernels.status import BOUNDARY
from simbench.models.base import Estimates

METHODS = ("bootstrap-t", "percentile")
STOOD_IN = "The {} interval stands in for {}: the fit, or over a tenth of the refits, gave no standard error."
_MOST_WITHOUT_ERROR = 0.1  # the share of the refits that bootstrap-t may leave out for lack of one


def _tail(method: str, level: float) -> float:
    return (1 - level) / (2 if method == "percentile" else 1) + 1e-12  # or 0.1·200 would round down to 19


def require_enough(method: str, count: int, level: float) -> None:
    if count < (fewest := math.ceil(1 / _tail(method, level)) - 1):
        raise InputError(
            f"A {method} interval at level {level:g} needs bootstrap = {fewest} or more refits, not {count}."
        )


def _ranks(values: Floats, method: str, level: float) -> tuple[Ints, Ints]:
    """How many values there are, and the rank of an interval's end, counted from the outside."""
    count = np.count_nonzero(~np.isnan(values), axis=-1)
    return count, ((count + 1) * _tail(method, level)).astype(int)


def _at(ordered: np.ndarray, place: Ints) -> np.ndarray:
    return np.take_along_axis(ordered, np.clip(place, 0, ordered.shape[-1] - 1)[..., None], -1)[..., 0]


@np.errstate(all="ignore")
def studentised(estimate: Floats, se: Floats, again: Floats, their_se: Floats, level: float) -> Floats:
    """Both ends of estimate ± c·se, with c the quantile of |refit - estimate|/refit's se.

    A failed refit is NaN. The ends are NaN if the fit, or too many of the refits, have no standard error.
    """
    distance = abs(again - estimate[..., None])
    t = np.sort(np.where((distance == 0) & (their_se == 0), 0, distance / their_se))
    count, rank = _ranks(t, "bootstrap-t", level)
    reach = np.where(rank > 0, _at(t, count - rank), np.inf) * se
    enough = count >= (1 - _MOST_WITHOUT_ERROR) * np.count_nonzero(~np.isnan(again), axis=-1)
    return np.where(enough & (count > 0) & (se > 0), [estimate - reach, estimate + reach], np.nan)


def percentile(again: Floats, running: np.ndarray, level: float) -> Floats:
    """Both ends, as order statistics of the refits.

    A `running` estimate is only where a search stopped on its way to a limit. An end that falls on one is
    open, if it lies on that side of the other estimates.
    """
    order, (count, rank) = np.argsort(again), _ranks(again, "percentile", level)
    ordered, running = np.take_along_axis(again, order, -1), np.take_along_axis(running, order, -1)
    settled = np.sort(np.where(running, np.nan, ordered))
    middle = _at(settled, np.count_nonzero(~np.isnan(settled), axis=-1) // 2)
    ends = []
    for side, place in ((-1, rank - 1), (1, count - rank)):
        end = _at(ordered, place)
        is_open = (rank == 0) | (_at(running, place) & ~(side * end < side * middle))
        ends.append(np.where(is_open, side * np.inf, end))
    return np.where(count > 0, ends, np.nan)


def fill(
    found: Limits,
    rows: Ints,
    wanted: np.ndarray,
    estimate: Floats,
    se: Floats,
    refits: Estimates,
    method: str,
    level: float,
    may_run: np.ndarray | bool = False,
) -> np.ndarray:
    """Give those rows their limits, from `refits`, which holds the refits of one row after another.

    Returns where bootstrap-t lacked standard errors, and the percentiles were taken. `may_run` says which
    names are parameters, whose lack of a standard error at a boundary means that they run to a limit.
    """
    status = refits.status.reshape(len(rows), 1, -1)
    again, their_se = (
        each.reshape(len(rows), status.size // len(rows), -1).swapaxes(1, 2)
        for each in (refits.estimate, refits.se)
    )
    again, count = np.where(status <= BOUNDARY, again, np.nan), status.shape[-1]
    lost = np.count_nonzero(np.isnan(again), axis=-1) * wanted
    usable = wanted & (2 * lost < count)
    for r in np.flatnonzero(lost.any(axis=1)):
        too_few = " Too few remain for an interval." * bool(2 * lost[r].max() >= count)
        found.remark(rows[r], left_out(lost[r].max(), count) + too_few)
    ends = np.full((2, *estimate.shape), np.nan)
    if method == "bootstrap-t":
        ends = studentised(estimate, se, again, their_se, level)
        bare = np.count_nonzero(np.isnan(their_se) & ~np.isnan(again), axis=-1) * (
            usable & ~np.isnan(ends[0])
        )
        for r, j in np.argwhere(bare):
            name = found.names[j]
            found.remark(
                rows[r],
                f"The interval of {name} leaves out {bare[r, j]} of {count} refits, which lack its standard "
                "error.",
            )
    if (rest := usable & np.isnan(ends[0])).any():
        running = (status == BOUNDARY) & np.isnan(their_se) & np.reshape(may_run, (-1, 1))
        ends[:, rest] = percentile(again[rest], running[rest], level)
    found.lower[rows], found.upper[rows] = np.where(usable, ends, np.nan)
    return rest & (method == "bootstrap-t")
