"""The catalogue against SciPy and mpmath: densities, tails, draws, derivatives and fits."""

import mpmath as mp
import numpy as np
import pytest
from scipy import optimize, stats

import simbench
from simbench.families.catalogue import FAMILIES
from simbench.kernels.status import BOUNDARY, OK
from simbench.models.base import Batch
from simbench.models.registry import CATALOGUE, get_model
from tests.families.twins import CASES, POINTS, SCIPY, log_density
from tests.support import estimate

each_case = pytest.mark.parametrize(("name", "point"), CASES, ids=[f"{n}{p}" for n, p in CASES])


def family(name):
    return get_model(name).family


def test_the_registry_lists_the_catalogue():
    assert tuple(each.name for each in FAMILIES) == CATALOGUE == tuple(SCIPY)


@each_case
def test_the_law_is_scipys(name, point):
    ours, theirs = family(name)(*point), SCIPY[name](*point)
    p = np.array([1e-6, 0.003, 0.2, 0.5])
    x = np.r_[theirs.ppf(p), theirs.isf(p)]
    np.testing.assert_allclose(ours.logpdf(x), log_density(theirs, x), rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(ours.cdf(x), theirs.cdf(x), rtol=1e-8)
    np.testing.assert_allclose(ours.sf(x), theirs.sf(x), rtol=1e-8)
    np.testing.assert_allclose(np.r_[ours.ppf(p), ours.isf(p)], x, rtol=1e-8, atol=1e-9 * np.ptp(x[2::4]))
    mean, variance = theirs.stats("mv")
    if 0 < variance < np.inf:  # SciPy's is negative for a generalized gamma without one
        np.testing.assert_allclose(ours.stats("mv"), [mean, variance], rtol=1e-7)
    else:
        assert ours.var() == np.inf


def _gamma_tail(k, x, upper):
    return mp.gammainc(k, x, mp.inf, regularized=True) if upper else mp.gammainc(k, 0, x, regularized=True)


def _skew_tail(x, alpha):
    return mp.quad(
        lambda t: 2 * mp.npdf(t) * mp.ncdf(alpha * t), [x - w / abs(x) for w in (40, 10, 3, 1, 0.3, 0.1, 0)]
    )


def _inverse_gaussian(x, mu, shape):
    root = mp.sqrt(shape / x)
    return mp.ncdf(root * (x / mu - 1)) + mp.exp(2 * shape / mu) * mp.ncdf(-root * (x / mu + 1))


FAR_TAILS = [  # the family, its parameters, x, whether the upper tail is meant, and that tail
    ("exponential", (2,), 1e-200, False, lambda x: -mp.expm1(-x / 2)),
    ("weibull", (3, 4), 1e-120, False, lambda x: -mp.expm1(-((x / 3) ** 4))),
    ("weibull", (3, 4), 1e3, True, lambda x: mp.exp(-((x / 3) ** 4))),
    ("gamma", (2, 3.5), 1e-150, False, lambda x: _gamma_tail(3.5, x / 2, False)),
    ("gamma", (2, 3.5), 1e4, True, lambda x: _gamma_tail(3.5, x / 2, True)),
    ("loglogistic", (2, 5), 1e-100, False, lambda x: 1 / (1 + (x / 2) ** -5)),
    ("loglogistic", (2, 5), 1e100, True, lambda x: 1 / (1 + (x / 2) ** 5)),
    ("burr", (3, 2, 1.5), 1e-200, False, lambda x: -mp.expm1(-1.5 * mp.log1p((x / 3) ** 2))),
    ("burr", (3, 2, 1.5), 1e200, True, lambda x: (1 + (x / 3) ** 2) ** -1.5),
    ("lognormal", (0, 1), 1e-50, False, lambda x: mp.ncdf(mp.log(x))),
    ("lognormal", (0, 1), 1e50, True, lambda x: mp.ncdf(-mp.log(x))),
    ("logistic", (0, 1), 2000, True, lambda x: 1 / (1 + mp.exp(x))),
    ("student-t", (0, 1, 3), -1e40, False, lambda x: mp.betainc(1.5, 0.5, 0, 3 / (3 + x * x), True) / 2),
    ("student-t", (0, 1, 300), 60, True, lambda x: mp.betainc(150, 0.5, 0, 300 / (300 + x * x), True) / 2),
    ("skew-normal", (0, 1, 3), -15, False, lambda x: _skew_tail(x, 3)),
    ("skew-normal", (0, 1, 3), 45, True, lambda x: 2 * mp.ncdf(-x)),
    ("gev", (0, 1, 0.25), 1e100, True, lambda x: -mp.expm1(-((1 + x / 4) ** -4))),
    ("gev", (0, 1, 0.25), -3.9, False, lambda x: mp.exp(-((1 + x / 4) ** -4))),
    ("gev", (0, 1, 0), 800, True, lambda x: -mp.expm1(-mp.exp(-x))),
    ("generalized-gamma", (0, 1, 0.5), 1e5, True, lambda x: _gamma_tail(4, 4 * mp.sqrt(x), True)),
    ("generalized-gamma", (0, 1, 0.5), 1e-90, False, lambda x: _gamma_tail(4, 4 * mp.sqrt(x), False)),
    ("generalized-gamma", (0, 1, 0), 1e9, True, lambda x: mp.ncdf(-mp.log(x))),
    ("gompertz", (0.25, 0.5), 1e-200, False, lambda x: -mp.expm1(-mp.expm1(x / 2) / 2)),
    ("gompertz", (0.25, 0.5), 50, True, lambda x: mp.exp(-mp.expm1(x / 2) / 2)),
    ("inverse-gaussian", (2, 3), 1e-3, False, lambda x: _inverse_gaussian(x, 2, mp.mpf(3))),
    ("inverse-gaussian", (2, 3), 500, True, lambda x: 1 - _inverse_gaussian(x, 2, mp.mpf(3))),
    ("gpd", (1, 0.25), 1e120, True, lambda x: (1 + x / 4) ** -4),
    ("beta", (0.25, 8), 1e-200, False, lambda x: mp.betainc(2, 6, 0, x, True)),
    ("beta", (0.25, 8), 1 - 2**-50, True, lambda x: mp.betainc(6, 2, 0, 1 - x, True)),
    ("poisson", (3.5,), 500, True, lambda x: _gamma_tail(x + 1, 3.5, False)),
    ("poisson", (2000,), 3, False, lambda x: _gamma_tail(x + 1, 2000, True)),
    ("negative-binomial", (4, 4), 3000, True, lambda x: mp.betainc(x + 1, 4, 0, 0.5, True)),
]


@pytest.mark.parametrize(
    ("name", "point", "x", "upper", "tail"), FAR_TAILS, ids=[f"{t[0]}@{t[2]}" for t in FAR_TAILS]
)
def test_far_tails_keep_their_digits(name, point, x, upper, tail):
    law = family(name)(*point)
    with mp.workdps(130 if name == "inverse-gaussian" else 40):
        expected = float(mp.log(tail(mp.mpf(x))))
    assert (law.logsf(x) if upper else law.logcdf(x)) == pytest.approx(expected, rel=1e-10)
    if expected > -700 and name not in ("beta", "poisson", "negative-binomial"):
        assert (law.isf if upper else law.ppf)(np.exp(expected)) == pytest.approx(x, rel=1e-8, abs=0)


@pytest.mark.parametrize(
    ("name", "point"), [(n, POINTS[n][0]) for n in CATALOGUE] + [("student-t", (0, 1, 0.8))]
)
def test_derivatives_match_differences(name, point):
    compiled = family(name).compiled
    eta, m = compiled.definition.to_line(np.array(point)), len(point)
    x = SCIPY[name](*point).ppf([0.01, 0.3, 0.6, 0.97])[: 2 if name == "bernoulli" else 4]
    for term in (compiled.density, compiled.survival)[: 2 - compiled.definition.counts]:
        slopes = [(term(x, eta + step) - term(x, eta - step)) / 2e-5 for step in 1e-5 * np.eye(m)]
        expected = [slopes[j][0] for j in range(m)] + [
            slopes[j][1 + k] for j in range(m) for k in range(j + 1)
        ]
        np.testing.assert_allclose(term(x, eta)[1:], expected, rtol=1e-6, atol=1e-7)


@each_case
def test_draws_are_the_quantiles_of_their_uniform_numbers(name, point):
    model, theirs = get_model(name), SCIPY[name](*point)
    u = np.r_[np.random.default_rng(1).random(300), 1e-7, 1 - 2.0**-24]
    x = model.quantiles(dict(zip(model.family.parameters, point, strict=True)), Batch(u[None]))[0]
    if model.counts:
        np.testing.assert_array_equal(x, theirs.ppf(u))
    else:
        lower = u < 0.5
        found = np.where(lower, theirs.cdf(x), theirs.sf(x))
        rounding = 4 * np.spacing(abs(x)) * theirs.pdf(x)
        assert np.all(abs(found - np.where(lower, u, 1 - u)) <= 2e-9 * np.minimum(u, 1 - u) + rounding)


@each_case
def test_fits_recover_the_truth_in_any_unit(name, point):
    y = SCIPY[name](*point).rvs((60, 1500), random_state=2).astype(float)
    fits = estimate(name, Batch(y))
    assert np.all(fits.status == OK)
    z = (fits.estimate - point) / fits.se
    assert np.all(abs(z.mean(axis=0)) < 0.5) and np.all(abs(z.std(axis=0) - 1) < 0.3)
    theirs = SCIPY[name](*fits.estimate[0])
    assert fits.loglik[0] == pytest.approx(log_density(theirs, y[0]).sum(), rel=1e-9)


@pytest.mark.parametrize("name", [name for name in CATALOGUE if len(POINTS[name][0]) > 1])
def test_a_slow_search_does_not_beat_an_ok_fit(name):
    point, rng, compiled = POINTS[name][0], np.random.default_rng(3), family(name).compiled
    y = SCIPY[name](*point).rvs((5, 40), random_state=rng).astype(float)
    fits = estimate(name, Batch(y))
    assert np.mean(fits.status <= BOUNDARY) >= 0.8
    for row, loglik in zip(y[fits.status == OK], fits.loglik[fits.status == OK], strict=True):

        def objective(eta, row=row):
            unbounded = name in ("gev", "gpd") and eta[-1] < -1
            return 1e9 if unbounded else min(1e9, np.nan_to_num(-compiled.values(row, eta)[0].sum(), nan=1e9))

        for start in compiled.definition.to_line(np.array(point)) + rng.normal(0, 1, (3, len(point))):
            found = optimize.minimize(objective, start, method="Nelder-Mead", bounds=[(-12, 12)] * len(point))
            assert -found.fun <= loglik + 1e-5


def test_a_draw_passes_kolmogorovs_test():
    draws = family("skew-normal")(0, 1, [0.5, 4]).rvs((2000, 2), random_state=1)
    assert all(stats.kstest(draws[:, k], stats.skewnorm(a).cdf).pvalue > 0.01 for k, a in enumerate([0.5, 4]))
    assert simbench.fit("skew-normal", draws[:, 1]).status == "ok"
