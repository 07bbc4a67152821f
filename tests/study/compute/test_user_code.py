import functools
import random
import warnings

import numba
import numpy as np
import pytest
from typer.testing import CliRunner

import simbench
from simbench import InputError
from simbench.cli.main import app
from simbench.study.scenario.loading import load_scenario
from tests.support import PAPER, column, draw, run, scenario

METHODS = """
import numpy as np

def exponential(rng, n, rate):
    return rng.exponential(1 / rate, n)

def true_mean(rate):
    return 1 / rate

def fussy_mean(data, limit):
    if data[0] > limit:
        raise ValueError("the first value is too large")
    return {"mu": (data.mean(), data.std(ddof=1) / np.sqrt(len(data)))}
"""
SCENARIO = """
seed = 3
replicates = 60
data = { model = "methods.py:exponential", n = 25 }
sweep = { rate = [1, 2] }
truth = { mu = "methods.py:true_mean" }
estimators = [{ model = "methods.py:fussy_mean", limit = 1 }, { model = "normal" }]
"""


@pytest.fixture
def own(tmp_path):
    (tmp_path / "methods.py").write_text(METHODS)
    (tmp_path / "own.toml").write_text(SCENARIO)
    return tmp_path / "own.toml"


def test_an_exception_fails_only_its_replicate(own, tmp_path):
    study = run(own, tmp_path / "out")
    rows = study.replicates().to_pandas().query("parameter == 'mu'")
    mine, built_in = (rows[rows.estimator == name].reset_index() for name in ("fussy_mean", "normal"))
    failed = mine.status == "failed"
    assert 0 < failed.sum() < 60 and len(mine) == 120
    assert set(mine.message[failed]) == {"ValueError: the first value is too large"}
    np.testing.assert_allclose(mine.estimate[~failed], built_in.estimate[~failed], rtol=1e-10)
    assert mine.truth.tolist() == [1] * 60 + [0.5] * 60
    assert study.status().failures[0].count == column(study.summary(), "n_failed").sum() == failed.sum()

    (tmp_path / "methods.py").unlink()  # the results hold the source
    replicate = int(mine.replicate[failed].iloc[0])
    refit = simbench.load(tmp_path / "out").replay({"rate": 1}, replicate).refits[0]
    assert refit.matches and 'raise ValueError("the first' in refit.outcome.tracebacks[replicate]


def test_code_that_always_fails_stops_early_and_can_be_mended(own, tmp_path):
    (tmp_path / "methods.py").write_text(METHODS.replace("data.mean()", "data.maen()"))
    with pytest.raises(InputError, match=r"(?s)'fussy_mean' failed on each.*methods\.py.*maen"):
        run(own, tmp_path / "out")
    (tmp_path / "methods.py").write_text(METHODS)
    assert not run(own, tmp_path / "out").status().partial


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("fussy_mean(", "fussymean(", "Did you mean 'fussymean'"),
        ("data, limit", "data, limits", "Unknown key 'limit'.*Did you mean 'limits'"),
        ("rng, n, rate", "rng, n, rate, shape", "missing a required argument: 'shape'"),
        ("import numpy as np", "import numpi", "methods.py, line 2 could not be run"),
        ('return {"mu": (', "return 1, {0: (", "must return"),
    ],
)
def test_mistakes_in_the_file_are_named(own, tmp_path, old, new, message):
    (tmp_path / "methods.py").write_text(METHODS.replace(old, new))
    with pytest.raises(InputError, match=message):
        run(own, tmp_path / "out")


def test_careless_callables_keep_the_invariant(tmp_path):
    def generate(rng, n, mu):
        return np.random.normal(mu, size=n) + rng.normal(size=n)

    def vandal(data):
        data[:] = 0
        return {"mu": np.random.normal()}

    def moody(data, rng):
        if data[0] > 2:
            raise SystemExit
        return {"mu": rng.choice(data)} | ({"extra": 1.0} if data[1] > 1 else {})

    estimators = [{"model": vandal}, {"model": moody}, {"name": "mean", "model": lambda d: {"mu": d.mean()}}]
    study = scenario(data={"model": generate, "mu": 1}, estimators=estimators)
    np.random.seed(0)
    whole = run(study, tmp_path / "a")
    assert np.random.random() == np.random.RandomState(0).random()
    assert abs(whole.summary().to_pylist()[-1]["bias"]) < 0.2
    run(study | {"replicates": 13, "estimators": estimators[::-1][:2]}, tmp_path / "b")
    assert run(study, tmp_path / "b", jobs=2).replicates().equals(whole.replicates())


def test_an_extension_repeats_only_a_few_stored_replicates(tmp_path):
    def logged(data):
        with (tmp_path / "calls").open("a") as log:
            log.write(".")
        return {"mu": data.mean()}

    run(scenario(estimators=[{"model": logged}]), tmp_path / "out")
    (tmp_path / "calls").unlink()
    run(scenario(estimators=[{"model": logged}], replicates=45), tmp_path / "out")
    new, checked, warm_up = 2 * 5, 2 * 6, 1
    assert len((tmp_path / "calls").read_text()) == new + checked + warm_up


def test_a_changed_closure_is_refused(tmp_path):
    def trimmed(share):
        return {"name": "q", "model": lambda data: {"mu": np.quantile(data, share)}}

    run(scenario(estimators=[trimmed(0.5)]), tmp_path)
    assert run(scenario(estimators=[trimmed(0.5)], replicates=41), tmp_path).status().done == 82
    with pytest.raises(InputError, match="has changed"):
        run(scenario(estimators=[trimmed(0.6)]), tmp_path)


