"""Each piece of work beside its peer, after checking that both reach the same answer."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import special, stats

from benchmarks import peers
from benchmarks.common import (
    CHEVRON_NIG,
    COMPARISON,
    compare,
    header,
    in_turns,
    lifetimes,
    plan_of,
    regression,
    replicate_seconds,
    returns,
    row,
    seconds,
)
from simbench.arrays import Floats
from simbench.distributions import NIG, GeneralizedNormal
from simbench.kernels.bessel import fill_scaled_k

_SAME = 0.005  # in log-likelihood: a tenth of a standard error


def compare_replicates(
    work: str,
    scenario: dict,
    draw: Callable,
    rivals: list[tuple[str, Callable]],
    count: int = 100,
    criterion: Callable | None = None,
) -> None:
    """The peers fit our own first replicates, and pay for drawing as many.

    `criterion` gives the objective at our estimates, where that is not the negative log-likelihood.
    """
    plan, rng = plan_of(scenario), np.random.default_rng(0)
    block, estimator = plan.generator.draw(0, count), plan.estimators["ours"]
    data: list[Any] = [block.data_set(index) for index in range(count)]
    fits = estimator.model.estimate(block.content, estimator.settings(block.content.layout))
    objective = -fits.loglik
    if criterion is not None:
        objective = np.array([criterion(*pair) for pair in zip(fits.estimate, data, strict=True)])

    def peer_seconds(fit: Callable) -> float:
        return seconds(lambda: [(draw(rng), fit(each)) for each in data], 1) / count

    with np.errstate(all="ignore"):
        timers = [partial(peer_seconds, fit) for _, fit in rivals]
        ours, *theirs = in_turns(partial(replicate_seconds, scenario), *timers)
        for (name, fit), timings in zip(rivals, theirs, strict=True):
            excess = np.array([fit(each) for each in data]) - objective
            counts = np.sum(abs(excess) <= _SAME), np.sum(~(excess <= _SAME)), np.sum(excess < -_SAME)
            compare(work, name, ours, timings, "{} same, {} worse, {} better".format(*counts))


def ratios() -> None:
    header(*COMPARISON)

    def drawn(s: float) -> Callable:
        return lambda rng: peers.draw_regression(rng, s)

    compare_replicates(
        "GN regression, s = 3 known", regression(3, known=["s"]), drawn(3), [("BFGS", peers.gn_known)]
    )
    rivals: list = [("BFGS", peers.gn_estimated)]
    if find_spec("gamlss"):
        rivals.append(("gamlss, family PE", peers.gn_gamlss))
    else:
        row("GN regression, s estimated", "gamlss is not installed (extra `benchmark`)", *[""] * 4)
    compare_replicates("GN regression, s estimated", regression(3), drawn(3), rivals)
    rivals = [
        ("BFGS", peers.huber_bfgs),
        ("L-BFGS-B", peers.huber_lbfgs),
        ("fsolve, start and sandwich as ours", peers.huber_replicate),
        ("fsolve from the truth, no standard errors", peers.huber_root),
    ]
    compare_replicates(
        "Huber regression",
        regression(2, model="huber-regression"),
        drawn(2),
        rivals,
        criterion=lambda *pair: peers.huber_objective(*pair)[0],
    )
    rivals = [
        ("BFGS", peers.laplace_bfgs),
        ("L-BFGS-B", peers.laplace_lbfgs),
        ("linprog", peers.laplace_linprog),
    ]
    compare_replicates("Laplace regression", regression(1, model="laplace-regression"), drawn(1), rivals)
    compare_replicates("GHT, n = 100", lifetimes(), peers.draw_lifetimes, [("BFGS", peers.ght_bfgs)])
    rivals = [("norminvgauss.fit", peers.nig_fit)]
    compare_replicates("NIG, n = 702", returns("nig"), lambda rng: peers.NIG.rvs(702, rng), rivals, 30)
    for number in range(1, 7):
        ours, nig = in_turns(
            *(partial(replicate_seconds, returns(m), 6000) for m in (f"nwig{number}", "nig"))
        )
        compare(f"nwig{number}, n = 702", "our NIG", ours, nig, "")
    _arrays()


def _both(ours: Callable, theirs: Callable, rounds: int = 7) -> Floats:
    ours()  # loads the kernels
    return in_turns(partial(seconds, ours, 1), partial(seconds, theirs, 1), rounds=rounds)


def _arrays() -> None:
    size, rng, law = 1_000_000, np.random.default_rng(0), GeneralizedNormal(mu=0, sigma=1, s=3)
    ours, theirs = (
        _both(lambda: law.rvs(size, rng), lambda: stats.gennorm.rvs(3, size=size, random_state=rng)) / size
    )
    test = stats.ks_2samp(law.rvs(size, rng), stats.gennorm.rvs(3, size=size, random_state=rng))
    compare("A GN draw", "gennorm.rvs", ours, theirs, f"KS p = {test.pvalue:.2f}")

    x, out = 10 ** rng.uniform(-2, 2, size), np.empty((3, size))
    ours, theirs = _both(lambda: fill_scaled_k(x, *out), lambda: (special.k0e(x), special.k1e(x)))
    error = np.abs(out[:2] / [special.k0e(x), special.k1e(x)] - 1).max()
    compare("Scaled K₀ and K₁, a value", "k0e and k1e", ours / size, theirs / size, f"within {error:.0e}")

    levels, found = np.linspace(0.0005, 0.9995, 1000), []
    ours, theirs = _both(
        lambda: NIG(**CHEVRON_NIG).ppf(levels), lambda: found.append(peers.NIG.ppf(levels)), 3
    )
    error = np.abs(NIG(**CHEVRON_NIG).ppf(levels) - found[0]).max()
    compare("1,000 NIG quantiles", "norminvgauss.ppf", ours, theirs, f"within {error:.0e}")
