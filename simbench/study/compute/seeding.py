"""Seeds the random generators of users' code: its `rng`, and the global ones."""

import pickle
import random
import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import cached_property
from importlib import import_module
from itertools import permutations
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

numba_random = import_module("numba._helperlib")  # the public way to seed would have to be compiled
_in_use = threading.RLock()  # the generators of NumPy and Python belong to the whole process

# In jitted code, `np.random` and `random` have states of their own, for each thread.
JITTED = {
    "jitted np.random": numba_random.rnd_get_np_state_ptr,
    "jitted random": numba_random.rnd_get_py_state_ptr,
}
GLOBAL_GENERATORS = frozenset({"np.random", "random", *JITTED})
_WORD = 0xFFFFFFFF


def jitted_seeds(key: int, replicate: Any) -> tuple[Any, Any]:
    """For a replicate or an unsigned array of them. Longer seeds would take five times as long."""
    seed = (key + (key >> 32 | 1) * replicate) & _WORD  # an odd step gives no two replicates the same
    return seed, seed ^ 0x9E3779B9


def seed_global_generators(key: int, replicate: int, which: Collection[str] = GLOBAL_GENERATORS) -> None:
    """Code that draws from `np.random` or `random` rather than its `rng` is then reproducible too."""
    if "np.random" in which:
        np.random.seed([key & _WORD, key >> 32, replicate & _WORD, replicate >> 32])
    if "random" in which:
        random.seed(key << 64 | replicate)
    for (name, state), seed in zip(JITTED.items(), jitted_seeds(key, replicate), strict=True):
        if name in which:
            numba_random.rnd_seed(state(), seed)


def global_states() -> dict[str, Any]:
    states = {"np.random": pickle.dumps(np.random.get_state(legacy=False)), "random": random.getstate()}
    return states | {name: numba_random.rnd_get_state(state()) for name, state in JITTED.items()}


@contextmanager
def global_generators_restored() -> Iterator[None]:
    with _in_use:
        states = np.random.get_state(), random.getstate()
        jitted = {state(): numba_random.rnd_get_state(state()) for state in JITTED.values()}
        try:
            yield
        finally:
            np.random.set_state(states[0])
            random.setstate(states[1])
            for state, content in jitted.items():
                numba_random.rnd_set_state(state, content)


def seed_words(key: int, replicates: range) -> np.ndarray:
    """For each replicate, `SeedSequence([key, replicate]).generate_state(4, np.uint64)`, all at once."""

    def hashes(constant: int, factor: int) -> Any:
        def hashed(value: np.ndarray) -> np.ndarray:
            nonlocal constant
            before, constant = constant, constant * factor & _WORD
            value = (value ^ before) * constant
            return value ^ value >> 16

        return hashed

    numbers = np.arange(replicates.start, replicates.stop, dtype=np.uint64)
    own = [key & _WORD, key >> 32] if key >> 32 else [key]
    words = np.zeros((4, len(numbers)), np.uint32)
    entropy: list[Any] = [*own, numbers & _WORD, numbers >> 32]
    for row, word in zip(words, entropy, strict=False):
        row[:] = word
    hashed = hashes(0x43B0D7E5, 0x931E8875)
    pool = list(map(hashed, words))
    for source, target in permutations(range(4), 2):
        mixed = 0xCA01F9DD * pool[target] - 0x4973F715 * hashed(pool[source])
        pool[target] = mixed ^ mixed >> 16
    halves = np.array(list(map(hashes(0x8B51F9DD, 0x58F38DED), pool * 2)), np.uint64)
    return np.ascontiguousarray((halves[::2] | halves[1::2] << 32).T)


def generators(key: int, replicates: range) -> Iterator[np.random.Generator]:
    """`default_rng([key, replicate])` for each, in a tenth of the time."""
    for replicate, words in zip(replicates, seed_words(key, replicates), strict=True):
        seeds: Any = _Hashed([key, replicate], words)
        yield np.random.Generator(np.random.PCG64(seeds))


class _Hashed(ISpawnableSeedSequence):
    """A seed sequence whose first answer is known. The real one is built only for other questions."""

    def __init__(self, entropy: list[int], words: np.ndarray | None) -> None:
        self.entropy, self._words = entropy, words

    @cached_property
    def _real(self) -> np.random.SeedSequence:
        return np.random.SeedSequence(self.entropy)

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        words, self._words = self._words, None
        return self._real.generate_state(n_words, dtype) if words is None else words

    def spawn(self, n_children: int) -> Any:
        return self._real.spawn(n_children)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def __reduce__(self) -> Any:
        return self._real.__reduce__()
