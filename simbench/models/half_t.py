"""Lifetimes T = λ·|t_ν|^(1/α): the generalized half-normal, the half-t and the generalized half-t."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from simbench.arrays import Ints, Words
from simbench.errors import InputError
from simbench.kernels.half_t.draws import half_t_rows
from simbench.kernels.half_t.fit import LEAST_NU, Problem, fit_rows
from simbench.kernels.half_t.likelihood import expected_information, new_sample
from simbench.kernels.newton import new_search
from simbench.kernels.streams import sampler_work
from simbench.models.base import Batch, Estimates, Layout, Model, Settings, Values, bound_from_information
from simbench.models.data_checks import check_positive
from simbench.models.spec import POSITIVE, Option, Parameter

if TYPE_CHECKING:
    from simbench.distributions.base import Distribution

_NAMES = ("alpha", "theta", "eta")
_ALPHA = Parameter("alpha", "shape", POSITIVE)
_THETA = Parameter("theta", "scale", POSITIVE)
_ETA = Parameter("eta", "tail index: moments exist below this order", POSITIVE)
_BETA = Option("beta", "held fixed, because only theta/√beta is identified", 1.0, domain=POSITIVE)
_ALGORITHM = Option("algorithm", "Newton's method, or EM alone", "newton", ("newton", "em"))
_MOST_NU = 1000.0


def most_nu(n: int) -> float:
    """The limit of the search. Stopping at ν loses less than n/2ν, so 0.05, against the half-normal limit."""
    return max(_MOST_NU, 10.0 * n)


class _Law(NamedTuple):
    """The form that the three models share."""

    alpha: float
    log_scale: float
    nu: float


class _Lifetime(Model):
    kind = "lifetime"
    options: tuple[Option, ...] = (_ALGORITHM,)
    implied: Mapping[str, float] = {}  # what this model's lack of alpha or eta stands for

    def _log_stretch(self, alpha: float, eta: float, options: Values) -> float:
        """log(λ/θ)."""
        return 0.0

    def _law(self, values: Values) -> _Law:
        alpha, theta, eta = ({**self.implied, **values}[name] for name in _NAMES)
        return _Law(alpha, math.log(theta) + self._log_stretch(alpha, eta, values), eta / alpha)

    def draw(self, values: Values, streams: Words, batch: Batch) -> None:
        half_t_rows(streams, *self._law(values), batch.y, sampler_work())

    def check_data(self, batch: Batch, settings: Settings, rows: Ints) -> None:
        check_positive(self.name, batch.y[0], rows)

    def estimate(self, batch: Batch, settings: Settings) -> Estimates:
        fixed = {**self.implied, **settings.fixed}
        alpha, theta, eta = (float(fixed.get(name, math.nan)) for name in _NAMES)
        beta, em = float(settings.options.get("beta", math.nan)), settings.options["algorithm"] == "em"
        # The half-normal has no latent precision: EM's first M-step is the whole fit.
        problem = Problem(alpha, theta, eta, beta, most_nu(batch.n), em and eta != math.inf)
        given = {**settings.start, **fixed} if settings.start else {}
        start = np.array([given.get(name, math.nan) for name in _NAMES], dtype=float)
        fits = Estimates.blank(_NAMES, batch.count)
        work = new_sample(batch.n), new_search(3, settings.trace), new_search(3)
        fit_rows(batch.y, problem, start, *work, fits.results())
        fits.names = self.names(batch.layout)
        own = slice(_NAMES.index(fits.names[0]), _NAMES.index(fits.names[-1]) + 1)
        fits.estimate, fits.covariance = fits.estimate[:, own], fits.covariance[:, own, own]
        return fits

    def targets(self, generator: Model, values: Values, options: Values) -> dict[str, float]:
        """The generator's law in this model's terms, if the model contains it."""
        if not isinstance(generator, _Lifetime):
            return {}
        truth = {**generator.implied, **generator.truth(values)}
        if any(truth[name] != value for name, value in self.implied.items()):
            return {}
        if truth["eta"] == math.inf and "eta" not in self.implied:  # a limit, where the GHT has no θ
            return {"theta": truth["theta"]} if "alpha" in self.implied else {"alpha": truth["alpha"]}
        shape = truth["alpha"], truth["eta"]
        truth["theta"] *= math.exp(
            generator._log_stretch(*shape, values) - self._log_stretch(*shape, options)
        )
        return {name: truth[name] for name in self.names(Layout())}

    def _log_stretch_slopes(self, alpha: float, eta: float) -> tuple[float, float]:
        """The derivatives of `_log_stretch` in α and η."""
        return 0.0, 0.0

    def variance_bound(
        self, generator: Model, values: Values, settings: Settings, design: Batch | None
    ) -> dict[str, float]:
        truth = {**self.implied, **self.targets(generator, values, settings.options)}
        if len(truth) < 3 or any(
            not math.isclose(truth[name], held) for name, held in settings.fixed.items()
        ):
            return {}
        alpha, theta, eta = (truth[name] for name in _NAMES)
        fixed = {**self.implied, **settings.fixed}
        if _MOST_NU < eta / alpha < math.inf and "eta" not in fixed:
            return {}
        information = np.empty((3, 3))
        expected_information(alpha, eta / alpha, information)
        by_alpha, by_eta = self._log_stretch_slopes(alpha, eta)
        jacobian = np.array(
            [[1, 0, 0], [alpha * by_alpha, alpha / theta, alpha * by_eta], [1 / eta, 0, -alpha / eta**2]]
        )
        return bound_from_information(jacobian.T @ information @ jacobian, _NAMES, fixed)


class GHNModel(_Lifetime):
    name = "ghn"
    title = "Generalized half-normal"
    parameters = (_ALPHA, _THETA)
    implied: Mapping[str, float] = {"eta": math.inf}

    def distribution(self, params: Mapping[str, float], options: Values) -> "Distribution":
        from simbench.distributions import GHN

        return GHN(alpha=params["alpha"], theta=params["theta"])


class HalfTModel(_Lifetime):
    name = "half-t"
    title = "Half-t"
    parameters = (_THETA, _ETA)
    implied: Mapping[str, float] = {"alpha": 1.0}

    def distribution(self, params: Mapping[str, float], options: Values) -> "Distribution":
        from simbench.distributions import HalfT

        return HalfT(theta=params["theta"], eta=params["eta"])

    def notes(self, params: Mapping[str, float], status: str, settings: Settings) -> list[str]:
        if status != "boundary":
            return []
        limit = " The data's tail is no heavier than the half-normal's." if params["eta"] > 1 else ""
        return [
            f"The likelihood rises all the way to eta = {params['eta']:g}, the limit of the search, "
            f"so eta has no standard error.{limit}"
        ]


class GHTModel(_Lifetime):
    name = "ght"
    title = "Generalized half-t"
    parameters = (_ALPHA, _THETA, _ETA)
    data_options = (_BETA,)
    options = (_ALGORITHM, _BETA)

    def _log_stretch(self, alpha: float, eta: float, options: Values) -> float:
        return (math.log(eta / options["beta"]) + math.log(2 * alpha / eta) / alpha) / 2

    def _log_stretch_slopes(self, alpha: float, eta: float) -> tuple[float, float]:
        return (1 - math.log(2 * alpha / eta)) / (2 * alpha**2), (1 - 1 / alpha) / (2 * eta)

    def check_fixed(self, fixed: Mapping[str, Any], layout: Layout, options: Values) -> dict[str, float]:
        if "beta" in fixed:
            raise InputError(
                "Model 'ght' always holds beta fixed. Give its value as the option beta instead."
            )
        checked = super().check_fixed(fixed, layout, options)
        if options["algorithm"] == "em" and checked.keys() - {"alpha"}:
            raise InputError(
                "EM for model 'ght' cannot hold theta or eta fixed, because that ties its steps together. "
                'Use algorithm = "newton".'
            )
        return checked

    def distribution(self, params: Mapping[str, float], options: Values) -> "Distribution":
        from simbench.distributions import GHT

        return GHT(alpha=params["alpha"], theta=params["theta"], eta=params["eta"], beta=options["beta"])

    def notes(self, params: Mapping[str, float], status: str, settings: Settings) -> list[str]:
        notes = [
            f"beta is held fixed at {settings.options['beta']:g} and is not counted as a parameter: "
            "the distribution depends on theta and beta only through theta/√beta."
        ]
        nu = params["eta"] / params["alpha"]
        stopped = f"The likelihood rises all the way to eta/alpha = {nu:g}, the limit of the search. "
        if status == "boundary" and nu > 2 * LEAST_NU:
            notes.append(
                f"{stopped}The data's tail is no heavier than that of model 'ghn', which fits as well. "
                "theta and eta depend on that limit and have no standard errors."
            )
        elif status == "boundary":
            notes.append(
                f"{stopped}There the model is a Pareto distribution with index eta that starts at the "
                "shortest lifetime. alpha depends on that limit, and the usual standard errors do not apply."
            )
        return notes


MODELS = (GHNModel(), HalfTModel(), GHTModel())
