"""Intervals from bootstrap refits, whatever made them."""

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


def _ranks(present: np.ndarray, method: str, level: float) -> tuple[Ints, Ints]:
    """How many values there are, and the rank of an interval's end, counted from the outside."""
    count = np.count_nonzero(present, axis=-1)
    return count, ((count + 1) * _tail(method, level)).astype(int)


def _at(ordered: np.ndarray, place: Ints) -> np.ndarray:
    return np.take_along_axis(ordered, np.clip(place, 0, ordered.shape[-1] - 1)[..., None], -1)[..., 0]


class Refits:
    """The refits of some data sets, as arrays (data sets, names, refits). A failed one is NaN."""

    def __init__(self, again: Estimates, data_sets: int) -> None:
        self.status = again.status.reshape(data_sets, 1, -1)
        self.count = self.status.shape[-1]
        estimate, self.se = (
            a.reshape(data_sets, self.count, -1).swapaxes(1, 2) for a in (again.estimate, again.se)
        )
        self.estimate = np.where(self.status <= BOUNDARY, estimate, np.nan)
        self.present = ~np.isnan(self.estimate)
        self.lost = self.count - np.count_nonzero(self.present, axis=-1)
        self.usable = 2 * self.lost < self.count

    def count_losses(self, found: Limits, rows: Ints, wanted: np.ndarray) -> None:
        most = (self.lost * wanted).max(axis=1)
        for r in np.flatnonzero(most):
            too_few = " Too few remain for an interval." * bool(2 * most[r] >= self.count)
            found.remark(rows[r], left_out(most[r], self.count) + too_few)

    @np.errstate(all="ignore")
    def critical(self, centre: Floats, status: Ints, level: float) -> Floats:
        """The quantile of |refit - centre|/refit's se; NaN if too many refits failed or have no se.

        Standard errors at a boundary and inside it are not alike, so it is taken over the refits that ended
        with the fit's `status`, if there are enough.
        """
        distance = abs(self.estimate - centre[..., None])
        t = np.where((distance == 0) & (self.se == 0), 0, distance / self.se)
        known = ~np.isnan(t)
        enough = np.count_nonzero(known, axis=-1) >= (1 - _MOST_WITHOUT_ERROR) * (self.count - self.lost)
        alike = known & (self.status == status[:, None, None])
        used = np.where(_ranks(alike, "bootstrap-t", level)[1][..., None] > 0, alike, known)
        count, rank = _ranks(used, "bootstrap-t", level)
        found = np.where(rank > 0, _at(np.sort(np.where(used, t, np.nan)), count - rank), np.inf)
        return np.where(self.usable & enough, found, np.nan)

    def percentiles(self, level: float, may_run: np.ndarray | bool = False) -> Floats:
        """Both ends, as order statistics.

        Where `may_run`, a name's estimate at a boundary without an se is only where the search stopped. An
        end that falls on one is open, if it lies on that side of the other estimates.
        """
        running = (self.status == BOUNDARY) & np.isnan(self.se) & np.reshape(may_run, (-1, 1))
        order, (count, rank) = np.argsort(self.estimate), _ranks(self.present, "percentile", level)
        ordered, running = (np.take_along_axis(each, order, -1) for each in (self.estimate, running))
        settled = np.sort(np.where(running, np.nan, ordered))
        middle = _at(settled, np.count_nonzero(~np.isnan(settled), axis=-1) // 2)
        ends = []
        for side, place in ((-1, rank - 1), (1, count - rank)):
            end = _at(ordered, place)
            is_open = (rank == 0) | (_at(running, place) & ~(side * end < side * middle))
            ends.append(np.where(is_open, side * np.inf, end))
        return np.where(self.usable, ends, np.nan)
