"""Where a replicate's time goes, and whether the hot loops are vectorised."""

import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np

from benchmarks.common import (
    CHEVRON_NIG,
    header,
    in_turns,
    plan_of,
    regression,
    replicate_seconds,
    returns,
    row,
    seconds,
    shown,
)
from simbench.kernels import bessel, newton, streams, vecmath
from simbench.kernels.jit import Kernel
from simbench.kernels.nwig import likelihood
from simbench.kernels.nwig.mixture import MIXTURES
from simbench.kernels.regression import pieces, problem, smooth
from simbench.kernels.regression.shape import LOG_VARIANCE
from simbench.study.compute.plan import Computed
from simbench.study.run.worker import as_results
from simbench.study.scenario.loading import load_scenario
from simbench.study.store.parquet_files import PartWriter

_CALLS, _STORED = 2000, 20_000


@numba.njit(_nrt=False)
def _gn_passes(work: Any, search: Any, calls: int) -> None:
    for _ in range(calls):
        smooth.evaluate(work, search, LOG_VARIANCE, True, False)


@numba.njit(_nrt=False)
def _nig_passes(x: Any, mixture: Any, theta: Any, scratch: Any, sums: Any, calls: int) -> None:
    for _ in range(calls):
        likelihood.expect(x, mixture, theta, scratch, sums)


def _gn_arguments() -> tuple:
    batch = plan_of(regression(3)).generator.draw(0, 1).content
    work, search = problem.new_problem(200, 3, 3), newton.new_search(7)
    problem.prepare(work, batch.y[0], batch.X[0], batch.Z[0])
    search.point[-1] = search.trial[-1] = search.lower[-1] = search.upper[-1] = np.log(3)
    return work, search


def _nig_arguments() -> tuple:
    y = plan_of(returns("nig")).generator.draw(0, 1).content.y[0]
    alpha, beta, delta, mu = CHEVRON_NIG.values()
    theta = np.array([mu, np.log(delta), beta, np.log(alpha**2 - beta**2) / 2])
    return y, MIXTURES[0], theta, likelihood.new_scratch(), np.empty(likelihood.SUMS)


def _parquet_seconds(scenario: dict, computed: Computed) -> float:
    loaded = load_scenario(scenario)
    results = as_results(loaded, loaded.cells[0], computed, {})
    with tempfile.TemporaryDirectory() as folder:
        return seconds(lambda: PartWriter(Path(folder), 1, {}, "benchmark").add(results)) / _STORED


def _split(name: str, scenario: dict, passes: Callable, arguments: tuple) -> None:
    plan = plan_of(scenario)
    count = 500_000 // plan.generator.values_per_replicate
    block, estimator = plan.generator.draw(0, count), plan.estimators["ours"]
    iterations = estimator.fit(block)[0].iterations.mean()
    (computed,) = plan.compute(["ours"], 0, _STORED)
    timings = in_turns(
        lambda: replicate_seconds(scenario),
        lambda: seconds(lambda: plan.generator.draw(0, count)) / count,
        lambda: seconds(lambda: estimator.fit(block)) / count,
        lambda: seconds(lambda: passes(*arguments, _CALLS)) / _CALLS,
        lambda: _parquet_seconds(scenario, computed),
    )
    whole, draw, fit, one_pass, parquet = timings.min(axis=1)
    floor = f"{iterations:.1f} × {shown(one_pass)} = {shown(iterations * one_pass)}"
    row(name, shown(whole), shown(draw), shown(fit), floor, shown(parquet))


def stages() -> None:
    header(
        "Replicate",
        "Whole",
        "Draw",
        "Start, fit, standard errors",
        "Floor of the fit",
        "Parquet",
    )
    _split("GN regression, n = 200, s = 3", regression(3, known=["s"]), _gn_passes, _gn_arguments())
    _split("NIG, n = 702", returns("nig"), _nig_passes, _nig_arguments())


def _widest(kernel: Kernel, *arguments: Any) -> None:
    fresh = numba.njit(**kernel.options)(kernel.py_func)  # cached code cannot be inspected
    fresh(*arguments)
    code = fresh.inspect_asm(fresh.signatures[0])
    packed = [
        line for line in code.splitlines() if re.search(r"\bv?(f\w+|mul|add|div)pd\b|pmuludq|\.2d\b", line)
    ]
    widths = [name for name in ("zmm", "ymm", "xmm", ".2d") if any(name in line for line in packed)]
    row(f"`{kernel.py_func.__name__}`", len(packed), widths[0] if widths else "NOT VECTORISED")


def assembly() -> None:
    header("Kernel", "Packed arithmetic instructions", "Widest register")
    (work, search), (stream,), x = _gn_arguments(), streams.new_streams(1, 0, 1), np.ones(64)
    _widest(streams.fill_uniform, stream, x)
    _widest(streams.fill_generalized_normal, stream, 3.0, 0.0, np.ones(64), streams.sampler_work())
    _widest(vecmath.dot3, x, x, x)
    _widest(smooth._set_powers, work.rows, 3.0, smooth.EPSILON, 0, 200)
    _widest(smooth._set_whole_shape, work.rows, 3, 0, 200)
    _widest(smooth._set_derivatives, work.rows, 3.0, True, 0, 200)
    _widest(pieces.add_gram, work.x, 0, x, x, search.hessian, search.gradient, 0)
    _widest(bessel.fill_scaled_k, x, *np.empty((3, 64)))
    _widest(likelihood.expect, *_nig_arguments())
