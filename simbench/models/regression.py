"""What the joint location and scale regressions share: names, held coefficients and checks of the design."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from simbench.arrays import Floats
from simbench.models.base import Batch, Estimates, Kind, Layout, Model, Settings, Values
from simbench.models.spec import Parameter

if TYPE_CHECKING:
    from simbench.distributions.base import Distribution

COEFFICIENTS = (
    Parameter("beta", "coefficients of the mean, the intercept first", depth=1),
    Parameter("gamma", "coefficients of the scale, the intercept first", depth=1),
)


def coefficient_names(layout: Layout) -> tuple[str, ...]:
    return (*(f"beta{j}" for j in range(layout.p)), *(f"gamma{j}" for j in range(layout.q)))


def predictor(coefficients: list[float] | Floats, columns: Floats) -> Floats:
    """Σ cⱼ·columns[..., j, :]. Not by BLAS, whose rounding depends on the size of the batch."""
    total = np.zeros(columns.shape[:-2] + columns.shape[-1:])
    for j, coefficient in enumerate(coefficients):
        total += coefficient * columns[..., j, :]
    return total


@dataclass(frozen=True)
class Reduced:
    """Data sets from which the held coefficients have been taken out, as the kernels want them."""

    y: Floats
    X: Floats
    Z: Floats
    start: Floats  # the free coefficients, or empty


def estimate_free(
    y: Floats,
    X: Floats,
    Z: Floats,
    names: tuple[str, ...],
    settings: Settings,
    gamma_unit: float,
    fit: Callable[[Reduced, Estimates], None],
) -> Estimates:
    """Let `fit` estimate the coefficients that are not held, and any further parameters.

    A held β comes off y. A held γ fixes a factor of σ, which divides y and X. log σ has `gamma_unit`·z'γ.
    A held coefficient may have a value for each data set.
    """
    p, q, fixed = X.shape[1], Z.shape[1], settings.fixed
    free = [j for j, name in enumerate(names) if j >= p + q or name not in fixed]
    start = np.array([settings.start[names[j]] for j in free if j < p + q] if settings.start else [], float)
    partial = Estimates.blank(tuple(names[j] for j in free), len(y))
    if len(free) == len(names):
        fit(Reduced(y, X, Z, start), partial)
        return partial

    held = np.array([np.broadcast_to(fixed.get(name, 0.0), len(y)) for name in names])[:, :, None]
    if not any(np.ndim(value) for value in fixed.values()):
        held = held[:, :1]  # so that a design which the data sets share stays shared
    log_factor = gamma_unit * predictor(held[p : p + q], Z)
    divisor = np.exp(log_factor)
    y = (y - predictor(held[:p], X)) / divisor
    X = X[:, [j for j in free if j < p]] / divisor[:, None]
    Z = Z[:, [j - p for j in free if p <= j < p + q]]
    fit(Reduced(np.ascontiguousarray(y), np.ascontiguousarray(X), np.ascontiguousarray(Z), start), partial)

    estimate, covariance = np.empty((len(y), len(names))), np.zeros((len(y), len(names), len(names)))
    estimate[:] = held[:, :, 0].T
    estimate[:, free] = partial.estimate
    covariance[:, np.array(free, int)[:, None], free] = partial.covariance
    loglik = partial.loglik - log_factor.sum(axis=-1)
    return Estimates(names, estimate, covariance, loglik, partial.status, partial.iterations)


class Regression(Model):
    kind: Kind = "regression"
    parameters: tuple[Parameter, ...] = COEFFICIENTS

    def layout(self, values: Values) -> Layout:
        return Layout(len(values["beta"]), len(values["gamma"]))

    def names(self, layout: Layout) -> tuple[str, ...]:
        return coefficient_names(layout) + tuple(parameter.name for parameter in self.parameters[2:])

    def coefficient_names(self, layout: Layout) -> tuple[str, ...]:
        return coefficient_names(layout)

    def estimate_holding(
        self, batch: Batch, settings: Settings, name: str, values: Floats, near: Mapping[str, Floats]
    ) -> Estimates:
        if name not in coefficient_names(batch.layout):
            return super().estimate_holding(batch, settings, name, values, near)
        return self.estimate(batch, replace(settings, fixed={**settings.fixed, **self.holding(name, values)}))

    def row_distribution(
        self, params: Mapping[str, float], options: Values, X: Floats, Z: Floats
    ) -> "Distribution":
        from simbench.distributions import GeneralizedNormal

        names = coefficient_names(Layout(X.shape[1], Z.shape[1]))
        beta, gamma = np.split(np.array([params[name] for name in names]), [X.shape[1]])
        s, log_sigma = self.shape_and_scale(params, options, Z @ gamma)
        return GeneralizedNormal(mu=X @ beta, sigma=np.exp(log_sigma), s=s)

    def shape_and_scale(
        self, params: Mapping[str, float], options: Values, z_gamma: Floats
    ) -> tuple[float, Floats]:
        """The GN shape and log σ of the errors where the scale's predictor is `z_gamma`."""
        raise NotImplementedError

    @staticmethod
    def design(batch: Batch) -> tuple[Floats, Floats]:
        assert batch.X is not None and batch.Z is not None
        return batch.X, batch.Z
