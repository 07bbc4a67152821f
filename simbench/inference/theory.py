"""The theory of any model that has a formula."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

from simbench.errors import InputError
from simbench.families import derivation
from simbench.families.derivation import Derivation
from simbench.models.registry import get_model
from simbench.models.spec import resolve
from simbench.models.twins import formula_form


def derive(model: Any, at: Mapping[str, Any], n: int = 1) -> Derivation:
    """Check a family at the parameters `at`, and work out its information, bound and bias for samples of `n`.

    `model` is a `Family`, a model's name or "file.py:name". A faulty formula raises nothing: the result's
    `faults` says what is wrong. Its `latex()` gives the density, the score and the Hessian.

        simbench.derive("weibull", {"scale": 1, "shape": 2}, n=50).bias["shape"]    # 0.0552
    """
    if not isinstance(n, Integral) or n < 1:
        raise InputError(f"n must be a whole number of 1 or more, not {n!r}.")
    found = get_model(model)
    if found.kind in ("regression", "multivariate"):
        raise InputError(f"derive needs a model for one sample, which {found.name!r} is not.")
    values = resolve([*found.parameters, *found.data_options], at, "parameter", f"for model {found.name!r}")
    family = formula_form(found, values, "derive").family
    return derivation.derive(family, {name: values[name] for name in family.parameters}, int(n))
