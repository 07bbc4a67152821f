"""The bundled studies of tests, intervals and tuning, against exact answers."""

import runpy
import tomllib

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.proportion import proportion_confint

from simbench.study.compute.user_results import read_result
from simbench.study.scenario.bundled import FOLDER
from tests.support import run

PEERS = {"Wald": "normal", "Wilson": "wilson", "Jeffreys": "jeffreys", "Clopper-Pearson": "beta"}


def bundled(name, monkeypatch, **changes):
    monkeypatch.chdir(FOLDER)
    return tomllib.loads((FOLDER / f"{name}.toml").read_text()) | changes


def test_the_t_tests_are_scipys():
    own, rng = runpy.run_path(str(FOLDER / "two_samples.py")), np.random.default_rng(0)
    data = own["two_groups"](rng, 3, 26, 2, 1)
    for name in ("student", "welch"):
        outcome, test = read_result(own[name](data), 0), stats.ttest_ind(*data, equal_var=name == "student")
        found = outcome.lower.item(), outcome.upper.item(), outcome.p_value.item()
        assert found == pytest.approx((*test.confidence_interval(), test.pvalue))


def test_welchs_size_with_groups_of_3_and_26(tmp_path, monkeypatch):
    # Given both sample variances the statistic is normal, so the size is an integral over their laws.
    grid = (np.arange(400) + 0.5) / 400
    a, b = 4 * stats.chi2.ppf(grid, 2)[:, None] / 2 / 3, stats.chi2.ppf(grid[2::5], 25) / 25 / 26
    critical = stats.t.ppf(0.975, (a + b) ** 2 / (a**2 / 2 + b**2 / 25)) * np.sqrt(a + b)
    exact = np.mean(2 * stats.norm.sf(critical / np.sqrt(4 / 3 + 1 / 26)))
    assert exact == pytest.approx(0.069, abs=0.001)
    cell = {"cases": [{"n": 3, "m": 26}], "sweep": {"sd": [2], "difference": [0]}}
    student, welch = run(bundled("welch-student", monkeypatch, **cell), tmp_path).summary().to_pylist()
    assert welch["power"] == pytest.approx(exact, abs=3 * welch["power_mcse"]) and student["power"] > 0.2
    assert welch["power"] + welch["coverage"] == pytest.approx(1)


def test_binomial_intervals_have_their_exact_coverage_and_length(tmp_path, monkeypatch):
    source = bundled("binomial-intervals", monkeypatch, sweep={"n": [20], "p": [0.05, 0.3]}, level=0.9)
    rows, x = run(source, tmp_path, replicates=2000).summary().to_pylist(), np.arange(21)
    assert len(rows) == 8
    for row in rows:
        p, (lower, upper) = row["p"], proportion_confint(x, 20, 0.1, PEERS[row["estimator"]])
        chance = stats.binom.pmf(x, 20, p)
        for name, event in (
            ("coverage", (lower <= p) & (p <= upper)),
            ("miss_below", upper < p),
            ("miss_above", lower > p),
        ):
            exact = chance @ event
            assert row[name] == pytest.approx(exact, abs=3.5 * np.sqrt(exact * (1 - exact) / 2000))
        if row["estimator"] != "Wald":  # which statsmodels cuts off at 0
            length = chance @ (upper - lower)
            assert row["interval_length"] == pytest.approx(length, abs=3.5 * row["interval_length_mcse"])


def test_hubers_efficiency_on_clean_data_is_that_of_theory(tmp_path):
    found = run("huber-tuning", tmp_path).summary().to_pandas().query("parameter == 'beta0' and k <= 2.5")
    clean, dirty = (found[found["contamination.rate"] == rate] for rate in (0, 0.2))
    k, inside = clean.k, 2 * stats.norm.cdf(clean.k) - 1
    theory = inside**2 / (inside - 2 * k * stats.norm.pdf(k) + k**2 * (1 - inside))
    assert len(k) == 6 and np.all(abs(clean.rel_efficiency - theory) < 3 * clean.rel_efficiency_mcse)
    assert dirty.rel_efficiency.iloc[2:].is_monotonic_decreasing and dirty.rel_efficiency.min() > 1
