"""Tests and scores of VaR and ES: are violations as many, as independent and as deep as forecast?"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtr, chdtrc, gammaln, rel_entr

from simbench.arrays import Floats
from simbench.errors import InputError
from simbench.fitting.inputs import to_numbers
from simbench.inference.tail_risk import LEVEL
from simbench.models.spec import Domain

_COUNT = Domain("a whole number from 0", lambda value: value >= 0 and value.is_integer())
_YELLOW_FROM, _RED_FROM = 0.95, 0.9999
SIMULATIONS = 20_000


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


class ShortfallTest(NamedTuple):
    statistic: float  # 0 on average if the forecasts are right, and negative if they understate the risk
    pvalue: float  # of a statistic as low as this one


def kupiec(violations: int, n: int, level: float) -> KupiecTest:
    """Kupiec's (1995) likelihood-ratio test that `violations` of `n` periods agree with the rate `level`."""
    violations, n, level = _checked(violations, n, level)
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


def traffic_light(violations: int, n: int, level: float) -> str:
    """The Basel zone, by the binomial probability of at most this many violations.

    It is "yellow" from 95% and "red" from 99.99%: from 5 and from 10 in 250 days at the level 0.01.
    """
    violations, n, level = _checked(violations, n, level)
    probability = bdtr(violations, n, level) if violations else 0.0
    return "green" if probability < _YELLOW_FROM else "yellow" if probability < _RED_FROM else "red"


def fz0_losses(returns: ArrayLike, var: ArrayLike, es: ArrayLike, level: float) -> Floats:
    """Each period's joint loss of VaR and ES (Patton, Ziegel and Chen 2019). Lower is better.

    It is min(return - VaR, 0)/(level·ES) + VaR/ES + log(-ES) - 1, and NaN unless ES is negative and finite.
    """
    level = LEVEL.check("level", level)
    y, v, e = to_numbers(returns, "returns"), to_numbers(var, "var"), to_numbers(es, "es")
    if {v.shape, e.shape} - {y.shape, ()}:
        raise InputError(
            f"var and es must be numbers or have the returns' shape {y.shape}, not {v.shape} and {e.shape}."
        )
    e = np.where((e < 0) & np.isfinite(e), e, np.nan)
    return (np.minimum(y - v, 0) / level + v) / e + np.log(-e) - 1


def acerbi_szekely(y: Floats, var: Floats, es: Floats, level: float, draws: Floats) -> ShortfallTest:
    """Acerbi and Székely's (2014) Z₂ = 1 - Σ violation·return/ES / (n·level), with a simulated p-value.

    `draws` are violations drawn from the forecasts, each over its period's ES. If the forecasts are right,
    the sum has a binomial number of such terms, and their mean is 1 in every period.
    """
    if not np.all((es < 0) & np.isfinite(es)):
        return ShortfallTest(math.nan, math.nan)
    observed, draws = float(np.sum((y / es)[y < var])), draws[np.isfinite(draws)]
    statistic = 1 - observed / (y.size * level)
    if not draws.size:
        return ShortfallTest(statistic, math.nan)
    rng = np.random.default_rng(0)
    counts, sums = rng.binomial(y.size, level, SIMULATIONS), np.zeros(SIMULATIONS)
    pool = np.tile(draws + (1 - draws.mean()), math.ceil(SIMULATIONS / draws.size))
    while counts.any():  # the pool holds sums of 1, 2, 4, … terms, one for each binary digit of the counts
        sums += counts % 2 * rng.choice(pool, SIMULATIONS)
        counts, pool = counts // 2, pool + rng.permutation(pool)
    return ShortfallTest(statistic, (1 + int(np.count_nonzero(sums >= observed))) / (1 + SIMULATIONS))


def _checked(violations: int, n: int, level: float) -> tuple[int, int, float]:
    violations, n = int(_COUNT.check("violations", violations)), int(_COUNT.check("n", n))
    level = LEVEL.check("level", level)
    if n == 0 or violations > n:
        raise InputError(
            f"n must be at least 1 and at least violations, but n = {n} and violations = {violations}."
        )
    return violations, n, level


def _deviance(observed: Any, expected: Any) -> float:
    return max(2 * float(rel_entr(observed, expected).sum()), 0.0)


def _exact_pvalue(violations: int, n: int, level: float) -> float:
    reach = 40 * math.sqrt(n * level * (1 - level)) + 500  # every probability beyond it underflows
    k = np.arange(max(0, int(n * level - reach)), min(n, int(n * level + reach)) + 1)
    k = np.append(k, violations)
    log_mass = k * math.log(level) + (n - k) * math.log1p(-level) - gammaln(k + 1) - gammaln(n - k + 1)
    mass = np.exp(log_mass[:-1] - log_mass.max())
    return min(float(mass[log_mass[:-1] <= log_mass[-1] + 1e-7].sum() / mass.sum()), 1.0)
