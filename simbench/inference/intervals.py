"""Confidence intervals for a batch of fits of any model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from simbench.arrays import Ints
from simbench.errors import InputError
from simbench.inference import bootstrap, bootstrap_limits, procedure, profile, tail_risk
from simbench.inference.bootstrap import Draws
from simbench.inference.bootstrap_limits import STOOD_IN, Refits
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
    own, risks = model.reported(batch.layout, settings), tail_risk.names(levels)
    sought = [name in risks or (name in own and name not in model.derived) for name in fits.names]
    if settings.interval != "profile" or not model.takes_weights:
        batch = procedure.unweighted(batch)
    job = _Job(model, batch, fits, replace(settings, trace=None, start=None), draws, level, levels)
    method = {"profile": job.profile, "percentile": job.percentile, "bootstrap-t": job.bootstrap_t}
    method[settings.interval]((fits.status <= BOUNDARY)[:, None] & np.array(sought))
    found = job.found
    for name in own:
        for ends in (found.lower, found.upper):
            column = ends[:, fits.names.index(name)]
            np.clip(column, *model.ends(name), out=column)
    for name, (source, mapped) in model.derived.items():
        j, k = fits.names.index(name), fits.names.index(source)
        found.lower[:, j], found.upper[:, j] = mapped(found.lower[:, k], found.upper[:, k])
    return found


@dataclass
class _Job:
    """Each method fills `found` where its argument, an array (R, names), is true."""

    model: Model
    batch: Batch
    fits: Estimates
    settings: Settings
    draws: Draws
    level: float
    levels: Sequence[float]

    def __post_init__(self) -> None:
        self.found = Limits.blank(self.fits.names, self.batch.count)
        self.is_parameter = ~np.isin(self.fits.names, tail_risk.names(self.levels))

    def profile(self, wanted: np.ndarray) -> None:
        found = self.found
        for j in np.flatnonzero(wanted.any(axis=0)):
            rows = np.flatnonzero(wanted[:, j])
            found.lower[rows, j], found.upper[rows, j] = profile.limits(
                self.model, self.batch, self.fits, rows, found.names[j], self.settings, self.level
            )
        found.remark_on(
            wanted & (np.isnan(found.lower) | np.isnan(found.upper)),
            "An end of the interval of {} is missing: the likelihood could not be maximised that far out.",
        )

    def percentile(self, wanted: np.ndarray) -> None:
        for rows, refits in self._refits(wanted, self.fits, errors=False):
            self.found.put(rows, wanted[rows], refits.percentiles(self.level, self.is_parameter))

    def bootstrap_t(self, wanted: np.ndarray) -> None:
        """Where standard errors are lacking the profile stands in, and failing that the percentiles."""
        fits, se = self.fits, self.fits.se
        profiled = self.is_parameter & (
            profile.obstacle(self.model, self.batch.layout, self.settings) is None
        )
        bare, lacking = wanted & ~(se > 0), np.zeros_like(wanted)
        self.profile(bare & profiled)
        wanted = wanted & ~bare
        source = self._off_the_limit(bare & profiled & wanted.any(axis=1, keepdims=True))
        for rows, refits in self._refits(wanted, source):
            reach = refits.critical(source.estimate[rows], fits.status[rows], self.level) * se[rows]
            self.found.put(rows, wanted[rows], (fits.estimate[rows] - reach, fits.estimate[rows] + reach))
            lacking[rows] = wanted[rows] & refits.usable & np.isnan(reach)
        self.profile(lacking & profiled)
        self.percentile((bare | lacking) & ~profiled)
        self.found.remark_on((bare | lacking) & profiled, STOOD_IN.format("profile", "{}"))
        self.found.remark_on((bare | lacking) & ~profiled, STOOD_IN.format("percentile", "{}"))

    def _off_the_limit(self, running: np.ndarray) -> Estimates:
        """The models to draw from. Where a parameter ran to a limit, that at the closed end of its profile.

        Data from the limit itself are far tamer than most of those that lead to it.
        """
        found, own = self.found, len(self.fits.names) - 2 * len(self.levels)
        source = replace(self.fits, estimate=self.fits.estimate.copy())
        half_open = np.isinf(found.lower) != np.isinf(found.upper)
        closed = np.where(np.isinf(found.lower), found.upper, found.lower)
        running = running & half_open & ~np.isnan(closed) & (source.status == BOUNDARY)[:, None]
        for j in np.flatnonzero(running.any(axis=0)):
            rows = np.flatnonzero(running[:, j])
            near = dict(zip(found.names[:own], source.estimate[rows].T, strict=False))
            held = self._with_risks(
                self.model.estimate_holding(
                    self.batch.take(rows), self.settings, found.names[j], closed[rows, j], near
                )
            )
            moved = held.status <= BOUNDARY
            source.estimate[rows[moved]], running[rows[moved]] = held.estimate[moved], False
        return source

    def _with_risks(self, fits: Estimates, errors: bool = False) -> Estimates:
        return (
            tail_risk.append(self.model, fits, self.settings.options, self.levels, errors)
            if self.levels
            else fits
        )

    def _refits(
        self, wanted: np.ndarray, source: Estimates, errors: bool = True
    ) -> Iterator[tuple[Ints, Refits]]:
        def refit(data: Batch) -> Estimates:
            return self._with_risks(procedure.estimate(self.model, data, self.settings, self.draws), errors)

        rows = np.flatnonzero(wanted.any(axis=1))
        if self.settings.correction != "none":
            rows = np.array([r for r in rows.tolist() if self._is_law(r)], np.int64)
        for group, again in bootstrap.refits(
            self.model, self.batch, source, rows, self.settings, self.draws, refit
        ):
            refits = Refits(again, len(group))
            refits.count_losses(self.found, group, wanted[group])
            yield group, refits

    def _is_law(self, row: int) -> bool:
        """A bias correction may take an estimate out of its range."""
        params = dict(zip(self.fits.names, self.fits.estimate[row].tolist(), strict=True))
        try:
            self.model.check_values(self.model.values_at(params, self.settings.options, self.batch.layout))
        except InputError:
            self.found.remark(row, "The corrected estimate gives no law to draw from, and so no interval.")
            return False
        return True
