"""Measures the coverage that docs/intervals.md reports. It takes about five minutes of one core.

python scripts/interval_coverage.py [paper] [wald]
"""

import logging
import sys
import tempfile
from typing import Any

from benchmarks.common import BETA, GAMMA, header, row

import simbench

REPLICATES = 4000
PAPER = {"model": "gn-regression", "beta": BETA, "gamma": GAMMA}
WEIBULL = {"model": "weibull", "scale": 2, "shape": 1.5}
# The data, the estimator, and the rows that bring one observation or event for each estimated parameter.
WALD_CASES: dict[str, tuple[dict[str, Any], dict[str, Any], int]] = {
    "Exponential": ({"model": "exponential", "scale": 2}, {}, 1),
    "Normal": ({"model": "normal", "mu": 1, "sigma": 2}, {}, 2),
    "Gamma, shape 1.5": (WEIBULL | {"model": "gamma"}, {}, 2),
    "Weibull, half censored": (WEIBULL | {"censoring": {"scheme": "random", "rate": 0.5}}, {}, 4),
    "Student's t, ν = 6": ({"model": "student-t", "mu": 0, "sigma": 1, "nu": 6}, {}, 3),
    "Burr, c = 2, k = 1.5": ({"model": "burr", "scale": 2, "c": 2, "k": 1.5}, {}, 3),
    "GN, s = 2": ({"model": "gn", "mu": 1, "sigma": 2, "s": 2}, {}, 3),
    "Huber regression": (PAPER | {"s": 2}, {"model": "huber-regression"}, 6),
    "GN regression, s = 1 known": (PAPER | {"s": 1}, {"known": ["s"]}, 6),
    "GN regression, s = 3 estimated": (PAPER | {"s": 3}, {}, 7),
}


def summary(data: dict[str, Any], estimator: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """By parameter."""
    estimators = [{"model": "same"} | estimator]
    scenario = {"seed": 2024, "replicates": REPLICATES, "data": data, "estimators": estimators}
    with tempfile.TemporaryDirectory() as folder:
        study = simbench.run(scenario, out=folder, jobs=1, report=False, progress=False)
        return {each["parameter"]: each for each in study.summary().to_pylist()}


def paper() -> None:
    header("s", "n", "Interval", "β₀", "β₁", "β₂", "γ₀", "γ₁", "γ₂", "s", "Median length for β₁")
    for s, known, n in ((3, False, 100), (1, True, 50), (3, False, 50)):
        for interval in ("wald", "percentile", "profile", "bootstrap-t"):
            found = summary(PAPER | {"s": s, "n": n}, {"known": ["s"] * known, "interval": interval})
            shares = [f"{100 * each['coverage']:.1f}" for each in found.values()] + [""] * known
            length = f"{found['beta1']['median_length']:.2f}"
            row(f"{s}, {'known' if known else 'estimated'}", n, f"`{interval}`", *shares, length)


def wald() -> None:
    sizes = 10, 20, 30, 50
    header("Observations for each parameter", *map(str, sizes))
    for name, (data, estimator, rows) in WALD_CASES.items():
        found = [summary(data | {"n": rows * size}, estimator).values() for size in sizes]
        row(name, *(f"{100 * min(each['coverage'] for each in cell):.1f}" for cell in found))


if __name__ == "__main__":
    logging.getLogger("simbench").setLevel(logging.ERROR)
    for section in sys.argv[1:] or ["paper", "wald"]:
        {"paper": paper, "wald": wald}.get(section, lambda: sys.exit(__doc__))()
