"""Information criteria, tests for constant variance, and quantile residuals."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from simbench.arrays import Floats
from simbench.fitting.inputs import Observations, residuals_of
from simbench.kernels.status import BOUNDARY
from simbench.models.base import Model, Settings

if TYPE_CHECKING:
    from simbench.distributions.base import Distribution

CRITERIA = ("aic", "bic", "caic", "edc")


class ChiSquareTest(NamedTuple):
    statistic: float
    df: int
    pvalue: float


def _chi_square(statistic: float, df: int) -> ChiSquareTest:
    from scipy.special import chdtrc

    return ChiSquareTest(float(statistic), df, float(chdtrc(df, statistic)))


def information_criteria(loglik: float, estimated: int, n: int) -> dict[str, float]:
    penalties = (2.0, math.log(n), math.log(n) + 1, 0.2 * math.sqrt(n))
    return {
        name: -2 * loglik + estimated * penalty for name, penalty in zip(CRITERIA, penalties, strict=True)
    }


def spans_constant(matrix: Floats) -> bool:
    return bool(np.abs(residuals_of(np.ones(len(matrix)), matrix)).max() < 1e-8)


def breusch_pagan(y: Floats, X: Floats, Z: Floats, studentised: bool) -> ChiSquareTest | None:
    """Breusch and Pagan's test of the least-squares residuals against Z, or against X if Z is constant.

    The original form assumes normal errors; Koenker's studentised one does not.
    """
    against = X if Z.shape[1] == 1 and spans_constant(Z) else Z
    if not spans_constant(against):
        against = np.column_stack([np.ones(len(y)), against])
    squares = residuals_of(y, X) ** 2
    relative = squares / squares.mean() - 1
    if against.shape[1] == 1 or not relative.any():
        return None
    explained = np.sum((relative - residuals_of(relative, against)) ** 2)
    return _chi_square(explained / (np.mean(relative**2) if studentised else 2), against.shape[1] - 1)


def constant_variance_test(
    model: Model, data: Observations, settings: Settings, loglik: float
) -> ChiSquareTest | None:
    """The likelihood ratio against the same model with a constant scale, where that is nested in it."""
    holds_scale = any(name.startswith("gamma") for name in settings.fixed)
    if data.Z is None or data.Z.shape[1] == 1 or holds_scale or not spans_constant(data.Z):
        return None
    null = model.estimate(replace(data, Z=np.ones((len(data.y), 1))).batch, settings)
    statistic = 2 * (loglik - null.loglik[0])
    if null.status[0] > BOUNDARY or statistic < -1e-6:  # negative: the two fits sit on different modes
        return None
    return _chi_square(max(statistic, 0.0), data.Z.shape[1] - 1)


def quantile_residuals(law: "Distribution", y: Floats) -> Floats:
    """Φ⁻¹(F(y)), from the logarithm of the smaller tail so that outliers stay finite."""
    from scipy.special import ndtri_exp

    lower, upper = law.logcdf(y), law.logsf(y)
    smaller = np.minimum(lower, upper)
    # The fit of a bounded law puts the extreme observations on its ends: give them a plotting position.
    smaller = np.where(np.isneginf(smaller), math.log(0.5 / len(y)), smaller)
    return np.where(lower < upper, 1.0, -1.0) * ndtri_exp(smaller)
