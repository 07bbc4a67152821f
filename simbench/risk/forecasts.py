"""Each period's VaR and ES, from fits to the whole series or to the window before it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from simbench.arrays import Floats, Ints
from simbench.fitting.result import Fit
from simbench.inference import tail_risk
from simbench.kernels import status
from simbench.models.base import Batch
from simbench.risk import historical
from simbench.risk.backtests import SIMULATIONS
from simbench.risk.historical import Historical
from simbench.risk.volatility import filter_rows

_VALUES_AT_ONCE = 1_000_000  # in a block of windows
# A tail is cut into equally likely slices. Far out each has a draw; further in a run of them shares one.
_EDGES = np.unique(np.r_[0, np.geomspace(1, SIMULATIONS, 1500).round()]).astype(np.int64)
_TAIL_DRAWS = _EDGES.size - 1


@dataclass
class Forecasts:
    """One model's. A row of `risk` holds VaR and ES for each level in turn, and NaN where there is no fit."""

    risk: Floats  # (n + 1, 2·levels): the last row is for the period after the series
    se: Floats  # of that last row
    sigma: Floats  # (n + 1,): the volatility behind each row, which is 1 without a filter
    draws: Floats  # (draws, levels): violations drawn from the forecasts, each over its period's ES
    status: Ints  # of each period's window
    filter_status: Ints

    def violations(self, j: int) -> Floats:
        """The draws at level number j, repeated so that all are equally likely."""
        return np.repeat(self.draws[:, j], np.diff(_EDGES))


class _Samples(NamedTuple):
    """A block of series as a model sees them: the returns are mean + sigma·z."""

    z: Floats
    mean: Floats  # (R,)
    sigma: Floats  # (R, n + 1)
    status: Ints  # of the filter


class _Laws:
    """One model's fits to a block of samples."""

    def __init__(self, fit: Fit, samples: _Samples) -> None:
        self.model, self.options = fit.family, fit.settings.options
        fits = self.model.estimate(Batch(samples.z.copy()), fit.settings)
        self.status = np.where(samples.status > status.BOUNDARY, samples.status, fits.status)
        values = np.sort(samples.z) if isinstance(self.model, Historical) else fits.estimate
        self.values = np.where(self.status[:, None] <= status.BOUNDARY, values, np.nan)
        self._fits = fits

    def risk(self, levels: list[float]) -> Floats:
        if isinstance(self.model, Historical):
            return historical.evaluate(self.values, levels)
        return tail_risk.evaluate(self.model, self.values, self.options, levels)

    def se(self, levels: list[float]) -> Floats:
        if isinstance(self.model, Historical):
            return np.full((len(self.values), 2 * len(levels)), np.nan)
        fits = tail_risk.append(self.model, replace(self._fits, estimate=self.values), self.options, levels)
        return fits.se[:, -2 * len(levels) :]

    def quantiles(self, rows: Ints, probabilities: Floats) -> Floats:
        if isinstance(self.model, Historical):
            return self.values[rows[:, None], historical.places(self.values.shape[1], probabilities)]
        return tail_risk.quantiles(self.model, self.values[rows], self.options, probabilities)


def forecast(
    fits: Sequence[Fit], y: Floats, levels: list[float], window: int | None, filter: str | None
) -> list[Forecasts]:
    """The forecasts of the model and settings of each of `fits`. They share the filter of each window."""
    n, first = y.size, window or 0
    periods = np.random.default_rng(0).integers(first, n, _TAIL_DRAWS)
    probabilities = np.outer((_EDGES[:-1] + _EDGES[1:]) / (2 * SIMULATIONS), levels)
    results = [_blank(n, len(levels), n - first if window else 0) for _ in fits]

    def fill(result: Forecasts, laws: _Laws, start: int, rows: Ints, mean: Floats, sigma: Floats) -> None:
        """The periods from `start` on take the laws `rows`."""
        span, mean, sigma = slice(start, start + rows.size), mean[:, None], sigma[:, None]
        result.risk[span], result.sigma[span] = mean + sigma * laws.risk(levels)[rows], sigma[:, 0]
        chosen = (periods >= span.start) & (periods < span.stop)
        at = periods[chosen] - start
        drawn = mean[at] + sigma[at] * laws.quantiles(rows[at], probabilities[chosen])
        with np.errstate(all="ignore"):
            result.draws[chosen] = drawn / result.risk[span][at, 1::2]

    latest, start = _samples(y[None, -(window or n) :], filter), n if window else 0
    rows = np.zeros(n + 1 - start, np.int64)
    for fit, result in zip(fits, results, strict=True):
        laws = _Laws(fit, latest)
        fill(result, laws, start, rows, latest.mean[rows], latest.sigma[0, -rows.size :])
        if filter is None:  # the delta method on z alone would leave out the filter's own error
            result.se[:] = laws.se(levels)[0]
    if window is None:
        return results

    pasts, size = sliding_window_view(y[:-1], window), max(1, _VALUES_AT_ONCE // window)
    for start in range(0, len(pasts), size):
        samples = _samples(pasts[start : start + size], filter)
        rows = np.arange(len(samples.z))
        for fit, result in zip(fits, results, strict=True):
            laws = _Laws(fit, samples)
            fill(result, laws, window + start, rows, samples.mean, samples.sigma[:, -1])
            result.status[start + rows], result.filter_status[start + rows] = laws.status, samples.status
    return results


def _blank(n: int, levels: int, windows: int) -> Forecasts:
    risk, se, sigma, draws = (
        np.full(shape, np.nan) for shape in [(n + 1, 2 * levels), 2 * levels, n + 1, (_TAIL_DRAWS, levels)]
    )
    return Forecasts(risk, se, sigma, draws, np.zeros(windows, np.int64), np.zeros(windows, np.int64))


def _samples(y: Floats, filter: str | None) -> _Samples:
    count, n = y.shape
    if filter is None:
        return _Samples(y, np.zeros(count), np.broadcast_to(1.0, (count, n + 1)), np.full(count, status.OK))
    fits, sigma, z = filter_rows(filter, y)
    return _Samples(z, fits.estimate[:, 0], sigma, fits.status)
