"""Generalized normal and normal samples, fitted as regressions on an intercept."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from simbench.arrays import Floats, Words
from simbench.kernels.regression.shape import LOG_ORDER_SIGMA, LOG_SIGMA
from simbench.kernels.streams import generalized_normal_rows, normal_rows, sampler_work
from simbench.models.base import Batch, Estimates, Model, Settings, Values, bound_from_information
from simbench.models.gn_regression import SHAPE, estimate_gn, information, shape_notes, without_shape
from simbench.models.spec import POSITIVE, Parameter

if TYPE_CHECKING:
    from simbench.distributions.base import Distribution

NAMES = ("mu", "sigma", "s")
_MU = Parameter("mu", "location")


def fit_sample(
    y: Floats, link: int, fixed: Mapping[str, float], start: Mapping[str, float] | None, trace: Floats | None
) -> Estimates:
    """ML estimates of (mu, sigma, s) for each row of y.

    With link LOG_SIGMA, sigma is the GN scale; with LOG_ORDER_SIGMA it is that over s^(1/s).
    """

    def logged(values: Mapping[str, float]) -> dict[str, float]:
        return {name: math.log(value) if name == "sigma" else value for name, value in values.items()}

    y, ones = np.sort(y), np.ones((1, 1, y.shape[1]))
    settings = Settings({}, logged(fixed), logged(start) if start else None, trace)
    fits = estimate_gn(y, ones, ones, NAMES, link, settings, sample=True)
    mu, sigma, s = fits.estimate.T
    sigma[:] = fixed.get("sigma") or np.exp(sigma)
    fits.covariance[:, 1, :] *= sigma[:, None]
    fits.covariance[:, :, 1] *= sigma[:, None]
    if "mu" not in fixed:
        # On a cusp a rounding error in mu shows in the likelihood. At s = 1 all between the middle two tie.
        cusped, flat = np.flatnonzero((s < 1) & np.isfinite(mu)), np.flatnonzero((s == 1) & np.isfinite(mu))
        mu[cusped] = y[cusped, np.abs(y[cusped] - mu[cusped, None]).argmin(axis=1)]
        mu[flat] = (y[flat, (y.shape[1] - 1) // 2] + y[flat, y.shape[1] // 2]) / 2
    return fits


def sample_bound(link: int, sigma: float, s: float, fixed: Mapping[str, float]) -> dict[str, float]:
    """n times the Cramér-Rao bound for the estimates of `fit_sample`."""
    log_sigma = math.log(sigma) + (math.log(s) / s if link == LOG_ORDER_SIGMA else 0.0)
    matrix = information(np.ones((1, 1)), np.ones((1, 1)), np.array([log_sigma]), link, s)
    per_unit = np.array([1, 1 / sigma, 1])
    return bound_from_information(matrix * np.outer(per_unit, per_unit), NAMES, fixed)


class GN(Model):
    name = "gn"
    title = "Generalized normal"
    parameters = (_MU, Parameter("sigma", "scale", POSITIVE), SHAPE)

    def draw(self, values: Values, streams: Words, batch: Batch) -> None:
        generalized_normal_rows(streams, values["s"], math.log(values["sigma"]), batch.y, sampler_work())
        batch.y[:] += values["mu"]

    def estimate(self, batch: Batch, settings: Settings) -> Estimates:
        return fit_sample(batch.y, LOG_SIGMA, settings.fixed, settings.start, settings.trace)

    def targets(self, generator: Model, values: Values, options: Values) -> dict[str, float]:
        if isinstance(generator, Normal):
            return {"mu": values["mu"], "sigma": math.sqrt(2) * values["sigma"], "s": 2.0}
        if generator.name == "gamma-normal" and values["order"] != 1:
            s = generator.targets(generator, values, options)["s"]
            return {"mu": values["mu"], "sigma": values["sigma"] * s ** (1 / s), "s": s}
        return super().targets(generator, values, options)

    def variance_bound(
        self, generator: Model, values: Values, settings: Settings, design: Batch | None
    ) -> dict[str, float]:
        truth = self.targets(generator, values, settings.options)
        if not truth or any(truth[name] != value for name, value in settings.fixed.items()):
            return {}
        return sample_bound(LOG_SIGMA, truth["sigma"], truth["s"], settings.fixed)

    def distribution(self, params: Mapping[str, float], options: Values) -> "Distribution":
        from simbench.distributions import GeneralizedNormal

        return GeneralizedNormal(mu=params["mu"], sigma=params["sigma"], s=params["s"])

    def notes(self, params: Mapping[str, float], status: str, settings: Settings) -> list[str]:
        return shape_notes(params["s"], status, global_location=True)


class Normal(Model):
    name = "normal"
    title = "Normal"
    parameters = (_MU, Parameter("sigma", "standard deviation", POSITIVE))

    def draw(self, values: Values, streams: Words, batch: Batch) -> None:
        normal_rows(streams, batch.y)
        batch.y[:] = values["mu"] + values["sigma"] * batch.y

    def estimate(self, batch: Batch, settings: Settings) -> Estimates:
        fixed = {**settings.fixed, "s": 2.0}
        return without_shape(fit_sample(batch.y, LOG_ORDER_SIGMA, fixed, settings.start, settings.trace))

    def targets(self, generator: Model, values: Values, options: Values) -> dict[str, float]:
        """The generator's mean and standard deviation, where they exist."""
        if generator is self:
            return self.truth(values)
        law = generator.distribution(generator.truth(values), values)
        moments = {"mu": float(law.mean()), "sigma": math.sqrt(law.var())}
        return {name: value for name, value in moments.items() if math.isfinite(value)}

    def variance_bound(
        self, generator: Model, values: Values, settings: Settings, design: Batch | None
    ) -> dict[str, float]:
        if generator is not self or any(values[name] != value for name, value in settings.fixed.items()):
            return {}
        return sample_bound(LOG_ORDER_SIGMA, values["sigma"], 2.0, {**settings.fixed, "s": 2.0})

    def distribution(self, params: Mapping[str, float], options: Values) -> "Distribution":
        from simbench.distributions import GeneralizedNormal

        return GeneralizedNormal(mu=params["mu"], sigma=math.sqrt(2) * params["sigma"], s=2.0)


MODELS = (Normal(), GN())
