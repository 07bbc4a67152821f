from collections import namedtuple
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import stats

import simbench
from simbench import InputError
from simbench.study.compute.plan import CellPlan
from simbench.study.scenario.loading import load_scenario
from tests.support import PAPER, run, scenario

NORMAL = {"model": "normal", "mu": 1.0, "sigma": 2.0, "n": 12}
WEIBULL = {"model": "weibull", "scale": 2.0, "shape": 1.5, "n": 30}


def one(data, replicates=40, **estimator):
    return scenario(
        data=data, sweep={}, replicates=replicates, estimators=[{"name": "e", "model": "same"} | estimator]
    )


def outcome(source, first, count):
    loaded = load_scenario(source)
    plan = CellPlan(loaded, loaded.cells[0])
    (found,) = plan.estimators["e"].fit(plan.generator.draw(first, count))
    return found


def mean(y):
    return {"mu": (np.mean(y), stats.sem(y))}


@pytest.mark.parametrize(("s", "n", "known"), [(3, 100, []), (1, 50, ["s"])])
def test_bootstrap_t_holds_its_level_where_wald_does_not(s, n, known, tmp_path):
    """The three β give 900 intervals, so that the standard error is below 0.01."""
    source = one(PAPER | {"s": s, "n": n}, 300, interval="bootstrap-t", known=known)
    source["estimators"].append({"name": "Wald", "model": "same", "known": known})
    table = run(source, tmp_path).summary().to_pandas()
    shares = table[table.parameter.str.startswith("beta")].groupby("estimator").coverage.mean()
    assert 0.925 < shares["e"] < 0.975 and shares["Wald"] < 0.89


@pytest.mark.parametrize(
    ("data", "estimator"),
    [
        (PAPER | {"s": 3, "n": 50}, {"interval": "bootstrap-t", "bootstrap": 39}),
        (PAPER | {"s": 3, "n": 50}, {"interval": "profile"}),
        (PAPER | {"s": 2, "n": 50}, {"interval": "percentile", "model": "huber-regression"}),
        (WEIBULL | {"censoring": {"scheme": "random", "rate": 0.3}}, {"interval": "bootstrap-t"}),
        (WEIBULL, {"interval": "profile"}),
        (NORMAL, {"interval": "bootstrap-t", "levels": [0.05]}),
        (NORMAL, {"interval": "percentile", "model": mean, "bootstrap": 39}),
    ],
)
def test_limits_do_not_depend_on_the_block(data, estimator):
    whole, alone = (outcome(one(data, **estimator), *block) for block in ((2, 6), (5, 1)))
    assert np.all(whole.lower < whole.upper)
    assert (whole.lower[3].tolist(), whole.upper[3].tolist()) == (
        alone.lower[0].tolist(),
        alone.upper[0].tolist(),
    )
    assert whole.messages.get(5) == alone.messages.get(5)
    assert len(np.unique((whole.upper - whole.lower)[:, 0] / whole.se[:, 0])) > 1


def test_a_study_stores_the_intervals_of_a_single_fit_at_its_level(tmp_path):
    study = run(one(WEIBULL, 3, interval="profile") | {"level": 0.8}, tmp_path)
    loaded = load_scenario(one(WEIBULL))
    y = CellPlan(loaded, loaded.cells[0]).generator.draw(2, 1).data_set(0)
    rows = [row for row in study.replicates().to_pylist() if row["replicate"] == 2]
    expected = simbench.fit("weibull", y).intervals(0.8, "profile")
    assert {row["parameter"]: pytest.approx((row["lower"], row["upper"])) for row in rows} == expected


def test_a_function_gets_the_limits_of_the_same_built_in_estimator():
    def huber(data):
        fit = simbench.fit("huber-regression", data.y, X=data.X, Z=data.Z)
        data.y[:] = 0  # which must not reach the resamples
        return {name: (value, fit.se[name]) for name, value in fit.params.items()}

    keys = {"interval": "bootstrap-t", "bootstrap": 39}
    own, theirs = (
        outcome(one(PAPER | {"s": 2, "n": 60}, model=m, **keys), 3, 2) for m in ("huber-regression", huber)
    )
    assert theirs.lower == pytest.approx(own.lower) and theirs.upper == pytest.approx(own.upper)


