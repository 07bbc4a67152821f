import mpmath as mp
import numpy as np
import pytest
from scipy import stats

from simbench.distributions import GHN, GHT, HalfT

X = np.array([0.0, 0.01, 1.0, 7.0, 30.0])


def test_special_cases():
    np.testing.assert_allclose(GHN(1, 3).pdf(X), stats.halfnorm.pdf(X, scale=3), rtol=1e-12)
    np.testing.assert_allclose(HalfT(3, 2.5).sf(X), 2 * stats.t.sf(X, 2.5, scale=3), rtol=1e-12)
    np.testing.assert_allclose(GHT(1, 3, 2.5, beta=2).hazard(X), HalfT(3, 2.5).hazard(X), rtol=1e-12)


def test_only_theta_over_root_beta_matters():
    np.testing.assert_allclose(GHT(2, 24, 5, beta=9).cdf(X), GHT(2, 8, 5).cdf(X), rtol=1e-12)


def test_ght_is_the_papers_scale_mixture():
    rng, (alpha, beta, theta, eta) = np.random.default_rng(0), (2, 1.5, 8, 5)
    x = theta * abs(rng.normal(size=20_000)) ** (1 / alpha)
    v = beta * rng.gamma(eta / (2 * alpha), size=x.size) ** (1 / alpha)
    assert stats.kstest(x / np.sqrt(v / eta), GHT(alpha, theta, eta, beta).cdf).pvalue > 0.001


def test_density_at_zero():
    assert list(GHN([0.5, 2]).pdf(0)) == [np.inf, 0]


@pytest.mark.parametrize(("alpha", "theta"), [(0.01, 1), (1e5, 1e4), (0.7, 1e-100), (1, 1e120)])
def test_statistics_where_raw_moments_overflow_or_cancel(alpha, theta):
    with mp.workdps(60):
        powers = [mp.mpf(k) / alpha for k in range(1, 5)]
        m1, m2, m3, m4 = (2 ** (r / 2) * mp.gamma((r + 1) / 2) / mp.sqrt(mp.pi) for r in powers)
        variance = m2 - m1**2
        skewness = (m3 - 3 * m1 * m2 + 2 * m1**3) / variance**1.5
        kurtosis = (m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4) / variance**2 - 3
        expected = [float(value) for value in (m1 * theta, variance * theta * theta, skewness, kurtosis)]
    np.testing.assert_allclose(GHN(alpha, theta).stats("mvsk"), expected, rtol=1e-9)


def test_moments_at_huge_degrees_of_freedom():
    np.testing.assert_allclose(HalfT(2, 1e15).stats("mvsk"), stats.halfnorm.stats(0, 2, "mvsk"), rtol=1e-11)


@pytest.mark.parametrize("law", [GHT(1500, 8, 1.5), GHN(1e5, 3), HalfT(1, 1e15), HalfT(1, 0.1)], ids=repr)
def test_draws_do_not_collapse_at_extreme_shapes(law):
    draws = law.rvs(3000, random_state=3)
    assert np.unique(draws).size == draws.size
    assert stats.kstest(draws, law.cdf).pvalue > 0.001
