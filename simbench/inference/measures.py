"""Performance measures with Monte Carlo standard errors (MCSE).

The definitions follow Morris, White and Crowther (2019), Statistics in Medicine 38, 2074-2102. They live
below the report because the stopping rule needs them too.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np

from simbench.arrays import Floats

MEASURES = {
    "bias": "Bias",
    "mse": "MSE",
    "rmse": "RMSE",
    "emp_se": "Empirical SE",
    "model_se": "Model SE",
    "coverage": "Coverage",
    "power": "Rejection rate",
    "median_bias": "Median bias",
    "mad": "MAD",
    "rel_efficiency": "Relative efficiency",
    "rel_bias": "Relative bias",
    "model_se_rel_error": "Relative error of model SE",
    "be_coverage": "Bias-eliminated coverage",
    "mean_estimate": "Mean",
    "mae": "MAE",
    "rel_precision": "Relative precision",
    "interval_length": "Interval length",
    "median_length": "Median length",
    "miss_below": "Misses below",
    "miss_above": "Misses above",
}
SHARES = ("coverage", "be_coverage", "power", "miss_below", "miss_above")
OF_INTERVALS = ("coverage", "be_coverage", "miss_below", "miss_above", "interval_length", "median_length")
PAIRED = ("rel_efficiency", "rel_precision")  # with the first estimator
Z_95 = 1.959963984540054

Measured = tuple[float, float]  # value and MCSE
_PIECE = 1 << 16
_NONE = (math.nan, math.nan)
_sum = np.add.reduce  # on few replicates, `np.sum` spends most of its time in Python


@dataclass(frozen=True)
class Intervals:
    """Each replicate's interval: its own `limits`, and Wald's only if the estimator states none."""

    estimate: Floats
    se: Floats
    limits: tuple[Floats, Floats] | None
    level: float

    def ends(self, piece: Any = slice(None)) -> tuple[Floats, Floats]:
        """An open end is infinite. If either end is NaN there is no interval."""
        if self.limits is not None:
            return self.limits[0][piece], self.limits[1][piece]
        z = Z_95 if self.level == 0.95 else NormalDist().inv_cdf((1 + self.level) / 2)
        with np.errstate(all="ignore"):
            return self.estimate[piece] - z * self.se[piece], self.estimate[piece] + z * self.se[piece]

    @cached_property
    def _first_ends(self) -> tuple[Floats, Floats]:
        return self.ends(slice(_PIECE))

    def _in_pieces(self) -> Iterator[tuple[slice, tuple[Floats, Floats]]]:
        for piece in _pieces(len(self.estimate)):
            yield piece, self.ends(piece) if piece.start else self._first_ends

    def lengths(self) -> Floats:
        lengths = np.empty(len(self.estimate))
        with np.errstate(all="ignore"):
            for piece, (lower, upper) in self._in_pieces():
                lengths[piece] = np.where(lower == upper, 0, upper - lower)
        return lengths

    def sides(self, value: float | Floats) -> tuple[int, int, int]:
        """How many lie wholly below `value`, hold it, and lie wholly above it."""
        below = inside = above = 0
        for piece, (lower, upper) in self._in_pieces():
            own, proper = _cut(value, piece), lower <= upper
            below += int(np.count_nonzero((upper < own) & proper))
            inside += int(np.count_nonzero((lower <= own) & (own <= upper)))
            above += int(np.count_nonzero((lower > own) & proper))
        return below, inside, above


def student(estimate: Any, se: Any, df: Any, level: float) -> tuple[Any, Any, Any]:
    """The limits of the t interval, and the two-sided p-value for a true value of 0."""
    from scipy.special import stdtr, stdtrit

    with np.errstate(all="ignore"):
        reach = stdtrit(df, (1 + level) / 2) * se
        t = np.where((estimate == 0) & (se == 0), 0, np.divide(estimate, se))
        return estimate - reach, estimate + reach, 2 * stdtr(df, -np.abs(t))


def nominal_size(level: float) -> float:
    """1 - level without its rounding error, by which a p-value of exactly 0.05 would be below it."""
    return round(1 - level, 14)


def measure(
    estimate: Floats,
    se: Floats,
    truth: float | Floats,
    reference: Floats | None = None,
    *,
    limits: tuple[Floats, Floats] | None = None,
    p_value: Floats | None = None,
    level: float = 0.95,
) -> dict[str, Measured]:
    """Every measure. The arrays are indexed by replicate, with NaN where there is no usable value.

    `reference` holds the errors of the estimator that the relative measures compare with, or its estimates
    if there is no truth. Without `limits` the intervals are Wald's, and without `p_value` a test rejects
    where its interval excludes 0.
    """
    centre: float | Floats
    with np.errstate(all="ignore"):
        if isinstance(truth, np.ndarray) and truth.ndim:
            found = _around_truths(estimate, truth)
            centre = truth + found.get("bias", _NONE)[0]
        else:
            truth = np.float64(truth)
            found = dict(_of_estimates(_present(estimate), truth))
            centre = found.get("mean_estimate", _NONE)[0]
        found |= _of_errors(estimate, se, found.get("emp_se", _NONE))
        found |= _of_intervals(Intervals(estimate, se, limits, level), truth, centre)
        if p_value is not None:
            tests = len(p_value) - np.count_nonzero(np.isnan(p_value))
            found["power"] = _share(np.count_nonzero(p_value < nominal_size(level)), tests)
        if reference is not None:
            known = bool(np.ndim(truth)) or math.isfinite(truth)
            found["rel_efficiency"] = _ratio(reference, estimate, truth, centred=False)
            found["rel_precision"] = _ratio(reference, estimate, truth if known else 0.0, centred=True)
    results = {name: found.get(name, _NONE) for name in MEASURES}
    return {
        name: _NONE if math.isnan(value) else (float(value), float(mcse))
        for name, (value, mcse) in results.items()
    }


def _pieces(count: int) -> Iterator[slice]:
    return (slice(start, min(start + _PIECE, count)) for start in range(0, count, _PIECE))


def _cut(value: float | Floats, piece: slice) -> float | Floats:
    return value[piece] if isinstance(value, np.ndarray) else value


def _present(values: Floats, *others: Floats) -> Floats:
    """The values where none of the arrays is NaN; without a copy if that is everywhere."""
    missing = np.isnan(values)
    for other in others:
        missing |= np.isnan(other)
    return values[~missing] if np.count_nonzero(missing) else values


def _mean(values: Floats) -> Measured:
    """In pieces, since a temporary as long as ten million replicates counts against the memory limit."""
    mean, count = _sum(values) / len(values), len(values)
    squares = sum(_sum((values[piece] - mean) ** 2) for piece in _pieces(count))
    return mean, np.sqrt(squares / (count - 1) / count) if count > 1 else math.nan


def _root(squared: Measured) -> Measured:
    root = np.sqrt(squared[0])
    return root, squared[1] / (2 * root) if root else squared[1]


def _share(hits: int | np.integer, count: int | np.integer) -> Measured:
    if not count:
        return _NONE
    share = hits / count
    return share, math.sqrt(share * (1 - share) / count)


def _median(values: Floats) -> Measured:
    """Reorders `values`. The MCSE is read off the order statistics that bound a 95% interval."""
    count = len(values)
    last, reach = count - 1, Z_95 * math.sqrt(count) / 2
    low = max(0, round(last / 2 - reach))
    ranks = [low, last // 2, count // 2, last - low]
    values.partition(ranks)
    below, left, right, above = values[ranks]
    return (left + right) / 2, (above - below) * math.sqrt(count) / (
        2 * (last - 2 * low)
    ) if last else math.nan


def _of_estimates(estimates: Floats, truth: float) -> Iterator[tuple[str, Measured]]:
    count = len(estimates)
    if not count:
        return
    mean, mcse = _mean(estimates)
    yield "mean_estimate", (mean, mcse)
    if count > 1:
        # From the variance of the squares, so that it holds for estimators with heavy tails too.
        variance, variance_mcse = _mean((estimates - mean) ** 2)
        yield "emp_se", _root((variance * count / (count - 1), variance_mcse * count / (count - 1)))
    if not math.isfinite(truth):
        return
    yield "bias", (mean - truth, mcse)
    if truth:
        yield "rel_bias", ((mean - truth) / truth, mcse / abs(truth))
    yield "mse", (mse := _mean((estimates - truth) ** 2))
    yield "rmse", _root(mse)
    errors = estimates - truth
    yield "median_bias", _median(errors)
    yield "mad", _median(np.abs(errors, out=errors))
    yield "mae", _mean(errors)


def _around_truths(estimate: Floats, truth: Floats) -> dict[str, Measured]:
    """Where the truth differs by replicate, the errors take the place of the estimates."""
    errors, truths = _present(estimate - truth), _present(truth, estimate)
    if not len(errors):
        return {}
    found = dict(_of_estimates(errors, 0.0)) | {"mean_estimate": _mean(_present(estimate))}
    if typical := truths.mean():
        ratio = found["bias"][0] / typical
        found["rel_bias"] = ratio, _mean(errors - ratio * truths)[1] / abs(typical)
    return found


def _of_errors(estimate: Floats, se: Floats, emp_se: Measured) -> dict[str, Measured]:
    """The measures that need a standard error, over the replicates that have one."""
    se = _present(se, estimate)
    if not len(se):
        return {}
    model_se = _root(_mean(se**2))
    ratio = model_se[0] / np.float64(emp_se[0])
    return {
        "model_se": model_se,
        "model_se_rel_error": (
            ratio - 1,
            ratio * np.hypot(model_se[1] / model_se[0], np.divide(emp_se[1], emp_se[0])),
        ),
    }


def _of_intervals(intervals: Intervals, truth: float | Floats, centre: float | Floats) -> dict[str, Measured]:
    """Over the replicates that have an interval. One open end makes the mean length infinite."""
    lengths = _present(intervals.lengths())
    if not len(lengths):
        return {}
    found = {
        "power": _share(len(lengths) - intervals.sides(0.0)[1], len(lengths)),
        "interval_length": _mean(lengths),
        "median_length": _median(lengths),
    }
    if np.isfinite(truth).any():
        counts = intervals.sides(truth)
        for name, count in zip(("miss_below", "coverage", "miss_above"), counts, strict=True):
            found[name] = _share(count, sum(counts))
    if np.isfinite(centre).any():
        counts = intervals.sides(centre)
        found["be_coverage"] = _share(counts[1], sum(counts))
    return found


def _ratio(reference: Floats, estimate: Floats, truth: float | Floats, centred: bool) -> Measured:
    """Of MSEs, or variances, over the replicates that both have; the delta method keeps their correlation."""

    def paired(piece: slice) -> tuple[Floats, Floats]:
        theirs, own = reference[piece], estimate[piece] - _cut(truth, piece)
        return _present(theirs, own), _present(own, theirs)

    pieces = list(_pieces(min(len(reference), len(estimate))))
    first = list(map(paired, pieces[:1]))

    def errors() -> Iterator[tuple[Floats, Floats]]:
        return itertools.chain(first, map(paired, pieces[1:]))

    def totals(pairs: Iterable[tuple[Floats, Floats]]) -> tuple[Any, Any, Any]:
        count = their_sum = own_sum = np.float64(0)
        for theirs, own in pairs:
            count, their_sum, own_sum = count + len(own), their_sum + _sum(theirs), own_sum + _sum(own)
        return count, their_sum, own_sum

    count, their_sum, own_sum = totals(errors()) if centred else (1, 0.0, 0.0)
    their_mean, own_mean = their_sum / count, own_sum / count

    def squares() -> Iterator[tuple[Floats, Floats]]:
        return (((theirs - their_mean) ** 2, (own - own_mean) ** 2) for theirs, own in errors())

    count, their_sum, own_sum = totals(squares())
    ratio = their_sum / own_sum
    spread = sum(_sum((theirs - ratio * own) ** 2) for theirs, own in squares())
    return ratio, np.sqrt(spread * count / (count - 1)) / own_sum if count > 1 else math.nan