Pair = namedtuple("Pair", "x y")
SHAPES = {
    "matrix": (lambda x, y: np.column_stack([x, y]), lambda d: d.T),
    "tuple": (lambda x, y: (list(x), y), lambda d: d),
    "namedtuple": (Pair, lambda d: (d.x, d.y)),
    "namespace": (lambda x, y: SimpleNamespace(x=x, y=y, k=2), lambda d: (d.x, d.y * d.k / 2)),
    **{
        make.__module__: (lambda x, y, make=make: make({"x": x, "y": y}), lambda d: (d["x"], d["y"]))
        for make in (dict, pd.DataFrame, pl.DataFrame, pa.table)
    },
}


def test_every_shape_of_data_is_resampled_by_rows():
    def made(rng, n):
        x = rng.normal(size=n)
        return x, x + rng.normal(size=n) / 10

    found = []
    for pack, unpack in SHAPES.values():

        def pairs(rng, n, pack=pack):
            return pack(*made(rng, n))

        def gap(data, unpack=unpack):
            x, y = map(np.asarray, unpack(data))
            return {"gap": np.mean(y - x)}

        own = outcome(one({"model": pairs, "n": 25}, model=gap, interval="percentile"), 0, 1)
        found.append((own.lower.item(), own.upper.item()))
    assert len(found) == 8 and len(set(found)) == 1
    assert 0.04 < found[0][1] - found[0][0] < 0.12  # unpaired rows would give about 1


@pytest.mark.parametrize(
    ("made", "function", "interval", "said"),
    [
        (lambda rng, n: (rng.random(n), rng.random(3)), lambda d: {"a": 1.0}, "percentile", "3 and 12 rows"),
        (lambda rng, n: {1, 2}, lambda d: {"a": 1.0}, "percentile", "hold a set"),
        (lambda rng, n: rng.random(n), lambda d: {"a": 1.0}, "bootstrap-t", 'use "percentile"'),
        (lambda rng, n: rng.random(n), lambda d: {"a": {"p_value": 0.5}}, "percentile", "needs an estimate"),
    ],
)
def test_what_cannot_be_resampled_fails_with_its_cause(made, function, interval, said):
    assert said in outcome(one({"model": made, "n": 12}, model=function, interval=interval), 0, 1).messages[0]


def test_a_functions_failed_refits_are_counted():
    calls = []

    def fussy(y):
        calls.append(len(set(y)) < 7)
        if calls[-1]:
            raise ValueError("too many ties")
        return mean(y)

    found = outcome(one(NORMAL, model=fussy, interval="bootstrap-t"), 0, 1)
    assert len(calls) == 200 and found.status[0] == 0 and found.lower < found.estimate < found.upper
    assert (
        f"{sum(calls)} of 199 bootstrap refits" in found.messages[0] and "too many ties" in found.messages[0]
    )


def test_a_function_that_takes_the_keys_still_gets_them(caplog):
    def named(y, interval, bootstrap):
        return {"mu": len(interval) + bootstrap}

    def anything(y, **options):
        return named(y, **options)

    for function in (named, anything):
        found = outcome(one(NORMAL, model=function, interval="percentile", bootstrap=5), 0, 1)
        assert found.estimate == 15 and found.lower is None
    assert "passed to anything()" in caplog.text and "named()" not in caplog.text


@pytest.mark.parametrize(
    ("data", "estimator", "said"),
    [
        (NORMAL, {"model": mean, "interval": "profile"}, "no likelihood to profile"),
        (NORMAL, {"model": mean, "interval": "percentile", "bootstrap": 19}, "39 or more"),
        (NORMAL, {"interval": "profile", "levels": [0.01]}, "VaR and ES"),
        (WEIBULL, {"interval": "profile", "method": "spacing"}, "does not maximise"),
        (PAPER | {"s": 2, "n": 50}, {"model": "huber-regression", "interval": "profile"}, "no likelihood"),
        (
            {"model": lambda rng, n: rng.random(n), "n": 9},
            {"model": "normal", "interval": "percentile", "bootstrap": 19},
            "39 or more",
        ),
    ],
)
def test_what_cannot_work_is_refused_before_the_run(data, estimator, said):
    loaded = load_scenario(one(data, **estimator))
    with pytest.raises(InputError, match=said):
        CellPlan(loaded, loaded.cells[0])
