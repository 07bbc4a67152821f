"""The studies that are timed, and how."""

import tempfile
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import simbench
from simbench.arrays import Floats
from simbench.study.compute.plan import CellPlan
from simbench.study.scenario.loading import load_scenario

BETA, GAMMA = [1.0, 0.7, 0.5], [-0.5, 0.3, 0.2]
CHEVRON_NIG = {"alpha": 0.9314, "beta": -0.2437, "delta": 1.7343, "mu": 0.5581}


def study(data: dict[str, Any], **estimator: Any) -> dict[str, Any]:
    return {
        "seed": 1,
        "replicates": 1,
        "data": data,
        "estimators": [{"name": "ours", "model": "same"} | estimator],
    }


def regression(s: float, n: int = 200, **estimator: Any) -> dict[str, Any]:
    return study({"model": "gn-regression", "beta": BETA, "gamma": GAMMA, "s": s, "n": n}, **estimator)


def returns(model: str, n: int = 702) -> dict[str, Any]:
    return study({"model": model, "n": n} | CHEVRON_NIG)


def lifetimes(n: int = 100) -> dict[str, Any]:
    return study({"model": "ght", "alpha": 1, "theta": 8, "eta": 1.5, "n": n})


def plan_of(scenario: dict[str, Any]) -> CellPlan:
    loaded = load_scenario(scenario)
    return CellPlan(loaded, loaded.cells[0])


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The least of several timings: other load on the machine only ever adds time."""
    timings = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        timings.append(time.perf_counter() - began)
    return min(timings)


def replicate_seconds(scenario: dict[str, Any], replicates: int = 20_000, few: int = 1000) -> float:
    """The marginal cost of a stored replicate: a long run less a short one, on one worker."""

    def run(count: int) -> None:
        with tempfile.TemporaryDirectory() as folder:
            simbench.run(scenario, out=folder, jobs=1, replicates=count, report=False, progress=False)

    short = seconds(lambda: run(few), 2)
    return (seconds(lambda: run(few + replicates), 1) - short) / replicates


def in_turns(*timers: Callable[[], float], rounds: int = 7) -> Floats:
    """Timings by (timer, round). Taking turns lets both sides meet the same spells of a shared machine."""
    return np.array([[timer() for timer in timers] for _ in range(rounds)]).T


def shown(time_taken: float) -> str:
    unit, factor = next(
        (u, f)
        for u, f in (("s", 1), ("ms", 1e3), ("µs", 1e6), ("ns", 1e9))
        if time_taken * f >= 1 or u == "ns"
    )
    return f"{time_taken * factor:.3g} {unit}"


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    row(*cells)
    row(*["---"] * len(cells))


COMPARISON = ("Work", "Peer", "simbench", "Peer's time", "Ratio", "Agreement")


def compare(work: str, peer: str, ours: Floats, theirs: Floats, agreement: str) -> None:
    """A row under COMPARISON: medians over the rounds, and the range of the ratio."""
    low, ratio, high = (
        f"{value:,.{0 if value >= 20 else 1 if value >= 2 else 2}f}"
        for value in np.quantile(theirs / ours, [0, 0.5, 1])
    )
    row(work, peer, shown(np.median(ours)), shown(np.median(theirs)), f"{ratio}× ({low}–{high})", agreement)
