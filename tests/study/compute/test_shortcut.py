"""Long blocks of cheap functions take a shortcut. Each test compares it with the plain way."""

import copy
import pickle
import random
import warnings
from dataclasses import replace

import numba
import numpy as np
import pytest

from simbench import Sample
from simbench.study.compute import shortcut
from simbench.study.compute.compiled_loops import Loop
from simbench.study.compute.plan import CellPlan
from simbench.study.compute.seeding import generators
from simbench.study.compute.user_estimator import UserEstimator
from simbench.study.compute.user_generator import UserGenerator
from simbench.study.run.worker import as_results
from simbench.study.scenario.loading import load_scenario
from simbench.study.store.parquet_files import _table
from tests.support import run, scenario

COUNT, FIRST = 200, 2**32 - 50  # replicates' numbers take one word, and then two


@pytest.mark.parametrize("key", [0, 5, 2**32, 2**64 - 1])
def test_the_streams_are_numpys(key):
    replicates = range(2**32 - 2, 2**32 + 2) if key else range(4)
    for replicate, own in zip(replicates, generators(key, replicates), strict=True):
        theirs = np.random.default_rng([key, replicate])
        assert own.bit_generator.state == theirs.bit_generator.state
        assert own.spawn(2)[1].random() == theirs.spawn(2)[1].random()
        assert pickle.loads(pickle.dumps(own)).spawn(1)[0].random() == theirs.spawn(1)[0].random()


@pytest.fixture
def compared(monkeypatch):
    """Checks that both ways store the same rows, and counts the calls that the shortcut did not make."""
    counts = {}

    def counting(kind, name, label):
        method = getattr(kind, name)

        def counted(*arguments):
            counts[label] += 1
            result = method(*arguments)
            counts[label] -= result is False  # a loop that could not run
            return result

        monkeypatch.setattr(kind, name, counted)

    counting(UserGenerator, "_draw_one", "draws")
    counting(UserEstimator, "_fit_one", "fits")
    counting(Loop, "_run", "loops")

    def compare(data, *estimators):
        tables = [e if isinstance(e, dict) else {"model": e} for e in estimators]
        loaded, found = load_scenario(scenario(data=data | {"n": 6}, sweep={}, estimators=tables)), []
        for shortest in (COUNT + 1, 64):
            monkeypatch.setattr(shortcut, "SHORTEST_BLOCK", shortest)
            counts.update(draws=0, fits=0, loops=0)
            plan = CellPlan(loaded, loaded.cells[0])
            plan._block = COUNT
            computed = plan.compute(list(plan.estimators), FIRST, FIRST + COUNT)
            results = [r for each in computed for r in as_results(loaded, plan.cell, each, {})]
            segments = [replace(r.segment, seconds=0) for r in results]
            found.append((repr(segments), _table(results, {}).to_pylist()))
        assert found[0] == found[1]
        return counts

    return compare


def normal(rng, n):
    return rng.normal(size=n)


def mean(x):
    return {"mu": x.mean()}


def test_every_form_of_result(compared):
    def drawn(rng, n, shifts):
        shifts.append(0)
        x = rng.normal(shifts[0], len(shifts), n)
        return Sample((x, x, {"k": 3}), {"a": x[0]})

    def varied(data, rng, weights):
        x, weights[0] = data[0], weights[0] + 1
        data[1][0] = 7  # is x[0] too
        return {
            "a": {"estimate": x.mean(), "se": x.std(), "df": 5},
            "b": (x[:2], abs(x[2:4])),
            "c": {"p_value": rng.uniform(), "upper": x[1]},
            "d": x[1] > weights[0],
            "e": {"estimate": x[:3], "se": abs(x[:3]), "df": 2, "p_value": 0.5},
            "status": "ok",
        }

    counts = compared({"model": drawn, "shifts": [1]}, {"model": varied, "weights": [0]})
    assert counts == {"draws": 1, "fits": 1, "loops": 0}


def test_irregular_replicates_go_the_plain_way(compared):
    def moody(rng, n):
        if (x := rng.uniform(size=n))[0] < 0.03:
            raise ValueError("no data")
        if x[0] < 0.06:
            warnings.warn("odd data", stacklevel=1)
        return x

    def unruly(x):
        if (kind := int(30 * x[1])) == 0:
            warnings.warn("odd fit", stacklevel=1)
        odd = [(1, 1), (np.nan, 1), (1, -1), (1, None), {}, {"estimate": 1, "se": 1}, np.ones(2), "text"]
        return {"mu": odd[kind] if kind < len(odd) else (x[2], x[3])} | (
            {"status": "boundary"} if kind == 9 else {}
        )

    counts = compared({"model": moody}, unruly)
    assert 5 < counts["draws"] < 30 and 40 < counts["fits"] < 110


def test_global_generators_are_seeded_for_code_that_uses_them(compared):
    def rarely(rng, n):
        return np.random.normal(size=n) if rng.random() < 0.05 else np.zeros(n)

    def of_python(x):
        return {"mu": random.random() if x[0] else 0.0}

    def untraceable(x):
        return {"mu": copy.deepcopy(np.random.mtrand._rand).normal()}

    assert compared({"model": rarely}, of_python) == {"draws": 1, "fits": 1, "loops": 0}
    assert compared({"model": normal}, untraceable)["fits"] > COUNT


def test_compiled_loops(compared):
    @numba.njit
    def pairs(rng, n, failing, spread=2.0):
        if rng.random() < failing:
            raise ValueError("no data")
        return rng.normal(1, spread, n), rng.integers(0, 9, dtype=np.int32) + np.random.random()

    @numba.njit
    def vandal(data, rng, cut):
        x, weight = data
        if x[0] > cut:
            raise ValueError("too large")
        x[1] = rng.random() + random.random()
        return {"mu" if x[2] < cut else "other": (x[1] * weight, x[3] + 3)}

    def unharmed(data):
        return {"mu": data[0][1]}

    counts = compared({"model": pairs, "failing": 0.0}, {"model": vandal, "cut": 4.5}, unharmed)
    # Each function's loop is repeated once it is seen to draw from a global generator.
    assert counts["loops"] == 4 and counts["draws"] <= 2 and 5 < counts["fits"] < 50
    counts = compared({"model": pairs, "failing": 0.02}, unharmed)
    assert counts["loops"] == 1 and 1 < counts["draws"] < 20


def uniform(rng, n):
    u = rng.random()
    return u if u < 0.999 else np.lib.stride_tricks.as_strided(np.zeros(1), (2,), (1 << 50,))[1]


@pytest.mark.parametrize("compiled", [lambda function: function, numba.njit], ids=["python", "njit"])
def test_a_crash_in_a_long_block_fails_its_own_replicate(tmp_path, compiled):
    data, estimators = {"model": compiled(uniform), "n": 4}, [{"model": lambda u: {"u": u}}]
    source = scenario(replicates=1000, data=data, sweep={}, estimators=estimators)
    loaded = load_scenario(source)
    key = CellPlan(loaded, loaded.cells[0]).generator.key
    values = np.array([np.random.default_rng([key, r]).random() for r in range(1000)])
    (culprit,) = np.flatnonzero(values >= 0.999)
    assert culprit > 100
    rows = run(source, tmp_path, max_time=300).replicates().to_pandas()  # a limit brings a supervisor
    assert rows.index[rows.status == "failed"].tolist() == [culprit]
    assert rows.message[culprit].startswith("Crashed: the generator")
    np.testing.assert_array_equal(rows.estimate.dropna(), np.delete(values, culprit))
