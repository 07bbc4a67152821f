"""The estimates from one data set, and what follows from them: intervals, predictions and tests."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from simbench.arrays import Floats
from simbench.errors import InputError
from simbench.fitting import diagnostics
from simbench.fitting.confidence import Confidence, confidence
from simbench.fitting.diagnostics import ChiSquareTest
from simbench.fitting.inputs import Observations, require_finite, to_matrix
from simbench.inference import procedure, tail_risk
from simbench.kernels import status
from simbench.models.base import Estimates, Layout, Model, Settings
from simbench.models.regression import Regression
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
        """The model's name."""
        return self.family.name

    @property
    def n(self) -> int:
        """The number of observations; with weights, their sum."""
        return self.data.size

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
        names = self.family.coefficient_names(Layout(len(x_terms), len(z_terms)))
        return dict(zip(names, x_terms + z_terms, strict=False))

    @cached_property
    def criteria(self) -> dict[str, float]:
        """AIC, BIC, CAIC and EDC, under lower-case keys; empty without a likelihood."""
        if self.loglik is None:
            return {}
        estimated = len(self.family.names(self.data.batch.layout)) - len(self.settings.fixed)
        return diagnostics.information_criteria(self.loglik, estimated, self.n)

    def intervals(
        self,
        level: float = 0.95,
        method: str | None = None,
        *,
        bootstrap: int | None = None,
        levels: Sequence[float] = (),
    ) -> dict[str, tuple[float, float]]:
        """Confidence intervals: "wald", "profile", "bootstrap-t" or "percentile".

        `method` and `bootstrap`, the number of refits, default to the fit's `interval` and `bootstrap`.
        `levels`, such as [0.01], adds VaR and ES. An open end is the end of the parameter's range, often
        infinite, and a missing one is NaN. Refits that failed give a warning; `confidence` has all notes.
        """
        found = self.confidence(level, method, bootstrap=bootstrap, levels=levels)
        for remark in found.remarks:
            warnings.warn(remark, RuntimeWarning, stacklevel=2)
        return dict(found.limits)

    def confidence(
        self,
        level: float = 0.95,
        method: str | None = None,
        *,
        bootstrap: int | None = None,
        levels: Sequence[float] = (),
    ) -> Confidence:
        """As `intervals`, with their `limits`, their `open_ends` and the `notes` on them."""
        method = procedure.INTERVAL.check(self.settings.interval if method is None else method)
        count = int(procedure.BOOTSTRAP.check(self.settings.bootstrap if bootstrap is None else bootstrap))
        key = LEVEL.check("level", level), method, count, *tail_risk.LEVELS.check(levels)
        if key not in self._confidences:
            loglik = math.nan if self.loglik is None else self.loglik
            row = list(self.params.values()), self.covariance, loglik, status.NAMES.index(self.status), 0
            fit = Estimates(tuple(self.params), *(np.array([each]) for each in row))  # type: ignore[arg-type]
            settings = replace(self.settings, interval=method, bootstrap=count)
            self._confidences[key] = confidence(self.family, self.data.batch, fit, settings, key[0], key[3:])
        return self._confidences[key]

    @cached_property
    def _confidences(self) -> dict[tuple, Confidence]:
        return {}

    def distribution(self) -> "Distribution":
        """The fitted law; for a regression, that of each row."""
        return self._law(self.data.X, self.data.Z)

    def _law(self, X: Floats | None, Z: Floats | None) -> "Distribution":
        if self.status == "failed":
            raise InputError(f"The {self.model} fit failed, so there is no fitted distribution.")
        return diagnostics.fitted_law(self.family, self.params, self.settings, X, Z)

    def log_likelihood(self) -> float:
        """At the estimates, from the fitted distribution."""
        law, data = self.distribution(), self.data
        terms = law.logpdf(data.y)
        if data.upper is not None:
            terms = np.where(data.upper == data.y, terms, diagnostics.log_between(law, data.y, data.upper))
        return float(np.sum(terms if data.weights is None else terms * data.weights))

    def predict(self, data: Any = None, *, X: Any = None, Z: Any = None, level: float = 0.95) -> Prediction:
        """The mean and standard deviation of new observations, and a prediction interval.

        New rows come as a frame if the fit had formulas, else as X and Z; by default they are the fitted
        rows. The location-scale regressions widen the interval for the variance of the estimated mean.
        """
        tail = (1 - LEVEL.check("level", level)) / 2
        self._require_univariate("predict")
        X, Z = self._new_design(data, X, Z)
        law = self._law(X, Z)
        mean, variance, lower, upper = np.atleast_1d(law.mean(), law.var(), law.ppf(tail), law.isf(tail))
        if X is not None and isinstance(self.family, Regression):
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
        """Standard normal if the model holds, and finite however far out an observation lies.

        A count or a censored row is an interval, and gets a seeded random point in it (Dunn and Smyth 1996).
        """
        self._require_univariate("quantile_residuals")
        y = self.data.y
        if self.family.counts:
            return diagnostics.randomised_residuals(self.distribution(), y - 1, y)
        if self.data.upper is not None:
            return diagnostics.randomised_residuals(self.distribution(), y, self.data.upper)
        return diagnostics.quantile_residuals(self.distribution(), y)

    @cached_property
    def goodness(self) -> dict[str, float]:
        """The Kolmogorov-Smirnov, Cramér-von Mises and Anderson-Darling statistics, as "ks", "cvm" and "ad".

        Empty for counts, censored or multivariate data, and weights that are not whole numbers.
        """
        data, model = self.data.repeated(), self.family
        if data is None or data.upper is not None or model.counts or model.kind == "multivariate":
            return {}
        usable = self.status in ("ok", "boundary") and model.generates
        return diagnostics.goodness(self._law(data.X, data.Z), data.y) if usable else {}

    @cached_property
    def spike(self) -> float | None:
        """The tied value on which the fitted density is a spike, if there is one."""
        data = self.data.repeated()
        plain = data is not None and data.X is None and self.goodness
        return diagnostics.spike(self.distribution(), data.y) if plain and data else None

    def goodness_test(self, bootstrap: int = 999) -> dict[str, float]:
        """The p-values of `goodness`, from `bootstrap` samples of the fitted law, each fitted in turn.

        Tables for known parameters would be far too lenient. "refits" counts the samples that gave a fit.
        """
        data = self.data.repeated()
        if data is None or not self.goodness:
            raise InputError(
                "Goodness-of-fit p-values need a converged fit of a continuous law to complete, univariate "
                "data."
            )
        count = int(procedure.REFITS.check("bootstrap", bootstrap))
        return diagnostics.goodness_test(self.family, data, self.params, self.settings, self.goodness, count)

    @property
    def _least_squares_data(self) -> Observations | None:
        """The rows of a location-scale regression, whose mean is linear."""
        return self.data.repeated() if isinstance(self.family, Regression) else None

    @property
    def residual_mse(self) -> float | None:
        """The mean squared residual; None unless this is a location-scale regression."""
        if (data := self._least_squares_data) is None or data.X is None:
            return None
        beta = list(self.params.values())[: data.X.shape[1]]
        return float(np.mean((data.y - data.X @ beta) ** 2))

    def breusch_pagan(self, studentised: bool = False) -> ChiSquareTest | None:
        """None unless this is a location-scale regression with a covariate."""
        if (data := self._least_squares_data) is None or data.X is None or data.Z is None:
            return None
        return diagnostics.breusch_pagan(data.y, data.X, data.Z, studentised)

    def constant_variance_test(self) -> ChiSquareTest | None:
        """The likelihood-ratio test; None unless this is a converged ML fit that nests a constant scale."""
        if (
            self.loglik is None
            or (data := self._least_squares_data) is None
            or self.settings.correction != "none"
            or self.status not in ("ok", "boundary")
            or self.settings.options.get("as_printed")
        ):
            return None
        return diagnostics.constant_variance_test(self.family, data, self.settings, self.loglik)

    @cached_property
    def tests(self) -> dict[str, ChiSquareTest]:
        """The tests for constant variance that apply."""
        tests = {
            "breusch_pagan": self.breusch_pagan(),
            "breusch_pagan_studentised": self.breusch_pagan(studentised=True),
            "likelihood_ratio": self.constant_variance_test(),
        }
        return {name: test for name, test in tests.items() if test is not None}
