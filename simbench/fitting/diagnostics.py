"""Information criteria, tests for constant variance, quantile residuals and goodness of fit."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from simbench.arrays import Floats
from simbench.errors import InputError
from simbench.fitting.inputs import Observations, residuals_of
from simbench.inference import bootstrap, procedure
from simbench.inference.bootstrap import SINGLE_FIT
from simbench.inference.goodness import distances
from simbench.kernels.status import BOUNDARY
from simbench.models.base import Model, Settings
from simbench.special.logspace import log_complement

if TYPE_CHECKING:
    from simbench.distributions.base import Distribution

CRITERIA = ("aic", "bic", "caic", "edc")
_SPIKE = math.log(4)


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


@np.errstate(all="ignore")
def log_between(law: "Distribution", lower: Floats, upper: Floats) -> Floats:
    """log P(lower < X ≤ upper), from the side on which the difference does not cancel."""
    below, above = law.logcdf(upper), law.logsf(lower)
    from_below = below + log_complement(law.logcdf(lower) - below)
    return np.where(below < above, from_below, above + log_complement(law.logsf(upper) - above))


@np.errstate(all="ignore")
def randomised_residuals(law: "Distribution", lower: Floats, upper: Floats) -> Floats:
    from scipy.special import ndtri_exp

    share = np.random.default_rng(0).random(len(lower))
    below = np.logaddexp(np.log1p(-share) + law.logcdf(lower), np.log(share) + law.logcdf(upper))
    above = np.logaddexp(np.log1p(-share) + law.logsf(lower), np.log(share) + law.logsf(upper))
    return np.where(below < above, ndtri_exp(below), -ndtri_exp(above))


def goodness(law: "Distribution", y: Floats) -> dict[str, float]:
    return distances(law.logcdf(y), law.logsf(y))


def goodness_test(
    model: Model,
    data: Observations,
    params: dict[str, float],
    settings: Settings,
    observed: dict[str, float],
    count: int,
) -> dict[str, float]:
    batch, found, size = data.batch, [], max(1, 200_000 // len(data.y))
    for first in range(0, count, size):
        drawn = bootstrap.resamples(
            model, batch, params, settings, SINGLE_FIT, first, min(size, count - first)
        )
        fits = procedure.estimate(model, drawn, settings, SINGLE_FIT._replace(first=1 + first))
        for r in np.flatnonzero(fits.status <= BOUNDARY):
            own = dict(zip(fits.names, fits.estimate[r], strict=True))
            with suppress(InputError):  # a corrected estimate may lie outside its domain
                found.append(goodness(fitted_law(model, own, settings, data.X, data.Z), drawn.y[r]))
    if 2 * len(found) <= count:
        raise InputError(
            f"Only {len(found)} of {count} bootstrap samples gave a fit, so there are no p-values."
        )
    beyond = {name: sum(each[name] >= value for each in found) for name, value in observed.items()}
    return {name: (1 + hits) / (1 + len(found)) for name, hits in beyond.items()} | {"refits": len(found)}


def fitted_law(
    model: Model, params: dict[str, float], settings: Settings, X: Floats | None, Z: Floats | None
) -> "Distribution":
    if X is None or Z is None:
        return model.distribution(params, settings.options)
    return model.row_distribution(params, settings.options, X, Z)


@np.errstate(all="ignore")
def spike(law: "Distribution", y: Floats) -> float | None:
    """A tied value whose density is far above the law's average over the values that round to it."""
    values, counts = np.unique(y, return_counts=True)
    gaps = np.diff(values, prepend=-np.inf, append=np.inf)
    values, half = values[counts > 2], np.minimum(gaps[1:], gaps[:-1])[counts > 2] / 2
    if not values.size:
        return None
    excess = law.logpdf(values) + np.log(2 * half) - log_between(law, values - half, values + half)
    return float(values[np.nanargmax(excess)]) if np.any(excess > _SPIKE) else None
