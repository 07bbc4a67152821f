"""Performance measures with Monte Carlo standard errors (MCSE).

The definitions follow Morris, White and Crowther (2019), Statistics in Medicine 38, 2074-2102. They live
below the report because the stopping rule needs them too.
"""

import math
from collections.abc import Iterator

import numpy as np

from simbench.arrays import Floats

MEASURES = {
    "bias": "Bias",
    "mse": "MSE",
    "rmse": "RMSE",
    "emp_se": "Empirical SE",
    "model_se": "Model SE",
    "coverage": "Coverage",
    "power": "Power",
    "median_bias": "Median bias",
    "mad": "MAD",
    "rel_efficiency": "Relative efficiency",
    "rel_bias": "Relative bias",
    "model_se_rel_error": "Relative error of model SE",
    "be_coverage": "Bias-eliminated coverage",
    "mean_estimate": "Mean",
}
Z_95 = 1.959963984540054

Measured = tuple[float, float]  # value and MCSE
_PIECE = 1 << 16
_NONE = (math.nan, math.nan)


def measure(
    estimate: Floats, se: Floats, truth: float, reference: Floats | None = None
) -> dict[str, Measured]:
    """Every measure. The arrays are indexed by replicate, with NaN where there is no usable value.

    `reference` holds the estimation errors of the estimator that `rel_efficiency` compares with.
    """
    with np.errstate(all="ignore"):
        found = dict(_of_estimates(_present(estimate), np.float64(truth)))
        found |= _of_errors(
            estimate, se, np.float64(truth), found.get("mean_estimate", _NONE)[0], found.get("emp_se", _NONE)
        )
        if reference is not None:
            found["rel_efficiency"] = _efficiency(reference, estimate, truth)
    results = {name: found.get(name, _NONE) for name in MEASURES}
    return {
        name: _NONE if math.isnan(value) else (float(value), float(mcse))
        for name, (value, mcse) in results.items()
    }


def _present(values: Floats, *others: Floats) -> Floats:
    """The values where none of the arrays is NaN; without a copy if that is everywhere."""
    missing = np.isnan(values)
    for other in others:
        missing |= np.isnan(other)
    return values[~missing] if missing.any() else values


def _mean(values: Floats) -> Measured:
    """In pieces, since a temporary as long as ten million replicates counts against the memory limit."""
    mean, count = values.mean(), len(values)
    squares = sum(np.sum((values[k : k + _PIECE] - mean) ** 2) for k in range(0, count, _PIECE))
    return mean, np.sqrt(squares / (count - 1) / count) if count > 1 else math.nan


def _root(squared: Measured) -> Measured:
    root = np.sqrt(squared[0])
    return root, squared[1] / (2 * root) if root else squared[1]


def _share(hits: np.ndarray) -> Measured:
    share = np.count_nonzero(hits) / len(hits)
    return share, math.sqrt(share * (1 - share) / len(hits))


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


def _of_errors(
    estimate: Floats, se: Floats, truth: float, mean: float, emp_se: Measured
) -> dict[str, Measured]:
    """The measures that need a standard error, over the replicates that have one."""
    estimate, se = _present(estimate, se), _present(se, estimate)
    if not len(se):
        return {}
    model_se = _root(_mean(se**2))
    ratio = model_se[0] / np.float64(emp_se[0])
    found = {
        "model_se": model_se,
        "model_se_rel_error": (
            ratio - 1,
            ratio * np.hypot(model_se[1] / model_se[0], np.divide(emp_se[1], emp_se[0])),
        ),
        "power": _share(~_covers(estimate, se, 0.0)),
    }
    for name, centre in (("coverage", truth), ("be_coverage", mean)):
        if math.isfinite(centre):
            found[name] = _share(_covers(estimate, se, centre))
    return found


def _covers(estimate: Floats, se: Floats, value: float) -> np.ndarray:
    """Whether each 95% Wald interval holds `value`."""
    distance = estimate - value
    distance /= Z_95
    return np.abs(distance, out=distance) <= se


def _efficiency(reference: Floats, estimate: Floats, truth: float) -> Measured:
    """The ratio of MSEs over the replicates that both have; the delta method keeps their correlation."""
    shared = min(len(reference), len(estimate))

    def squared_errors() -> Iterator[tuple[Floats, Floats]]:
        for start in range(0, shared, _PIECE):
            piece = slice(start, min(start + _PIECE, shared))
            theirs, own = reference[piece], estimate[piece] - truth
            yield _present(theirs, own) ** 2, _present(own, theirs) ** 2

    sums = [(len(own), theirs.sum(), own.sum()) for theirs, own in squared_errors()]
    count, their_sum, own_sum = np.sum([(0.0, 0.0, 0.0), *sums], axis=0)
    ratio = their_sum / own_sum
    spread = sum(np.sum((theirs - ratio * own) ** 2) for theirs, own in squared_errors())
    return ratio, np.sqrt(spread * count / (count - 1)) / own_sum if count > 1 else math.nan
