"""Samples from the γ-order generalized normal and from its log-normal variant."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from simbench.arrays import Floats, Ints, Words
from simbench.distributions.order_power import log_stretch, order_of, power_of
from simbench.errors import InputError
from simbench.kernels.regression.shape import GREATEST_SHAPE, LOG_ORDER_SIGMA
from simbench.kernels.status import FAILED, OK
from simbench.kernels.streams import generalized_normal_rows, sampler_work
from simbench.models import gn
from simbench.models.base import Batch, Estimates, Layout, Model, Settings, Values
from simbench.models.data_checks import check_positive
from simbench.models.gamma_order_base import (
    ORDER,
    OrderModel,
    starting_power,
    with_order,
    with_order_bound,
    with_power,
)
from simbench.models.spec import POSITIVE, Option, Parameter

if TYPE_CHECKING:
    from simbench.distributions.base import Distribution

_NAMES = ("mu", "sigma", "order")


def _in_power(fixed: Mapping[str, float]) -> dict[str, float]:
    held = with_power(fixed) if "order" in fixed else fixed
    return {name: value for name, value in held.items() if name != "order"}


def _discard(fits: Estimates, rows: Any) -> None:
    fits.estimate[rows] = fits.covariance[rows] = fits.loglik[rows] = np.nan
    fits.status[rows] = FAILED


@np.errstate(all="ignore")
def _fit_uniform(y: Floats, fixed: Mapping[str, float]) -> Estimates:
    """The midrange and half the range. With σ known the midrange is the middle of the optima."""
    fits = Estimates.blank(gn.NAMES, len(y))
    least, greatest = y.min(axis=1), y.max(axis=1)
    mu = np.full(len(y), fixed.get("mu", least / 2 + greatest / 2))
    needed = np.maximum(greatest - mu, mu - least)
    rounded_inside = (mu - needed > least) | (mu + needed < greatest)
    sigma = np.full(
        len(y), fixed.get("sigma", np.where(rounded_inside, np.nextafter(needed, np.inf), needed))
    )
    fits.estimate[:, 0], fits.estimate[:, 1], fits.estimate[:, 2] = mu, sigma, np.inf
    for j, name in enumerate(gn.NAMES):
        if name in fixed:
            fits.covariance[:, j, :] = fits.covariance[:, :, j] = 0.0
    fits.loglik[:], fits.status[:] = -y.shape[1] * np.log(2 * sigma), OK
    _discard(fits, ~((needed <= sigma) & np.isfinite(fits.loglik)))
    return fits


@np.errstate(all="ignore")
def _apply_chiodi(fits: Estimates, n: int) -> None:
    """Divide σ^s by n - s/2 instead of n. The log-likelihood becomes that at the new σ."""
    s = fits.estimate[:, 2]
    log_factor = -np.log1p(-s / (2 * n)) / s
    factor = np.exp(log_factor)
    fits.estimate[:, 1] *= factor
    fits.covariance[:, 1, :] *= factor[:, None]
    fits.covariance[:, :, 1] *= factor[:, None]
    fits.loglik += 0.5 - n * log_factor
    _discard(fits, s >= 2 * n)


class GammaNormalModel(OrderModel):
    name = "gamma-normal"
    title = "γ-order generalized normal"
    parameters = (Parameter("mu", "location"), Parameter("sigma", "scale", POSITIVE), ORDER)
    options = (
        Option("scale", "maximum likelihood, or Chiodi's nearly unbiased σ^s", "ml", ("ml", "chiodi")),
    )

    def draw(self, values: Values, streams: Words, batch: Batch) -> None:
        s = float(power_of(values["order"]))
        log_width = math.log(values["sigma"]) + float(log_stretch(s))
        generalized_normal_rows(streams, s, log_width, batch.y, sampler_work())
        batch.y[:] += values["mu"]

    def check_fixed(self, fixed: Mapping[str, Any], layout: Layout, options: Values) -> dict[str, float]:
        checked = super().check_fixed(fixed, layout, options)
        if options["scale"] == "chiodi" and checked.keys() & {"mu", "sigma"}:
            raise InputError(
                "Chiodi's scale corrects sigma for an estimated mu, so neither can be held fixed."
            )
        if options["scale"] == "chiodi" and checked.get("order") == 1:
            raise InputError(
                "Chiodi's scale divides by n - s/2, so it does not exist at order 1, where s = inf."
            )
        return checked

    def fewest_rows(self, layout: Layout, settings: Settings) -> int:
        fewest = super().fewest_rows(layout, settings)
        if settings.options["scale"] == "chiodi" and "order" in settings.fixed:
            return max(fewest, int(power_of(settings.fixed["order"]) / 2) + 1)
        return fewest

    def check_data(self, batch: Batch, settings: Settings, rows: Ints) -> None:
        fixed = settings.fixed
        if fixed.get("order") == 1 and _fit_uniform(batch.y, _in_power(fixed)).status[0] == FAILED:
            raise InputError("At order 1 all values lie within mu ± sigma, but these spread wider than that.")
        if settings.options["scale"] == "chiodi" and "order" not in fixed and 2 * batch.n <= GREATEST_SHAPE:
            s = gn.fit_sample(batch.y, LOG_ORDER_SIGMA, {}, None, None).estimate[0, 2]
            if s >= 2 * batch.n:
                raise InputError(
                    f"Chiodi's scale divides by n - s/2, but n = {batch.n} and s is estimated at {s:g}. "
                    "Hold the order fixed, or use the ML scale."
                )

    def estimate(self, batch: Batch, settings: Settings) -> Estimates:
        fixed = _in_power(settings.fixed)
        if fixed.get("s") == math.inf:
            fits = _fit_uniform(batch.y, fixed)
        else:
            start = (
                {**_in_power(settings.start), "s": starting_power(settings.start)} if settings.start else None
            )
            fits = gn.fit_sample(batch.y, LOG_ORDER_SIGMA, fixed, start, settings.trace)
        if settings.options["scale"] == "chiodi":
            _apply_chiodi(fits, batch.n)
        return with_order(fits, _NAMES, settings.fixed)

    def targets(self, generator: Model, values: Values, options: Values) -> dict[str, float]:
        if generator is self:
            return with_power(self.truth(values))
        if isinstance(generator, gn.Normal):
            return with_power({**generator.truth(values), "order": 2.0})
        if isinstance(generator, gn.GN):
            s = values["s"]
            sigma = values["sigma"] * float(np.exp(-log_stretch(s)))
            return {"mu": values["mu"], "sigma": sigma, "order": float(order_of(s)), "s": s}
        return {}

    def variance_bound(
        self, generator: Model, values: Values, settings: Settings, design: Batch | None
    ) -> dict[str, float]:
        """Chiodi's scale has the same asymptotic variance. The uniform is not regular, and has no bound."""
        truth, fixed = self.targets(generator, values, settings.options), _in_power(settings.fixed)
        if not truth or truth["s"] == math.inf:
            return {}
        if any(not math.isclose(truth[name], held) for name, held in fixed.items()):
            return {}
        return with_order_bound(
            gn.sample_bound(LOG_ORDER_SIGMA, truth["sigma"], truth["s"], fixed), truth["s"]
        )

    def distribution(self, params: Mapping[str, float], options: Values) -> "Distribution":
        from simbench.distributions import GammaNormal

        return GammaNormal(*(params[name] for name in _NAMES))

    def notes(self, params: Mapping[str, float], status: str, settings: Settings) -> list[str]:
        notes = super().notes(params, status, settings)
        if settings.options["scale"] == "chiodi":
            notes.append("sigma is Chiodi's estimate, so the log-likelihood is a little below its maximum.")
        return notes


