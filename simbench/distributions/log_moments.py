"""Distributions on the positive numbers whose moments have a formula."""

import math
from typing import Any

import numpy as np

from simbench.arrays import Floats
from simbench.distributions import fallbacks
from simbench.distributions.base import Distribution

_LEAST_SPREAD = 0.03  # variance over squared mean; below it, differences of raw moments lose digits


class PositiveDistribution(Distribution):
    """A family writes `_log_moment`, so that skewness and kurtosis are right where raw moments overflow."""

    def _support(self) -> tuple[Any, Any]:
        return 0.0, np.inf

    def _log_moment(self, order: Floats) -> Floats:
        raise NotImplementedError

    def _moment(self, order: Floats) -> Floats:
        return np.exp(self._log_moment(order))

    def _stats(self) -> tuple[Any, Any, Any, Any]:
        orders = np.arange(1.0, 5.0)[:, None] * np.ones(math.prod(self.shape))
        exists = np.broadcast_to(self._has_moment(orders), orders.shape)
        logs = np.full(orders.shape, np.inf)
        for log_moment, order, known in zip(logs, orders, exists, strict=True):
            self._fill(log_moment, known, type(self)._log_moment, order)
        # The raw moments over powers of the second, in which no term overflows before the result does
        first, _, third, fourth = logs - orders / 2 * logs[1]
        share = -np.expm1(2 * first)
        variance = np.where(logs[1] < np.inf, np.exp(logs[1] + np.log(share)), np.inf)
        skewness = (np.exp(third) - 3 * np.exp(first) + 2 * np.exp(3 * first)) / share**1.5
        rest = 6 * np.exp(2 * first) - 3 * np.exp(4 * first)
        kurtosis = (np.exp(fourth) * (1 - 4 * np.exp(first + third - fourth)) + rest) / share**2 - 3
        kurtosis = np.where(fourth == np.inf, np.inf, kurtosis)
        shape = np.where(exists[2:], [skewness, kurtosis], np.nan)
        mean, spread = np.exp(logs[0]), np.array([variance, *shape])
        self._fill(spread, (share < _LEAST_SPREAD) & (mean < np.inf), fallbacks.central_stats, mean)
        return mean, spread[0], spread[1], spread[2]
