"""The estimates from one data set, and what follows from them: intervals, predictions and tests."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from simbench.arrays import Floats
from simbench.errors import InputError
from simbench.fitting import diagnostics
from simbench.fitting.diagnostics import ChiSquareTest
from simbench.fitting.inputs import Observations, require_finite, to_matrix
from simbench.models.base import Layout, Model, Settings
from simbench.models.regression import Regression, coefficient_names
from simbench.models.spec import Domain

if TYPE_CHECKING:
    from simbench.distributions.base import Distribution

LEVEL = Domain("a number between 0 and 1", lambda value: 0 < value < 1)


@dataclass(frozen=True)
class Prediction:
    """One entry per row. Read a field as `prediction.mean` or `prediction["mean"]`."""

    mean: Floats
    sd: Floats
    lower: Floats
    upper: Floats

    def __getitem__(self, name: str) -> Floats:
        return vars(self)[name]


@dataclass(frozen=True, repr=False, eq=False)
class Fitted:
    """The numbers of a `Fit`, which its display and plots are made from."""

    family: Model
    data: Observations
    settings: Settings
    params: dict[str, float]  # fixed parameters too
    covariance: Floats  # in the order of `params`
    loglik: float | None  # None for an estimator without a likelihood
    status: str
    iterations: int
    notes: list[str]

    @property
    def model(self) -> str:
        return self.family.name

    @property
    def n(self) -> int:
        return len(self.data.y)

    @property
    def se(self) -> dict[str, float]:
        """NaN for a parameter that is fixed or has no standard error."""
        return {
            name: math.sqrt(variance) if variance > 0 else math.nan
            for name, variance in zip(self.params, np.diag(self.covariance), strict=True)
        }

    @property
    def terms(self) -> dict[str, str]:
        """The design column of each regression coefficient."""
        x_terms, z_terms = self.data.x_terms, self.data.z_terms
        return dict(
            zip(coefficient_names(Layout(len(x_terms), len(z_terms))), x_terms + z_terms, strict=True)
        )

    @cached_property
    def criteria(self) -> dict[str, float]:
        """AIC, BIC, CAIC and EDC, under lower-case keys; empty without a likelihood."""
        if self.loglik is None:
            return {}
        estimated = len(self.family.names(self.data.batch.layout)) - len(self.settings.fixed)
        return diagnostics.information_criteria(self.loglik, estimated, self.n)

    def intervals(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """Wald confidence intervals."""
        from statistics import NormalDist

        z = NormalDist().inv_cdf(0.5 + LEVEL.check("level", level) / 2)
        return {
            name: (self.params[name] - z * se, self.params[name] + z * se) for name, se in self.se.items()
        }

    def distribution(self) -> "Distribution":
        """The fitted law; for a regression, that of each row."""
        return self._law(self.data.X, self.data.Z)

    def _law(self, X: Floats | None, Z: Floats | None) -> "Distribution":
        if self.status == "failed":
            raise InputError(f"The {self.model} fit failed, so there is no fitted distribution.")
        if not isinstance(self.family, Regression) or X is None or Z is None:
            return self.family.distribution(self.params, self.settings.options)
        from simbench.distributions import GeneralizedNormal

        beta, gamma = np.split(np.array([self.params[name] for name in self.terms]), [X.shape[1]])
        s, log_sigma = self.family.shape_and_scale(self.params, self.settings.options, Z @ gamma)
        return GeneralizedNormal(mu=X @ beta, sigma=np.exp(log_sigma), s=s)

    def predict(self, data: Any = None, *, X: Any = None, Z: Any = None, level: float = 0.95) -> Prediction:
        """The mean and standard deviation of new observations, and a prediction interval.

        New rows come as a frame if the fit had formulas, else as X and Z; by default they are the fitted
        rows. A regression's interval is widened for the variance of the estimated mean.
        """
        tail = (1 - LEVEL.check("level", level)) / 2
        self._require_univariate("predict")
        X, Z = self._new_design(data, X, Z)
        law = self._law(X, Z)
        mean, variance, lower, upper = np.atleast_1d(law.mean(), law.var(), law.ppf(tail), law.isf(tail))
        if X is not None:
            of_beta = np.nan_to_num(self.covariance[: X.shape[1], : X.shape[1]])
            widening = np.sqrt(1 + np.maximum(np.sum((X @ of_beta) * X, axis=1), 0) / variance)
            lower, upper = mean + widening * (lower - mean), mean + widening * (upper - mean)
        return Prediction(mean, np.sqrt(variance), lower, upper)

    def _new_design(self, data: Any, X: Any, Z: Any) -> tuple[Floats | None, Floats | None]:
        fitted = self.data
        if data is None and X is None and Z is None:
            return fitted.X, fitted.Z
        if fitted.X is None or fitted.Z is None:
            raise InputError(f"Model {self.model!r} is not a regression, so predict takes no new rows.")
        if data is not None and fitted.formulas is not None:
            return fitted.formulas.design(data)
        X = data if X is None else X
        n = len(to_matrix(Z if X is None else X, "X", None)[0])
        matrices = []
        for name, given, old, terms in (
            ("X", X, fitted.X, fitted.x_terms),
            ("Z", Z, fitted.Z, fitted.z_terms),
        ):
            matrix, columns = to_matrix(given, name, n)
            if matrix.shape[1] != len(terms) or (given is None and np.any(old != 1)):
                raise InputError(f"predict needs {name} with the fit's columns: {', '.join(terms)}.")
            if set(columns) == set(terms):
                matrix = matrix[:, [columns.index(term) for term in terms]]
            require_finite(matrix, terms, np.arange(1, n + 1))
            matrices.append(matrix)
        return matrices[0], matrices[1]

    def _require_univariate(self, what: str) -> None:
        if self.family.kind == "multivariate":
            raise InputError(f"{what} is for univariate models; use distribution() for {self.model!r}.")

    def quantile_residuals(self) -> Floats:
        """Standard normal if the model holds, and finite however far out an observation lies."""
        self._require_univariate("quantile_residuals")
        return diagnostics.quantile_residuals(self.distribution(), self.data.y)

    @property
    def residual_mse(self) -> float | None:
        if self.data.X is None:
            return None
        beta = list(self.params.values())[: self.data.X.shape[1]]
        return float(np.mean((self.data.y - self.data.X @ beta) ** 2))

    def breusch_pagan(self, studentised: bool = False) -> ChiSquareTest | None:
        """None unless this is a regression with a covariate."""
        if self.data.X is None or self.data.Z is None:
            return None
        return diagnostics.breusch_pagan(self.data.y, self.data.X, self.data.Z, studentised)

    def constant_variance_test(self) -> ChiSquareTest | None:
        """The likelihood-ratio test; None unless this is a converged ML fit that nests a constant scale."""
        if (
            self.loglik is None
            or self.status not in ("ok", "boundary")
            or self.settings.options.get("as_printed")
        ):
            return None
        return diagnostics.constant_variance_test(self.family, self.data, self.settings, self.loglik)

    @cached_property
    def tests(self) -> dict[str, ChiSquareTest]:
        """The tests for constant variance that apply."""
        tests = {
            "breusch_pagan": self.breusch_pagan(),
            "breusch_pagan_studentised": self.breusch_pagan(studentised=True),
            "likelihood_ratio": self.constant_variance_test(),
        }
        return {name: test for name, test in tests.items() if test is not None}
