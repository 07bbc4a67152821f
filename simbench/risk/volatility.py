"""The volatility filters: rₜ = m + σₜzₜ, with σₜ² = ω + (a + g·[rₜ₋₁ < m])·(rₜ₋₁ - m)² + b·σₜ₋₁²."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc

from simbench.arrays import Floats
from simbench.errors import InputError, unknown
from simbench.fitting.inputs import Observations
from simbench.kernels import garch, newton, status
from simbench.models.base import Estimates

FILTERS = ("garch", "gjr")  # "garch" has g = 0
NAMES = ("m", "omega", "a", "g", "b")
FEWEST_RETURNS, FEW_RETURNS = 20, 250
_LAGS = 10


class Filtered(NamedTuple):
    """A block of series of n returns, each behind its own filter. A failed fit leaves NaN."""

    fits: Estimates  # without covariances
    sigma: Floats  # (R, n + 1): the last column is the forecast
    z: Floats  # (R, n)


@dataclass(frozen=True, eq=False)
class Volatility:
    """A filter fitted to a whole series."""

    name: str
    params: dict[str, float]
    loglik: float  # the normal quasi-likelihood
    status: str
    sigma: Floats  # of each return, and last that of the next period
    z: Floats  # the standardised returns
    windows: dict[str, int] = field(default_factory=dict)  # how many of the rolling fits ended in each status

    @property
    def persistence(self) -> float:
        return self.params["a"] + self.params["g"] / 2 + self.params["b"]

    def to_dict(self) -> dict[str, Any]:
        fields = ("name", "status", "params", "persistence", "loglik", "windows")
        return {name: getattr(self, name) for name in fields}

    def notes(self) -> list[str]:
        if self.status == "not_converged":
            return [
                f"The {self.name} filter did not converge on the whole series: do not use the fits to it."
            ]
        if self.persistence > 1 - 1e-9:
            return [
                f"The {self.name} filter stopped at a persistence of 1: shocks to volatility never fade. "
                "A break in the series or an outlier can cause this."
            ]
        return []


def filter_rows(name: str, y: Floats) -> Filtered:
    """Fit the filter to each row of `y`, as if it were alone."""
    if name not in FILTERS:
        raise unknown("filter", name, FILTERS)
    count, n = y.shape
    fits, sigma = Estimates.blank(NAMES, count), np.full((count, n + 1), np.nan)
    work, search = garch.new_work(n), newton.new_search(garch.SIZE)
    garch.fit_rows(np.require(y, float, ["C", "W"]), name == "gjr", work, search, sigma, fits.results())
    return Filtered(fits, sigma, (y - fits.estimate[:, :1]) / sigma[:, :-1])


def fit_filter(name: str, data: Observations) -> Volatility:
    if data.y.size < FEWEST_RETURNS:
        raise InputError(f"Too few rows: a filter needs at least {FEWEST_RETURNS}, and has {data.y.size}.")
    fits, sigma, z = filter_rows(name, data.y[None])
    if fits.status[0] == status.FAILED:
        raise InputError(
            f"{data.response!r} is constant to rounding error, so it has no volatility to filter."
        )
    params = dict(zip(NAMES, fits.estimate[0].tolist(), strict=True))
    return Volatility(name, params, float(fits.loglik[0]), status.NAMES[fits.status[0]], sigma[0], z[0])


def clustering_pvalue(y: Floats) -> float:
    """Ljung and Box's test on the ranks of the returns' sizes, which heavy tails cannot mislead.

    It is NaN where large returns do not tend to follow large ones.
    """
    _, place, ties = np.unique(np.abs(y - np.median(y)), return_inverse=True, return_counts=True)
    ranks, n = (np.cumsum(ties) - ties / 2)[place] - y.size / 2, y.size
    lags = np.arange(1, min(_LAGS, n // 5) + 1)
    products = np.array([ranks[lag:] @ ranks[:-lag] for lag in lags])
    if not products.sum() > 0:
        return math.nan
    statistic = n * (n + 2.0) * np.sum((products / (ranks @ ranks)) ** 2 / (n - lags))
    return float(chdtrc(lags.size, statistic))
