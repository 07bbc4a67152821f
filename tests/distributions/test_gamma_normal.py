import math
from pathlib import Path

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

from simbench import InputError
from simbench.distributions import (
    GammaLogNormal,
    GammaNormal,
    GeneralizedNormal,
    MultivariateGammaNormal,
    fallbacks,
)

X = np.linspace(-4.1, 6, 15)
MU, SIGMA = np.array([1.0, -2.0, 0.5]), np.array([[2.0, 0.6, -0.3], [0.6, 1.0, 0.2], [-0.3, 0.2, 0.7]])


def test_published_table():
    table = np.loadtxt(
        Path(__file__).parents[1] / "reference" / "gamma-order-cdf.csv", delimiter=",", skiprows=1
    )
    law = GammaNormal(order=table[:, :1])
    found = np.hstack([law.cdf([-3, -2, -1]), law.ppf(0.25)])
    np.testing.assert_array_equal(found.round(4), table[:, 1:])


@pytest.mark.parametrize(
    ("law", "reference"),
    [
        (GammaNormal(1, 2, 1), stats.uniform(-1, 4)),
        (GammaNormal(1, 2, 2), stats.norm(1, 2)),
        (GammaNormal(1, 2, np.inf), stats.laplace(1, 2)),
        (GammaNormal(1, 2, -np.inf), stats.laplace(1, 2)),
        (GeneralizedNormal(1, 2, 3), stats.gennorm(3, 1, 2)),
        (GammaLogNormal(1, 0.5, 2), stats.lognorm(0.5, scale=math.e)),
        (GammaLogNormal(0, 0.2, np.inf), stats.loglaplace(5)),
        (GammaLogNormal(0, 1, 1), stats.loguniform(1 / math.e, math.e)),
    ],
    ids=lambda law: type(law).__name__,
)
def test_named_laws(law, reference):
    for method in ("pdf", "cdf", "sf"):
        np.testing.assert_allclose(getattr(law, method)(X), getattr(reference, method)(X), rtol=1e-12)
    np.testing.assert_allclose(law.ppf([0, 0.01, 0.7, 1]), reference.ppf([0, 0.01, 0.7, 1]), rtol=1e-13)
    np.testing.assert_allclose(law.stats("mvsk"), reference.stats("mvsk"), rtol=1e-11, atol=1e-14)


@pytest.mark.parametrize("order", [1.5, 4, -2])
def test_the_papers_power_series(order):
    s, z = order / (order - 1), np.array([-1.2, 0.3, 1.5])
    series = sum((-(abs(z) ** s) / s) ** k / (math.factorial(k) * (k * s + 1)) for k in range(60))
    expected = 0.5 + z * series / (2 * s ** (1 / s) * math.gamma(1 + 1 / s))
    np.testing.assert_allclose(GammaNormal(order=order).cdf(z), expected, rtol=1e-13)


@pytest.mark.parametrize("n", [2, 3, 6])
def test_the_papers_finite_sum(n):
    power = n * abs(X) ** (1 / n)
    expected = np.exp(-power) * sum(power**k / math.factorial(k) for k in range(n)) / 2
    np.testing.assert_allclose(GammaNormal(order=1 / (1 - n)).sf(abs(X)), expected, rtol=1e-13)


def test_cdf_bounds():
    law = GammaNormal(1, 2, np.array([1.5, 2, 10, -10, -1, -0.2])[:, None])
    lower, upper = law.cdf_bounds(X)
    assert (lower < law.cdf(X)).all() and (law.cdf(X) < upper).all()
    known = [0.5 + 0.5 * math.sqrt(1 - math.exp(-k)) for k in (1 / 2, 2 / math.pi)]  # the second is Pólya's
    np.testing.assert_allclose(GammaNormal().cdf_bounds(1), known, rtol=1e-14)
    for law in (GammaNormal(1, 2, 1), GammaNormal(1, 2, np.inf)):
        np.testing.assert_allclose(law.cdf_bounds([*X, 1, 3]), [law.cdf([*X, 1, 3])] * 2, rtol=1e-13)


def test_log_normal_moments_that_overflow():
    assert GammaLogNormal(1, 0.5, 100).stats("sk") == (np.inf, np.inf)


@pytest.mark.parametrize("law", [GeneralizedNormal(0, 1, 1e6), GammaNormal(0, 1, -0.01)], ids=repr)
def test_draws_do_not_collapse_at_extreme_shapes(law):
    draws = law.rvs(3000, random_state=3)
    assert np.unique(draws).size == draws.size
    assert stats.kstest(draws, law.cdf).pvalue > 0.001


def test_multivariate_order_two_is_the_normal():
    points = np.random.default_rng(0).normal(size=(2, 4, 3)) * 20
    expected = stats.multivariate_normal(MU, SIGMA).logpdf(points)
    np.testing.assert_allclose(MultivariateGammaNormal(MU, SIGMA, 2).logpdf(points), expected, rtol=1e-13)


