"""A bootstrap refit beside a stored replicate of the same model, and the cost of a profile."""

import logging
from functools import partial
from typing import Any

import numpy as np

from benchmarks.common import header, in_turns, regression, replicate_seconds, row, shown, study

_REFITS = 199
_WEIBULL = {"model": "weibull", "scale": 2.0, "shape": 1.5, "n": 200}
_CASES = {
    "GN regression, s = 3 known": regression(3, known=["s"]),
    "GN regression, s estimated": regression(3),
    "Huber regression": regression(2, model="huber-regression"),
    "Weibull": study(_WEIBULL),
    "Gamma": study(_WEIBULL | {"model": "gamma"}),
}


def _with(scenario: dict[str, Any], interval: str) -> dict[str, Any]:
    return scenario | {"estimators": [scenario["estimators"][0] | {"interval": interval}]}


def intervals() -> None:
    """The whole cost of a replicate with an interval is shared among its refits and its own fit."""
    logging.getLogger("simbench").setLevel(logging.ERROR)
    header("Model, n = 200", "Stored replicate", "Bootstrap-t refit", "Ratio", "Replicate with profile")
    for name, scenario in _CASES.items():
        stored, whole = in_turns(
            partial(replicate_seconds, scenario),
            partial(replicate_seconds, _with(scenario, "bootstrap-t"), 200, 10),
            rounds=5,
        )
        refit = whole / (_REFITS + 1)
        low, ratio, high = np.quantile(refit / stored, [0, 0.5, 1])
        profile = "" if "Huber" in name else shown(replicate_seconds(_with(scenario, "profile"), 500, 10))
        row(
            name,
            shown(np.median(stored)),
            shown(np.median(refit)),
            f"{ratio:.2f} ({low:.2f}–{high:.2f})",
            profile,
        )
