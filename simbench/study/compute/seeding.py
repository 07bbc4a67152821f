"""Seeds the global random generators for users' code."""

import random
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


def seed_global_generators(key: int, replicate: int) -> None:
    """Code that draws from `np.random` or `random` rather than its `rng` is then reproducible too."""
    np.random.seed([key & 0xFFFFFFFF, key >> 32, replicate & 0xFFFFFFFF, replicate >> 32])
    random.seed(key << 64 | replicate)


@contextmanager
def global_generators_restored() -> Iterator[None]:
    states = np.random.get_state(), random.getstate()
    try:
        yield
    finally:
        np.random.set_state(states[0])
        random.setstate(states[1])
