"""Fits models to a series of returns, ranks them and backtests their value at risk."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from simbench.arrays import Floats
from simbench.errors import InputError
from simbench.fitting import display
from simbench.fitting.api import fit_observations
from simbench.fitting.inputs import Observations, from_arrays, require_finite
from simbench.fitting.result import Fit
from simbench.inference import tail_risk
from simbench.kernels import status
from simbench.models.base import Batch, Estimates
from simbench.models.data_checks import refuse_prices
from simbench.models.nwig import NormalWeightedInverseGaussian
from simbench.models.registry import get_model
from simbench.models.spec import Domain
from simbench.risk.backtests import christoffersen, kupiec

MODELS = ("normal", "nig", "nwig1", "nwig2", "nwig3", "nwig4", "nwig5", "nwig6")
LEVELS = (0.001, 0.01, 0.05)
_TAIL = Domain(
    "a tail probability above 0 and at most 0.5 (0.01 for a 99% VaR)", lambda value: 0 < value <= 0.5
)
_VALUES_AT_ONCE = 1_000_000  # in a block of windows


@dataclass(frozen=True)
class LevelRisk:
    """With a window, VaR and ES are the forecasts for the period after the last."""

    var: float
    es: float
    var_se: float
    es_se: float
    tested: int = 0
    violations: int = 0
    expected: float = 0.0
    quantile_loss: float = math.nan  # the mean pinball loss
    kupiec_statistic: float = math.nan
    kupiec_p: float = math.nan
    binomial_p: float = math.nan
    independence_statistic: float = math.nan
    independence_p: float = math.nan
    conditional_coverage_statistic: float = math.nan
    conditional_coverage_p: float = math.nan


@dataclass(frozen=True, eq=False)
class Assessment:
    """One model's results. `fit` is to the whole series, with or without a window."""

    fit: Fit
    window: int | None
    risk: dict[float, LevelRisk]
    var: Floats  # (n, levels): each period's VaR, NaN where there is none
    es: Floats
    windows: dict[str, int]  # how many of the rolling fits ended in each status
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. Numbers that are not finite are None."""
        risk = {
            tail_risk.label(level): {
                name: v if math.isfinite(v) else None for name, v in asdict(each).items()
            }
            for level, each in self.risk.items()
        }
        backtest = "out-of-sample" if self.window else "in-sample"
        more = {"notes": self.notes, "backtest": backtest, "window": self.window, "windows": self.windows}
        return self.fit.to_dict() | more | {"risk": risk}


def assess(
    returns: Any, models: Sequence[str] = MODELS, levels: Sequence[float] = LEVELS, window: int | None = None
) -> list[Assessment]:
    """Fit each model to `returns`, which run from the oldest, and backtest it. The best AIC comes first.

    Without a `window` the VaR is tested on the data it was fitted to. With one, each period's VaR comes
    from a fit to the `window` periods before it.
    """
    families = [get_model(name) for name in dict.fromkeys([models] if isinstance(models, str) else models)]
    given: Any = levels if np.iterable(levels) and not isinstance(levels, str) else [levels]
    levels = list(dict.fromkeys(_TAIL.check("A level", level) for level in given))
    if not families or not levels:
        raise InputError("Give at least one model and one level.")
    for family in families:
        if family.kind != "sample":
            raise InputError(
                f"{family.name!r} is a {family.kind} model; risk needs one for a series of returns."
            )
    data = returns if isinstance(returns, Observations) else from_arrays(families[0], returns)
    require_finite(data.y, [data.response], data.rows)
    refuse_prices(data.y)
    fits = display.ranked([fit_observations(family, data, None, {}) for family in families])
    if window is not None:
        _check_window(window, fits)
    return [_assess(fit, levels, window and int(window)) for fit in sorted(fits, key=_sits_on_ties)]


def _check_window(window: Any, fits: list[Fit]) -> None:
    fewest, n = max(fit.family.fewest_rows(fit.data.batch.layout, fit.settings) for fit in fits), fits[0].n
    if not isinstance(window, Integral) or not fewest <= int(window) < n:
        raise InputError(
            f"The window must be a whole number of at least {fewest}, and shorter than the {n} returns "
            f"so that some are left to test, not {window!r}."
        )


def _sits_on_ties(fit: Fit) -> bool:
    """Such a fit owes its likelihood to a spike, and that may be as high as one likes."""
    if fit.status != "boundary" or not isinstance(fit.family, NormalWeightedInverseGaussian):
        return False
    tied = np.count_nonzero(abs(fit.data.y - fit.params["mu"]) < 10 * fit.params["delta"])
    return bool(tied > 1) and fit.family.is_spike(fit.params)


def _assess(fit: Fit, levels: list[float], window: int | None) -> Assessment:
    y, notes = fit.data.y, list(fit.notes)
    windows: dict[str, int] = {}
    latest = fit.family.estimate(Batch(y[None, -(window or fit.n) :].copy()), fit.settings)
    latest = tail_risk.append(fit.family, _usable(latest), fit.settings.options, levels)
    value, se = latest.estimate[0, -2 * len(levels) :], latest.se[0, -2 * len(levels) :]
    if window is None:
        forecasts = np.broadcast_to(value, (fit.n, value.size))
    else:
        forecasts, windows = _rolling(fit, levels, window)
        if lost := windows["not_converged"] + windows["failed"]:
            notes.append(f"{lost} of {fit.n - window} windows gave no fit. Their periods are not tested.")
    if _sits_on_ties(fit):
        notes.append("This fit is ranked last for its spike. Judge its VaR by the backtest.")
    var, es = forecasts[:, 0::2], forecasts[:, 1::2]
    estimates = np.hstack([value.reshape(-1, 2), se.reshape(-1, 2)]).tolist()
    risk = {level: _backtest(LevelRisk(*estimates[j]), y, var[:, j], level) for j, level in enumerate(levels)}
    return Assessment(fit, window, risk, var, es, windows, notes)


def _usable(fits: Estimates) -> Estimates:
    return replace(fits, estimate=np.where(fits.status[:, None] <= status.BOUNDARY, fits.estimate, np.nan))


def _rolling(fit: Fit, levels: list[float], window: int) -> tuple[Floats, dict[str, int]]:
    pasts = sliding_window_view(fit.data.y[:-1], window)
    forecasts, counts = np.full((fit.n, 2 * len(levels)), np.nan), np.zeros(len(status.NAMES), int)
    size = max(1, _VALUES_AT_ONCE // window)
    for first in range(0, len(pasts), size):
        fits = _usable(fit.family.estimate(Batch(pasts[first : first + size].copy()), fit.settings))
        counts += np.bincount(fits.status, minlength=counts.size)
        forecasts[window + first :][:size] = tail_risk.evaluate(
            fit.family, fits.estimate, fit.settings.options, levels
        )
    return forecasts, dict(zip(status.NAMES, counts.tolist(), strict=True))


def _backtest(estimates: LevelRisk, y: Floats, var: Floats, level: float) -> LevelRisk:
    hits = np.where(np.isnan(var), np.nan, y < var)
    tested, violations = int(np.count_nonzero(~np.isnan(hits))), int(np.nansum(hits))
    if not tested:
        return estimates
    coverage, (independence, conditional) = kupiec(violations, tested, level), christoffersen(hits, level)
    return replace(
        estimates,
        tested=tested,
        violations=violations,
        expected=level * tested,
        quantile_loss=float(np.nanmean((level - hits) * (y - var))),
        kupiec_statistic=coverage.statistic,
        kupiec_p=coverage.pvalue,
        binomial_p=coverage.exact_pvalue,
        independence_statistic=independence.statistic,
        independence_p=independence.pvalue,
        conditional_coverage_statistic=conditional.statistic,
        conditional_coverage_p=conditional.pvalue,
    )
