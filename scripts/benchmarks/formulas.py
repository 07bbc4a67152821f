"""Formula families beside what a SciPy user would write, and beside our own hand-written kernels."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from benchmarks.common import (
    COMPARISON,
    compare,
    header,
    in_turns,
    plan_of,
    replicate_seconds,
    row,
    seconds,
    shown,
    study,
)
from benchmarks.ratios import compare_replicates
from simbench import Family
from simbench.arrays import Floats
from simbench.inference.procedure import METHODS

N = 200
_THREE = {"support": (0, np.inf), "parameters": dict.fromkeys(("a", "b", "scale"), "positive")}
BURR = Family(cdf=lambda x, a, b, scale: 1 - (1 + (x / scale) ** a) ** -b, **_THREE)
EXP_WEIBULL = Family(cdf=lambda x, a, b, scale: (1 - np.exp(-((x / scale) ** b))) ** a, **_THREE)
GN = Family(
    pdf=lambda x, mu, sigma, s: (
        s / (2 * sigma * special.gamma(1 / s)) * np.exp(-(abs((x - mu) / sigma) ** s))
    ),
    support=(-np.inf, np.inf),
    parameters={"mu": "real", "sigma": "positive", "s": "positive"},
)
_TRUTH = {"a": 2.0, "b": 1.5, "scale": 3.0}
_TRIAL = {
    "model": "weibull",
    "n": N,
    "scale": [1.0, 0.5],
    "shape": 1.5,
    "censoring": {"scheme": "random", "rate": 0.3},
}
_FIRST_FIT = """
import numpy as np, simbench
parameters = dict.fromkeys("abs", "positive")
family = simbench.Family(cdf=lambda x, a, b, s: {}, support=(0, np.inf), parameters=parameters)
assert simbench.fit(family, np.random.default_rng(1).gamma(3, size=200)).status in ("ok", "boundary")
"""


def burr_objective(logs: Floats, x: Floats) -> float:
    c, k, scale = np.exp(logs)
    z = np.log(x / scale)
    return -np.sum(np.log(c * k / scale) + (c - 1) * z - (k + 1) * np.log1p(np.exp(c * z)))


def exp_weibull_objective(logs: Floats, x: Floats) -> float:
    a, k, scale = np.exp(logs)
    z = np.log(x / scale)
    power = np.exp(k * z)
    return -np.sum(np.log(a * k / scale) + (k - 1) * z - power + (a - 1) * np.log(-np.expm1(-power)))


def censored_objective(theta: Floats, data: Any) -> tuple[float, Floats]:
    """Of a Weibull regression, with its gradient; the last parameter is the log shape."""
    shape, log_y = np.exp(theta[-1]), np.log(data.y)
    z = shape * (log_y - data.X @ theta[:-1])
    excess = np.exp(z) - data.event
    value = np.exp(z).sum() - data.event @ (theta[-1] + z - log_y)
    return value, np.append(-shape * excess @ data.X, excess @ z - data.event.sum())


def lifelines_fit(data: Any) -> float:
    import pandas as pd
    from lifelines import WeibullAFTFitter

    frame = pd.DataFrame({"y": data.y, "event": data.event, "x": data.X[:, 1]})
    return -WeibullAFTFitter().fit(frame, "y", "event").log_likelihood_


def distance(method: str) -> Callable[[Floats, Floats], float]:
    """A Weibull's criterion in its log parameters, for sorted data, scaled to curve like a log-likelihood."""
    i = np.arange(1, N + 1)
    weights = {"weighted-least-squares": (N + 1) ** 2 / (i * (N - i + 1))}.get(method, 6.0)
    positions = (i - 0.5) / N if method == "cramer-von-mises" else i / (N + 1)

    def criterion(logs: Floats, x: Floats) -> float:
        hazard = (x / np.exp(logs[0])) ** np.exp(logs[1])
        cdf = -np.expm1(-hazard)
        if method == "spacing":
            return -np.log(np.diff(cdf, prepend=0, append=1)).sum()
        if method == "anderson-darling":
            return -(2 * i - 1) @ (np.log(cdf) - hazard[::-1]) / N
        return np.sum(weights * (cdf - positions) ** 2)

    return criterion


