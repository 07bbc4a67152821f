"""From `rvs`'s arguments to kernel streams."""

import operator
from typing import Any

import numpy as np

from simbench.arrays import Words
from simbench.errors import InputError
from simbench.kernels.streams import new_streams


def streams_from(random_state: Any, count: int) -> Words:
    """`count` streams keyed by a seed, or by one draw from a NumPy Generator or RandomState."""
    try:
        legacy = isinstance(random_state, np.random.RandomState)
        source = random_state if legacy else np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise InputError(
            f"random_state must be None, a whole number from 0 or a NumPy Generator, not {random_state!r}."
        ) from None
    return new_streams(int.from_bytes(source.bytes(8), "little"), 0, count)


def sample_shape(size: Any) -> tuple[int, ...]:
    try:
        shape = tuple(operator.index(length) for length in (size if np.iterable(size) else [size]))
        if all(length >= 0 for length in shape):
            return shape
    except TypeError:
        pass
    raise InputError(f"size must be a whole number from 0 or a tuple of them, not {size!r}.")
