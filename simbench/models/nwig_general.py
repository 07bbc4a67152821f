"""The normal weighted inverse Gaussian mixture with any two half-integer indices and an estimated weight."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from simbench.arrays import Floats, Words
from simbench.kernels import newton
from simbench.kernels.nwig import general_fit, general_likelihood, general_sample
from simbench.kernels.results import Results
from simbench.kernels.status import OK
from simbench.models import nwig
from simbench.models.base import Batch, Estimates, Layout, Model, Settings, Values, bound_from_information
from simbench.models.nwig import NormalMixtureModel, NormalWeightedInverseGaussian, in_order
from simbench.models.spec import PROBABILITY, Option, Parameter

if TYPE_CHECKING:
    from simbench.distributions.nwig import GeneralNWIG

NAMES = (*nwig.NAMES, "p")
_INDICES = Option("indices", "the two half-integer indices of the GIG laws", (-0.5, 0.5), depth=1)
_SPIKES = Option("spikes", "whether to go on from a nested model's spike", "avoid", ("avoid", "follow"))
_ROUNDING = 1e-8  # in log-likelihood
_SPIKE_BELOW = 0.02  # δ, as a share of the interquartile range


class GeneralMixture(NormalMixtureModel):
    name = "nwig"
    title = "Normal weighted inverse Gaussian, estimated weight"
    parameters = (*NormalMixtureModel.parameters, Parameter("p", "weight of the first index", PROBABILITY))
    data_options = (_INDICES,)
    options = (_INDICES, _SPIKES)
    identity = ("indices",)

    def check_values(self, given: Mapping[str, Any]) -> dict[str, Any]:
        return _with_indices_checked(super().check_values(given))

    def check_options(self, given: Mapping[str, Any]) -> dict[str, Any]:
        return _with_indices_checked(super().check_options(given))

    def check_fixed(self, fixed: Mapping[str, Any], layout: Layout, options: Values) -> dict[str, float]:
        first, second = options["indices"]
        return super().check_fixed({"p": 1.0, **fixed} if first == second else fixed, layout, options)

    def draw(self, values: Values, streams: Words, batch: Batch) -> None:
        general_sample.draw_rows(streams, values["indices"], in_order(values, NAMES), batch.y)

    def estimate(self, batch: Batch, settings: Settings) -> Estimates:
        if batch.n < self.fewest_rows(batch.layout, settings):
            return Estimates.blank(NAMES, batch.count)
        fits = _search(batch.y, np.tile(in_order(settings.start or {}, NAMES), (batch.count, 1)), settings)
        indices, fixed = settings.options["indices"], settings.fixed
        if not settings.start and ("p" not in fixed or indices[0] == indices[1]):
            for model in nwig.MODELS:
                if _nests(indices, model):
                    _overtake(model, batch, settings, fits)
        fits.covariance[fits.status != OK] = np.nan
        return nwig.with_fixed(fits, fixed)

    def targets(self, generator: Model, values: Values, options: Values) -> dict[str, float]:
        """The generator's parameters, if it is this mixture: one of the seven may be."""
        indices = list(options["indices"])
        if generator is self and indices in (values["indices"], values["indices"][::-1]):
            return self.truth(values) | {
                "p": values["p"] if indices == values["indices"] else 1 - values["p"]
            }
        if isinstance(generator, NormalWeightedInverseGaussian) and _nests(indices, generator):
            return generator.truth(values) | {"p": float(_weight(indices, generator, in_order(values)))}
        return {}

    def variance_bound(
        self, generator: Model, values: Values, settings: Settings, design: Batch | None
    ) -> dict[str, float]:
        truth, (first, second) = (
            self.targets(generator, values, settings.options),
            settings.options["indices"],
        )
        held = {name: value for name, value in settings.fixed.items() if name != "p" or first != second}
        if not truth or any(truth[name] != value for name, value in held.items()):
            return {}
        if truth["p"] in (0, 1) and "p" not in settings.fixed:  # the bound does not hold at an end
            return {}
        return bound_from_information(self.information(truth | dict(settings.options)), NAMES, settings.fixed)

    def information(self, values: Values) -> Floats:
        """The expected information of one observation, by the trapezoidal rule in t = asinh((x - μ)/δ)."""
        alpha, beta, delta, mu, p = in_order(values, NAMES)
        law, tilts = self.distribution(values, values), _tilts(values)
        low, high = np.arcsinh((np.array([law.ppf(1e-20), law.isf(1e-20)]) - mu) / delta)
        t, step = np.linspace(low, high, max(200, math.ceil(20 * (high - low))), retstep=True)
        theta = np.array([0.0, math.log(delta), beta, math.log(law.gamma), p])
        scratch, sums = general_likelihood.new_scratch(), np.empty(general_likelihood.GENERAL_SUMS)
        scores, weights = np.empty((t.size, len(NAMES))), step * delta * np.cosh(t)
        for i, x in enumerate(delta * np.sinh(t)):
            weights[i] *= math.exp(general_likelihood.expect(np.array([x]), tilts, theta, scratch, sums))
            general_likelihood.derivatives(tilts, theta, sums, scores[i], np.empty((len(NAMES), len(NAMES))))
        return nwig.information_of(scores, weights, alpha, beta, delta)

    def distribution(self, params: Mapping[str, float], options: Values) -> "GeneralNWIG":
        from simbench.distributions.nwig import GeneralNWIG

        return GeneralNWIG(options["indices"], *(params[name] for name in NAMES))

    def rival(self, settings: Settings) -> dict[str, str]:
        return {"spikes": "follow"} if settings.options["spikes"] == "avoid" else {}

    def notes(self, params: Mapping[str, float], status: str, settings: Settings) -> list[str]:
        first, second = settings.options["indices"]
        notes = [f"The indices are {first:g}, with weight p, and {second:g}."]
        if first == second:
            notes = [f"Both indices are {first:g}, so p has no effect and is not estimated."]
        if status != "boundary":
            return notes
        alone = params["p"] in (0, 1) and "p" not in settings.fixed
        if alone:
            index = first if params["p"] else second
            notes.append(
                f"The likelihood is highest at p = {params['p']:g}, with the index {index:g} alone. "
                "There are no standard errors unless p is held fixed there."
            )
        omega = params["delta"] * math.sqrt(params["alpha"] ** 2 - params["beta"] ** 2)
        if not alone or not 1e-3 < omega < 1e3 or abs(params["beta"]) > 0.999 * params["alpha"]:
            limit = self._limit_reached(params, settings.options)
            notes.append(f"{limit} The parameters have no standard errors there.")
        return notes

    def _limit_reached(self, params: Mapping[str, float], options: Values) -> str:
        weights = params["p"], 1 - params["p"]
        negative = all(index < 0 for index, weight in zip(options["indices"], weights, strict=True) if weight)
        if negative and params["alpha"] * params["delta"] < 1e-2:
            return (
                "The likelihood rises as alpha*delta shrinks to 0, so the fit stopped next to a law with "
                "Student's t tails. If delta is far below the data's spread, it is a spike on tied values."
            )
        return super()._limit_reached(params, options)


