import numpy as np
import pytest
from scipy import stats

from simbench import InputError
from simbench.study.compute.plan import CellPlan, check_cells
from simbench.study.scenario.bundled import bundled_scenarios
from simbench.study.scenario.loading import load_scenario
from tests.support import PAPER, column, draw, run, scenario

REGRESSION = PAPER | {"s": 2}
ML = [{"model": "gn-regression", "known": ["s"]}]


@pytest.mark.parametrize("name", bundled_scenarios())
def test_bundled_scenarios_are_valid(name):
    assert check_cells(load_scenario(name))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"replicats": 5}, "Did you mean 'replicates'"),
        ({"replicates": 0}, "replicates"),
        ({"seed": "x"}, "seed"),
        ({"data": {"model": "norml", "mu": 0, "sigma": 1}}, "Did you mean 'normal'"),
        ({"data": {"model": "normal", "mu": 0, "sigma": -1}}, "sigma must be a positive"),
        ({"data": {"model": "normal", "mu": float("nan"), "sigma": 1}}, "mu must be a finite"),
        ({"data": {"model": "normal", "mu": 0}}, "'sigma'.*is missing"),
        ({"data": {"model": "huber-regression"}}, "estimator only"),
        ({"sweep": {}}, "lacks 'n'"),
        ({"sweep": {"n": [10], "s": [1, 2]}}, "Unknown key 's' for model 'normal'"),
        ({"sweep": {"n": [10], "sigma": [1, 0]}}, "not 0.*cell n=10,sigma=0"),
        ({"sweep": {"n": 10}}, "must be a list"),
        ({"sweep": {"n": [10, 10.0]}}, "listed twice"),
        ({"sweep": {"n": [10, 2]}}, "Too few rows"),
        ({"sweep": {"n": [10_000_001]}}, "limit of 10 million"),
        ({"sweep": {"n": range(3, 1004), "mu": range(100)}}, "limit is 100,000"),
        ({"sweep": {"n": [10], "contamination.rate": [2], "contamination.mu": [5]}}, "from 0 to 1"),
        ({"sweep": {"n": [10], "power": [1]}}, "results have a column of that name"),
        ({"cases": [{"n": 5}]}, "both in"),
        ({"replicates": 10**15}, "free disk"),
        ({"name": "../outside"}, "one folder name"),
        ({"name": ".."}, "one folder name"),
        ({"name": "C:\\x"}, "one folder name"),
        ({"estimators": [{"model": "normal"}] * 2}, "Two estimators"),
        ({"estimators": [{"model": "gn", "knwon": ["s"]}]}, "Did you mean 'known'"),
        ({"estimators": [{"model": "gn", "known": ["shape"]}]}, "Unknown known parameter 'shape'"),
        ({"estimators": [{"model": "gn-regression"}]}, "fits regression data, but 'normal' makes a sample"),
        ({"estimators": [{"model": "ghn"}]}, "failed on each"),
        ({"estimators": [{"model": "nowhere.py:f"}]}, "does not exist"),
        ({"stop": {"mcse": 0.1, "measure": "bais"}}, "Did you mean 'bias'"),
        ({"stop": {"mcse": 0.1, "parameters": ["muu"]}}, "Did you mean 'mu'"),
        ({"truth": {"mu": "sgima"}}, "Did you mean 'sigma'"),
    ],
)
def test_bad_scenarios_are_refused_before_anything_is_written(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        run(scenario(**changes), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_files_saved_on_windows(tmp_path, encoding, caplog):
    text = 'seed = 1\nreplicates = 5\n[data]\nmodel = "normal"\nn = 9\nmu = 0\nsigma = 1\n'
    text += '[[estimators]]\nname = "Schätzer"\nmodel = "normal"\n'
    (tmp_path / "w.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load_scenario(tmp_path / "w.toml").estimators[0].name == "Schätzer"
    assert ("was read as" in caplog.text) == (encoding == "cp1252")


def test_an_oversized_file_is_refused(tmp_path):
    (tmp_path / "big.toml").write_text("#" * 1_000_001)
    with pytest.raises(InputError, match="1 MB"):
        load_scenario(tmp_path / "big.toml")


def test_cases_are_listed_and_crossed_with_the_sweep(tmp_path):
    study = run(scenario(cases=[{"mu": 0, "sigma": 3}, {"mu": 5}]), tmp_path)
    truths = [(row["mu"], row["sigma"], row["n"], row["truth"]) for row in study.summary().to_pylist()[1::2]]
    assert truths == [(0, 3, 10, 3), (0, 3, 20, 3), (5, 2, 10, 2), (5, 2, 20, 2)]


def test_data_depend_on_nothing_but_seed_parameters_and_number(tmp_path):
    def estimates(study, **keys):
        rows = study.replicates().to_pylist()
        return [row["estimate"] for row in rows if row["estimator"] == "ML" and keys.items() <= row.items()]

    swept = scenario(sweep={"sigma": [5, 2], "n": [30, 20]})
    swept["estimators"].insert(0, {"model": "gn"})
    alone = scenario(data={"sigma": 2, "n": 20, "mu": 1, "model": "normal"}, sweep={})
    expected = estimates(run(alone, tmp_path / "a"))
    assert estimates(run(swept, tmp_path / "b"), sigma=2, n=20) == expected
    assert not set(estimates(run(alone | {"seed": 8}, tmp_path / "c"))) & set(expected)


@pytest.mark.parametrize("s", [0.7, 1, 1.4, 3])
def test_blocks_of_any_size_give_the_same_bits(s):
    data = PAPER | {"s": s, "n": 37, "contamination": {"rate": 0.1, "beta": [3, 0, 0]}}
    estimators = [*ML, {"name": "s", "model": "gn-regression"}, {"model": "huber-regression"}]
    loaded = load_scenario(scenario(data=data, sweep={}, estimators=estimators))
    plan = CellPlan(loaded, loaded.cells[0])
    for estimator in plan.estimators.values():
        (whole,) = estimator.fit(plan.generator.draw(0, 30))
        singles = [estimator.fit(plan.generator.draw(r, 1))[0] for r in range(30)]
        np.testing.assert_array_equal(whole.estimate, [one.estimate[0] for one in singles])
        np.testing.assert_array_equal(whole.se, [one.se[0] for one in singles])


@pytest.mark.parametrize(("link", "s"), [("log-variance", 3), ("log-variance", 2), ("log-sigma", 1)])
def test_regression_data_follow_the_model(link, s):
    batch = draw(PAPER | {"s": s, "n": 500, "link": link}, 100)
    errors, predictor = batch.y - np.array(PAPER["beta"]) @ batch.X, np.array(PAPER["gamma"]) @ batch.Z
    sigma = np.exp(predictor) if link == "log-sigma" else np.exp(predictor / 2) / stats.gennorm(s).std()
    assert stats.kstest((errors / sigma).ravel(), stats.gennorm(s).cdf).pvalue > 0.001
    assert stats.kstest(batch.Z[:, 1:].ravel(), stats.uniform(-1, 2).cdf).pvalue > 0.001
    assert abs(np.corrcoef(batch.X[:, 1].ravel(), batch.Z[:, 1].ravel())[0, 1]) < 0.02


def test_contamination_mixes_rows_at_its_rate():
    data = {"model": "normal", "mu": 0, "sigma": 1, "n": 100, "contamination": {"rate": 0.2, "mu": 100}}
    outliers = (draw(data, 2000).y > 50).sum(axis=1)
    assert outliers.mean() == pytest.approx(20, abs=0.3)
    assert outliers.var() == pytest.approx(16, rel=0.12)


def test_covariate_designs(tmp_path):
    law = {"distribution": "normal", "mean": 3, "sd": 2, "shared": True, "fixed": True}
    batch = draw(REGRESSION | {"n": 5000, "covariates": law}, 3)
    assert np.array_equal(batch.X, batch.Z) and np.array_equal(batch.X[0], batch.X[2])
    assert stats.kstest(batch.X[0, 1], stats.norm(3, 2).cdf).pvalue > 0.001

    table = np.random.default_rng(0).normal(size=(30, 2))
    np.savetxt(tmp_path / "design.csv", table, delimiter=",", header="a,b", comments="")
    from_file = {"file": str(tmp_path / "design.csv"), "x": ["a", "b"], "z": ["b", "a"]}
    batch = draw(REGRESSION | {"covariates": from_file}, 2)
    assert np.array_equal(batch.X[1, 1:].T, table) and np.array_equal(batch.Z[0, 1], table[:, 1])
    batch = draw(REGRESSION | {"n": 900, "covariates": from_file | {"fixed": False}}, 2)
    assert set(map(tuple, batch.X[0, 1:].T)) == set(map(tuple, table))
    assert not np.array_equal(batch.X[0], batch.X[1])


def test_the_bound_is_the_closed_form_and_only_for_the_right_model(tmp_path):
    data = {"model": "normal-regression", "beta": [1, 2], "gamma": [0.5, 1.5], "n": 100}
    estimators = [{"model": name} for name in ("normal-regression", "laplace-regression", "huber-regression")]
    bound = column(run(scenario(data=data, sweep={}, estimators=estimators), tmp_path).summary(), "crlb")
    precision = np.exp(-0.5) * np.sinh(1.5) / 1.5
    np.testing.assert_allclose(bound[:4] * 100, [1 / precision, 3 / precision, 2, 6], rtol=2e-3)
    assert np.isnan(bound[4:]).all()


def test_truth_follows_the_estimators_link_and_the_start_does_not_matter(tmp_path):
    estimators = [ML[0] | {"name": start, "start": start, "link": "log-sigma"} for start in ("data", "truth")]
    summary = run(
        scenario(data=PAPER | {"s": 3}, sweep={"n": [4000]}, estimators=estimators), tmp_path
    ).summary()
    bias = column(summary, "bias")
    assert np.abs(bias).max() < 0.01
    np.testing.assert_allclose(bias[:6], bias[6:], atol=1e-9)
