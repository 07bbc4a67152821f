"""The four schemes by which a study censors its lifetimes on the right."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from simbench.arrays import Floats
from simbench.errors import InputError
from simbench.kernels.censoring import withdraw_rows
from simbench.kernels.streams import new_streams, uniform_rows
from simbench.models.base import Batch, Model
from simbench.models.spec import Domain, Option, Parameter, resolve

if TYPE_CHECKING:
    from simbench.families.expectations import Exposure

_SCHEME = Option(
    "scheme", "how lifetimes are censored", "random", ("random", "type-1", "type-2", "progressive")
)
_RATE = Parameter(
    "rate", "the expected share censored", Domain("at least 0 and below 1", lambda v: 0 <= v < 1)
)
_WHOLE = Domain("whole numbers from 0", lambda value: value >= 0 and value.is_integer())
_REMOVALS = Parameter("removals", "how many survivors leave the test at each failure", _WHOLE, depth=1)
_MOST_EXACT = 5000  # the n up to which the information at a random stopping time is exact, and not its limit


class Censoring:
    """`lifetimes` gives a sorted, evenly spread sample of the uncensored law, over the covariates too."""

    def __init__(
        self, given: Mapping[str, Any], model: Model, n: int, lifetimes: Callable[[], Floats]
    ) -> None:
        self.scheme, self.n, self._sample = _SCHEME.check(given.get("scheme", "random")), n, lifetimes
        if model.counts or model.kind == "multivariate":
            raise InputError(f"Model {model.name!r} cannot be censored: that needs one continuous response.")
        if self.scheme == "random" and not model.is_positive:
            raise InputError(
                'The scheme "random" has exponential censoring times, and so needs positive lifetimes, '
                f'which model {model.name!r} does not give. "type-1" and "type-2" take any continuous model.'
            )
        # A sweep over the schemes has both keys in every cell.
        amount, unused = (_REMOVALS, "rate") if self.scheme == "progressive" else (_RATE, "removals")
        kept = {key: value for key, value in given.items() if key != unused}
        values = resolve(
            (_SCHEME, amount), kept, "key", f"in [data.censoring] with the scheme {self.scheme!r}"
        )
        self.rate = values.get("rate", 0.0)
        self.removals = np.array(values.get("removals", []), np.int64)
        if self.scheme == "type-2":
            censored = round(self.rate * n)
            if censored >= n:
                raise InputError(f"A rate of {self.rate:g} censors all of n = {n} lifetimes.")
            self.removals = np.r_[np.zeros(n - censored - 1, np.int64), censored]
        elif self.scheme == "progressive":
            if (units := len(self.removals) + self.removals.sum()) != n:
                raise InputError(
                    f"removals lists {len(self.removals)} failures and {self.removals.sum()} withdrawals, "
                    f"which is {units} units, but n = {n}. Give each n its own removals in [[cases]]."
                )
            if "rate" in given and round(_RATE.check(given["rate"]) * n) != self.removals.sum():
                raise InputError(
                    f"removals censors {self.removals.sum()} of {n}, which is not the rate given. Leave rate "
                    "out."
                )

    @cached_property
    def _lifetimes(self) -> Floats:
        return self._sample()

    def _time_at(self, share_beyond: float) -> float:
        return (
            float(np.quantile(self._lifetimes, 1 - share_beyond, method="hazen")) if share_beyond else np.inf
        )

    @cached_property
    def _end_of_study(self) -> float:
        return self._time_at(self.rate)

    @cached_property
    def _hazard(self) -> float:
        """Of the censoring times, such that E[1 - exp(-hazard·T)] is the rate."""
        from scipy.optimize import brentq

        def excess(log_hazard: float) -> float:
            with np.errstate(over="ignore"):
                return float(np.mean(-np.expm1(-np.exp(log_hazard) * self._lifetimes))) - self.rate

        return float(np.exp(brentq(excess, -700, 700, xtol=1e-13))) if self.rate else 0.0

    def apply(self, batch: Batch, key: int, first: int) -> Batch:
        y = batch.y
        if self.scheme in ("random", "progressive"):
            uniform_rows(new_streams(key, first, len(y)), uniform := np.empty(y.shape))
        if self.removals.size:
            order, upper = np.argsort(y), np.full(y.shape, np.nan)
            withdraw_rows(
                order, np.argsort(uniform) if self.scheme == "progressive" else order, self.removals, y, upper
            )
            return replace(batch, upper=upper)
        with np.errstate(divide="ignore"):
            limit = np.log(uniform) / -self._hazard if self.scheme == "random" else self._end_of_study
        return replace(batch, y=np.minimum(y, limit), upper=np.where(y <= limit, y, np.inf))

    def exposure(self) -> "Exposure":
        from simbench.families.expectations import Exposure

        if self.scheme == "random":
            return Exposure(lambda x: np.exp(-self._hazard * x))
        if self.scheme == "type-1":
            return Exposure(np.ones_like, self._end_of_study)
        if self.scheme == "type-2" and self.n > _MOST_EXACT:
            return Exposure(np.ones_like, self._time_at(self.removals[-1] / self.n))
        ranks = (np.arange(len(self._lifetimes)) + 0.5) / len(self._lifetimes)
        grid = np.linspace(0, 1, 2001)
        share = self._share_seen(grid)
        return Exposure(lambda x: np.interp(np.interp(x, self._lifetimes, ranks), grid, share))

    def _share_seen(self, below: Floats) -> Floats:
        """The chance that a unit is still on test when it fails, if the share `below` fails earlier."""
        from scipy.stats import binom

        n, on_test = self.n, self.n - np.r_[0, np.cumsum(self.removals + 1)]
        failures, share = (
            np.r_[1.0, np.zeros(len(self.removals))],
            np.zeros_like(below),
        )  # their number's law so far
        for shorter in range(n):  # the next lifetime is seen if it belongs to one of those on test
            seen = failures * np.minimum(on_test / (n - shorter), 1)
            share += seen.sum() * binom.pmf(shorter, n - 1, below)
            failures += np.r_[0, seen[:-1]] - seen
        return share
