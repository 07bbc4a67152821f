"""The hand-tuned models as formulas, which gives them censoring, regression and the other criteria."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import betainc, betaln, erfc, gammaincc, gammaln, kve, ndtr

from simbench.arrays import Floats, Words
from simbench.distributions.order_power import power_of
from simbench.errors import InputError
from simbench.families.catalogue import HALF_LINE, LINE, MU_SIGMA
from simbench.families.expectations import Exposure
from simbench.families.family import Family
from simbench.kernels.nwig.mixture import MIXTURES
from simbench.models.base import Batch, Estimates, Layout, Model, Settings, Values
from simbench.models.formula import FormulaModel
from simbench.models.gamma_order_base import (
    IntervalsInPower,
    OrderModel,
    with_order,
    with_order_bound,
    without_order,
)

if TYPE_CHECKING:
    from simbench.distributions.base import Distribution


def _generalized_normal(width: Callable, logged: bool = False) -> Family:
    def logpdf(x: Any, mu: Any, sigma: Any, s: Any) -> Any:
        t, scale = np.log(x) if logged else x, width(sigma, s)
        return -(abs((t - mu) / scale) ** s) - np.log(2 * scale) - gammaln(1 + 1 / s) - (t if logged else 0)

    def sf(x: Any, mu: Any, sigma: Any, s: Any) -> Any:
        z = ((np.log(x) if logged else x) - mu) / width(sigma, s)
        power = abs(z) ** s  # at a large s it underflows, where the law is uniform to every digit
        tail = np.where(power < 1e-30, 1 - abs(z) / np.exp(gammaln(1 + 1 / s)), gammaincc(1 / s, power)) / 2
        return np.where(z > 0, tail, 1 - tail)

    return Family(
        logpdf=logpdf, sf=sf, support=HALF_LINE if logged else LINE, parameters=MU_SIGMA | {"s": "positive"}
    )


def _folded_t(form: Callable, *names: str) -> Family:
    """λ·|t_ν|^(1/α), where `form` gives (α, λ, ν)."""

    def logpdf(x: Any, **values: Any) -> Any:
        alpha, scale, nu = form(**values)
        w = (x / scale) ** alpha
        return (
            np.log(2 * alpha * w / (x * np.sqrt(nu)))
            - (nu + 1) / 2 * np.log(1 + w**2 / nu)
            - betaln(nu / 2, 0.5)
        )

    def sf(x: Any, **values: Any) -> Any:
        alpha, scale, nu = form(**values)
        return betainc(nu / 2, 0.5, 1 / (1 + (x / scale) ** (2 * alpha) / nu))

    return Family(
        logpdf=logpdf, sf=sf, support=HALF_LINE, parameters=dict.fromkeys(names, "positive"), location="theta"
    )


def _ght(beta: float) -> Family:
    def form(alpha: Any, theta: Any, eta: Any) -> tuple:
        return alpha, theta * np.sqrt(eta / beta) * (2 * alpha / eta) ** (0.5 / alpha), eta / alpha

    return _folded_t(form, "alpha", "theta", "eta")


def _normal_mixture(indices: tuple[float, ...], odds: Callable, more: Mapping[str, str]) -> Family:
    """`odds` gives those of the second GIG index, from δ, γ and the `more` parameters."""

    def pdf(x: Any, alpha: Any, beta: Any, delta: Any, mu: Any, **others: Any) -> Any:
        gamma, q = np.sqrt(alpha - beta) * np.sqrt(alpha + beta), np.sqrt(delta**2 + (x - mu) ** 2)
        first, second = (
            (gamma / delta) ** index
            * (q / alpha) ** (index - 0.5)
            * kve(index - 0.5, alpha * q)
            / kve(index, delta * gamma)
            for index in indices
        )
        ratio = odds(delta, gamma, **others)
        shape = first if indices[0] == indices[1] and not more else (first + ratio * second) / (1 + ratio)
        return shape * np.exp(delta * gamma + beta * (x - mu) - alpha * q) / np.sqrt(2 * np.pi)

    parameters = {"alpha": "positive", "beta": "real", "delta": "positive", "mu": "real", **more}
    return Family(pdf=pdf, support=LINE, parameters=parameters, location="mu")


def _nwig(number: int) -> Family:
    low, high, delta_power, gamma_power, _ = MIXTURES[number]
    return _normal_mixture(
        (low - 0.5, high - 0.5), lambda delta, gamma: delta**delta_power * gamma**gamma_power, {}
    )


def _order_width(sigma: Any, s: Any) -> Any:
    return sigma * s ** (1 / s)


# By model: the options that its law depends on, and its family given their values.
_FORMULAS: dict[str, tuple[tuple[str, ...], Callable[..., Family]]] = {
    "normal": (
        (),
        lambda: Family(cdf=lambda x, mu, sigma: ndtr((x - mu) / sigma), support=LINE, parameters=MU_SIGMA),
    ),
    "gn": ((), lambda: _generalized_normal(lambda sigma, s: sigma)),
    "gamma-normal": ((), lambda: _generalized_normal(_order_width)),
    "gamma-lognormal": ((), lambda: _generalized_normal(_order_width, logged=True)),
    "ghn": (
        (),
        lambda: Family(
            sf=lambda x, alpha, theta: erfc((x / theta) ** alpha / np.sqrt(2)),
            support=HALF_LINE,
            parameters={"alpha": "positive", "theta": "positive"},
            location="theta",
        ),
    ),
    "half-t": ((), lambda: _folded_t(lambda theta, eta: (1, theta, eta), "theta", "eta")),
    "ght": (("beta",), _ght),
    "nwig": (
        ("indices",),
        lambda both: _normal_mixture(both, lambda delta, gamma, p: (1 - p) / p, {"p": "unit"}),
    ),
    **{f"nwig{k}" if k else "nig": ((), lambda k=k: _nwig(k)) for k in range(len(MIXTURES))},
}


@cache
def _family(name: str, *settings: Any) -> Family:
    family = _FORMULAS[name][1](*settings)
    object.__setattr__(family.compiled.definition, "name", name)
    return family


class Twin(FormulaModel):
    """Stands in for `original`, whose names, options, true values and distribution it keeps."""

    def __init__(self, original: Model, family: Family) -> None:
        super().__init__(family, original.name)
        self.original, self.title = original, original.title
        self.options, self.data_options = original.options, original.data_options

    def draw(self, values: Values, streams: Words, batch: Batch) -> None:
        draw = super().draw if self.regressed else self.original.draw
        draw(values, streams, batch)

    def check_estimable(self, settings: Settings) -> None:
        for option in self.options:
            if option.choices and settings.options.get(option.name, option.default) != option.default:
                raise InputError(
                    f"{option.name} = {settings.options[option.name]!r} is for the plain likelihood of one "
                    "complete sample. Leave it out with censoring, a regression or another method."
                )

    def _starts(self, batch: Batch, settings: Settings) -> Floats | None:
        if settings.start or self.regressed or "delta" not in self.family.parameters:
            return super()._starts(batch, settings)
        # The mixtures' parameters constrain each other, and their weights depend on the unit: a grid suits
        # them badly.
        shared = {name: value for name, value in settings.fixed.items() if not np.ndim(value)}
        fits = self.original.estimate(
            Batch(np.nan_to_num(batch.y, neginf=0.0)), replace(settings, trace=None, fixed=shared)
        )
        reach = np.array(
            [4.0 if name == "p" else np.inf for name in self.family.parameters]
        )  # 0 and 1 have no logit
        return np.clip(self._point(dict(zip(fits.names, fits.estimate.T, strict=True))), -reach, reach)

    def targets(self, generator: Model, values: Values, options: Values) -> dict[str, float]:
        if self.regressed or generator.kind == "regression":
            return super().targets(generator, values, options)
        return self.original.targets(generator, values, options)

    def distribution(self, params: Mapping[str, float], options: Values) -> "Distribution":
        return self.original.distribution(params, options)


class _OrderTwin(IntervalsInPower):
    """The γ-order models, whose formula has s = order/(order - 1): the order's domain is no interval."""

    def __init__(self, original: Model, family: Family) -> None:
        self.original, self.in_s = original, Twin(original, family)
        self.name, self.title, self.kind = original.name, original.title, original.kind
        self.parameters, self.options = original.parameters, original.options
        self.single_fit_options = self.in_s.single_fit_options

    def _in_s(self, settings: Settings) -> Settings:
        def converted(values: Mapping[str, float]) -> dict[str, float]:
            return {
                ("s" if k == "order" else k): float(power_of(v)) if k == "order" else v
                for k, v in values.items()
            }

        return replace(
            settings, fixed=converted(settings.fixed), start=settings.start and converted(settings.start)
        )

    def draw(self, values: Values, streams: Words, batch: Batch) -> None:
        self.original.draw(values, streams, batch)

    def check_estimable(self, settings: Settings) -> None:
        self.in_s.check_estimable(settings)
        if settings.fixed.get("order") == 1:
            raise InputError(
                "At order 1 the law is uniform, and takes only the plain likelihood of a complete sample."
            )

    def check_data(self, batch: Batch, settings: Settings, rows: Any) -> None:
        self.in_s.check_data(batch, settings, rows)

    def estimate(self, batch: Batch, settings: Settings) -> Estimates:
        return with_order(
            self.in_s.estimate(batch, self._in_s(settings)), self.names(Layout()), settings.fixed
        )

    def estimate_holding(
        self, batch: Batch, settings: Settings, name: str, values: Floats, near: Mapping[str, Floats]
    ) -> Estimates:
        fits = self.in_s.estimate_holding(batch, self._in_s(settings), name, values, without_order(near))
        return with_order(fits, self.names(Layout()), settings.fixed)

    def reported(self, layout: Layout, settings: Settings) -> tuple[str, ...]:
        return self.original.reported(layout, settings)

    def targets(self, generator: Model, values: Values, options: Values) -> dict[str, float]:
        return self.original.targets(generator, values, options)

    def censored_bound(
        self,
        generator: Model,
        values: Values,
        settings: Settings,
        design: Batch | None,
        exposure: Exposure | None,
    ) -> dict[str, float]:
        bound = self.in_s.censored_bound(generator, values, self._in_s(settings), design, exposure)
        return bound and with_order_bound(bound, self.targets(generator, values, settings.options)["s"])

    def distribution(self, params: Mapping[str, float], options: Values) -> "Distribution":
        return self.original.distribution(params, options)

    def notes(self, params: Mapping[str, float], status: str, settings: Settings) -> list[str]:
        return self.in_s.notes(params, status, self._in_s(settings))


def general_form(model: Model, options: Values, wanted: str) -> Model:
    """The same model, able to take censoring, weights and every method. `wanted` names the need."""
    if isinstance(model, FormulaModel):
        return model
    if model.name not in _FORMULAS:
        other = ' With model "gn" or "normal", a mean formula gives a regression that does.' * (
            model.kind == "regression"
        )
        raise InputError(f"Model {model.name!r} does not take {wanted}.{other}")
    settings = [tuple(v) if isinstance(v := options[name], list) else v for name in _FORMULAS[model.name][0]]
    return (_OrderTwin if isinstance(model, OrderModel) else Twin)(model, _family(model.name, *settings))


def formula_form(model: Model, options: Values, wanted: str) -> FormulaModel:
    """As `general_form`, where the model's own parameters must be the formula's."""
    general = general_form(model, options, wanted)
    if not isinstance(general, FormulaModel):
        raise InputError(
            f'Model {model.name!r} does not take {wanted}. Model "gn" is the same law, and does.'
        )
    return general
