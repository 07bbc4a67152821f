"""Confidence intervals for a batch of fits of any model."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from simbench.arrays import Ints
from simbench.errors import InputError
from simbench.inference import bootstrap, bootstrap_limits, procedure, profile, tail_risk
from simbench.inference.bootstrap import Draws
from simbench.inference.limits import Limits
from simbench.kernels.status import BOUNDARY
from simbench.models.base import Batch, Estimates, Layout, Model, Settings


def check(
    model: Model, layout: Layout, settings: Settings, level: float | None = None, levels: Sequence[float] = ()
) -> None:
    """Refuse an interval that this estimator cannot have. `levels` are those of VaR and ES."""
    if settings.interval == "profile":
        cause = profile.obstacle(model, layout, settings)
        if cause or levels:
            cause = cause or "VaR and ES are no parameters of the model."
            other = "wald" if settings.correction == "bootstrap" else "bootstrap-t"
            raise InputError(f'There is no profile interval here. {cause} The interval "{other}" works.')
    elif settings.interval != "wald":
        if settings.correction == "bootstrap":
            raise InputError(
                "A bootstrap interval of a bootstrap correction would refit every refit. Leave the "
                "correction "
                'out: the interval "bootstrap-t" allows for the bias by itself.'
            )
        if level is not None:
            bootstrap_limits.require_enough(settings.interval, settings.bootstrap, level)


@np.errstate(all="ignore")
def limits(
    model: Model,
    batch: Batch,
    fits: Estimates,
    settings: Settings,
    draws: Draws,
    level: float,
    levels: Sequence[float] = (),
) -> Limits:
    """By the method `settings.interval`, for fits that end with VaR and ES at `levels`.

    An open end is the end of the parameter's range. Only Wald's intervals may reach beyond that, or be given
    for a fit that did not converge.
    """
    if settings.interval == "wald":
        reach = NormalDist().inv_cdf(0.5 + level / 2) * np.where(fits.se > 0, fits.se, np.nan)
        return Limits(fits.names, fits.estimate - reach, fits.estimate + reach)
    found, settings = Limits.blank(fits.names, batch.count), replace(settings, trace=None, start=None)
    own, risks = model.reported(batch.layout, settings), tail_risk.names(levels)
    sought = [name in risks or (name in own and name not in model.derived) for name in fits.names]
    wanted = (fits.status <= BOUNDARY)[:, None] & np.array(sought)
    if settings.interval == "profile":
        _profile(found, wanted, model, batch, fits, settings, level)
    else:
        _bootstrap(found, wanted, model, procedure.unweighted(batch), fits, settings, draws, level, levels)
    for j, name in enumerate(fits.names):
        if name in own:
            for ends in (found.lower, found.upper):
                ends[:, j] = np.clip(ends[:, j], *model.ends(name))
    for name, (source, mapped) in model.derived.items():
        j, k = fits.names.index(name), fits.names.index(source)
        found.lower[:, j], found.upper[:, j] = mapped(found.lower[:, k], found.upper[:, k])
    return found


def _profile(
    found: Limits,
    wanted: np.ndarray,
    model: Model,
    batch: Batch,
    fits: Estimates,
    settings: Settings,
    level: float,
) -> None:
    batch = batch if model.takes_weights else procedure.unweighted(batch)
    for j in np.flatnonzero(wanted.any(axis=0)):
        rows = np.flatnonzero(wanted[:, j])
        ends = profile.limits(model, batch, fits, rows, fits.names[j], settings, level)
        found.lower[rows, j], found.upper[rows, j] = ends
    found.remark_on(
        wanted & (np.isnan(found.lower) | np.isnan(found.upper)),
        "An end of the interval of {} is missing: the likelihood could not be maximised that far out.",
    )


def _bootstrap(
    found: Limits,
    wanted: np.ndarray,
    model: Model,
    batch: Batch,
    fits: Estimates,
    settings: Settings,
    draws: Draws,
    level: float,
    levels: Sequence[float],
) -> None:
    """Where bootstrap-t lacks standard errors the profile stands in, and failing that the percentiles."""

    def refit(data: Batch) -> Estimates:
        again = procedure.estimate(model, data, settings, draws)
        return tail_risk.append(model, again, settings.options, levels) if levels else again

    is_parameter = ~np.isin(fits.names, tail_risk.names(levels))
    rows, se = _drawable(found, wanted, model, batch.layout, fits, settings), fits.se
    lacking = np.zeros_like(wanted)
    for group, again in bootstrap.refits(model, batch, fits, rows, settings, draws, refit):
        own = fits.estimate[group], se[group]
        lacking[group] = bootstrap_limits.fill(
            found, group, wanted[group], *own, again, settings.interval, level, is_parameter
        )
    by_profile = (
        lacking & is_parameter & (lacking.any() and not profile.obstacle(model, batch.layout, settings))
    )
    _profile(found, by_profile, model, batch, fits, settings, level)
    found.remark_on(by_profile, bootstrap_limits.STOOD_IN.format("profile", "{}"))
    found.remark_on(lacking & ~by_profile, bootstrap_limits.STOOD_IN.format("percentile", "{}"))


def _drawable(
    found: Limits, wanted: np.ndarray, model: Model, layout: Layout, fits: Estimates, settings: Settings
) -> Ints:
    """The rows to resample. A bias correction may have taken an estimate out of its range."""
    rows = np.array(wanted.any(axis=1))
    for r in np.flatnonzero(rows) if settings.correction != "none" else ():
        params = dict(zip(fits.names, fits.estimate[r].tolist(), strict=True))
        try:
            model.check_values(model.values_at(params, settings.options, layout))
        except InputError:
            rows[r] = False
            found.remark(
                r, "The corrected estimate is no distribution to draw from, so there is no interval."
            )
    return np.flatnonzero(rows)
