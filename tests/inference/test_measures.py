import numpy as np
import pytest

from simbench.inference.measures import MEASURES, measure


def sample(rng, count):
    """A biased, heavy-tailed estimator, and a correlated rival's errors."""
    errors = rng.standard_t(10, count)
    return 2.3 + errors, rng.uniform(0.8, 1.3, count), 0.7 * errors + rng.normal(size=count)


def test_values_follow_their_definitions():
    t, se, rival = sample(np.random.default_rng(0), 501)
    model_se, half = np.sqrt(np.mean(se**2)), 1.959963984540054 * se
    expected = {
        "bias": t.mean() - 2,
        "mse": np.mean((t - 2) ** 2),
        "rmse": np.mean((t - 2) ** 2) ** 0.5,
        "emp_se": t.std(ddof=1),
        "model_se": model_se,
        "coverage": np.mean(abs(t - 2) <= half),
        "power": np.mean(abs(t) > half),
        "median_bias": np.median(t) - 2,
        "mad": np.median(abs(t - 2)),
        "rel_efficiency": np.mean(rival**2) / np.mean((t - 2) ** 2),
        "rel_bias": t.mean() / 2 - 1,
        "model_se_rel_error": model_se / t.std(ddof=1) - 1,
        "be_coverage": np.mean(abs(t - t.mean()) <= half),
        "mean_estimate": t.mean(),
        "mae": np.mean(abs(t - 2)),
        "rel_precision": rival.var() / t.var(),
        "interval_length": 2 * half.mean(),
        "median_length": 2 * np.median(half),
        "miss_below": np.mean(t + half < 2),
        "miss_above": np.mean(t - half > 2),
    }
    assert {name: value for name, (value, _) in measure(t, se, 2.0, rival).items()} == pytest.approx(expected)


def test_each_mcse_is_the_spread_of_its_measure_over_studies():
    rng = np.random.default_rng(1)
    studies = [measure(t, se, 2.0, rival) for t, se, rival in (sample(rng, 1000) for _ in range(1500))]
    for name in MEASURES:
        values, mcses = np.array([study[name] for study in studies]).T
        assert np.sqrt(np.mean(mcses**2)) == pytest.approx(values.std(), rel=0.08), name


def test_long_arrays_with_gaps_are_summed_whole():
    t, se, rival = sample(np.random.default_rng(2), 200_001)
    t[::7], rival = np.nan, rival[:-5]
    measured, both = measure(t, se, 2.0, rival), ~np.isnan(t[:-5])
    assert measured["bias"][1] == pytest.approx(np.nanstd(t, ddof=1) / np.sqrt(np.sum(~np.isnan(t))))
    assert measured["rel_efficiency"][0] == pytest.approx(
        np.sum(rival[both] ** 2) / np.sum((t[:-5][both] - 2) ** 2)
    )


def test_a_missing_value_leaves_only_the_measures_that_need_it():
    measured = measure(np.array([1, 2, 6, np.nan]), np.array([np.nan, 1, 1, np.nan]), 2.0)
    assert measured["bias"][0] == 1 and measured["coverage"][0] == 0.5
    without_truth = measure(np.array([1.0, 3]), np.full(2, np.nan), np.nan)
    assert [name for name, (value, _) in without_truth.items() if not np.isnan(value)] == [
        "emp_se",
        "mean_estimate",
    ]
    assert np.isnan(list(measure(np.full(3, np.nan), np.full(3, np.nan), 1.0).values())).all()


def test_stated_limits_and_p_values_take_the_place_of_walds():
    lower, upper = np.array([0, 3, -np.inf, 2, np.nan, -1]), np.array([2, 4, 1, 2, 5, 3])
    p_value = np.array([0.05, 0.049, np.nan, 0, 1, 0.5])
    measured = measure(np.full(6, 2.0), np.ones(6), 2.0, limits=(lower, upper), p_value=p_value)
    names = ("coverage", "miss_below", "miss_above", "power", "interval_length", "median_length")
    assert [measured[name][0] for name in names] == [3 / 5, 1 / 5, 1 / 5, 2 / 5, np.inf, 2]
    assert measured["coverage"][1] == pytest.approx(np.sqrt(0.6 * 0.4 / 5))
    assert measure(np.full(6, 2.0), np.ones(6), 2.0, limits=(lower, upper))["power"][0] == 2 / 5


def test_each_mcse_holds_where_the_truth_differs_by_replicate():
    rng, studies = np.random.default_rng(3), []
    for t, se, rival in (sample(rng, 1000) for _ in range(1000)):
        shift = rng.normal(0, 3, 1000)
        studies.append(measure(t + shift, se, 2 + shift, rival))
    same = measure(t, se, 2.0, rival)
    for name in MEASURES:
        values, mcses = np.array([study[name] for study in studies]).T
        assert np.sqrt(np.mean(mcses**2)) == pytest.approx(values.std(), rel=0.08), name
        if name not in ("power", "mean_estimate", "rel_bias"):
            assert studies[-1][name] == pytest.approx(same[name]), name
