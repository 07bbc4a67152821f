"""Fits a model to a user's data."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from simbench.errors import InputError
from simbench.fitting import inputs
from simbench.fitting.inputs import Observations
from simbench.fitting.result import Fit
from simbench.kernels import status
from simbench.models.base import Model, Settings
from simbench.models.registry import get_model

_WARNINGS = {
    "not_converged": "The fit did not converge. These values are the last iterate, not an optimum.",
    "failed": "The fit failed: no estimate was found.",
}
_WORTH_MENTIONING = 1e-3  # in log-likelihood


def fit(
    model: str,
    y: Any = None,
    *,
    X: Any = None,
    Z: Any = None,
    data: Any = None,
    mean: str | None = None,
    scale: str | None = None,
    column: str | None = None,
    fixed: Mapping[str, float] | None = None,
    **options: Any,
) -> Fit:
    """Fit a built-in model.

    Give the data as `y`, for a regression with the design matrices `X` and `Z` (n × columns, taken as they
    are: include a column of ones for an intercept). Or give a frame as `data`, with a `column` or with the
    formulas `mean="y ~ x"` and `scale="~ x"`. `fixed` holds parameters at stated values; further keywords
    are the model's options. Unusable input raises `InputError`.
    """
    family = get_model(model)
    if scale is not None and any(option.name == "scale" for option in family.options):
        options["scale"], scale = scale, None
    if data is None:
        if y is None or mean or scale or column:
            raise InputError("Give the data as y, or as data=frame together with column= or a mean= formula.")
        return fit_observations(family, inputs.from_arrays(family, y, X, Z), fixed, options)

    from simbench.fitting import formulas

    if y is not None or X is not None or Z is not None:
        raise InputError("Give either arrays (y, X, Z) or data=frame, not both.")
    require_matching_input(family, column is not None, mean, scale)
    if mean is not None:
        return fit_observations(family, formulas.from_formulas(data, mean, scale), fixed, options)
    observations = inputs.from_arrays(family, formulas.column_of(data, str(column)))
    return fit_observations(family, replace(observations, response=str(column)), fixed, options)


def require_matching_input(model: Model, has_column: bool, mean: str | None, scale: str | None) -> None:
    if model.kind == "regression" and (mean is None or has_column):
        raise InputError(
            f"Model {model.name!r} is a regression: give a mean formula such as 'y ~ x', and no column."
        )
    if model.kind != "regression" and (mean is not None or scale is not None or not has_column):
        raise InputError(f"Model {model.name!r} is not a regression: give a column, and no formulas.")


def fit_observations(
    model: Model, data: Observations, fixed: Mapping[str, float] | None, options: Mapping[str, Any]
) -> Fit:
    batch, checked = data.batch, model.check_options(options)
    settings = Settings(checked, model.check_fixed(fixed or {}, batch.layout, checked))
    inputs.check(model, data, settings)
    estimates = model.estimate(batch, settings)

    outcome = status.NAMES[estimates.status[0]]
    params = dict(zip(estimates.names, estimates.estimate[0].tolist(), strict=True))
    notes = [_WARNINGS[outcome]] if outcome in _WARNINGS else []
    if outcome != "failed":
        notes += model.notes(params, outcome, settings)
    if wider := model.rival(settings):
        other = model.estimate(batch, replace(settings, options={**checked, **wider}))
        if other.status[0] <= status.BOUNDARY and other.loglik[0] > estimates.loglik[0] + _WORTH_MENTIONING:
            spelled = ", ".join(f"{name}={value}" for name, value in wider.items())
            notes.append(
                f"This is a local maximum. The option {spelled} finds a higher one, with log-likelihood "
                f"{other.loglik[0]:.4f} and status {status.NAMES[other.status[0]]}."
            )
    return Fit(
        family=model,
        data=data,
        settings=settings,
        params=params,
        covariance=estimates.covariance[0],
        loglik=float(estimates.loglik[0]) if model.has_likelihood else None,
        status=outcome,
        iterations=int(estimates.iterations[0]),
        notes=notes,
    )
