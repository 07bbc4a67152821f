"""What simbench adds to a user's own generator and estimators, beside a bare loop over the same functions."""

import tempfile
from functools import partial
from typing import Any

import numba
import numpy as np

import simbench
from benchmarks.common import COMPARISON, compare, header, in_turns, replicate_seconds, seconds

_N, _BARE_REPLICATES = 60, 20_000


def generate(rng: np.random.Generator, n: int, mu: float) -> np.ndarray:
    return rng.normal(mu, 1.0, n)


def mean(x: np.ndarray) -> dict[str, Any]:
    return {"mu": np.mean(x)}


def median(x: np.ndarray) -> dict[str, Any]:
    return {"mu": np.median(x)}


def _study(generator: Any, *estimators: Any) -> dict[str, Any]:
    data = {"model": generator, "n": _N, "mu": 1.0}
    return {"seed": 1, "replicates": 2000, "data": data, "estimators": [{"model": f} for f in estimators]}


def _bare_loop() -> list[Any]:
    """One stream for all replicates, and nothing stored."""
    rng, results = np.random.default_rng(0), []
    for _ in range(_BARE_REPLICATES):
        x = generate(rng, _N, 1.0)
        results.append((mean(x), median(x)))
    return results


def _estimates(scenario: dict[str, Any]) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        study = simbench.run(scenario, out=folder, jobs=1, report=False, progress=False)
        return study.replicates()["estimate"].to_numpy()


def own_code() -> None:
    functions = generate, mean, median
    plain, jitted = _study(*functions), _study(*map(numba.njit, functions))
    gap = np.abs(_estimates(plain) - _estimates(jitted)).max()  # also compiles
    bare, *ours = in_turns(
        lambda: seconds(_bare_loop, 1) / _BARE_REPLICATES,
        partial(replicate_seconds, plain, 30_000),
        partial(replicate_seconds, jitted, 150_000),
    )
    header(*COMPARISON)
    compare("A Python generator, mean and median, n = 60", "A bare Python loop", ours[0], bare, "")
    compare("The same under `@njit`", "That Python loop", ours[1], bare, f"estimates within {gap:.0e}")
