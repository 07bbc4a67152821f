"""Huber's M-estimator of a joint location and scale regression."""

import math
from collections.abc import Mapping

from simbench.arrays import Floats
from simbench.kernels.newton import new_search
from simbench.kernels.regression import huber
from simbench.kernels.regression.problem import new_problem
from simbench.models.base import Batch, Estimates, Model, Settings, Values
from simbench.models.gn_regression import regression_targets
from simbench.models.regression import Reduced, Regression, estimate_free
from simbench.models.spec import POSITIVE, Option


class HuberRegression(Regression):
    name = "huber-regression"
    title = "Huber location-scale regression"
    generates = False
    has_likelihood = False
    options = (
        Option(
            "k", "where the loss turns from square to linear, in standard deviations", 1.345, domain=POSITIVE
        ),
        Option("as_printed", "leave out the consistency factor, as the paper does", False, (False, True)),
    )

    def estimate(self, batch: Batch, settings: Settings) -> Estimates:
        k = settings.options["k"]
        # E[r·ψ(r)] = 2Φ(k) - 1 under normal errors; without it γ is biased.
        a = 1.0 if settings.options["as_printed"] else math.erf(k / math.sqrt(2))

        def fit(data: Reduced, out: Estimates) -> None:
            (_, p, n), q = data.X.shape, data.Z.shape[1]
            work = new_problem(n, p, q), new_search(p + q, settings.trace)
            huber.fit_batch(data.y, data.X, data.Z, k, a, data.start, *work, out.results())

        return estimate_free(batch.y, *self.design(batch), self.names(batch.layout), settings, 0.5, fit)

    def targets(self, generator: Model, values: Values, options: Values) -> dict[str, float]:
        return regression_targets(generator, values, "log-variance", 2.0)

    def shape_and_scale(
        self, params: Mapping[str, float], options: Values, z_gamma: Floats
    ) -> tuple[float, Floats]:
        return 2.0, 0.5 * (z_gamma + math.log(2))

    def notes(self, params: Mapping[str, float], status: str, settings: Settings) -> list[str]:
        return [
            "Huber's criterion is no likelihood: compare fits by residual MSE. Standard errors are sandwich "
            "ones; prediction intervals and quantile residuals assume normal errors."
        ]


MODELS = (HuberRegression(),)
