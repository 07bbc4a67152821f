"""Formulas from outside the catalogue, each with its own run by NumPy as the twin; and awkward
likelihoods."""

import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import simbench
from simbench import Family
from simbench.kernels.status import BOUNDARY, OK
from simbench.models.base import Batch, Settings
from simbench.models.registry import get_model
from tests.families.literature import FAMILIES, POINTS
from tests.support import estimate, further


def printed_cdf(family, x, point):
    ((role, function),) = family.functions.items()
    if role in ("cdf", "sf"):
        return abs((role == "sf") - function(x, *point))
    if role == "pmf":
        return [function(np.arange(family.compiled.definition.support.low, k + 1), *point).sum() for k in x]
    return [
        integrate.quad(function, -200, end, tuple(point), points=[min(1, end)], limit=200)[0] for end in x
    ]


USUAL = (
    *(
        "exponentiated-weibull",
        "transmuted",
        "beta-exponential",
        "weibull-by-rate",
        "nakagami",
        "sinh-arcsinh",
    ),
    *("asymmetric-laplace", "generalized-normal", "shifted-weibull", "zero-inflated-poisson"),
)


@pytest.mark.parametrize("name", [name if name in USUAL else further(name) for name in FAMILIES])
def test_a_printed_formula_is_drawn_from_and_fitted(name):
    family, point = FAMILIES[name], POINTS[name]
    y = family(*point).rvs((40, 1000), random_state=1).astype(float)
    x = np.quantile(y, [0.02, 0.35, 0.6, 0.98], method="lower")
    np.testing.assert_allclose([np.mean(y <= each) for each in x], printed_cdf(family, x, point), atol=0.008)
    fits = estimate(family, Batch(y))
    assert np.mean(fits.status == OK) >= 0.9 and np.all(fits.status <= BOUNDARY)
    truth = dict(zip(family.parameters, point, strict=True))
    assert np.all(fits.loglik > get_model(family).estimate(Batch(y), Settings({}, start=truth)).loglik - 1e-5)
    if name == "transmuted":  # even at this n its second mode is often the higher
        return
    if name == "normal-mixture":  # its two labellings are one law
        swapped = fits.estimate[:, 1] > 3
        fits.estimate[swapped] = (fits.estimate[swapped] * [-1, 1, 1] + [1, 0, 0])[:, [0, 2, 1]]
    z = ((fits.estimate - point) / fits.se)[fits.status == OK]
    assert np.all(abs(np.median(z, axis=0)) < 0.7) and np.all(np.mean(abs(z) < 2.6, axis=0) > 0.8)


def test_draws_are_exact_beside_a_cusp():
    u = np.r_[np.random.default_rng(1).random(3000), 0.5 + np.geomspace(1e-12, 0.1, 50)]
    for s in (0.6, 1.5):
        x = get_model(FAMILIES["generalized-normal"]).quantiles({"mu": 0, "sigma": 1, "s": s}, Batch(u[None]))
        np.testing.assert_allclose(stats.gennorm.cdf(x[0], s), u, rtol=1e-9)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize(
    "name",
    [
        "exponentiated-weibull",
        "weibull-by-rate",
        "nakagami",
        "sinh-arcsinh",
        "shifted-weibull",
        "asymmetric-laplace",
    ],
)
def test_the_unit_changes_only_the_likelihoods_constant(name, unit):
    y = FAMILIES[name](*POINTS[name]).rvs((10, 200), random_state=2)
    plain, scaled = (estimate(FAMILIES[name], Batch(y * factor)) for factor in (1, unit))
    np.testing.assert_array_equal(plain.status, scaled.status)
    np.testing.assert_allclose(scaled.loglik + 200 * np.log(unit), plain.loglik, atol=1e-4)


def test_the_generalized_normals_formula_has_the_hand_written_optima():
    for s in (0.8, 1.5, 4):
        batch = Batch(stats.gennorm.rvs(s, 1, 2, (50, 200), random_state=1))
        ours, theirs = estimate(FAMILIES["generalized-normal"], batch), estimate("gn", batch)
        both = (ours.status == OK) & (theirs.status == OK)
        assert both.mean() > 0.9 and np.all(ours.loglik[both] > theirs.loglik[both] - 1e-6)
        if s > 1:
            np.testing.assert_allclose(ours.estimate[both], theirs.estimate[both], rtol=1e-4)


def test_an_unbounded_likelihood_is_never_ok():
    y = 10 + stats.weibull_min.rvs(0.6, size=(30, 60), random_state=1)
    assert not np.any(estimate(FAMILIES["shifted-weibull"], Batch(y)).status == OK)
    fit = simbench.fit(FAMILIES["shifted-weibull"], y[0])
    assert fit.status == "not_converged" and "unbounded" in " ".join(fit.notes)
    assert simbench.fit(FAMILIES["shifted-weibull"], y[0], method="spacing").params["k"] == pytest.approx(
        0.6, abs=0.15
    )


@pytest.mark.parametrize(
    ("name", "point", "limit"),
    [
        ("skew-normal", (1, 2, 3), lambda y: stats.halfnorm.logpdf(y, *stats.halfnorm.fit(y))),
        ("student-t", (1, 2, 8), lambda y: stats.norm.logpdf(y, y.mean(), y.std())),
        ("burr", (3, 2, 0.5), lambda y: stats.pareto.logpdf(y, *stats.pareto.fit(y, floc=0))),
    ],
)
def test_a_fit_that_a_limiting_law_beats_is_not_ok(name, point, limit):
    y = get_model(name).family(*point).rvs((150, 20), random_state=1)
    fits, heights = estimate(name, Batch(y)), np.array([limit(row).sum() for row in y])
    assert np.all(fits.status <= BOUNDARY) and np.any(fits.status == BOUNDARY)
    assert np.all(fits.loglik > heights - np.where(fits.status == OK, 0, 0.01))


def test_an_end_of_the_support_is_estimated_by_the_outermost_value():
    pareto = Family(
        sf=lambda x, least, a: (least / x) ** a,
        support=lambda least: (least, np.inf),
        parameters={"least": "positive", "a": "positive"},
    )
    y = stats.pareto.rvs(2.5, scale=7, size=80, random_state=1)
    fit, a = simbench.fit(pareto, y), 1 / np.log(y / y.min()).mean()
    assert fit.params == pytest.approx({"least": y.min(), "a": a}, rel=1e-8) and fit.status == "boundary"
    assert np.isnan(fit.se["least"]) and fit.se["a"] == pytest.approx(a / np.sqrt(80))
    assert np.isnan(simbench.derive(pareto, fit.params).crlb["least"])


@pytest.mark.parametrize("name", ["beta-exponential", "shifted-weibull", "zero-inflated-poisson"])
def test_a_family_survives_pickling_and_its_own_source(name):
    family, names = FAMILIES[name], {}
    exec(family.source(), names)
    y = family(*POINTS[name]).rvs(300, random_state=1)
    fit = simbench.fit(family, y)
    assert pickle.loads(pickle.dumps(fit)).predict().mean == fit.predict().mean
    assert simbench.fit(names["family"], y).params == pytest.approx(fit.params, rel=1e-9)
