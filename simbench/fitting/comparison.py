"""Fits several models to one data set."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simbench.errors import InputError, unknown
from simbench.fitting.api import fit_observations, prepared
from simbench.fitting.inputs import Observations
from simbench.fitting.result import Fit
from simbench.inference import procedure
from simbench.models.base import Model
from simbench.models.registry import MODEL_NAMES, get_model

_SMALL_COUNT = 30


def shared_out(given: Mapping[str, Any], names: Sequence[Sequence[str]], what: str) -> list[dict[str, Any]]:
    """Each model gets the values that it has a name for; a name that none has is a mistake."""
    known = dict.fromkeys(name for own in names for name in own)
    for name in given:
        if name not in known:
            raise unknown(what, name, known)
    return [{name: value for name, value in given.items() if name in own} for own in names]


def _own_options(options: Mapping[str, Any], models: Sequence[Model]) -> list[dict[str, Any]]:
    return shared_out(options, [[o.name for o in m.options + procedure.OPTIONS] for m in models], "option")


def _requests(
    data: Observations, models: Sequence[Model], fixed: Mapping[str, Any], options: Mapping[str, Any]
) -> list[tuple[Model, dict[str, Any], dict[str, Any]]]:
    own, layout = _own_options(options, models), data.batch.layout
    names = [prepared(model, data, each)[0].names(layout) for model, each in zip(models, own, strict=True)]
    return list(zip(models, shared_out(fixed, names, "parameter"), own, strict=True))


def fit_each(
    data: Observations, models: Sequence[Model], fixed: Mapping[str, Any], options: Mapping[str, Any]
) -> list[Fit]:
    return [fit_observations(model, data, *own) for model, *own in _requests(data, models, fixed, options)]


def _look_like_counts(data: Observations, options: Mapping[str, Any]) -> bool:
    """Whole numbers may be rounded measurements. Counts include a 0, or are small and often tied."""
    y = data.y
    if data.upper is not None or options.get("method", "ml") != "ml" or np.any(y % 1) or y.min() < 0:
        return False
    return bool(y.min() == 0 or (np.median(y) <= _SMALL_COUNT and 2 * len(np.unique(y)) <= data.size))


def fit_all(
    data: Observations, further: Sequence[Model], fixed: Mapping[str, Any], options: Mapping[str, Any]
) -> tuple[list[Fit], list[str]]:
    """Every built-in model of one sample that suits the data, and `further`. Also notes on those left out."""
    counts = further[0].counts if further else _look_like_counts(data, options)
    built_in = [
        m for m in map(get_model, MODEL_NAMES) if m.kind in ("sample", "lifetime") and m not in further
    ]
    notes = []
    if counts:
        notes.append(
            "The values are taken as counts. Densities cannot be ranked with those, and are left out."
        )
    elif data.upper is None and not np.any(data.y % 1):
        others = ",".join(model.name for model in built_in if model.counts)
        notes.append(
            f"The values are whole, but are taken as measurements. For counts, name the models: {others}."
        )
    suited, causes = list(further), {}
    candidates = [model for model in built_in if model.counts == counts]
    for model, own in zip(candidates, _own_options(options, [*candidates, *further]), strict=False):
        try:
            prepared(model, data, own)
        except InputError as error:
            causes[model.name] = error
        else:
            suited.append(model)
    fits = []
    for model, held, own in _requests(data, suited, fixed, options) if suited else []:
        try:
            fits.append(fit_observations(model, data, held, own))
        except InputError as error:
            if model in further:
                raise
            causes[model.name] = error
    if not fits:
        raise next(iter(causes.values()))
    return fits, notes + [f"Left out, since they do not suit these data: {', '.join(causes)}."] * bool(causes)
