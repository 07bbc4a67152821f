"""What every univariate distribution must satisfy, at chosen and at seeded random parameters."""

import itertools

import numpy as np
import pytest
from scipy import stats

from simbench import InputError
from simbench.distributions import (
    GHN,
    GHT,
    GIG,
    NIG,
    NWIG,
    GammaLogNormal,
    GammaNormal,
    GeneralizedNormal,
    GeneralNWIG,
    HalfT,
    WeightedInverseGaussian,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

LAWS = [
    GeneralizedNormal(1, 2, 0.7),
    GeneralizedNormal(-3, 0.5, 40),
    *(GammaNormal(1, 2, order) for order in [1, 2, -1, -np.inf]),
    *(GammaLogNormal(0.5, 0.1, order) for order in [1, 3, np.inf]),
    GHN(0.8, 11),
    GHN(60, 2),
    HalfT(8, 9),
    GHT(2, 8, 12, beta=3),
    GIG(-0.7, 1.5, 0.8),
    WeightedInverseGaussian(6, 1.7, 1.3),
    NIG(0.93, -0.24, 1.73, 0.56),
    *(NWIG(model, 1.3, -0.26, 1.7, 0.58) for model in (1, 4, 6)),
    GeneralNWIG((-3.5, 2.5), 1.3, -0.26, 1.7, 0.58, 0.4),
    GammaNormal(0, 1, -2).truncate(-1, 4),
    GHT(2, 8, 12).truncate(lower=30),
]
each_law = pytest.mark.parametrize("law", LAWS, ids=repr)


def random_laws(count=40):
    """Each family, with arrays of parameters that span many decades."""
    rng = np.random.default_rng(4)

    def between(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high), count))

    alpha = between(1e-3, 1e3)
    hyperbolic = alpha, alpha * rng.uniform(-0.999, 0.999, count), between(1e-3, 1e3), 0
    order = np.where(rng.random(count) < 0.5, -between(0.05, 100), 1 + between(1e-3, 100))
    return [
        GeneralizedNormal(0, between(1e-9, 1e9), between(0.05, 1e4)),
        GammaNormal(0, between(1e-9, 1e9), order),
        GammaLogNormal(rng.normal(size=count), between(0.01, 1), 1 + between(1e-2, 100)),
        GHN(between(1, 100), between(1e-9, 1e9)),
        HalfT(between(1e-9, 1e9), between(1, 1e12)),
        GHT(between(1, 100), between(1e-9, 1e9), between(1, 1e6), between(0.1, 10)),
        GIG(rng.normal(0, 30, count), between(1e-6, 1e3), between(1e-3, 1e3)),
        NIG(*hyperbolic),
        *(NWIG(model, *hyperbolic) for model in range(1, 7)),
    ]


each_random_law = pytest.mark.parametrize("law", random_laws(), ids=lambda law: type(law).__name__)
TAILS = np.array([1e-250, 1e-60, 1e-12, 1e-3, 0.2, 0.5, 0.9])[:, None]


@each_random_law
def test_quantiles_invert_the_tails(law):
    for inverse, tail in [(law.ppf, law.cdf), (law.isf, law.sf)]:
        x = inverse(TAILS)
        # The probability lies between those of the quantile's close neighbours.
        near = np.sort([tail(x * (1 - 1e-13)), tail(x * (1 + 1e-13))], axis=0)
        assert (near[0] <= TAILS * (1 + 1e-9)).all() and (near[1] >= TAILS * (1 - 1e-9)).all()


@each_random_law
def test_cdf_is_monotone_from_zero_to_one(law):
    half = np.geomspace(1e-200, 0.49, 12)[:, None]
    far = np.array([-np.inf, -1e300, 0, 1e-300, 1e300, np.inf])[:, None] * np.ones(law.shape)
    x = np.sort(np.vstack([law.ppf(half), law.isf(half), far]), axis=0)
    cdf, sf = law.cdf(x), law.sf(x)
    assert (np.diff(cdf, axis=0) >= 0).all() and (np.diff(sf, axis=0) <= 0).all()
    assert (cdf[0] == 0).all() and (cdf[-1] == 1).all()
    np.testing.assert_allclose(cdf + sf, 1, rtol=1e-14)
    assert (law.pdf(x) >= 0).all()


@each_random_law
def test_each_set_of_parameters_gets_its_own_draws(law):
    draws = law.rvs((400, *law.shape), random_state=1)
    assert all(np.unique(column).size == 400 for column in draws.T)
    assert stats.kstest(law.cdf(draws), "uniform").pvalue.min() > 1e-5


def integral(law, function, up_to=1.0):
    """Gauss-Legendre in x, on panels between quantiles, graded towards the ends and a cusp at the median."""
    tail, centre = np.geomspace(1e-45, 0.5, 150), 0.5 * 0.5 ** np.arange(1, 40)
    cusp = getattr(law, "parent", law).median()
    inner = cusp + np.r_[-centre, centre] * (law.ppf(0.6) - law.ppf(0.4))
    edges = np.unique(np.clip(np.r_[law.ppf(tail), law.isf(tail), inner], law.ppf(0), law.ppf(up_to)))
    nodes, weights = np.polynomial.legendre.leggauss(16)
    half = np.diff(edges)[:, None] / 2
    x = edges[:-1, None] + half * (1 + nodes)
    return np.sum(half * weights * law.pdf(x) * function(x), axis=(-2, -1))


@each_law
def test_moments_match_quadrature(law):
    orders = np.arange(5)
    raw = integral(law, lambda x: x ** orders[:, None, None])
    np.testing.assert_allclose(law.moment(orders), raw, rtol=1e-9)
    variance, third, fourth = integral(law, lambda x: (x - raw[1]) ** orders[2:, None, None])
    expected = raw[1], variance, third / variance**1.5, fourth / variance**2 - 3
    np.testing.assert_allclose(law.stats("mvsk"), expected, rtol=1e-8, atol=1e-10)
    assert (law.mean(), law.var()) == law.stats()


