"""What users' estimators and generators can say, against SciPy, statsmodels and plain formulas."""

import numpy as np
import pytest
from scipy import stats

import simbench
from simbench import InputError, Sample
from simbench.kernels import status
from simbench.study.compute.user_results import read_result
from tests.support import run, scenario


def summary(study):
    return study.summary().to_pandas().set_index(["estimator", "parameter"])


def with_estimators(*functions, **changes):
    return scenario(**{"sweep": {"n": [8]}, "estimators": [{"model": f} for f in functions]} | changes)


def t_test(x):
    return {"mu": {"estimate": x.mean(), "se": stats.sem(x), "df": len(x) - 1}}


def by_scipy(x, level=0.95):
    test = stats.ttest_1samp(x, 0)
    lower, upper = test.confidence_interval(level)
    return {"mu": {"estimate": x.mean(), "lower": lower, "upper": upper, "p_value": test.pvalue}}


def wald(x):
    return {"mu": (x.mean(), stats.sem(x))}


def test_degrees_of_freedom_give_the_t_interval_and_test_at_the_level(tmp_path):
    study = run(with_estimators(t_test, by_scipy, wald, level=0.8), tmp_path)
    rows = dict(list(study.replicates().to_pandas().groupby("estimator")))
    columns = ["lower", "upper", "p_value"]
    np.testing.assert_allclose(rows["t_test"][columns], rows["by_scipy"][columns], rtol=1e-9)
    own, theirs, measured = rows["wald"], rows["by_scipy"], summary(study)
    assert own[columns].isna().all(axis=None)
    assert measured.coverage["t_test", "mu"] == np.mean((theirs.lower <= 1) & (theirs.upper >= 1))
    assert measured.power["t_test", "mu"] == np.mean(theirs.p_value < 0.2)
    assert measured.interval_length["wald", "mu"] == pytest.approx(2 * stats.norm.ppf(0.9) * own.se.mean())
    assert all(refit.matches for refit in study.replay({}, 3).refits)


def test_stored_limits_bind_the_level_and_wald_intervals_follow_it(tmp_path):
    run(with_estimators(t_test, wald), tmp_path / "t")
    with pytest.raises(InputError, match=r"level was 0\.95 and is now 0\.5"):
        run(with_estimators(t_test, wald, level=0.5), tmp_path / "t")
    again = run(with_estimators(t_test, wald, level=0.5), tmp_path / "t", recompute=True)
    assert again.summary() == run(with_estimators(t_test, wald, level=0.5), tmp_path / "clean").summary()
    lengths = [
        summary(run(with_estimators(wald, level=level), tmp_path / "z")).interval_length.item()
        for level in (0.95, 0.5)
    ]
    assert lengths[0] / lengths[1] == pytest.approx(stats.norm.ppf(0.975) / stats.norm.ppf(0.75))


def test_a_test_needs_no_estimate_and_no_truth(tmp_path, caplog):
    def coin(x, rng):
        return {"fair": {"p_value": np.nan if x[0] > 3 else rng.uniform()}}

    study = run(with_estimators(coin, replicates=200), tmp_path)
    p, row = study.replicates().to_pandas().p_value, summary(study).iloc[0]
    assert 0 < row.n_failed == p.isna().sum() and row.n_ok == row.n_tests == p.count()
    assert row.power == np.mean(p.dropna() < 0.05) and row.n_intervals == 0
    assert "no true value" not in caplog.text


def test_arrays_are_coefficients(tmp_path):
    def least_squares(data):
        return {"b": (np.linalg.lstsq(data.X, data.y)[0], np.array([0.1, 0.2]))}

    data = {"model": "normal-regression", "beta": [1.0, 5.0], "gamma": [-20.0]}
    for name, truth in (
        ("named", "beta"),
        ("listed", [1, 5]),
        ("computed", lambda beta, **_: np.array(beta)),
    ):
        found = summary(run(with_estimators(least_squares, data=data, truth={"b": truth}), tmp_path / name))
        assert found.index.get_level_values("parameter").tolist() == ["b0", "b1"]
        np.testing.assert_allclose(
            found[["truth", "bias", "model_se"]], [[1, 0, 0.1], [5, 0, 0.2]], atol=1e-4
        )


def random_centre(rng, n):
    mu = rng.normal(0, 10)
    return Sample(rng.normal(mu, 1, n), truth={"mu": mu})


