"""Fits models to a series of returns, ranks them and backtests their VaR and ES."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from simbench.arrays import Floats, Ints
from simbench.errors import InputError
from simbench.fitting import display
from simbench.fitting.api import fit_observations
from simbench.fitting.comparison import shared_out
from simbench.fitting.inputs import Observations, from_arrays, require_finite
from simbench.fitting.result import Fit
from simbench.inference import tail_risk
from simbench.kernels import status
from simbench.models.base import Model
from simbench.models.data_checks import refuse_prices
from simbench.models.nwig import UNIT_NOTE, NormalMixtureModel
from simbench.models.registry import get_model
from simbench.models.spec import Domain
from simbench.risk.backtests import acerbi_szekely, christoffersen, fz0_losses, kupiec, traffic_light
from simbench.risk.forecasts import Forecasts, forecast
from simbench.risk.historical import HISTORICAL, Historical
from simbench.risk.volatility import FEWEST_RETURNS, Volatility, fit_filter

MODELS = ("normal", "nig", "nwig1", "nwig2", "nwig3", "nwig4", "nwig5", "nwig6")
LEVELS = (0.001, 0.01, 0.05)
BASEL_PERIODS = 250
_TAIL = Domain(
    "a tail probability above 0 and at most 0.5 (0.01 for a 99% VaR)", lambda value: 0 < value <= 0.5
)


@dataclass(frozen=True)
class LevelRisk:
    """One model's VaR and ES at one level, and their backtests.

    With a window or a filter, VaR and ES are the forecasts for the period after the last.
    """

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
    fz0_loss: float = math.nan
    z2_statistic: float = math.nan
    z2_p: float = math.nan
    traffic_light: str | None = None
    violations_250: int | None = None  # in the last 250 periods tested, if there are as many
    traffic_light_250: str | None = None


@dataclass(frozen=True, eq=False)
class Assessment:
    """One model's results. `fit` is to the whole series: behind a filter, to its standardised returns."""

    fit: Fit
    window: int | None
    risk: dict[float, LevelRisk]
    var: Floats  # (n, levels): each period's VaR, NaN where there is none
    es: Floats
    windows: dict[str, int]  # how many of the rolling fits ended in each status
    notes: list[str]
    filter: Volatility | None = None
    sigma: Floats | None = None  # (n,): the filter's volatility behind each period's VaR
    baselines: tuple["Assessment", ...] = ()  # historical simulation: plain, then filtered
    dates: Any = None  # those of a pandas series
    _returns: Observations | None = None

    @property
    def returns(self) -> Observations:
        return self._returns or self.fit.data

    @property
    def label(self) -> str:
        filtered = self.filter is not None and isinstance(self.fit.family, Historical)
        return f"filtered {self.fit.model}" if filtered else self.fit.model

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. Numbers that are not finite are None."""
        backtest = "out-of-sample" if self.window else "in-sample"
        return self.fit.to_dict() | {
            "notes": self.notes,
            "backtest": backtest,
            "window": self.window,
            "windows": self.windows,
            "risk": self._risk_by_label(),
            "options": dict(self.fit.settings.options),
            "filter": self.filter and self.filter.to_dict(),
            "baselines": {each.label: each._risk_by_label() for each in self.baselines},
        }

    def _risk_by_label(self) -> dict[str, Any]:
        return {
            tail_risk.label(level): {
                name: None if isinstance(v, float) and not math.isfinite(v) else v
                for name, v in asdict(each).items()
            }
            for level, each in self.risk.items()
        }


def assess(
    returns: Any,
    models: Any = MODELS,
    levels: Sequence[float] = LEVELS,
    window: int | None = None,
    filter: str | None = None,
    options: Mapping[str, Any] | None = None,
) -> list[Assessment]:
    """Fit each model to `returns`, which run from the oldest, and backtest it. The best AIC comes first.

    `models` is one or several of whatever `simbench.fit` takes, or "historical". Each of `options` goes to
    the models that have it. Without a `window` the VaR is tested on the data it was fitted to. With one, each
    period's VaR comes from a fit to the `window` periods before it. With a `filter`, "garch" or "gjr", each
    fit is to the returns standardised by their changing volatility (McNeil and Frey 2000).
    """
    families = list(dict.fromkeys(map(_model, _listed(models))))
    levels = list(dict.fromkeys(_TAIL.check("A level", level) for level in _listed(levels)))
    if not families or not levels:
        raise InputError("Give at least one model and one level.")
    own_options = shared_out(options or {}, [[o.name for o in each.options] for each in families], "option")
    data = returns if isinstance(returns, Observations) else from_arrays(families[0], returns)
    require_finite(data.y, [data.response], data.rows)
    refuse_prices(data.y)
    volatility, seen = None, data
    if filter is not None:
        volatility = fit_filter(filter, data)
        seen = Observations(volatility.z, data.rows, f"{data.response}, standardised")
    fits = [
        # With thousands of windows, a model searches as it does in a study.
        fit_observations(family, seen, None, own if window is None else family.check_options(own))
        for family, own in zip(families, own_options, strict=True)
    ]
    fits = sorted(display.ranked(fits), key=_sits_on_ties)
    if window is not None:
        _check_window(window, fits, filter)
        window = int(window)

    plain = fit_observations(HISTORICAL, data, None, {})
    *results, baseline = _assess([*fits, replace(plain, data=seen)], data, levels, window, volatility)
    baselines = (*_assess([plain], data, levels, window, None), baseline) if volatility else (baseline,)
    return [replace(result, baselines=baselines, dates=_dates(returns)) for result in results]


def _listed(given: Any) -> list[Any]:
    return list(given) if np.iterable(given) and not isinstance(given, str) else [given]


def _model(item: Any) -> Model:
    model = HISTORICAL if item == HISTORICAL.name else get_model(item)
    if model.kind != "sample":
        raise InputError(f"{model.name!r} is a {model.kind} model; risk needs one for a series of returns.")
    return model


def _dates(returns: Any) -> Any:
    index: Any = getattr(returns, "index", None)
    return index.tz_localize(None).to_numpy() if hasattr(index, "tz_localize") else None


def _check_window(window: Any, fits: list[Fit], filter: str | None) -> None:
    fewest, n = max(fit.family.fewest_rows(fit.data.batch.layout, fit.settings) for fit in fits), fits[0].n
    fewest = max(fewest, FEWEST_RETURNS if filter else 2)
    if not isinstance(window, Integral) or not fewest <= int(window) < n:
        raise InputError(
            f"The window must be a whole number of at least {fewest}, and shorter than the {n} returns "
            f"so that some are left to test, not {window!r}."
        )


def _sits_on_ties(fit: Fit) -> bool:
    """Such a fit owes its likelihood to a spike, and that may be as high as one likes."""
    if fit.status != "boundary" or not isinstance(fit.family, NormalMixtureModel):
        return False
    tied = np.count_nonzero(abs(fit.data.y - fit.params["mu"]) < 10 * fit.params["delta"])
    # Next to Student's t the peak is as sharp beside the tails, but not beside the data.
    narrow = fit.params["delta"] < 1e-3 * np.median(abs(np.unique(fit.data.y) - fit.params["mu"]))
    return bool(tied > 1 and narrow) and fit.family.is_spike(fit.params, fit.settings.options)


def _assess(
    fits: list[Fit],
    data: Observations,
    levels: list[float],
    window: int | None,
    volatility: Volatility | None,
) -> list[Assessment]:
    forecasts, results = forecast(fits, data.y, levels, window, volatility.name if volatility else None), []
    if volatility:
        volatility = replace(volatility, windows=_tally(forecasts[0].filter_status))
    for fit, made in zip(fits, forecasts, strict=True):
        var, es = made.risk[:-1, 0::2], made.risk[:-1, 1::2]
        latest = np.hstack([made.risk[-1].reshape(-1, 2), made.se.reshape(-1, 2)]).tolist()
        risk = {
            level: _backtest(LevelRisk(*latest[j]), data.y, var[:, j], es[:, j], level, made.violations(j))
            for j, level in enumerate(levels)
        }
        # Standardised returns have no unit.
        notes = [note for note in _notes(fit, made, window) if not (volatility and note == UNIT_NOTE)]
        result = Assessment(fit, window, risk, var, es, _tally(made.status), notes)
        sigma = made.sigma[:-1] if volatility else None
        results.append(replace(result, filter=volatility, sigma=sigma, _returns=data))
    return results


def _tally(statuses: Ints) -> dict[str, int]:
    counts = np.bincount(statuses, minlength=len(status.NAMES)).tolist()
    return dict(zip(status.NAMES, counts, strict=True)) if statuses.size else {}


def _notes(fit: Fit, made: Forecasts, window: int | None) -> list[str]:
    notes, var, es = list(fit.notes), made.risk[:-1, 0::2], made.risk[:-1, 1::2]
    if window and (lost := np.isnan(var[window:]).any(axis=1).sum()):
        notes.append(f"{lost} of {fit.n - window} windows gave no fit. Their periods are not tested.")
    if unscored := (~np.isnan(var) & ~((es < 0) & np.isfinite(es))).any(axis=1).sum():
        notes.append(
            f"In {unscored} periods ES is not a finite loss at some level, so that level has no FZ0 or Z2."
        )
    if _sits_on_ties(fit):
        order = "In the order by AIC, this" if window else "This"
        notes.append(f"{order} fit is ranked last for its spike. Judge its VaR by the backtest.")
    return notes


def _backtest(
    estimates: LevelRisk, y: Floats, var: Floats, es: Floats, level: float, draws: Floats
) -> LevelRisk:
    hits = np.where(np.isnan(var), np.nan, y < var)
    tested, violations = int(np.count_nonzero(~np.isnan(hits))), int(np.nansum(hits))
    if not tested:
        return estimates
    coverage, (independence, conditional) = kupiec(violations, tested, level), christoffersen(hits, level)
    known = ~np.isnan(hits)
    shortfall = acerbi_szekely(y[known], var[known], es[known], level, draws)
    if tested >= BASEL_PERIODS:
        recent = int(hits[known][-BASEL_PERIODS:].sum())
        light = traffic_light(recent, BASEL_PERIODS, level)
        estimates = replace(estimates, violations_250=recent, traffic_light_250=light)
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
        fz0_loss=float(fz0_losses(y, var, es, level)[known].mean()),
        z2_statistic=shortfall.statistic,
        z2_p=shortfall.pvalue,
        traffic_light=traffic_light(violations, tested, level),
    )
