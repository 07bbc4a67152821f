"""Each piece of work beside its peer, after checking that both reach the same answer."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import special, stats

from benchmarks import peers
from benchmarks.common import (
    CHEVRON_NIG,
    header,
    lifetimes,
    plan_of,
    regression,
    replicate_seconds,
    returns,
    row,
    seconds,
    shown,
)
from simbench.distributions import NIG, GeneralizedNormal
from simbench.kernels.bessel import fill_scaled_k

_SAME = 0.005  # in log-likelihood: a tenth of a standard error


def _report(work: str, peer: str, ours: float, theirs: float, target: float | None, agreement: str) -> None:
    goal = "" if target is None else f"{target}× {'met' if theirs / ours >= target else 'MISSED'}"
    row(work, peer, shown(ours), shown(theirs), f"{theirs / ours:.1f}×".replace(".0×", "×"), goal, agreement)


def _replicates(
    work: str,
    scenario: dict,
    draw: Callable,
    rivals: list[tuple[str, Callable, float | None]],
    count: int = 100,
) -> float:
    """The peers fit our own first replicates, and pay for drawing as many."""
    plan, ours = plan_of(scenario), replicate_seconds(scenario)
    block, estimator = plan.generator.draw(0, count), plan.estimators["ours"]
    data: list[Any] = [block.data_set(index) for index in range(count)]
    fits = estimator.model.estimate(block.content, estimator.settings(block.content.layout))
    objective = -fits.loglik
    if not estimator.model.has_likelihood:
        objective = np.array(
            [peers.huber_objective(*pair)[0] for pair in zip(fits.estimate, data, strict=True)]
        )
    rng = np.random.default_rng(0)
    drawing = seconds(lambda: [draw(rng) for _ in data]) / count
    for name, fit, target in rivals:
        with np.errstate(all="ignore"):
            excess = np.array([fit(each) for each in data]) - objective
            theirs = drawing + seconds(lambda fit=fit: [fit(each) for each in data], 3) / count
        agreement = f"same {np.sum(abs(excess) <= _SAME)}, peer worse {np.sum(~(excess <= _SAME))}"
        _report(work, name, ours, theirs, target, f"{agreement}, better {np.sum(excess < -_SAME)}")
    return ours


def ratios() -> None:
    header("Work", "Peer", "simbench", "Peer's time", "Ratio", "Target", "Agreement")

    def drawn(s: float) -> Callable:
        return lambda rng: peers.draw_regression(rng, s)

    _replicates(
        "GN regression, s = 3 known", regression(3, known=["s"]), drawn(3), [("BFGS", peers.gn_known, 60)]
    )
    rivals: list = [("BFGS", peers.gn_estimated, 40)]
    if find_spec("gamlss"):
        rivals.append(("gamlss, family PE", peers.gn_gamlss, 300))
    else:
        row("GN regression, s estimated", "gamlss is not installed (extra `benchmark`)", *[""] * 5)
    _replicates("GN regression, s estimated", regression(3), drawn(3), rivals)
    rivals = [
        ("BFGS", peers.huber_bfgs, 40),
        ("L-BFGS-B", peers.huber_lbfgs, 40),
        ("fsolve", peers.huber_root, 40),
    ]
    _replicates("Huber regression", regression(2, model="huber-regression"), drawn(2), rivals)
    rivals = [
        ("BFGS", peers.laplace_bfgs, 40),
        ("L-BFGS-B", peers.laplace_lbfgs, 40),
        ("linprog", peers.laplace_linprog, 40),
    ]
    _replicates("Laplace regression", regression(1, model="laplace-regression"), drawn(1), rivals)
    _replicates("GHT, n = 100", lifetimes(), peers.draw_lifetimes, [("BFGS", peers.ght_bfgs, 40)])
    rivals = [("norminvgauss.fit", peers.nig_fit, 60)]
    nig = _replicates("NIG, n = 702", returns("nig"), lambda rng: peers.NIG.rvs(702, rng), rivals, 30)
    for number in range(1, 7):
        ours = replicate_seconds(returns(f"nwig{number}"), 15_000)
        _report(f"nwig{number}, n = 702", "our NIG", ours, nig, 0.5, "")
    _arrays()


def _arrays() -> None:
    size, rng, law = 1_000_000, np.random.default_rng(0), GeneralizedNormal(mu=0, sigma=1, s=3)
    ours = seconds(lambda: law.rvs(size, rng)) / size
    theirs = seconds(lambda: stats.gennorm.rvs(3, size=size, random_state=rng)) / size
    test = stats.ks_2samp(law.rvs(size, rng), stats.gennorm.rvs(3, size=size, random_state=rng))
    _report("A GN draw", "gennorm.rvs", ours, theirs, 3, f"KS p = {test.pvalue:.2f}")

    x, out = 10 ** rng.uniform(-2, 2, size), np.empty((3, size))
    ours, theirs = seconds(lambda: fill_scaled_k(x, *out)), seconds(lambda: (special.k0e(x), special.k1e(x)))
    error = np.abs(out[:2] / [special.k0e(x), special.k1e(x)] - 1).max()
    _report("Scaled K₀ and K₁, a value", "k0e and k1e", ours / size, theirs / size, 5, f"within {error:.0e}")

    levels, found = np.linspace(0.0005, 0.9995, 1000), []
    ours = seconds(lambda: NIG(**CHEVRON_NIG).ppf(levels))
    theirs = seconds(lambda: found.append(peers.NIG.ppf(levels)), 1)
    error = np.abs(NIG(**CHEVRON_NIG).ppf(levels) - found[0]).max()
    _report("1,000 NIG quantiles", "norminvgauss.ppf", ours, theirs, 100, f"within {error:.0e}")