def _bfgs(objective: Callable, start: Any, data: Any, jac: bool | None = None) -> float:
    return optimize.minimize(objective, start, (data,), "BFGS", jac=jac).fun


def _draw_trial(rng: np.random.Generator) -> Floats:
    return np.minimum(np.exp(1 + 0.5 * rng.uniform(-1, 1, N)) * rng.weibull(1.5, N), rng.exponential(7, N))


def formulas() -> None:
    header(*COMPARISON)
    for name, family, law, objective in (
        ("Burr XII", BURR, stats.burr12(2, 1.5, scale=3), burr_objective),
        ("Exponentiated Weibull", EXP_WEIBULL, stats.exponweib(2, 1.5, scale=3), exp_weibull_objective),
    ):
        rivals = [("BFGS", partial(_bfgs, objective, np.log(list(_TRUTH.values()))))]
        compare_replicates(
            f"{name}, from its cdf", study({"model": family, "n": N} | _TRUTH), partial(law.rvs, N), rivals
        )
    for s in (1, 1.5, 2, 3, 5):
        _beside_the_hand_written(s)

    rivals = [
        ("BFGS, analytic gradient", partial(_bfgs, censored_objective, [1, 0.5, np.log(1.5)], jac=True))
    ]
    rivals += [("lifelines", lifelines_fit)] * bool(find_spec("lifelines"))
    compare_replicates("Censored Weibull regression", study(_TRIAL), _draw_trial, rivals, 30)
    for method in METHODS[1:]:
        criterion = distance(method)
        compare_replicates(
            f"Weibull by {method}",
            study({"model": "weibull", "n": N, "scale": 3, "shape": 1.5}, method=method),
            lambda rng: 3 * rng.weibull(1.5, N),
            [("BFGS", lambda x, criterion=criterion: _bfgs(criterion, np.log([3, 1.5]), np.sort(x)))],
            criterion=lambda found, x, criterion=criterion: criterion(np.log(found), np.sort(x)),
        )
    _first_fits()


def _beside_the_hand_written(s: float) -> None:
    scenarios = [study({"model": model, "n": N, "mu": 1, "sigma": 2, "s": s}) for model in (GN, "gn")]
    ours, theirs = in_turns(
        *(partial(replicate_seconds, each, 4000 if s < 1.5 else 20_000) for each in scenarios)
    )
    plans = list(map(plan_of, scenarios))
    batch = plans[1].generator.draw(0, 1000).content
    formula, tuned = (
        (estimator := plan.estimators["ours"]).model.estimate(batch, estimator.settings(batch.layout))
        for plan in plans
    )
    gain = formula.loglik - tuned.loglik
    counts = np.sum(abs(gain) <= 1e-5), np.sum(gain > 1e-5), np.sum(~(gain >= -1e-5))
    compare(
        f"`gn` as a formula, s = {s}",
        "our `gn`",
        ours,
        theirs,
        "{} same, {} worse, {} better".format(*counts),
    )


def _first_fits() -> None:
    print()
    header("From a three-parameter formula to its fit, in a new process", "Time")
    burr, exp_weibull = "1 - (1 + (x / s) ** a) ** -b", "(1 - np.exp(-((x / s) ** b))) ** a"
    with tempfile.TemporaryDirectory() as cache:
        for title, cdf in (
            ("The first on this machine", burr),
            ("Each new one", exp_weibull),
            ("Again", exp_weibull),
        ):
            command = [sys.executable, "-c", _FIRST_FIT.format(cdf)]
            work = partial(
                subprocess.run, command, env=os.environ | {"SIMBENCH_CACHE_DIR": cache}, check=True
            )
            row(title, shown(seconds(work, 1)))
