"""The rivals of maximum likelihood, the bias corrections and the tests of fit."""

import numpy as np
import pytest
from scipy import optimize, stats

import simbench
from simbench.inference import procedure
from simbench.inference.bootstrap import Draws
from simbench.kernels.status import OK
from simbench.models.base import Batch
from simbench.models.registry import get_model
from tests.support import further

METHODS = procedure.METHODS[1:]


def criterion(method, law, y):
    """As the papers print them."""
    y, n = np.sort(y), len(y)
    F, i = law.cdf(y), np.arange(1, n + 1)
    if method == "spacing":
        gaps = np.diff(np.r_[0, F, 1])
        gaps[1:-1] = np.where(np.diff(y) == 0, law.pdf(y[1:]), gaps[1:-1])
        return -np.log(gaps).sum()
    if method == "cramer-von-mises":
        return np.sum((F - (2 * i - 1) / (2 * n)) ** 2)
    if method == "anderson-darling":
        return -np.sum((2 * i - 1) * (np.log(F) + np.log(law.sf(y)[::-1]))) / n
    weights = 1 if method == "least-squares" else (n + 1) ** 2 * (n + 2) / (i * (n - i + 1))
    return np.sum(weights * (F - i / (n + 1)) ** 2)


def estimates(model, y, **options):
    settings = procedure.split_options(get_model(model), options)
    return procedure.estimate(
        procedure.adapted(get_model(model), settings, {}, False), Batch(y), settings, Draws(1)
    )


@pytest.mark.parametrize("method", METHODS)
def test_each_method_minimises_its_criterion_with_ties(method):
    y = np.round(0.1 + stats.weibull_min.rvs(1.5, scale=3, size=300, random_state=1), 1)
    best = optimize.minimize(
        lambda p: criterion(method, stats.weibull_min(p[1], scale=p[0]), y),
        [3, 1.5],
        method="Nelder-Mead",
        tol=1e-10,
    )
    assert list(simbench.fit("weibull", y, method=method).params.values()) == pytest.approx(best.x, rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_standard_errors_are_the_spread_of_the_estimates(method):
    fits = estimates(
        "weibull", stats.weibull_min.rvs(1.5, scale=3, size=(3000, 300), random_state=2), method=method
    )
    assert np.all(fits.status == OK)
    np.testing.assert_allclose(fits.se.mean(axis=0), fits.estimate.std(axis=0), rtol=0.05)


LAWS = {
    "normal": {"mu": 1, "sigma": 2},
    "gamma-normal": {"mu": 1, "sigma": 2, "order": 3},
    "gamma-lognormal": {"mu": 1, "sigma": 0.5, "order": 1.6},
    "ght": {"alpha": 1.5, "theta": 8, "eta": 3},
    "nig": {"alpha": 0.9, "beta": -0.2, "delta": 1.7, "mu": 0.5},
    "nwig3": {"alpha": 0.9, "beta": -0.2, "delta": 1.7, "mu": 0.5},
}


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("normal", "spacing"),
        ("gamma-normal", "cramer-von-mises"),
        ("ght", "least-squares"),
        further("gamma-lognormal", "anderson-darling"),
        further("nig", "weighted-least-squares"),
        further("nwig3", "spacing"),
    ],
)
def test_the_papers_models_take_the_methods(name, method):
    model = get_model(name)
    options = model.check_options({})
    y = model.distribution(LAWS[name], options).rvs(250, random_state=1)
    fit = simbench.fit(name, y, method=method)
    reached = criterion(method, fit.distribution(), y)
    assert fit.status == "ok"
    for key in LAWS[name]:
        for factor in (0.999, 1.001):
            assert (
                criterion(
                    method, model.distribution(fit.params | {key: fit.params[key] * factor}, options), y
                )
                > reached
            )


def test_cox_snells_correction_of_a_normal():
    y = stats.norm.rvs(size=20, random_state=1)
    found = simbench.fit("normal", y, correction="cox-snell").params
    assert found == pytest.approx({"mu": y.mean(), "sigma": y.std() * (1 + 3 / 80)})


def test_cox_snells_correction_of_a_regression():
    X = np.column_stack([np.ones(30), np.arange(30.0), np.arange(30) % 2])
    y = stats.norm.rvs(size=30, random_state=1)
    plain, corrected = (simbench.fit("normal", y, X=X, correction=c).params for c in ("none", "cox-snell"))
    assert corrected == pytest.approx(plain | {"sigma": plain["sigma"] * (1 + (2 * 3 + 1) / 120)})


@pytest.mark.parametrize("correction", ["cox-snell", "bootstrap"])
def test_a_correction_removes_the_bias_whatever_the_batch(correction):
    y = stats.weibull_min.rvs(2, size=(1500, 15), random_state=1)
    plain, fits = estimates("weibull", y), estimates("weibull", y, correction=correction, bootstrap=49)
    error = 3 * fits.estimate[:, 1].std() / np.sqrt(1500)
    assert abs(fits.estimate[:, 1].mean() - 2) < error < (plain.estimate[:, 1].mean() - 2) / 3
    np.testing.assert_array_equal(
        estimates("weibull", y[:3], correction=correction, bootstrap=49).estimate, fits.estimate[:3]
    )


def test_p_values_allow_for_the_estimation():
    y = stats.t.rvs(7, size=60, random_state=4)
    fit = simbench.fit("normal", y)
    ours, theirs = (
        fit.goodness_test(2000),
        stats.goodness_of_fit(stats.norm, y, statistic="ad", random_state=1),
    )
    assert ours["refits"] == 2000 and ours["ad"] == pytest.approx(theirs.pvalue, abs=0.04)
    assert ours["ks"] < stats.kstest(y, fit.distribution().cdf).pvalue - 0.1
