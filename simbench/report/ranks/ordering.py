"""Ranks that differ only where the Monte Carlo error can tell the estimators apart.

The estimators share their data, so every error is that of a paired difference. It is taken from batches
of replicates, which keeps the work small however many replicates there are.
"""

from dataclasses import dataclass

import numpy as np

from simbench.arrays import Floats
from simbench.inference.measures import Z_95

BATCHES, DRAWS = 200, 100
_NEGLIGIBLE = 1e-6  # as a share of the values: two solvers of one problem differ by less


def batch_totals(values: Floats) -> Floats:
    count = min(len(values), BATCHES)
    return np.add.reduceat(values, np.arange(count) * len(values) // count, dtype=float)


@dataclass(frozen=True)
class Means:
    """Each estimator's mean loss, and each batch's part in its error: (estimators,), (batches,
    estimators)."""

    value: Floats
    errors: Floats

    @classmethod
    def of(cls, totals: Floats, sizes: Floats) -> "Means":
        value, batches = totals.sum(axis=0) / sizes.sum(), len(sizes)
        return cls(value, (totals - np.outer(sizes, value)) / sizes.sum() * np.sqrt(batches / (batches - 1)))

    def logarithms(self) -> "Means":
        """As ratios. Otherwise one wild estimate gives an MSE an error that ties it with every smaller
        one."""
        value = np.maximum(self.value, 1e-300)
        return Means(np.log(value), self.errors / value)


def tied_ranks(values: Floats, differ: np.ndarray) -> Floats:
    """The smallest is first. Two ranks differ only if all above a cut `differ` from all below it.

    `values` is (draws, estimators), and `differ` is (draws, estimators, estimators). Ties share a mean rank.
    """
    count, order = values.shape[1], np.argsort(values, axis=1)
    place = np.argsort(order, axis=1)
    furthest_tie = np.where(differ, place[:, :, None], place[:, None, :]).max(axis=2)
    reach = np.maximum.accumulate(np.take_along_axis(furthest_tie, order, axis=1), axis=1)
    ends = reach == np.arange(count)
    group = np.take_along_axis(np.cumsum(ends, axis=1) - ends, place, axis=1)
    return (np.sign(group[:, :, None] - group[:, None, :]).sum(axis=2) + count + 1) / 2


def partial_ranks(means: Means, weights: Floats, signed: bool = False, as_ratios: bool = False) -> Floats:
    """A line for each line of `weights`, which perturbs the batches. Zeros give the ranks themselves.

    `signed` means are ranked by their size. Two sizes differ if neither the difference nor the sum of the
    means could be zero, which also holds near zero, where the delta method does not.
    """
    from scipy.special import stdtrit

    means = means.logarithms() if as_ratios else means
    batches = len(means.errors)
    values, quantile = means.value + weights[:, :batches] @ means.errors, stdtrit(batches - 1, 0.975)
    covariance = means.errors.T @ means.errors
    variances = np.add.outer(covariance.diagonal(), covariance.diagonal())
    negligible = _NEGLIGIBLE * (1 if as_ratios else np.sqrt(variances) + np.abs(means.value).min())
    differ = np.ones((len(values), *covariance.shape), bool)
    for sign in (-1, 1) if signed else (-1,):
        margin = quantile * np.sqrt(np.maximum(variances + 2 * sign * covariance, 0)) + negligible
        differ &= np.abs(values[:, :, None] + sign * values[:, None, :]) > margin
    return tied_ranks(np.abs(values) if signed else values, differ)


def perturbations(seed: int) -> Floats:
    """Weights for `partial_ranks`: none, then those of a multiplier bootstrap."""
    return np.vstack([np.zeros(BATCHES), np.random.default_rng(seed).standard_normal((DRAWS, BATCHES))])


def ranks_of_sums(sums: Floats) -> Floats:
    """The first line is the sums of partial ranks, and the others show how the replicates could move them."""
    differences = sums[:, :, None] - sums[:, None, :]
    differ = np.abs(differences[0]) > Z_95 * differences[1:].std(axis=0, ddof=1)
    return tied_ranks(sums[:1], differ[None])[0]
