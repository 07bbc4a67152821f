"""What the γ-order models share: the order is estimated through the power s = order/(order - 1)."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from simbench.arrays import Floats
from simbench.distributions.order_power import ORDERS, order_of, power_of
from simbench.kernels.regression.shape import GREATEST_SHAPE, LEAST_SHAPE
from simbench.models.base import Estimates, Layout, Model, Settings
from simbench.models.spec import Domain, Parameter

ORDER = Parameter(
    "order",
    "1 is the uniform, 2 the normal, inf the Laplace",
    Domain(ORDERS, lambda order: order < 0 or order >= 1),
)


def starting_power(start: Mapping[str, float]) -> float:
    return float(np.clip(power_of(start["order"]), LEAST_SHAPE, GREATEST_SHAPE))


def with_order(fits: Estimates, names: tuple[str, ...], fixed: Mapping[str, float]) -> Estimates:
    """Put the order before s, the last of the estimates, with its covariance by the delta method."""
    m, s = fits.estimate.shape[1], fits.estimate[:, -1]
    repeated = np.array([*range(m), m - 1])
    estimate, covariance = fits.estimate[:, repeated], fits.covariance[:, repeated[:, None], repeated]
    if "order" in fixed:
        estimate[:, -2] = np.where(np.isnan(s), np.nan, fixed["order"])
    else:
        estimate[:, -2] = order_of(s)
        slope = -1 / np.where(s == 1, np.nan, s - 1)[:, None] ** 2
        covariance[:, -2, :] *= slope
        covariance[:, :, -2] *= slope
    return replace(fits, names=(*names, "s"), estimate=estimate, covariance=covariance)


def with_power(truth: Mapping[str, float]) -> dict[str, float]:
    return {**truth, "s": float(power_of(truth["order"]))}


def without_order(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name != "order"}


def with_order_bound(bound: Mapping[str, float], s: float) -> dict[str, float]:
    return {**bound, "order": bound["s"] / (s - 1) ** 4} if "s" in bound and s != 1 else dict(bound)


def _order_limits(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """From those of s. Around the pole at s = 1 the orders form two rays, which leaves both ends open."""
    pole = (lower <= 1) & (upper >= 1)
    return np.where(pole, -np.inf, order_of(upper)), np.where(pole, np.inf, order_of(lower) + 0.0)


class IntervalsInPower(Model):
    """The order's interval is that of s, which has no pole."""

    @property
    def derived(self) -> Mapping[str, tuple[str, Callable[[Floats, Floats], tuple[Floats, Floats]]]]:
        return {"order": ("s", _order_limits)}

    def ends(self, name: str) -> tuple[float, float]:
        return (0.0, np.inf) if name == "s" else super().ends(name)

    def holding(self, name: str, value: Any) -> dict[str, Any]:
        return {"order": order_of(value)[()]} if name == "s" else {name: value}


class OrderModel(IntervalsInPower):
    def reported(self, layout: Layout, settings: Settings) -> tuple[str, ...]:
        return super().reported(layout, settings) + (() if "order" in settings.fixed else ("s",))

    def notes(self, params: Mapping[str, float], status: str, settings: Settings) -> list[str]:
        s = float(power_of(params["order"]))
        if s == np.inf:
            return [
                "At order 1 the estimates rest on the outermost observations and have no standard errors."
            ]
        notes = []
        if status == "boundary":
            notes.append(
                f"The likelihood rises all the way to s = {s:g}, the limit of the search. "
                "The order and s have no standard errors, and the others treat them as known."
            )
        if "mu1" in params:
            if s < 1 and "mu1" not in settings.fixed:
                notes.append(
                    "At a negative order each observation is a local optimum; this is the best found."
                )
        elif s <= 0.5 and not settings.fixed.keys() & {"mu", "mu0"}:
            notes.append("For s ≤ 0.5 the location has infinite information, and so no standard error.")
        if "order" not in settings.fixed:
            notes.append("The order is s/(s - 1), which has a pole at s = 1: judge the uncertainty by s.")
        return notes
