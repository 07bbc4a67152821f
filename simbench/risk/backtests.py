"""Tests of whether a value at risk is violated as often as it should be, and at independent times."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, gammaln, rel_entr

from simbench.errors import InputError
from simbench.fitting.inputs import to_numbers
from simbench.inference.tail_risk import LEVEL
from simbench.models.spec import Domain

_COUNT = Domain("a whole number from 0", lambda value: value >= 0 and value.is_integer())


class KupiecTest(NamedTuple):
    statistic: float
    pvalue: float  # from χ² with one degree of freedom
    exact_pvalue: float  # the binomial probability of all counts that are no more likely than this one


class RatioTest(NamedTuple):
    statistic: float
    pvalue: float


class ChristoffersenTests(NamedTuple):
    independence: RatioTest
    conditional_coverage: RatioTest


def kupiec(violations: int, n: int, level: float) -> KupiecTest:
    """Kupiec's (1995) likelihood-ratio test that `violations` of `n` periods agree with the rate `level`."""
    violations, n = int(_COUNT.check("violations", violations)), int(_COUNT.check("n", n))
    level = LEVEL.check("level", level)
    if n == 0 or violations > n:
        raise InputError(
            f"n must be at least 1 and at least violations, but n = {n} and violations = {violations}."
        )
    statistic = _deviance([violations, n - violations], [n * level, n * (1 - level)])
    return KupiecTest(statistic, float(chdtrc(1, statistic)), _exact_pvalue(violations, n, level))


def christoffersen(violated: ArrayLike, level: float) -> ChristoffersenTests:
    """Christoffersen's (1998) tests on a series that is true where the VaR was violated, oldest first.

    Independence is tested against a first-order Markov chain. Conditional coverage adds Kupiec's statistic.
    NaN marks a period without a forecast: the transitions into and out of it do not count.
    """
    hits = to_numbers(violated, "violated")
    known = hits[~np.isnan(hits)]
    if hits.ndim != 1 or not known.size or not np.isin(known, (0, 1)).all():
        raise InputError(
            "violated must be a series of true and false, or of 1 and 0, with one for each period."
        )
    moves = 2 * hits[:-1] + hits[1:]
    table = np.array([[np.sum(moves == 2 * before + after) for after in (0, 1)] for before in (0, 1)])
    independence = _deviance(table, np.outer(table.sum(axis=1), table.sum(axis=0)) / max(table.sum(), 1))
    both = independence + kupiec(int(known.sum()), known.size, level).statistic
    return ChristoffersenTests(
        RatioTest(independence, float(chdtrc(1, independence))), RatioTest(both, float(chdtrc(2, both)))
    )


def _deviance(observed: Any, expected: Any) -> float:
    return max(2 * float(rel_entr(observed, expected).sum()), 0.0)


def _exact_pvalue(violations: int, n: int, level: float) -> float:
    reach = 40 * math.sqrt(n * level * (1 - level)) + 500  # every probability beyond it underflows
    k = np.arange(max(0, int(n * level - reach)), min(n, int(n * level + reach)) + 1)
    k = np.append(k, violations)
    log_mass = k * math.log(level) + (n - k) * math.log1p(-level) - gammaln(k + 1) - gammaln(n - k + 1)
    mass = np.exp(log_mass[:-1] - log_mass.max())
    return min(float(mass[log_mass[:-1] <= log_mass[-1] + 1e-7].sum() / mass.sum()), 1.0)
