"""Value at risk and expected shortfall as further estimates of any univariate model.

VaR at level a is the lower a-quantile, and ES = E[X | X < VaR].
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from simbench.arrays import Floats, Ints
from simbench.errors import InputError
from simbench.kernels.status import FAILED
from simbench.models.base import Estimates, Layout, Model, Values
from simbench.models.spec import Domain, Option

if TYPE_CHECKING:
    from simbench.distributions.base import Distribution

LEVEL = Domain("a probability between 0 and 1, such as 0.01", lambda value: 0 < value < 1)
LEVELS = Option("levels", "also estimate VaR and ES at these levels", [], domain=LEVEL, depth=1)
_STEP = 1e-5  # of the central differences, in standard errors
_LEAST_PIVOT = 1e-14


def label(level: float) -> str:
    return np.format_float_positional(level)


def names(levels: Sequence[float]) -> tuple[str, ...]:
    return tuple(f"{measure}_{label(level)}" for level in levels for measure in ("var", "es"))


def true_values(generator: Model, values: Values, levels: Sequence[float]) -> dict[str, float]:
    _require_univariate(generator)
    law = generator.distribution(generator.truth(values), values)
    truth = np.column_stack([law.ppf(levels), law.expected_shortfall(levels)])
    return dict(zip(names(levels), truth.ravel().tolist(), strict=True))


def evaluate(model: Model, params: Floats, options: Values, levels: Sequence[float]) -> Floats:
    """The columns `names(levels)` for each row of parameters; NaN for a row that gives no distribution."""
    result = np.full((len(params), 2 * len(levels)), np.nan)
    for rows, law in _laws(model, params, options):
        result[rows, 0::2], result[rows, 1::2] = law.ppf(levels), law.expected_shortfall(levels)
    return result


def quantiles(model: Model, params: Floats, options: Values, probabilities: Floats) -> Floats:
    """As `evaluate`, but the quantiles alone, at a row of `probabilities` for each row of parameters."""
    result = np.full(probabilities.shape, np.nan)
    for rows, law in _laws(model, params, options):
        result[rows] = law.ppf(probabilities[rows])
    return result


def _laws(model: Model, params: Floats, options: Values) -> Iterator[tuple[Ints, "Distribution"]]:
    """The rows that give a distribution, in groups, each with its distributions as a column."""
    _require_univariate(model)
    usable = np.flatnonzero(~np.isnan(params).any(axis=1))
    pending = [usable] if usable.size else []
    while pending:
        rows = pending.pop()
        columns: dict[str, Any] = {
            name: params[rows, j, None] for j, name in enumerate(model.names(Layout()))
        }
        try:
            law = model.distribution(columns, options)
        except InputError:  # halve the rows until those outside the parameter space are alone
            pending += np.array_split(rows, 2) if rows.size > 1 else []
        else:
            yield rows, law


@np.errstate(all="ignore")
def append(
    model: Model, estimates: Estimates, options: Values, levels: Sequence[float], errors: bool = True
) -> Estimates:
    """Add the columns `names(levels)`, with covariances by the delta method if `errors` are wanted.

    The differences run along the columns of a root of the covariance. Along single parameters they would
    cancel where the estimates are strongly correlated.
    """
    own, (count, old) = len(model.names(Layout())), estimates.estimate.shape
    params = np.where(estimates.status[:, None] == FAILED, np.nan, estimates.estimate[:, :own])
    risk = evaluate(model, params, options, levels)
    added = np.zeros((count, risk.shape[1], old + risk.shape[1]))
    for direction in _root_columns(estimates.covariance, own if errors else 0):
        if not direction.any():
            continue
        ahead, behind = (
            evaluate(model, params + step * direction[:, :own], options, levels) for step in (_STEP, -_STEP)
        )
        slope = (ahead - behind) / (2 * _STEP)
        added += slope[:, :, None] * np.hstack([direction, slope])[:, None, :]
    added[np.isnan(risk) | (not errors)] = np.nan
    above = np.concatenate([estimates.covariance, added[:, :, :old].transpose(0, 2, 1)], axis=2)
    return replace(
        estimates,
        names=estimates.names + names(levels),
        estimate=np.hstack([estimates.estimate, risk]),
        covariance=np.concatenate([above, added], axis=1),
    )


def _root_columns(covariance: Floats, count: int) -> list[Floats]:
    """The first columns of each Cholesky factor. Unlike LAPACK's, it takes fixed parameters and NaN."""
    columns: list[Floats] = []
    for j in range(count):
        rest = covariance[:, :, j] - sum(column * column[:, j, None] for column in columns)
        rest[:, :j] = 0.0
        pivot = rest[:, j, None]
        columns.append(
            np.where(pivot <= _LEAST_PIVOT * covariance[:, j, j, None], 0.0, rest / np.sqrt(pivot))
        )
    return columns


def _require_univariate(model: Model) -> None:
    if model.kind not in ("sample", "lifetime"):
        raise InputError(
            f"VaR and ES need a model of one series, but {model.name!r} is a {model.kind} model."
        )
