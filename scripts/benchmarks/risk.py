"""One window of a filtered backtest, beside the `arch` package followed by SciPy."""

from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import stats

from benchmarks.common import COMPARISON, compare, header, in_turns, row, seconds
from simbench.arrays import Floats
from simbench.distributions import NIG
from simbench.risk import assess

_WINDOW, _LEVEL = 1000, 0.01


def _peer_fit(past: Floats) -> tuple:
    from arch import arch_model

    fit = arch_model(past, o=1).fit(disp="off")
    return fit, stats.norminvgauss.fit(fit.std_resid)


def _var_of(fit: Any, params: tuple) -> float:
    """With our quantile, and not timed: SciPy's does not converge for every fit."""
    a, b, loc, scale = params
    law = NIG(a / scale, b / scale, scale, loc)
    return fit.params["mu"] + np.sqrt(fit.forecast().variance.iloc[-1, 0]) * law.ppf(_LEVEL)


def risk() -> None:
    """Our time is that of the whole backtest, with ES, the tests and the baselines, over its windows."""
    header(*COMPARISON)
    work = f"GJR filter and NIG, a window of {_WINDOW:,}"
    if not find_spec("arch"):
        row(work, "arch is not installed", *[""] * 4)
        return
    from arch.data import sp500

    y = 100 * np.diff(np.log(sp500.load()["Adj Close"].to_numpy()))
    periods = np.linspace(_WINDOW, y.size - 1, 20).astype(int)
    backtest = partial(assess, y, "nig", _LEVEL, _WINDOW, "gjr")

    def peer() -> list[tuple]:
        return [_peer_fit(y[t - _WINDOW : t]) for t in periods]

    gap = np.abs(backtest()[0].var[periods, 0] / [_var_of(*fits) for fits in peer()] - 1).max()
    ours, theirs = in_turns(
        lambda: seconds(backtest, 1) / (y.size - _WINDOW), lambda: seconds(peer, 1) / periods.size, rounds=5
    )
    compare(work, "arch, then norminvgauss.fit", ours, theirs, f"VaR within {gap:.1%}")
