import mpmath as mp
import numpy as np
import pytest
from scipy import stats

from simbench.distributions import GammaNormal, HalfT


@pytest.mark.parametrize(
    ("lower", "upper"), [(-1, 2), (0.5, np.inf), (-np.inf, -3), (50, 51), (-np.inf, -200)]
)
def test_truncated_normal_matches_scipy(lower, upper):
    law, reference = GammaNormal().truncate(lower, upper), stats.truncnorm(lower, upper)
    q = np.array([0.001, 0.4, 0.99])
    x = reference.ppf(q)
    np.testing.assert_allclose(law.ppf(q), x, rtol=1e-11)
    for method in ("pdf", "cdf", "sf"):
        np.testing.assert_allclose(getattr(law, method)(x), getattr(reference, method)(x), rtol=1e-8)
    assert law.mean() == pytest.approx(reference.mean(), rel=1e-10)


def test_variance_far_out_in_a_tail():
    with mp.workdps(40):
        hazard = mp.npdf(50) / mp.ncdf(-50)
        variance = float(1 + 50 * hazard - hazard**2)
    assert GammaNormal().truncate(lower=50).var() == pytest.approx(variance, rel=1e-9)


def test_a_narrow_interval_is_uniform():
    law = GammaNormal().truncate(-1e-12, 2e-12)
    np.testing.assert_allclose(law.stats("mvk"), [0.5e-12, 0.75e-24, -1.2], rtol=1e-9)
    np.testing.assert_allclose(law.cdf([-0.7e-12, 1.4e-12]), [0.1, 0.8], rtol=1e-12)


def test_tiny_probabilities_next_to_a_bound():
    law, q = GammaNormal().truncate(lower=0), np.array([1e-250, 1e-12, 1e-7])
    np.testing.assert_allclose(law.ppf(q), q * np.sqrt(np.pi / 2), rtol=1e-12)
    np.testing.assert_allclose(law.cdf(q), q * np.sqrt(2 / np.pi), rtol=1e-12)


def test_a_moment_that_barely_exists():
    law, (nodes, weights) = HalfT(1, 2.01), np.polynomial.legendre.leggauss(20)
    x = (nodes + 1) / 2
    expected = (2.01 / 0.01 - weights @ (x**2 * law.pdf(x)) / 2) / law.sf(1)
    assert law.truncate(lower=1).moment(2) == pytest.approx(expected, rel=1e-9)


def test_truncating_twice_intersects_the_bounds():
    twice = GammaNormal(order=3).truncate(0, 3).truncate(1, 5)
    assert twice.support() == (1, 3)
    assert twice.cdf(2) == GammaNormal(order=3).truncate(1, 3).cdf(2)


def test_left_truncation_leaves_the_hazard_alone():
    assert GammaNormal().truncate(lower=1).hazard(1e9) == pytest.approx(1e9, rel=1e-12)