def test_results_that_are_no_estimate_say_so(tmp_path):
    def wobbly(data, mu, cut):
        return {
            "sigma": np.nan if data[0] > mu + cut else 2.0,
            "status": "not_converged" if data[0] < mu else "ok",
        }

    study = run(scenario(estimators=[{"model": functools.partial(wobbly, cut=2), "known": ["mu"]}]), tmp_path)
    assert {f.cause for f in study.status().failures} == {
        "did not converge",
        "The estimate of sigma is not finite.",
    }
    assert column(study.summary(), "bias").tolist() == [0, 0]


def test_regression_data_pass_both_ways(tmp_path):
    seen = []
    recorder = {"name": "spy", "model": lambda data: seen.append(data) or {"beta0": 0}}
    run(
        scenario(seed=1, data=PAPER | {"s": 2}, sweep={"n": [30]}, estimators=[recorder], replicates=1),
        tmp_path / "a",
    )
    batch = draw(PAPER | {"s": 2, "n": 30}, 1)
    assert np.array_equal(seen[-1].y, batch.y[0]) and np.array_equal(seen[-1].Z, batch.Z[0].T)

    def generate(rng, n, beta):
        X = np.column_stack([np.ones(n), rng.normal(size=n)])
        return {"y": X @ beta + rng.standard_t(4, n), "X": X}

    own = scenario(
        data={"model": generate, "beta": [1, 2]},
        sweep={"n": [400]},
        estimators=[{"model": "huber-regression"}],
    )
    assert np.abs(column(run(own, tmp_path / "b").summary(), "bias")[:2]).max() < 0.05


def test_the_shipped_example_is_a_median_regression(tmp_path):
    study = run("own-estimator", tmp_path, replicates=3)
    replayed = study.replay({"n": 200, "s": 1}, 2, "median (SciPy)")
    ours = simbench.fit("laplace-regression", replayed.data.y, X=replayed.data.X)
    np.testing.assert_allclose(
        replayed.refits[0].outcome.estimate[0], list(ours.params.values())[:2], atol=1e-7
    )


def test_random_numbers_in_jitted_code_are_seeded_and_restored(tmp_path):
    @numba.njit
    def jitted(seed):
        if seed >= 0:
            np.random.seed(seed)
        return np.random.random(), random.random()

    def drawing(data):
        return dict(zip("abcd", (*jitted(-1), np.random.random(), random.random()), strict=True))

    study = scenario(estimators=[{"model": drawing}])
    jitted(5)
    whole = run(study, tmp_path / "a").replicates()
    assert jitted(-1)[0] == np.random.RandomState(5).random(2)[1]
    run(study | {"replicates": 7}, tmp_path / "b")
    assert run(study, tmp_path / "b").replicates().equals(whole)
    assert len(set(column(whole, "estimate"))) == 2 * 40 * 4


def test_warnings_are_stored_and_counted_and_few_are_printed(tmp_path, caplog, recwarn):
    def generate(rng, n, mu):
        if (data := rng.normal(mu, size=n))[1] > 2:
            warnings.warn("a <large> value", stacklevel=1)
        return data

    def noisy(data):
        for step in range(2):
            warnings.warn(f"step {step} is {data[0]}", RuntimeWarning, stacklevel=1)
        with warnings.catch_warnings(action="ignore"):
            warnings.warn("silenced", stacklevel=1)
        if data[0] > 2:
            raise ValueError("too large")
        return {"mu": data[0], "second": data[1]}

    study = scenario(data={"model": generate, "mu": 1}, estimators=[{"model": noisy}])
    run(study | {"replicates": 9}, tmp_path)
    run(study, tmp_path)
    stored = simbench.load(tmp_path)
    state, rows = stored.status(), stored.replicates().to_pandas().query("parameter == 'mu'")
    large, failed = rows.message.str.contains("<large>"), rows.status == "failed"
    assert 0 < large.sum() < 40 and 0 < failed.sum() < 40 and not recwarn
    assert [(each.kind, each.count) for each in state.warnings] == [
        ("RuntimeWarning: step # is #", 80),
        ("UserWarning: a <large> value", large.sum()),
    ]
    assert [(each.cause, each.count) for each in state.failures] == [("ValueError: too large", failed.sum())]
    first = rows[~large & ~failed].iloc[0]
    assert first.message == f"Warned: RuntimeWarning: step 0 is {first.estimate}"
    assert caplog.text.count("step # is #") == 2  # once in each run
    assert "a &lt;large&gt; value" in stored.report().read_text(encoding="utf-8")
    assert "step # is #" in CliRunner().invoke(app, ["status", str(tmp_path)]).stdout


def test_timeout_is_a_duration_unless_the_function_takes_it():
    def spec(model, timeout):
        (found,) = load_scenario(scenario(estimators=[{"model": model, "timeout": timeout}])).estimators
        return found.timeout, found.options

    assert spec("normal", "1m30s") == spec(lambda data, **options: {}, "90s") == (90, {})
    assert spec(lambda data: {}, 2.5) == (2.5, {})
    assert spec(lambda data, timeout: {}, 5) == spec(lambda data, **options: {}, 5) == (None, {"timeout": 5})
    for bad in ("soon", 0, -1, True, [1]):
        with pytest.raises(InputError, match="timeout must be a duration"):
            spec("normal", bad)