def test_each_replicate_is_compared_with_its_own_truth(tmp_path, caplog):
    source = with_estimators(t_test, "normal", data={"model": random_centre}, truth={"sigma": 1})
    run(source, tmp_path, replicates=30)
    study = run(source, tmp_path, replicates=400)
    rows = study.replicates().to_pandas().query("estimator == 't_test'")
    errors, found = rows.estimate - rows.truth, summary(study)
    row = found.loc["t_test", "mu"]
    assert rows.truth.std() > 8 and row.truth == pytest.approx(rows.truth.mean())
    assert (row.bias, row.emp_se) == pytest.approx((errors.mean(), errors.std()))
    assert row.emp_se == pytest.approx(8**-0.5, abs=4 * row.emp_se_mcse)
    assert row.coverage == np.mean((rows.lower <= rows.truth) & (rows.truth <= rows.upper)) > 0.9
    assert found.rel_efficiency["normal", "mu"] == pytest.approx(1) and found.truth["normal", "sigma"] == 1
    assert "no true value" not in caplog.text


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ((1.0, 0.0, 2.0), "dict with estimate, lower and upper"),
        ((-2.0, -1.0), "give an interval as a dict"),
        ({"pvalue": 0.1}, "Did you mean 'p_value'"),
        ({"p_value": 5}, "not between 0 and 1"),
        ({"lower": 2, "upper": 1}, "above the upper"),
        ({"se": 1}, "needs an estimate"),
        ({"estimate": 1, "df": 3}, "needs an estimate and its se"),
        ({"estimate": 1, "se": 1, "df": 0}, "above 0"),
        ({"estimate": np.ones(3), "se": np.ones(2)}, "differ in length"),
        (np.ones((2, 2)), "flat array"),
        ("1.5", "must be a number"),
    ],
)
def test_a_result_of_the_wrong_form_is_explained(value, message):
    with pytest.raises((TypeError, ValueError), match=message):
        read_result({"mu": value}, 0)


def test_one_limit_leaves_the_other_end_open():
    outcome = read_result({"a": {"lower": 1}, "b": {"upper": 2}, "c": 3}, 0)
    np.testing.assert_array_equal(
        [*outcome.lower, *outcome.upper], [[1, -np.inf, np.nan], [np.inf, 2, np.nan]]
    )
    assert outcome.status[0] == status.OK and ("lower", "c") not in outcome.stated


def limits_as_a_pair(x):
    return {"mu": (x.mean() - 2 * stats.sem(x), x.mean() + 2 * stats.sem(x))}


def wide_on_purpose(x):
    return {"mu": {"estimate": x.mean(), "se": 50}}


@pytest.mark.parametrize("mu", [-5, 0, 1, 30])
def test_a_pair_that_looks_like_an_interval_is_pointed_out(tmp_path, caplog, mu):
    data = {"model": "normal", "mu": mu, "sigma": 1}
    suspects = [limits_as_a_pair] * (mu >= 0)  # a negative upper limit fails as a standard error
    run(with_estimators(wald, wide_on_purpose, *suspects, data=data, sweep={"n": [40]}), tmp_path)
    remarks = simbench.load(tmp_path).status().remarks()
    assert [text.split("'")[1] for text in remarks] == ["limits_as_a_pair"] * len(suspects)
    assert ("seems to return an interval" in caplog.text) == bool(suspects)


@pytest.mark.parametrize(
    ("measure", "scale"), [("mean_estimate", 1), ("mean_estimate", 100), ("coverage", 1)]
)
def test_an_output_that_has_not_varied_is_not_precise(tmp_path, measure, scale):
    def rare(x):
        hit = x[6] < 1 + 2 * stats.norm.ppf(0.984)
        return {"mu": {"estimate": scale * hit, "lower": 0, "upper": 2 * hit}}

    rule = {"mcse": 0.006 * scale, "measure": measure}
    study = run(with_estimators(rare, replicates=5000, stop=rule), tmp_path)
    assert np.ptp(study.replicates()["estimate"][:100]) == 0
    row = summary(study).iloc[0]
    assert 400 < row.n_ok < 5000 and 0 < row[f"{measure}_mcse"] <= rule["mcse"]
    assert row[measure] == pytest.approx(0.984 * scale, abs=3 * rule["mcse"])
