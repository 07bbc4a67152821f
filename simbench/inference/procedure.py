"""How any model is asked to estimate: its criterion, its bias correction, and the form that the data need."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from simbench.errors import InputError
from simbench.inference import bootstrap
from simbench.inference.bootstrap import Draws
from simbench.kernels.status import BOUNDARY, OK
from simbench.models.base import Batch, Estimates, Model, Settings, Values
from simbench.models.spec import Domain, Option

METHODS = ("ml", "spacing", "cramer-von-mises", "anderson-darling", "least-squares", "weighted-least-squares")
REFITS = Domain(
    "a whole number from 19 to 1,000,000", lambda value: value.is_integer() and 19 <= value <= 1e6
)
INTERVAL = Option(
    "interval", "the kind of confidence interval", "wald", ("wald", "profile", "bootstrap-t", "percentile")
)
BOOTSTRAP = Option("bootstrap", "the number of refits", 199, domain=REFITS)
OPTIONS = (
    Option("method", "the criterion", "ml", METHODS),
    Option("correction", "of the estimate's bias", "none", ("none", "cox-snell", "bootstrap")),
    INTERVAL,
    BOOTSTRAP,
)
MOST_REPEATED_ROWS = 20_000_000


def split_options(model: Model, given: Mapping[str, Any]) -> Settings:
    """Settings with the model's own options checked, and those that every model takes in their fields."""
    general = {option.name: option.check(given.get(option.name, option.default)) for option in OPTIONS}
    own = model.check_options({name: value for name, value in given.items() if name not in general})
    general["bootstrap"] = int(general["bootstrap"])
    return Settings(own, **general)


def adapted(model: Model, settings: Settings, regressed: Mapping[str, int], censored: bool) -> Model:
    """The form of the model that takes these data and settings. Raises InputError if there is none."""
    method, options = settings.method, settings.options
    if method != "ml":
        other = "censored data" if censored else "counts" if model.counts else "a regression"
        if censored or regressed or model.counts or model.kind == "regression":
            raise InputError(
                f"The method {method!r} is for one complete sample of a continuous law, not for {other}."
            )
    if censored and model.counts:
        raise InputError(f"Model {model.name!r} is for counts, which cannot be censored here.")
    if settings.correction == "cox-snell":
        if censored or method != "ml":
            raise InputError(
                "Cox and Snell's correction is for maximum likelihood on complete data. "
                'Use correction = "bootstrap" here.'
            )
        _formula_form(model, options, 'the correction "cox-snell"; "bootstrap" works for it')
    if regressed:
        return _formula_form(model, options, "a regression").with_regression(regressed)
    if censored or method != "ml":
        from simbench.models.twins import general_form

        return general_form(model, options, "censored data" if censored else f"the method {method!r}")
    return model


def _formula_form(model: Model, options: Values, wanted: str) -> Any:
    from simbench.models.twins import formula_form  # the plain fit of a hand-tuned model needs none of this

    return formula_form(model, options, wanted)


def unweighted(batch: Batch) -> Batch:
    """One data set with each row as often as its weight says."""
    if batch.weights is None:
        return batch
    (weights,) = batch.weights
    if np.any(weights % 1) or weights.sum() > MOST_REPEATED_ROWS:
        raise InputError(
            f"Here the weights must be whole numbers that add up to at most {MOST_REPEATED_ROWS:,}. Only the "
            "uncorrected likelihood of a formula family takes others."
        )
    return replace(batch, weights=None).mapped(lambda part: np.repeat(part, weights.astype(int), axis=-1))


@np.errstate(all="ignore")  # trouble shows in the status
def estimate(model: Model, batch: Batch, settings: Settings, draws: Draws) -> Estimates:
    """Fit a batch with an `adapted` model, and correct the bias. Standard errors stay those of the fit."""
    if not (model.takes_weights and settings.method == "ml" and settings.correction == "none"):
        batch = unweighted(batch)
    fits = model.estimate(batch, settings)
    if settings.correction == "none":
        return fits
    fitted = fits.status <= BOUNDARY
    if settings.correction == "cox-snell":
        bias = _formula_form(model, settings.options, "this correction").bias(fits, batch, settings)
        bias[fits.status != OK] = np.nan
        cause = (
            "Cox and Snell's correction does not exist at this estimate: the likelihood is not regular there."
        )
    else:
        bias = _bootstrap_bias(model, batch, settings, fits, draws)
        cause = "Most bootstrap refits failed, so there is no corrected estimate."
    held = [fits.names.index(name) for name in settings.fixed]
    bias[:, held] = 0.0
    fits.estimate[fitted] -= bias[fitted]
    fits.loglik[:] = np.nan
    fits.fail(fitted & ~np.isfinite(bias).all(axis=1), cause)
    return fits


def _bootstrap_bias(
    model: Model, batch: Batch, settings: Settings, fits: Estimates, draws: Draws
) -> np.ndarray:
    """A refit that ends worse than the fit did is left out and counted: a ridge has no finite mean."""
    bias, plain = np.full(fits.estimate.shape, np.nan), replace(settings, trace=None, start=None)
    rows = np.flatnonzero(fits.status <= BOUNDARY)
    for group, again in bootstrap.refits(
        model, batch, fits, rows, plain, draws, lambda data: model.estimate(data, plain)
    ):
        own = (np.split(each, len(group)) for each in (again.estimate, again.status))
        for r, estimates, status in zip(group.tolist(), *own, strict=True):
            usable = status <= fits.status[r]
            if 2 * usable.sum() > len(usable):
                mean = estimates[usable].mean(axis=0)
                bias[r] = np.where(np.isinf(fits.estimate[r]), 0, mean - fits.estimate[r])
            if not usable.all():
                fits.remarks[r] = bootstrap.left_out(int((~usable).sum()), len(usable))
    return bias
