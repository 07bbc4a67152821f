"""Seeds the global random generators for users' code."""

import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

import numpy as np

numba_random = import_module("numba._helperlib")  # the public way to seed would have to be compiled
_in_use = threading.RLock()  # the generators of NumPy and Python belong to the whole process


def _jitted_generators() -> tuple[int, int]:
    """In jitted code, `np.random` and `random` have states of their own, for each thread."""
    return numba_random.rnd_get_np_state_ptr(), numba_random.rnd_get_py_state_ptr()


def seed_global_generators(key: int, replicate: int) -> None:
    """Code that draws from `np.random` or `random` rather than its `rng` is then reproducible too."""
    np.random.seed([key & 0xFFFFFFFF, key >> 32, replicate & 0xFFFFFFFF, replicate >> 32])
    random.seed(key << 64 | replicate)
    # Longer seeds would take five times as long. An odd step gives no two of a cell's replicates the same.
    seed = (key + (key >> 32 | 1) * replicate) & 0xFFFFFFFF
    of_numpy, of_python = _jitted_generators()
    numba_random.rnd_seed(of_numpy, seed)
    numba_random.rnd_seed(of_python, seed ^ 0x9E3779B9)


@contextmanager
def global_generators_restored() -> Iterator[None]:
    with _in_use:
        states = np.random.get_state(), random.getstate()
        jitted = {state: numba_random.rnd_get_state(state) for state in _jitted_generators()}
        try:
            yield
        finally:
            np.random.set_state(states[0])
            random.setstate(states[1])
            for state, content in jitted.items():
                numba_random.rnd_set_state(state, content)
