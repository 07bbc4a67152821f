import numpy as np
import pytest
from scipy import stats

import simbench
from simbench import InputError, risk
from simbench.data import read_table

CHEVRON = read_table("cvx_weekly").series("ret").values

# Maina et al. (2022): each distinct count of Table 6, with its p-value in Table 7.
PUBLISHED = {
    0.001: {3: 0.04222549, 1: 0.7381375},
    0.01: {10: 0.2879388, 5: 0.4191802, 6: 0.691514, 4: 0.2126411},
    0.05: {42: 0.245805, 41: 0.3190668, 39: 0.5066538},
}


@pytest.mark.parametrize("level", PUBLISHED)
def test_table_7_follows_from_table_6(level):
    for violations, pvalue in PUBLISHED[level].items():
        assert risk.kupiec(violations, 702, level).pvalue == pytest.approx(pvalue, abs=5e-7)


@pytest.mark.parametrize(("n", "level"), [(1, 0.3), (20, 0.5), (250, 0.01), (100_000, 0.05)])
def test_the_exact_p_value_is_the_binomial_test(n, level):
    for violations in {0, 1, int(n * level), int(1.1 * n * level) + 1, n}:
        expected = stats.binomtest(violations, n, level).pvalue
        assert risk.kupiec(violations, n, level).exact_pvalue == pytest.approx(expected, rel=1e-8, abs=1e-300)


@pytest.mark.parametrize(("hit", "likelihood"), [(False, 0.99), (True, 0.01)])
def test_no_violations_and_only_violations_give_finite_statistics(hit, likelihood):
    independence, conditional = risk.christoffersen([hit] * 250, 0.01)
    assert independence == (0, 1)
    assert conditional.statistic == risk.kupiec(250 * hit, 250, 0.01).statistic
    assert conditional.statistic == pytest.approx(-500 * np.log(likelihood))


def test_independence_is_the_g_test_of_the_transitions():
    hits = np.array([0, 0, 1, 1, 1, 0, 0, 0, np.nan, 1, 0, 0, 0, 0, 1, 1, 0])
    expected = stats.chi2_contingency([[6, 2], [3, 3]], correction=False, lambda_="log-likelihood")
    independence, conditional = risk.christoffersen(hits, 0.2)
    assert independence == pytest.approx((expected.statistic, expected.pvalue))
    assert conditional.pvalue == pytest.approx(
        np.exp(-(expected.statistic + risk.kupiec(6, 16, 0.2).statistic) / 2)
    )


def test_in_sample_ranking_and_violations():
    results = risk.assess(CHEVRON)
    order = [result.fit.model for result in results]
    assert order[:2] == ["nwig2", "nig"] and order[-2:] == ["nwig6", "normal"]
    for result in results:
        var = result.fit.distribution().ppf(0.05)
        assert result.risk[0.05].var == pytest.approx(var, rel=1e-12)
        assert result.risk[0.05].violations == np.sum(var > CHEVRON)
    assert "In sample" in risk.summary(results)


def test_a_forecast_uses_only_the_window_before_it(monkeypatch):
    monkeypatch.setattr("simbench.risk.forecasts._VALUES_AT_ONCE", 30_000)
    (result,) = risk.assess(CHEVRON, "nwig2", 0.05, window=200)
    assert np.isnan(result.var[:200]).all() and result.risk[0.05].tested == 504
    forecasts = [*result.var[:, 0], result.risk[0.05].var]
    for t in (200, 349, 350, 703, 704):
        law = simbench.fit("nwig2", CHEVRON[t - 200 : t]).distribution()
        assert forecasts[t] == pytest.approx(law.ppf(0.05), rel=1e-12)


def test_windows_without_a_fit_are_counted():
    y = np.r_[CHEVRON[:100], np.zeros(40), CHEVRON[100:150]]
    for result in risk.assess(y, ["normal", "nig"], [0.05], window=30):
        assert result.windows["failed"] == 11 and result.risk[0.05].tested == 160 - 11
        assert "11 of 160 windows gave no fit" in result.notes[-1]


def test_a_spike_on_ties_does_not_win():
    y = np.where(np.random.default_rng(0).random(CHEVRON.size) < 0.3, 0, CHEVRON)
    first, *_, last = risk.assess(y, ["nwig5", "nig", "normal"])
    assert (first.fit.model, last.fit.model) == ("nig", "nwig5") and last.fit.loglik > first.fit.loglik
    assert any(f"{np.mean(y == 0):.0%} of the returns equal 0." in note for note in risk.notes([first]))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: risk.kupiec(5, 4, 0.01), "at least violations"),
        (lambda: risk.kupiec(1.5, 4, 0.01), "whole number"),
        (lambda: risk.kupiec(1, 4, 1), "between 0 and 1"),
        (lambda: risk.christoffersen([0, 2], 0.1), "true and false"),
        (lambda: risk.assess(CHEVRON, levels=[0.99]), "0.01 for a 99% VaR"),
        (lambda: risk.assess(CHEVRON, window=704), "shorter than the 704"),
        (lambda: risk.assess(CHEVRON, window=0), "at least 5"),
        (lambda: risk.assess(CHEVRON, "ght"), "lifetime model"),
        (lambda: risk.assess(np.full(30, 2.0)), "constant"),
        (lambda: risk.assess(np.exp(np.cumsum(CHEVRON) / 100), "normal"), "look like prices"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
