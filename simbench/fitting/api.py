"""Fits a model to a user's data."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from simbench.errors import InputError
from simbench.fitting import inputs
from simbench.fitting.inputs import MEAN, SCALE, Observations
from simbench.fitting.responses import with_censoring, with_weights
from simbench.fitting.result import Fit
from simbench.inference import intervals, procedure
from simbench.inference.bootstrap import SINGLE_FIT
from simbench.kernels import status
from simbench.models.base import Batch, Model, Settings
from simbench.models.registry import get_model

_WARNINGS = {
    "not_converged": "The fit did not converge. These values are the last iterate, not an optimum.",
    "failed": "The fit failed: no estimate was found.",
}
_WORTH_MENTIONING = 1e-3  # in log-likelihood
_REFITS = 999


def fit(
    model: Any,
    y: Any = None,
    *,
    X: Any = None,
    Z: Any = None,
    data: Any = None,
    mean: str | None = None,
    scale: str | None = None,
    regress: str | Sequence[str] = (),
    column: str | None = None,
    event: Any = None,
    upper: Any = None,
    weights: Any = None,
    fixed: Mapping[str, float] | None = None,
    **options: Any,
) -> Fit:
    """Fit a model to one data set. `model` is a name from `simbench list`, a `Family` or "file.py:name".

        simbench.fit("weibull", times, event=died)
        simbench.fit("weibull", data=frame, mean="time ~ age + sex", regress=["shape ~ sex"], event="event")
        simbench.fit("burr", y, method="spacing", fixed={"k": 1})

    y, X, Z
        The data as arrays. X is the design of the location and Z that of the scale, both n × columns and
        taken as they are: include a column of ones for an intercept.
    data, column, mean, scale, regress
        Or the data as a frame, with the response as a `column` or in a formula. `mean="y ~ x"` regresses the
        model's location, `scale="~ x"` its scale, and each of `regress=["shape ~ x"]` the parameter it names.
    event, upper, weights
        Arrays, or the names of columns. `event` is 1 or true for an observed row, and else the row is
        censored on the right. With `upper`, each row lies between the response and that end, and a missing
        end is open. `weights` says how often each row occurs.
    fixed
        Parameters to hold at stated values.
    options
        The model's own, and `method`, `correction`, `interval` and `bootstrap`.

    Unusable input raises `InputError`.
    """
    family = get_model(model)
    if scale is not None and any(option.name == "scale" for option in family.options):
        options["scale"], scale = scale, None
    regress = (regress,) if isinstance(regress, str) else tuple(regress or ())
    extras = [event, upper, weights]
    named = tuple(each for each in extras if isinstance(each, str))
    if data is None:
        if y is None or mean or scale or column or regress or named:
            raise InputError("Give the data as y, or as data=frame together with column= or a mean= formula.")
        observations = inputs.from_arrays(family, y, X, Z)
        if observations.X is not None and observations.Z is not None:
            designs = (MEAN, observations.X.shape[1]), (SCALE, observations.Z.shape[1])
            observations = replace(observations, regressed=designs[: 1 + (Z is not None)])
    else:
        from simbench.fitting import formulas

        if y is not None or X is not None or Z is not None:
            raise InputError("Give either arrays (y, X, Z) or data=frame, not both.")
        require_matching_input(family, column is not None, mean, scale)
        if mean is None and scale is None and not regress:
            observations = inputs.from_arrays(family, formulas.column_of(data, str(column)))
            observations = replace(observations, response=str(column))
        else:
            spelled = formulas.Spelled(mean, scale, regress, column, named)
            observations = formulas.observations_of(data, spelled, open_ended=upper is not None)
        event, upper, weights = (formulas.column_of(data, e) if isinstance(e, str) else e for e in extras)
    return fit_observations(
        family, with_weights(with_censoring(observations, event, upper), weights), fixed, options
    )


def require_matching_input(model: Model, has_column: bool, mean: str | None, scale: str | None) -> None:
    if model.kind == "regression" and (mean is None or has_column):
        raise InputError(
            f"Model {model.name!r} is a regression: give a mean formula such as 'y ~ x', and no column."
        )
    if model.kind == "multivariate" and (mean is not None or scale is not None):
        raise InputError(f"Model {model.name!r} is not a regression: give a column, and no formulas.")
    if has_column == (mean is not None):
        raise InputError("Name the response once: as a column, or in a mean formula such as 'y ~ x'.")


def prepared(
    model: Model, data: Observations, options: Mapping[str, Any]
) -> tuple[Model, Observations, Settings]:
    """The form of the model that takes these data, and the data with each design given to its parameter."""
    # A correction is a mean, which needs fewer refits than a quantile.
    refits = {} if options.get("correction") == "bootstrap" else {"bootstrap": _REFITS}
    settings = procedure.split_options(model, {**model.single_fit_options, **refits, **options})
    designs = dict(data.regressed)
    if model.kind == "regression":
        if designs.keys() - {MEAN, SCALE}:
            raise InputError(
                f"Model {model.name!r} takes a mean and a scale formula, and regresses nothing else."
            )
        designs = {}
    elif designs:
        from simbench.models.twins import formula_form

        general = formula_form(model, settings.options, "a regression")
        meaning = {MEAN: general.family.location, SCALE: general.scale_parameter}
        if SCALE in designs and meaning[SCALE] is None:
            raise InputError(
                f"Model {model.name!r} has no scale beside its location, {meaning[MEAN]}. Name the "
                f"parameter, as in regress '{general.family.parameters[-1]} ~ x'."
            )
        designs = {meaning.get(name) or name: width for name, width in designs.items()}
        if len(designs) < len(data.regressed):
            raise InputError(f"A parameter has two formulas: the mean formula is that of {meaning[MEAN]}.")
    form = procedure.adapted(model, settings, designs, data.upper is not None)
    settings = replace(settings, options={**form.single_fit_options, **settings.options})
    return form, replace(data, regressed=tuple(designs.items())), settings


def fit_observations(
    model: Model, data: Observations, fixed: Mapping[str, float] | None, options: Mapping[str, Any]
) -> Fit:
    model, data, settings = prepared(model, data, options)
    batch = data.batch
    settings = replace(settings, fixed=model.check_fixed(fixed or {}, batch.layout, settings.options))
    inputs.check(model, data, settings)
    model.check_estimable(settings)
    intervals.check(model, batch.layout, settings)
    estimates = procedure.estimate(model, batch, settings, SINGLE_FIT)

    outcome = status.NAMES[estimates.status[0]]
    params = dict(zip(estimates.names, estimates.estimate[0].tolist(), strict=True))
    notes = [_WARNINGS[outcome]] if outcome in _WARNINGS else []
    notes += [*estimates.messages.values(), *estimates.remarks.values()]
    result = Fit(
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
    if outcome == "failed":
        return result
    if settings.correction != "none":
        _require_inside(model, params, settings, batch)
    if outcome == "ok":
        model.check_estimate(params, batch)
    notes += model.notes(params, outcome, settings)
    if result.spike is not None and not any("spike" in note for note in notes):
        notes.append(
            f"The density is a spike on the tied value {result.spike:g}, so the likelihood reflects the "
            "data's rounding and cannot be compared with others. Give each value as an interval, with upper "
            "ends."
        )
    if settings.method == "ml" and settings.correction == "none":
        notes += _rival_notes(model, batch, settings, estimates.loglik[0])
        return result
    how = [f"by the method {settings.method!r}"] * (settings.method != "ml")
    how += [f"with the bias correction {settings.correction!r}"] * (settings.correction != "none")
    notes.append(
        f"Estimated {', '.join(how)}. Any log-likelihood is that at these estimates, not its maximum."
    )
    return replace(result, loglik=result.log_likelihood() if model.has_likelihood else None)


def _require_inside(model: Model, params: dict[str, float], settings: Settings, batch: Batch) -> None:
    try:
        model.check_values(model.values_at(params, settings.options, batch.layout))
    except InputError as error:
        raise InputError(
            f"The bias correction is too large for so small a sample: {error} Leave it out."
        ) from None


def _rival_notes(model: Model, batch: Batch, settings: Settings, loglik: float) -> list[str]:
    if not (wider := model.rival(settings)):
        return []
    other = procedure.estimate(
        model, batch, replace(settings, options={**settings.options, **wider}), SINGLE_FIT
    )
    if other.status[0] > status.BOUNDARY or not other.loglik[0] > loglik + _WORTH_MENTIONING:
        return []
    spelled = ", ".join(f"{name}={value}" for name, value in wider.items())
    return [
        f"This is a local maximum. The option {spelled} finds a higher one, with log-likelihood "
        f"{other.loglik[0]:.4f} and status {status.NAMES[other.status[0]]}."
    ]