def _with_indices_checked(values: dict[str, Any]) -> dict[str, Any]:
    from simbench.distributions.nwig import checked_indices

    return values | {"indices": list(checked_indices(values["indices"]))}


def _tilts(options: Values) -> tuple[float, ...]:
    return tuple(index + 0.5 for index in options["indices"])


def _search(y: Floats, starts: Floats, settings: Settings) -> Estimates:
    fits, work = Estimates.blank(NAMES, len(y)), general_fit.new_work(y.shape[1])
    searches = newton.new_search(len(NAMES), settings.trace), newton.new_search(len(NAMES))
    fixed = in_order(settings.fixed, NAMES)
    general_fit.fit_rows(y, _tilts(settings.options), starts, fixed, work, *searches, fits.results())
    return fits


def _nests(indices: list[float], model: NormalWeightedInverseGaussian) -> bool:
    return {model.mixture.low - 0.5, model.mixture.high - 0.5} <= set(indices)


def _weight(indices: list[float], model: NormalWeightedInverseGaussian, params: Floats) -> Floats:
    """The p at which the mixture is the nested model with these parameters, which run along the last axis."""
    (alpha, beta, delta, _), mixture = params.T, model.mixture
    if mixture.low == mixture.high:
        return np.full(alpha.shape, float(indices[0] == mixture.low - 0.5))
    odds = mixture.delta_power * np.log(delta)
    odds += mixture.gamma_power * (np.log(alpha - beta) + np.log(alpha + beta)) / 2
    return np.exp(-np.logaddexp(0, odds if indices[0] < indices[1] else -odds))


def _overtake(
    model: NormalWeightedInverseGaussian, batch: Batch, settings: Settings, fits: Estimates
) -> None:
    """Where a nested model has the higher likelihood, search again from its fit.

    In some units that fit is a spike on a few values. Following it would tie this fit to the unit too.
    """
    fixed = {name: value for name, value in settings.fixed.items() if name != "p"}
    if len(fixed) == len(nwig.NAMES):
        return
    nested = model.estimate(batch, Settings(model.check_options({}), fixed))
    rows = np.flatnonzero(nested.loglik > fits.loglik + _ROUNDING)
    if settings.options["spikes"] == "avoid" and rows.size:
        spread = np.ptp(np.quantile(batch.y[rows], [0.25, 0.75], axis=1), axis=0)
        rows = rows[nested.estimate[rows, NAMES.index("delta")] >= _SPIKE_BELOW * spread]
    if rows.size:
        weight = _weight(settings.options["indices"], model, nested.estimate[rows])
        again = _search(batch.y[rows], np.column_stack([nested.estimate[rows], weight]), settings)
        again.iterations += fits.iterations[rows]
        for field in Results._fields:
            getattr(fits, field)[rows] = getattr(again, field)


MODELS = (GeneralMixture(),)