@pytest.mark.parametrize("order", [1, 1.2, 3, np.inf, -1])
class TestMultivariate:
    def test_one_dimension_is_the_univariate_law(self, order):
        law, univariate = MultivariateGammaNormal([1], [[4]], order), GammaNormal(1, 2, order)
        np.testing.assert_allclose(law.pdf(X), univariate.pdf(X), rtol=1e-12)
        np.testing.assert_allclose(law.var(), univariate.var(), rtol=1e-12)

    def test_density_integrates_to_the_radius_cdf(self, order):
        law, (nodes, weights) = MultivariateGammaNormal(MU, SIGMA, order), np.polynomial.legendre.leggauss(60)
        reach = law.radius.ppf(0.9)
        r, factor = reach * (nodes + 1) / 2, np.linalg.cholesky(SIGMA)
        shell = 4 * np.pi * r**2 * np.linalg.det(factor) * law.pdf(MU + r[:, None] * factor[:, 1])
        assert reach / 2 * weights @ shell == pytest.approx(0.9, rel=1e-8)

    def test_draws(self, order):
        law = MultivariateGammaNormal(MU, SIGMA, order)
        draws = law.rvs(40_000, random_state=2)
        assert stats.kstest(law.distance(draws), law.radius.cdf).pvalue > 0.001
        products = (draws - law.mean())[:, :, None] * (draws - law.mean())[:, None, :]
        assert (abs(products.mean(axis=0) - law.cov()) < 4 * stats.sem(products)).all()
        assert law.rvs().shape == (3,) and law.rvs((2, 5)).shape == (2, 5, 3)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: MultivariateGammaNormal([0, 0], np.eye(3)), "2 by 2"),
        (lambda: MultivariateGammaNormal([0, 0], [[1, 0.5], [0, 1]]), "symmetric"),
        (lambda: MultivariateGammaNormal([0, 0], [[1, 2], [2, 1]]), "positive definite"),
        (lambda: MultivariateGammaNormal([0, 0], np.eye(2), [2, 3]), "one number"),
        (lambda: MultivariateGammaNormal([0, 0], np.eye(2)).pdf([1, 2, 3]), "length 2"),
    ],
)
def test_bad_multivariate_input(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


@pytest.mark.parametrize(
    ("sigma", "order"), [(0.6, 1.001), (3, 1.3), (1e-4, 2), (0.6, 5), (2, np.inf), (0.6, -3), (0.1, -1 / 3)]
)
@pytest.mark.parametrize("level", [1e-9, 0.01, 0.5, 0.99])
def test_log_normal_var_and_shortfall_match_mpmath(sigma, order, level):
    """The last three laws have no mean, but the shortfall has."""
    law = GammaLogNormal(0.5, sigma, order)
    with mp.workdps(25):
        s = mp.mpf(1) if order == np.inf else mp.mpf(order) / (mp.mpf(order) - 1)
        width, outside = sigma * s ** (1 / s), 2 * min(mp.mpf(level), 1 - mp.mpf(level))
        end = mp.mpf(0)
        if level != 0.5:
            start = stats.gennorm.isf(float(outside / 2), float(s))
            end = mp.sign(level - 0.5) * mp.findroot(
                lambda z: mp.log(mp.gammainc(1 / s, z**s, regularized=True) / outside),
                (start, start * 1.00001),
            )
        cuts = [side * power ** (1 / s) for side in (-1, 1) for power in (0, 1e-20, 1e-5, 1, 5, 20, 90)]
        cuts = sorted({cut for cut in [*cuts, end - 1 / width, end - 10 / width] if cuts[6] <= cut < end})
        area = mp.quad(lambda z: mp.exp(width * (z - end) - abs(z) ** s) / level, [*cuts, end])
        var = mp.exp(0.5 + width * end)
        expected = [float(var), float(var * area / (2 * mp.gamma(1 + 1 / s)))]
    assert [law.ppf(level), law.expected_shortfall(level)] == pytest.approx(expected, rel=5e-13, abs=0)


@pytest.mark.parametrize("order", [1, 1 + 1e-9, 1.02, 2, np.inf, -3, -0.05])
def test_log_normal_var_and_shortfall_match_the_general_methods(order):
    levels = np.array([1e-100, 0.01, 0.3, 0.5 - 1e-15, 0.5, 0.51, 0.9, 1 - 1e-12])
    law = GammaLogNormal(0.5, 0.2, order)
    with np.errstate(all="ignore"):
        var = np.exp(GammaNormal(0.5, 0.2, order).ppf(levels))
        shortfall = fallbacks.partial_moment(law, np.ones(levels.size), level=levels)
    assert law.ppf(levels) == pytest.approx(var, rel=1e-11, abs=0)
    assert law.expected_shortfall(levels) == pytest.approx(shortfall, rel=1e-11, abs=0)


def test_a_shortfall_beyond_the_kernel_is_left_to_quadrature():
    law = GammaLogNormal(-20_000, 20_000, np.inf)  # 2,000 panels up to the quantile, which is 1
    assert law.expected_shortfall(1 - 0.5 / math.e) == pytest.approx(
        1 / (19_999 * (2 * math.e - 1)), rel=1e-8
    )
