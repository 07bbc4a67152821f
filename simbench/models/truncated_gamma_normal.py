"""The γ-order normal, truncated at known points (Kitsos, Vassiliadis and Toulias, equations 30 and 31)."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import gammaincc, gammaln

from simbench.arrays import Floats, Ints, Words
from simbench.errors import InputError
from simbench.kernels.streams import uniform_rows
from simbench.models.base import Batch, Estimates, Model, Settings, Values
from simbench.models.gamma_order_base import (
    ORDER,
    OrderModel,
    with_order,
    with_order_bound,
    with_power,
    without_order,
)
from simbench.models.spec import POSITIVE, Domain, Option, Parameter

if TYPE_CHECKING:
    from simbench.distributions.base import Distribution
    from simbench.models.formula import FormulaModel

_NAME, _NAMES = "truncated-gamma-normal", ("mu", "sigma", "order")


def _is_number(value: float) -> bool:
    return not math.isnan(value)


_POINT = Domain("a number", _is_number)


def _ends(options: Values) -> tuple[float, float]:
    left, right = options["left"], options["right"]
    if not left < right:
        raise InputError(f"left must be less than right, but they are {left:g} and {right:g}.")
    if math.isinf(left) and math.isinf(right):
        raise InputError(f"Model {_NAME!r} needs a truncation point: left, right or both.")
    return left, right


@lru_cache(maxsize=16)
def _formula(left: float, right: float) -> "FormulaModel":
    """In s = order/(order - 1), because the order's domain is no interval."""
    from simbench.families.family import Family
    from simbench.models.formula import FormulaModel

    def logpdf(x: Any, mu: Any, sigma: Any, s: Any) -> Any:
        below, above = (
            gammaincc(1 / s, abs((end - mu) / sigma) ** s / s) / 2 if math.isfinite(end) else 0
            for end in (left, right)
        )
        # Each is the tail that lies away from μ, so that no difference cancels.
        log_mass = np.log(1 - below - above)
        if math.isfinite(left):
            log_mass = np.where(mu < left, np.log(below - above), log_mass)
        if math.isfinite(right):
            log_mass = np.where(mu > right, np.log(above - below), log_mass)
        log_width = np.log(2 * sigma) + np.log(s) / s + gammaln(1 + 1 / s)
        return -(abs((x - mu) / sigma) ** s) / s - log_width - log_mass

    parameters = {"mu": "real", "sigma": "positive", "s": "positive"}
    return FormulaModel(Family(logpdf=logpdf, support=(left, right), parameters=parameters, name=_NAME))


def _in_power(values: Mapping[str, float]) -> dict[str, float]:
    converted = with_power(values) if "order" in values else values
    return {name: value for name, value in converted.items() if name != "order"}


def _settings_in_power(settings: Settings) -> Settings:
    return replace(
        settings, fixed=_in_power(settings.fixed), start=settings.start and _in_power(settings.start)
    )


def _inside(batch: Batch, left: float, right: float) -> Batch:
    """A formula's support is open, but a value may lie on a truncation point."""
    inside = np.clip(batch.y, np.nextafter(left, right), np.nextafter(right, left))
    return replace(batch, y=np.where((batch.y == left) | (batch.y == right), inside, batch.y))


class TruncatedGammaNormal(OrderModel):
    name = _NAME
    title = "γ-order generalized normal, truncated"
    parameters = (
        Parameter("mu", "location before truncation"),
        Parameter("sigma", "scale before truncation", POSITIVE),
        ORDER,
    )
    options = data_options = (
        Option("left", "no value lies below this known point", -math.inf, domain=_POINT),
        Option("right", "no value lies above this known point", math.inf, domain=_POINT),
    )
    identity = ("left", "right")

    def check_values(self, given: Mapping[str, Any]) -> dict[str, Any]:
        values = super().check_values(given)
        self.distribution(values, values)  # there may be no probability between the points
        return values

    def draw(self, values: Values, streams: Words, batch: Batch) -> None:
        if values["order"] == 1:
            low, high = self.distribution(values, values).support()
            uniform_rows(streams, batch.y)
            batch.y[:] = low + (high - low) * batch.y
        else:
            _formula(*_ends(values)).draw(_in_power(self.truth(values)), streams, batch)

    def check_estimable(self, settings: Settings) -> None:
        _ends(settings.options)
        if settings.fixed.get("order") == 1:
            raise InputError(
                "At order 1 a truncated law is just a narrower uniform, so mu and sigma are not identified. "
                "Fit 'gamma-normal' instead."
            )

    def check_data(self, batch: Batch, settings: Settings, rows: Ints) -> None:
        (left, right), y = _ends(settings.options), batch.y[0]
        if (outside := np.flatnonzero((y < left) | (y > right))).size:
            first = outside[0]
            raise InputError(
                f"Model {_NAME!r} needs values from {left:g} to {right:g}, but row {rows[first]} is "
                f"{y[first]:g}."
            )

    def estimate(self, batch: Batch, settings: Settings) -> Estimates:
        ends = _ends(settings.options)
        fits = _formula(*ends).estimate(_inside(batch, *ends), _settings_in_power(settings))
        return with_order(fits, _NAMES, settings.fixed)

    def estimate_holding(
        self, batch: Batch, settings: Settings, name: str, values: Floats, near: Mapping[str, Floats]
    ) -> Estimates:
        ends = _ends(settings.options)
        fits = _formula(*ends).estimate_holding(
            _inside(batch, *ends), _settings_in_power(settings), name, values, without_order(near)
        )
        return with_order(fits, _NAMES, settings.fixed)

    def targets(self, generator: Model, values: Values, options: Values) -> dict[str, float]:
        return with_power(self.truth(values)) if generator is self else {}

    def variance_bound(
        self, generator: Model, values: Values, settings: Settings, design: Batch | None
    ) -> dict[str, float]:
        if generator is not self or values["order"] == 1 or _ends(values) != _ends(settings.options):
            return {}
        formula, truth = _formula(*_ends(values)), _in_power(self.truth(values))
        return with_order_bound(
            formula.variance_bound(formula, truth, _settings_in_power(settings), None), truth["s"]
        )

    def distribution(self, params: Mapping[str, float], options: Values) -> "Distribution":
        from simbench.distributions import GammaNormal

        return GammaNormal(*(params[name] for name in _NAMES)).truncate(*_ends(options))

    def notes(self, params: Mapping[str, float], status: str, settings: Settings) -> list[str]:
        formula = _formula(*_ends(settings.options))
        # The formula's search has other limits than s = 50, and tells of them itself.
        return formula.notes(_in_power(params), status, _settings_in_power(settings)) + super().notes(
            params, "ok", settings
        )


MODELS = (TruncatedGammaNormal(),)