@np.errstate(all="ignore")
def _logarithms(batch: Batch) -> Batch:
    return Batch(np.log(batch.y))


class GammaLogNormalModel(GammaNormalModel):
    name = "gamma-lognormal"
    title = "γ-order log-normal"
    kind = "lifetime"
    parameters = (
        Parameter("mu", "location of the logarithm"),
        Parameter("sigma", "scale of the logarithm", POSITIVE),
        ORDER,
    )

    @np.errstate(all="ignore")
    def draw(self, values: Values, streams: Words, batch: Batch) -> None:
        super().draw(values, streams, batch)
        np.exp(batch.y, out=batch.y)

    def check_data(self, batch: Batch, settings: Settings, rows: Ints) -> None:
        check_positive(self.name, batch.y[0], rows)
        super().check_data(_logarithms(batch), settings, rows)

    @np.errstate(all="ignore")
    def estimate(self, batch: Batch, settings: Settings) -> Estimates:
        logarithms = _logarithms(batch)
        fits, log_jacobian = super().estimate(logarithms, settings), logarithms.y.sum(axis=1)
        fits.loglik -= log_jacobian
        if settings.fixed.get("order") == 1 and "sigma" not in settings.fixed:
            # exp(log y) may round to just outside the fitted support.
            fits.estimate[:, 1] += 4 * np.spacing(1 + abs(fits.estimate[:, 0]) + fits.estimate[:, 1])
        if settings.trace is not None:
            settings.trace[: fits.iterations[-1], 0] += log_jacobian[-1]
        return fits

    def targets(self, generator: Model, values: Values, options: Values) -> dict[str, float]:
        return with_power(self.truth(values)) if generator is self else {}

    def distribution(self, params: Mapping[str, float], options: Values) -> "Distribution":
        from simbench.distributions import GammaLogNormal

        return GammaLogNormal(*(params[name] for name in _NAMES))


MODELS = (GammaNormalModel(), GammaLogNormalModel())
