"""Samples from the multivariate γ-order generalized normal."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from simbench.arrays import Floats, Ints, Words
from simbench.distributions.order_power import power_of
from simbench.distributions.scatter import scatter_factor
from simbench.errors import InputError
from simbench.kernels.elliptical import fit, uniform
from simbench.kernels.elliptical.draws import draw_rows
from simbench.kernels.elliptical.information import asymptotic_covariance
from simbench.kernels.elliptical.sample import coordinate_count, load, new_sample
from simbench.kernels.newton import new_search
from simbench.kernels.streams import sampler_work
from simbench.models.base import Batch, Estimates, Layout, Model, Settings, Values
from simbench.models.gamma_order_base import (
    ORDER,
    OrderModel,
    starting_power,
    with_order,
    with_order_bound,
    with_power,
)
from simbench.models.spec import Parameter

_ONE_DIMENSION = "Model 'mv-gamma-normal' needs at least two dimensions. For one, use 'gamma-normal'."


def _mu(params: Mapping[str, float], p: int) -> Floats:
    return np.array([params.get(f"mu{j}", math.nan) for j in range(p)], dtype=float)


def _sigma(params: Mapping[str, float], p: int) -> Floats:
    return np.array(
        [[params[f"sigma{max(i, j)}{min(i, j)}"] for j in range(p)] for i in range(p)], dtype=float
    )


class MultivariateGammaNormalModel(OrderModel):
    name = "mv-gamma-normal"
    title = "Multivariate γ-order generalized normal"
    kind = "multivariate"
    parameters = (Parameter("mu", "location", depth=1), Parameter("sigma", "scatter matrix", depth=2), ORDER)

    def check_values(self, given: Mapping[str, Any]) -> dict[str, Any]:
        values = super().check_values(given)
        if len(values["mu"]) < 2:
            raise InputError(_ONE_DIMENSION)
        if len({len(row) for row in values["sigma"]}) > 1:
            raise InputError("The rows of sigma must all have the same length.")
        scatter_factor(values["sigma"], len(values["mu"]))
        return values

    def layout(self, values: Values) -> Layout:
        return Layout(len(values["mu"]))

    def values_at(self, params: Mapping[str, float], options: Values, layout: Layout) -> dict[str, Any]:
        law: Any = self.distribution(params, options)
        return {"mu": law.mu.tolist(), "sigma": law.sigma.tolist(), "order": params["order"]}

    def draw(self, values: Values, streams: Words, batch: Batch) -> None:
        mu, s = np.array(values["mu"], dtype=float), float(power_of(values["order"]))
        draw_rows(streams, mu, scatter_factor(values["sigma"], mu.size), s, batch.y, sampler_work())

    def truth(self, values: Values) -> dict[str, float]:
        lower = [entry for i, row in enumerate(values["sigma"]) for entry in row[: i + 1]]
        return dict(
            zip(self.names(self.layout(values)), [*values["mu"], *lower, values["order"]], strict=True)
        )

    def names(self, layout: Layout) -> tuple[str, ...]:
        scatter = (f"sigma{i}{j}" for i in range(layout.p) for j in range(i + 1))
        return (*(f"mu{j}" for j in range(layout.p)), *scatter, "order")

    def check_fixed(self, fixed: Mapping[str, Any], layout: Layout, options: Values) -> dict[str, float]:
        if layout.p < 2:
            raise InputError(_ONE_DIMENSION)
        checked = super().check_fixed(fixed, layout, options)
        if any(name.startswith("sigma") for name in checked):
            raise InputError(f"Model {self.name!r} can hold mu and the order fixed, but not sigma.")
        if 0 < sum(name.startswith("mu") for name in checked) < layout.p:
            raise InputError(
                f"Model {self.name!r} can hold all of mu0 to mu{layout.p - 1} fixed, or none of them."
            )
        return checked

    def ends(self, name: str) -> tuple[float, float]:
        digits = name.removeprefix("sigma")
        on_diagonal = digits != name and digits == 2 * digits[: len(digits) // 2]
        return (0.0, math.inf) if on_diagonal else super().ends(name)

    def fewest_rows(self, layout: Layout, settings: Settings) -> int:
        """Each row brings p numbers, so fewer rows than parameters will do."""
        return layout.p + 2

    def check_data(self, batch: Batch, settings: Settings, rows: Ints) -> None:
        p = batch.layout.p
        if math.isnan(load(batch.y[0], _mu(settings.fixed, p), new_sample(p, batch.n))):
            raise InputError(
                "The scatter matrix cannot be estimated: a column is constant, is a linear combination of "
                "the others, or is too large or too small to be squared."
            )

    def estimate(self, batch: Batch, settings: Settings) -> Estimates:
        p, fixed, names = batch.layout.p, settings.fixed, self.names(batch.layout)
        fits, size, mu = Estimates.blank(names, batch.count), coordinate_count(p), _mu(fixed, p)
        sample, search, scratch = new_sample(p, batch.n), new_search(size, settings.trace), np.empty((p, p))
        inner = new_search(size)
        if fixed.get("order") == 1:
            uniform.fit_rows(batch.y, mu, sample, inner, search.trace, scratch, fits.results())
            for j in (j for j, name in enumerate(names) if name in fixed):
                fits.covariance[:, j, :] = fits.covariance[:, :, j] = 0.0
            return with_order(fits, names, fixed)
        s, start_mu, whitener = 2.0, mu, np.full((p, p), np.nan)
        if settings.start:
            s, start_mu = starting_power(settings.start), _mu({**settings.start, **fixed}, p)
            whitener = np.ascontiguousarray(np.linalg.inv(scatter_factor(_sigma(settings.start, p), p)))
        s = float(power_of(fixed["order"])) if "order" in fixed else s
        problem = mu, s, "order" not in fixed, start_mu, whitener
        work = sample, search, inner, scratch
        fit.fit_rows(batch.y, *problem, *work, fits.results())
        return with_order(fits, names, fixed)

    def targets(self, generator: Model, values: Values, options: Values) -> dict[str, float]:
        return with_power(self.truth(values)) if generator is self else {}

    def variance_bound(
        self, generator: Model, values: Values, settings: Settings, design: Batch | None
    ) -> dict[str, float]:
        truth, fixed = self.targets(generator, values, settings.options), settings.fixed
        if not truth or truth["s"] == math.inf or any(truth[name] != held for name, held in fixed.items()):
            return {}
        names = (*self.names(self.layout(values))[:-1], "s")
        sigma, covariance = np.array(values["sigma"], dtype=float), np.empty((len(names), len(names)))
        asymptotic_covariance(sigma, truth["s"], "mu0" not in fixed, "order" not in fixed, 1, covariance)
        bound = {
            name: float(v) for name, v in zip(names, np.diag(covariance), strict=True) if 0 < v < math.inf
        }
        return with_order_bound(bound, truth["s"])

    def distribution(self, params: Mapping[str, float], options: Values) -> Any:
        """A `MultivariateGammaNormal`, which is not a univariate `Distribution`."""
        from simbench.distributions import MultivariateGammaNormal

        p = sum(name.startswith("mu") for name in params)
        return MultivariateGammaNormal(_mu(params, p), _sigma(params, p), params["order"])


MODELS = (MultivariateGammaNormalModel(),)