@each_law
def test_shortfall_and_cdf_match_quadrature(law):
    for level in [1e-4, 0.3, 0.95]:
        mass, partial = integral(law, lambda x: np.array([np.ones_like(x), x]), up_to=level)
        assert mass == pytest.approx(level, rel=1e-9)
        assert law.expected_shortfall(level) == pytest.approx(partial / level, rel=1e-9)
    assert law.expected_shortfall(1) == law.mean()


@each_law
def test_hazard_is_density_over_survival(law):
    x = law.ppf([1e-6, 0.3, 0.9, 1 - 1e-6])
    np.testing.assert_allclose(law.hazard(x), law.pdf(x) / law.sf(x), rtol=1e-10)


@each_law
def test_edges_follow_scipy(law):
    assert tuple(law.ppf([0, 1])) == tuple(law.isf([1, 0])) == law.support()
    assert np.isnan(law.ppf([-0.1, 1.1, np.nan])).all()
    assert np.isnan(law.expected_shortfall([0, 1.1, np.nan])).all()
    assert list(law.pdf([-np.inf, np.inf])) == [0, 0]
    for method in (law.pdf, law.logpdf, law.cdf, law.logcdf, law.sf, law.logsf, law.hazard, law.ppf, law.isf):
        assert np.isnan(method(np.nan))
        assert isinstance(method(0.5), float)
        assert method([]).shape == (0,)


@each_law
def test_draws_follow_the_law_and_the_seed(law):
    draws = law.rvs(3000, random_state=7)
    assert stats.kstest(draws, law.cdf).pvalue > 1e-4
    assert np.array_equal(law.rvs(5, 1), law.rvs(5, np.random.default_rng(1)))
    assert not np.array_equal(law.rvs(5, 1), law.rvs(5, 2))
    assert isinstance(law.rvs(), float)


@pytest.mark.parametrize(
    "build",
    [
        lambda a, b: GeneralizedNormal(1, a, b),
        lambda a, b: GammaNormal(1, a, b),
        lambda a, b: GammaLogNormal(1, a / 8, b),
        lambda a, b: GHN(a, b),
        lambda a, b: HalfT(a, b),
        lambda a, b: GHT(a, 2, b),
        lambda a, b: GIG(a, b, 1),
        lambda a, b: NWIG(3, a, 0.2, b, 0),
        lambda a, b: GHT(2, 2, b).truncate(lower=a),
    ],
)
def test_parameters_broadcast(build):
    first, second = np.array([[0.5], [2.0]]), np.array([1.0, 6.0])
    calls = [
        ("logpdf", 2.5),
        ("sf", 2.5),
        ("hazard", 2.5),
        ("ppf", 0.3),
        ("expected_shortfall", 0.1),
        ("moment", 2),
    ]
    for method, argument in [*calls, ("stats", "k")]:
        together = getattr(build(first, second), method)(argument)
        apart = [getattr(build(a, b), method)(argument) for a, b in itertools.product(first[:, 0], second)]
        np.testing.assert_allclose(together, np.reshape(apart, (2, 2)), rtol=1e-12, err_msg=method)


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        (HalfT(1, 1), stats.halfcauchy.stats(moments="mvsk")),
        (GHT(2, 1, 0.5), [np.inf, np.inf, np.nan, np.nan]),
        (GHT(2, 1, 2), [1, np.inf, np.nan, np.nan]),
        (HalfT(1, 3), [1, 1, np.nan, np.nan]),
        (HalfT(1, 4).truncate(lower=1), [1, 1, 1, np.nan]),
        (HalfT(1, 1).truncate(upper=10), [1, 1, 1, 1]),
        (GammaLogNormal(0, 0.1, -3), [np.inf, np.inf, np.nan, np.nan]),
        (GammaLogNormal(0, 0.5, np.inf), [1, np.inf, np.nan, np.nan]),
    ],
    ids=repr,
)
def test_moments_that_do_not_exist(law, expected):
    """A 1 stands for any finite value."""
    found = np.array(law.stats("mvsk"))
    np.testing.assert_array_equal(np.where(np.isfinite(found), 1, found), expected)
    np.testing.assert_array_equal(law.moment([1, 2, 3, 4]) == np.inf, ~np.isfinite(expected))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: GeneralizedNormal(0, -1, 2), "sigma must be a positive"),
        (lambda: GeneralizedNormal(np.nan, 1, 2), "mu must be a finite"),
        (lambda: GeneralizedNormal(0, 1, "two"), "s must be a number"),
        (lambda: GammaNormal(order=0), "point-mass"),
        (lambda: GammaLogNormal(order=[2, 0.5]), "no density exists.*0.5"),
        (lambda: GHT(1, 1, 0), "eta must be a positive"),
        (lambda: HalfT([1, 2], [1, 2, 3]), r"theta \(2,\), eta \(3,\)"),
        (lambda: GHN([1, 2]).cdf([1, 2, 3]), "do not broadcast"),
        (lambda: GHN([1, 2]).rvs(()), "too small"),
        (lambda: GHN(1).rvs(2.5), "size must be"),
        (lambda: GHN(1).rvs(2, random_state=-1), "random_state must be"),
        (lambda: GHN(1).moment(0.5), "whole number"),
        (lambda: GHN(1).stats("x"), "letters"),
        (lambda: GHN(1).truncate(2, 1), "less than upper"),
        (lambda: GHN(1).truncate(-2, -1), "no probability"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
