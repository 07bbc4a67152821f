"""Ranks a study's estimators in one cell after another."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from simbench.arrays import Floats
from simbench.report.layout import Layout
from simbench.report.ranks.ordering import Means, batch_totals, partial_ranks, perturbations
from simbench.report.summary import Row
from simbench.study.store.reader import Fits, Store

FAILED = "failed"  # as a criterion
HUGE = 1e60  # larger errors count as this, so that their fourth powers are still numbers
_MOST_HELD = 1_000_000  # replicates of all rows of a cell; more are read twice


@dataclass(frozen=True)
class Criterion:
    title: str
    loss: Callable[[Fits], Floats]  # of each replicate; NaN where it gave nothing
    signed: bool = False  # the mean loss is ranked by its size
    root: bool = False  # it is shown as its square root


def _errors(fits: Fits) -> Floats:
    return np.clip(fits.errors(), -HUGE, HUGE)


def _deviations(fits: Fits) -> Floats:
    errors = _errors(fits)
    return (errors - np.nanmean(errors)) ** 2


def _coverage_errors(fits: Fits) -> Floats:
    lower, upper = fits.intervals.ends()
    return np.where(lower <= upper, ((lower <= fits.target) & (fits.target <= upper)) - fits.level, np.nan)


CRITERIA = {
    "bias": Criterion("|Bias|", _errors, signed=True),
    "mse": Criterion("MSE", lambda fits: _errors(fits) ** 2),
    "rmse": Criterion("RMSE", lambda fits: _errors(fits) ** 2, root=True),
    "mae": Criterion("MAE", lambda fits: np.abs(_errors(fits))),
    "emp_se": Criterion("Empirical SE", _deviations, root=True),
    "coverage": Criterion("|Coverage − level|", _coverage_errors, signed=True),
    "interval_length": Criterion("Interval length", lambda fits: np.minimum(fits.intervals.lengths(), HUGE)),
}


@dataclass(frozen=True)
class Partial:
    parameter: str | None
    criterion: str
    values: np.ndarray  # by estimator; NaN for one that is ranked last unseen
    ranks: Floats


@dataclass(frozen=True)
class CellRanks:
    rows: list[Row]
    partials: list[Partial]
    sums: Floats  # as `ranks_of_sums` takes them
    stored: int  # replicates that all estimators have tried
    compared: int  # those of them in which all that are compared gave a result
    failed: np.ndarray  # by estimator


def chosen_criteria(layout: Layout) -> list[str]:
    """Length counts only on request, since an interval that seldom covers would gain by being short."""
    names = set(layout.measures)
    if not layout.measures_are_chosen:
        names = names - {"interval_length"} | ({"mae"} if "mse" in names else set())
    return [name for name in CRITERIA if name in names]


def _has(row: Row, criterion: str) -> bool:
    return row.has_truth and not math.isnan(row.measured(criterion)[0])


def rivals(rows: list[Row], criteria: list[str]) -> list[str]:
    """The estimators of the parameter that most of them estimate, and those that never gave anything."""
    pairs = {(row.parameter, row.estimator): None for row in rows if any(_has(row, c) for c in criteria)}
    if not pairs:
        return []
    ((shared, _),) = Counter(parameter for parameter, _ in pairs).most_common(1)
    working = {row.estimator for row in rows if row.usable}
    names = dict.fromkeys(row.estimator for row in rows)
    return [name for name in names if (shared, name) in pairs or name not in working]


def rank_cell(store: Store, rows: list[Row], estimators: list[str], criteria: list[str]) -> CellRanks | None:
    """None if the estimators have too little in common, as in a cell that is not computed yet."""
    cell = rows[0].cell
    tried = _tried_by_all(store, cell, estimators)
    if (stored := int(tried.sum())) < 2:
        return None
    by_name = {(row.estimator, row.parameter): row for row in rows}
    working = [name for name in estimators if any(row.usable for row in rows if row.estimator == name)]
    shared = {
        parameter: own
        for parameter in dict.fromkeys(row.parameter for row in rows)
        if all((name, parameter) in by_name for name in working)
        if (own := [c for c in criteria if all(_has(by_name[name, parameter], c) for name in working)])
    }
    if not (shared and working):
        return None

    def read() -> Iterator[tuple[str, tuple[str, str], Floats]]:
        for name in working:
            for parameter, own in shared.items():
                fits = store.fits(cell, name, parameter, len(tried))
                yield from ((name, (parameter, c), CRITERIA[c].loss(fits)[tried]) for c in own)

    held = list(read()) if len(tried) * len(rows) <= _MOST_HELD else None
    fails = {name: np.full(stored, name not in working) for name in estimators}
    for name, _, losses in held or read():
        fails[name] |= np.isnan(losses)
    failed = np.array([np.count_nonzero(fails[name]) for name in estimators])
    seen = 2 * failed <= stored  # or one bad estimator would leave the others nothing to be compared on
    kept = [name for name, ok in zip(estimators, seen, strict=True) if ok]
    common = ~np.any([np.zeros(stored, bool), *(fails[name] for name in kept)], axis=0)
    if (compared := int(common.sum())) < 2 or not kept:
        return None
    totals: dict[tuple[str, str], list[Floats]] = {}
    for name, key, losses in held or read():
        if name in kept:
            totals.setdefault(key, []).append(batch_totals(losses[common]))

    weights, sizes = perturbations(int(cell, 16)), batch_totals(common[common])
    partials, sums = [], np.zeros((len(weights), len(estimators)))
    for (parameter, name), columns in totals.items():
        criterion, means = CRITERIA[name], Means.of(np.column_stack(columns), sizes)
        values, ranks = np.full(len(seen), np.nan), np.full(sums.shape, (len(kept) + 1 + len(seen)) / 2)
        values[seen] = np.abs(means.value) ** (0.5 if criterion.root else 1)
        ranks[:, seen] = partial_ranks(means, weights, criterion.signed, not criterion.signed)
        partials.append(Partial(parameter, name, values, ranks[0].copy()))
        sums += ranks
    if failed.any():
        columns = [batch_totals(fails[name]) for name in estimators]
        ranks = partial_ranks(Means.of(np.column_stack(columns), batch_totals(tried[tried])), weights)
        partials.append(Partial(None, FAILED, failed, ranks[0].copy()))
        sums += ranks
    return CellRanks(rows, partials, sums, stored, compared, failed)


def _tried_by_all(store: Store, cell: str, estimators: list[str]) -> np.ndarray:
    ranges = [store.ranges(cell, name) for name in estimators]
    counts = np.zeros(min(own[-1][1] if own else 0 for own in ranges), np.int8)
    for start, stop in (span for own in ranges for span in own):
        counts[start:stop] += 1
    return counts == len(estimators)
