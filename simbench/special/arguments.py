"""Checks of the array arguments of special functions and distributions."""

import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np

from simbench.arrays import Floats
from simbench.errors import InputError


def numbers(name: str, value: Any) -> Floats:
    try:
        given = np.asarray(value)
        if value is not None and given.dtype.kind in "iufO":
            return given.astype(float)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be a number or an array of numbers, not {reprlib.repr(value)}.")


def checked(name: str, value: Any, description: str, allowed: Callable[[Floats], Any]) -> Floats:
    """`value` as an array of floats, all `allowed`. The description completes "must be ..."."""
    array = numbers(name, value)
    refused = ~np.asarray(allowed(array))
    if refused.any():
        raise InputError(f"{name} must be {description}, not {array[refused][0]:g}.")
    return array


def finite(name: str, value: Any) -> Floats:
    return checked(name, value, "a finite number", np.isfinite)


def positive(name: str, value: Any) -> Floats:
    return checked(name, value, "a positive, finite number", lambda array: (array > 0) & (array < np.inf))


def common_shape(**shapes: tuple[int, ...]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise InputError(f"These shapes do not broadcast together: {listed}.") from None
