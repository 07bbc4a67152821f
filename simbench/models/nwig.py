"""The normal inverse Gaussian and the six normal weighted inverse Gaussian mixtures, as models."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from simbench.arrays import Floats, Ints, Words
from simbench.errors import InputError
from simbench.kernels import newton
from simbench.kernels.nwig import likelihood
from simbench.kernels.nwig.fit import fit_rows
from simbench.kernels.nwig.mixture import MIXTURES
from simbench.kernels.nwig.sample import draw_rows, new_variates
from simbench.kernels.nwig.search import new_work
from simbench.kernels.status import BOUNDARY, NOT_CONVERGED
from simbench.models.base import Batch, Estimates, Layout, Model, Settings, Values, bound_from_information
from simbench.models.data_checks import refuse_prices
from simbench.models.spec import POSITIVE, Option, Parameter

if TYPE_CHECKING:
    from simbench.distributions.nwig import NormalMixture

NAMES = ("alpha", "beta", "delta", "mu")
_EM_STEPS_BEFORE_LOOKING_AHEAD, _MOST_EM_STEPS = 1000, 100_000
UNIT_NOTE = (
    "The mixing weights of nwig1 to nwig6 depend on the data's unit: "
    "returns in percent and as fractions give different fits. The data were not rescaled."
)


class NormalMixtureModel(Model):
    """What the seven models share with the one that estimates its weight."""

    parameters: tuple[Parameter, ...] = (
        Parameter("alpha", "how fast the tails fall", POSITIVE),
        Parameter("beta", "asymmetry, between -alpha and alpha"),
        Parameter("delta", "scale", POSITIVE),
        Parameter("mu", "location"),
    )

    def check_values(self, given: Mapping[str, Any]) -> dict[str, Any]:
        return _with_beta_inside_alpha(super().check_values(given))

    def check_fixed(self, fixed: Mapping[str, Any], layout: Layout, options: Values) -> dict[str, float]:
        return _with_beta_inside_alpha(super().check_fixed(fixed, layout, options))

    def check_data(self, batch: Batch, settings: Settings, rows: Ints) -> None:
        refuse_prices(batch.y[0])

    def is_spike(self, params: Mapping[str, float], options: Values | None = None) -> bool:
        """Whether the density has a needle at mu, as it does when it collapses onto one value of the data."""
        law = self.distribution(params, options or {})
        step = 1000 * params["delta"]
        beside = law.pdf([params["mu"] - step, params["mu"] + step]).max()
        return bool(params["alpha"] * params["delta"] < 1e-4 and law.pdf(params["mu"]) > 1.5 * beside)

    def _limit_reached(self, params: Mapping[str, float], options: Values) -> str:
        alpha, beta, delta, mu = in_order(params)
        if self.is_spike(params, options):
            return (
                f"The likelihood grows without limit as delta shrinks and the density becomes a spike at "
                f"{round(mu, 4 - math.floor(math.log10(1000 * delta))) + 0.0:.4g}. Tied values, such as days "
                "without trading, often cause this. The log-likelihood cannot be compared with other models'."
            )
        if alpha * delta > 10:
            limit = "an inverse Gaussian" if abs(beta) > 0.9 * alpha else "the normal"
            return (
                f"The data's tails are too light for this model, so the fit stopped next to {limit} "
                "distribution, its limit. Quantiles, VaR and ES are usable, the single parameters are not."
            )
        if alpha * delta < 1e-4 and delta < 1e-4 * np.ptp(
            self.distribution(params, options).ppf([0.25, 0.75])
        ):
            return (
                "The likelihood rises as delta shrinks to 0, so the fit stopped next to a variance-gamma law."
            )
        return "The likelihood rises as |beta| approaches alpha, so the fit stopped next to that limit."


class NormalWeightedInverseGaussian(NormalMixtureModel):
    options = (Option("algorithm", "Newton's method, or the plain EM", "newton", choices=("newton", "em")),)

    def __init__(self, number: int) -> None:
        self.number, self.mixture = number, MIXTURES[number]
        self.name = f"nwig{number}" if number else "nig"
        self.title = (
            f"Normal weighted inverse Gaussian, model {number}" if number else "Normal inverse Gaussian"
        )

    def draw(self, values: Values, streams: Words, batch: Batch) -> None:
        draw_rows(streams, self.mixture, in_order(values), batch.y, new_variates())

    def check_fixed(self, fixed: Mapping[str, Any], layout: Layout, options: Values) -> dict[str, float]:
        if fixed and options.get("algorithm") == "em":
            raise InputError(
                f'The EM of {self.name!r} cannot hold a parameter fixed. Use algorithm = "newton".'
            )
        return super().check_fixed(fixed, layout, options)

    def estimate(self, batch: Batch, settings: Settings) -> Estimates:
        fits = Estimates.blank(NAMES, batch.count)
        if batch.n < self.fewest_rows(batch.layout, settings):
            return fits
        start, fixed, work = in_order(settings.start or {}), in_order(settings.fixed), new_work(batch.n)
        search, inner = newton.new_search(4, settings.trace), newton.new_search(2)

        def fit(rows: slice, em_steps: int, start: Floats, search: newton.Search) -> None:
            fit_rows(
                batch.y[rows], self.mixture, em_steps, start, fixed, work, search, inner, fits.results(rows)
            )

        by_em = settings.options["algorithm"] == "em"
        fit(slice(None), _EM_STEPS_BEFORE_LOOKING_AHEAD if by_em else 0, start, search)
        for r in np.flatnonzero((fits.status == NOT_CONVERGED) & by_em):
            # EM would crawl for ever towards a limit of the family; Newton's method tells if it is.
            fit(slice(r, r + 1), 0, fits.estimate[r].copy(), newton.new_search(4))
            fits.iterations[r] += _EM_STEPS_BEFORE_LOOKING_AHEAD
            if fits.status[r] != BOUNDARY:
                fits.covariance[r] = np.nan
                fit(slice(r, r + 1), _MOST_EM_STEPS, start, search)
        return with_fixed(fits, settings.fixed)

    def variance_bound(
        self, generator: Model, values: Values, settings: Settings, design: Batch | None
    ) -> dict[str, float]:
        if generator is not self:
            return {}
        return bound_from_information(self.information(values), NAMES, settings.fixed)

    def information(self, values: Values) -> Floats:
        """The expected information of one observation, by the trapezoidal rule in t = asinh((x - μ)/δ)."""
        alpha, beta, delta, _ = in_order(values)
        gamma = math.sqrt(alpha - beta) * math.sqrt(alpha + beta)
        reach = math.acosh(1 + 60 / (delta * gamma))  # the density has fallen by e^60
        t, step = np.linspace(-reach, reach, max(61, math.ceil(10 * reach)), retstep=True)
        t += math.asinh(beta / gamma)
        theta = np.array([0.0, math.log(delta), beta, math.log(gamma)])
        scratch, sums = likelihood.new_scratch(), np.empty(likelihood.SUMS)
        scores, weights = np.empty((t.size, 4)), step * delta * np.cosh(t)
        for i, x in enumerate(delta * np.sinh(t)):
            weights[i] *= math.exp(likelihood.expect(np.array([x]), self.mixture, theta, scratch, sums))
            likelihood.derivatives(self.mixture, theta, sums, scores[i], np.empty((4, 4)))
        return information_of(scores, weights, alpha, beta, delta)

    def distribution(self, params: Mapping[str, float], options: Values) -> "NormalMixture":
        from simbench.distributions.nwig import NIG, NWIG

        keywords = {name: params[name] for name in NAMES}
        return NWIG(model=self.number, **keywords) if self.number else NIG(**keywords)

    def notes(self, params: Mapping[str, float], status: str, settings: Settings) -> list[str]:
        notes = [UNIT_NOTE] if self.number else []
        if status == "boundary":
            limit = self._limit_reached(params, settings.options)
            notes.append(f"{limit} The parameters have no standard errors there.")
        return notes


def in_order(values: Mapping[str, Any], names: tuple[str, ...] = NAMES) -> Floats:
    return np.array([values.get(name, np.nan) for name in names], dtype=float)


def with_fixed(fits: Estimates, fixed: Mapping[str, float]) -> Estimates:
    for name, value in fixed.items():  # exactly, not as the working units round them
        j = fits.names.index(name)
        fits.estimate[np.isfinite(fits.loglik), j] = value
        fits.covariance[:, j, :] = fits.covariance[:, :, j] = 0.0
    return fits


def information_of(scores: Floats, weights: Floats, alpha: float, beta: float, delta: float) -> Floats:
    """The information in the parameters, from the scores in the kernels' theta at quadrature nodes."""
    by_mu, by_log_delta, by_beta, by_log_gamma, *rest = scores.T
    by_alpha = by_log_gamma * alpha / (math.sqrt(alpha - beta) * math.sqrt(alpha + beta)) ** 2
    scores = np.array([by_alpha, by_beta - by_alpha * beta / alpha, by_log_delta / delta, by_mu, *rest])
    return (scores * weights) @ scores.T


def _with_beta_inside_alpha(values: dict[str, Any]) -> dict[str, Any]:
    if abs(values.get("beta", 0.0)) >= values.get("alpha", math.inf):
        raise InputError(
            f"beta must lie strictly between -alpha and alpha, but beta = {values['beta']} "
            f"and alpha = {values['alpha']}."
        )
    return values


MODELS = tuple(NormalWeightedInverseGaussian(number) for number in range(len(MIXTURES)))
