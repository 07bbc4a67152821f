import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import simbench
from simbench.data import DATASETS
from simbench.kernels import status
from simbench.kernels.regression import shape
from simbench.models.gn_regression import information
from tests.support import PAPER, column, draw, estimate, run, scenario

FITS = json.loads((Path(__file__).parents[1] / "reference" / "fits.json").read_text())
MARIETTA = pd.read_csv(DATASETS["martin_marietta"].path)
REGRESSIONS = ["gn-regression", "normal-regression", "laplace-regression", "huber-regression"]


def sigma_of(gamma, Z, s, link="log-variance"):
    if link == "log-sigma":
        return np.exp(Z @ gamma)
    return np.exp((Z @ gamma + special.gammaln(1 / s) - special.gammaln(3 / s)) / 2)


def twin_loglik(theta, y, X, Z, s, link="log-variance"):
    p = X.shape[1]
    sigma = sigma_of(theta[p : p + Z.shape[1]], Z, s, link)
    return np.sum(np.log(s / 2 / sigma) - special.gammaln(1 / s) - np.abs((y - X @ theta[:p]) / sigma) ** s)


def data_sets(batch):
    return [(batch.y[r], batch.X[r].T, batch.Z[r].T) for r in range(batch.count)]


def values(fit):
    return np.array(list(fit.params.values()))


@pytest.mark.parametrize("case", [case for case in FITS if "mean" in case], ids=lambda case: case["model"])
def test_martin_marietta_optima(case):
    fit = simbench.fit(case["model"], data=MARIETTA, mean=case["mean"], scale=case["scale"])
    assert fit.status == "ok"
    assert fit.params == pytest.approx(case["params"], rel=1e-4)
    assert fit.loglik == (pytest.approx(case["loglik"], abs=1e-5) if "loglik" in case else None)


@pytest.mark.parametrize("model", REGRESSIONS)
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_units_and_centring_do_not_matter(model, unit):
    rng = np.random.default_rng(3)
    t, income = np.arange(80) / 4, rng.uniform(2, 9, 80)
    y = 0.1 * t + 0.02 * income**2 + rng.laplace(size=80) * np.exp(0.03 * t) + rng.normal(size=80)
    tame = np.column_stack([np.ones(80), t, income, income**2])
    wild = np.column_stack([np.ones(80), t + 2001, income * 1e4, (income * 1e4) ** 2])
    plain, scaled = (
        simbench.fit(model, y, X=tame, Z=tame),
        simbench.fit(model, (y + 500) * unit, X=wild, Z=wild),
    )
    assert plain.status == scaled.status == "ok"
    np.testing.assert_allclose(scaled.predict().mean / unit - 500, plain.predict().mean, atol=1e-7)
    np.testing.assert_allclose(scaled.predict().sd / unit, plain.predict().sd, rtol=1e-6)
    assert scaled.se["beta1"] / unit == pytest.approx(plain.se["beta1"], rel=1e-6)
    assert scaled.se["gamma3"] * 1e8 == pytest.approx(plain.se["gamma3"], rel=1e-6)


@pytest.mark.parametrize("s", [1.1, 1.5, 2, 3, 5, 30])
@pytest.mark.parametrize("n", [50, 200])
def test_no_ok_fit_is_beaten_by_scipy(s, n):
    batch = draw(PAPER | {"s": s, "n": n}, 12)
    fits = estimate("gn-regression", batch, {"s": float(s)})
    assert np.all(fits.status == status.OK)
    for ours, loglik, data in zip(fits.estimate, fits.loglik, data_sets(batch), strict=True):
        assert twin_loglik(ours, *data, s) == pytest.approx(loglik, abs=1e-7)
        for start in (PAPER["beta"] + PAPER["gamma"], ours[:6]):
            with np.errstate(all="ignore"):
                twin = optimize.minimize(lambda theta, data=data: -twin_loglik(theta, *data, s), start)
            assert -twin.fun <= loglik + 1e-7


@pytest.mark.parametrize("link", ["log-variance", "log-sigma"])
@pytest.mark.parametrize("intercept", [True, False])
def test_an_estimated_shape_is_a_maximum(link, intercept):
    for y, X, Z in data_sets(draw(PAPER | {"s": 2, "n": 300}, 4)):
        Z = Z if intercept else Z[:, 1:]
        fit = simbench.fit("gn-regression", y, X=X, Z=Z, link=link)
        assert fit.status == "ok"
        twin = optimize.minimize(lambda t, d=(y, X, Z): -twin_loglik(t, *d, t[-1], link), values(fit) * 1.02)
        assert -twin.fun == pytest.approx(fit.loglik, abs=1e-7)


def test_laplace_finds_the_best_of_all_vertices():
    data = {"model": "laplace-regression", "beta": [1, 0.7], "gamma": [0, 0.5], "n": 24}
    batch = draw(data, 25)
    for loglik, (y, X, Z) in zip(estimate("laplace-regression", batch).loglik, data_sets(batch), strict=True):
        pairs = np.array(list(itertools.combinations(range(len(y)), 2)))
        sizes = np.abs(y - np.linalg.solve(X[pairs], y[pairs][..., None])[..., 0] @ X.T)
        slopes = np.linspace(-4, 4, 8001)  # of log σ; its intercept has a closed form
        log_sigma = np.log(sizes @ np.exp(-np.outer(Z[:, 1], slopes)) / len(y))
        best = np.max(-len(y) * (log_sigma + np.log(2) + 1) - slopes * Z[:, 1].sum())
        assert loglik == pytest.approx(best, abs=1e-5)


def test_laplace_with_ties_and_a_factor_is_least_absolute_deviations():
    rng = np.random.default_rng(5)
    for _ in range(20):
        X = np.column_stack([np.ones(90), rng.integers(0, 2, 90), rng.integers(0, 4, 90)])
        y = np.round(X @ [1, 2, 1] + rng.laplace(size=90))
        fit = simbench.fit("laplace-regression", y, X=X)
        least = -optimize.linprog(-y, A_eq=X.T, b_eq=np.zeros(3), bounds=(-1, 1)).fun
        assert fit.status == "ok"
        assert np.abs(y - fit.predict().mean).sum() == pytest.approx(least, abs=1e-9)


@pytest.mark.parametrize("s", [0.3, 0.6, 0.95])
def test_a_sample_with_a_cusp_gets_the_global_location(s):
    batch = draw({"model": "gn", "mu": 3, "sigma": 2, "s": s, "n": 150}, 30)
    for mu, y in zip(estimate("gn", batch, {"s": s}).estimate[:, 0], batch.y, strict=True):
        assert mu == y[np.argmin(np.sum(np.abs(y - y[:, None]) ** s, axis=1))]


def test_samples_match_closed_forms_and_scipy():
    y = stats.gennorm(1.6, 4, 3).rvs(500, random_state=1)
    assert simbench.fit("normal", y).params == pytest.approx({"mu": y.mean(), "sigma": y.std()}, rel=1e-10)
    assert simbench.fit("normal", y, fixed={"mu": 4}).params["sigma"] == pytest.approx(
        np.mean((y - 4) ** 2) ** 0.5
    )
    assert simbench.fit("normal", y, fixed={"sigma": 9}).se["mu"] == pytest.approx(9 / np.sqrt(500))
    assert simbench.fit("gn", y, fixed={"s": 1}).params["mu"] == np.median(y)
    fit = simbench.fit("gn", y)
    assert fit.loglik == pytest.approx(stats.gennorm.logpdf(y, *values(fit)[[2, 0, 1]]).sum(), abs=1e-8)
    assert fit.loglik >= stats.gennorm.logpdf(y, *stats.gennorm.fit(y)).sum() - 1e-9


def test_a_large_sample_near_the_kink_converges():
    assert (
        estimate("gn", draw({"model": "gn", "mu": 1, "sigma": 1, "s": 1.07, "n": 10**6}, 1)).status[0]
        == status.OK
    )


@pytest.mark.parametrize("model", REGRESSIONS)
def test_holding_coefficients_at_their_estimates_changes_nothing(model):
    keywords = {"data": MARIETTA, "mean": "marietta ~ crsp", "scale": "~ crsp"}
    free = simbench.fit(model, **keywords)
    held = simbench.fit(model, fixed={name: free.params[name] for name in ("beta1", "gamma1")}, **keywords)
    assert held.params == pytest.approx(free.params, rel=1e-5)
    assert held.loglik == pytest.approx(free.loglik, abs=1e-7)
    assert np.isnan(held.se["beta1"]) and held.se["beta0"] < free.se["beta0"]


@pytest.mark.parametrize(
    ("link", "code"), [("log-variance", shape.LOG_VARIANCE), ("log-sigma", shape.LOG_SIGMA)]
)
def test_information_is_the_variance_of_the_score(link, code):
    theta, ones = np.array([0.3, -0.4, 2.6]), np.ones((1, 1))
    grid = np.linspace(-6, 6, 40_001)

    def log_density(t):
        return stats.gennorm.logpdf(grid, t[2], t[0], sigma_of(t[1:2], ones, t[2], link))

    scores = np.array([(log_density(theta + h) - log_density(theta - h)) / 2e-6 for h in 1e-6 * np.eye(3)])
    expected = (scores * np.exp(log_density(theta))) @ scores.T * (grid[1] - grid[0])
    ours = information(ones, ones, np.log(sigma_of(theta[1:2], ones, theta[2], link)), code, theta[2])
    np.testing.assert_allclose(ours, expected, rtol=1e-6, atol=1e-8)


def test_as_printed_solves_the_papers_equations():
    for y, X, Z in data_sets(draw(PAPER | {"s": 3, "n": 200}, 5)):
        fit = simbench.fit("gn-regression", y, X=X, Z=Z, as_printed=True)
        beta, gamma, (s,) = np.split(values(fit), [3, 6])
        sigma, e = sigma_of(gamma, Z, s), y - X @ beta
        power = np.abs(e / sigma) ** s
        eq17 = len(y) / s * (special.digamma(1 / s) / s + 1) - power @ np.log(np.abs(e / sigma))
        assert fit.status == "ok"
        np.testing.assert_allclose(
            [*(s * power / e) @ X, *(s * power / sigma - 1) @ Z / 2, eq17], 0, atol=1e-3
        )


@pytest.mark.parametrize(("as_printed", "a"), [(False, 2 * stats.norm.cdf(1.1) - 1), (True, 1)])
def test_huber_and_its_sandwich_match_a_plain_twin(as_printed, a):
    ((y, X, Z),) = data_sets(draw(PAPER | {"s": 1, "n": 150}, 1))

    def losses(theta):
        return a * Z @ theta[3:] / 2 + special.huber(1.1, (y - X @ theta[:3]) * np.exp(-Z @ theta[3:] / 2))

    def scores(theta):
        return np.array([(losses(theta + h) - losses(theta - h)) / 2e-5 for h in 1e-5 * np.eye(6)])

    fit = simbench.fit("huber-regression", y, X=X, Z=Z, k=1.1, as_printed=as_printed)
    theta = values(fit)
    np.testing.assert_allclose(theta, optimize.minimize(lambda t: losses(t).sum(), np.zeros(6)).x, atol=1e-5)
    bread = np.linalg.inv(
        [(scores(theta + h) - scores(theta - h)).sum(axis=1) / 2e-5 for h in 1e-5 * np.eye(6)]
    )
    np.testing.assert_allclose(fit.covariance, bread @ scores(theta) @ scores(theta).T @ bread, atol=1e-6)


def test_large_samples_reach_the_bound_and_cover(tmp_path):
    estimators = [{"name": "known", "model": "gn-regression", "known": ["s"]}, {"model": "gn-regression"}]
    study = scenario(replicates=4000, data=PAPER | {"n": 2000}, sweep={"s": [2, 3]}, estimators=estimators)
    summary = run(study, tmp_path).summary()
    assert len(summary) == 26
    np.testing.assert_allclose(column(summary, "mse") / column(summary, "crlb"), 1, atol=0.1)
    # 3.5 standard errors, since there are 26 of them
    assert np.all(np.abs(column(summary, "coverage") - 0.95) < 3.5 * np.sqrt(0.95 * 0.05 / 4000))


def test_the_papers_design_converges(tmp_path):
    summary = run("gn-known-shape", tmp_path).summary()
    assert column(summary, "n_ok").min() >= 999


def test_a_likelihood_that_rises_to_the_limit_is_a_boundary():
    batch = draw(PAPER | {"s": 5, "n": 50}, 60)
    local, wide = estimate("gn-regression", batch), estimate("gn-regression", batch, search="global")
    at_limit = local.status == status.BOUNDARY
    assert 30 < at_limit.sum() < 60
    assert np.all(local.estimate[at_limit, -1] == 50) and np.isnan(local.se[at_limit, -1]).all()
    assert np.all(local.loglik[at_limit] > estimate("gn-regression", batch, {"s": 49.0}).loglik[at_limit])
    assert np.all(wide.loglik >= estimate("gn-regression", batch, {"s": 50.0}).loglik - 1e-6)
    y, X, Z = data_sets(batch)[np.argmax(wide.loglik - local.loglik)]
    assert "local maximum" in simbench.fit("gn-regression", y, X=X, Z=Z).summary()


@pytest.mark.parametrize("model", REGRESSIONS)
def test_a_scale_that_collapses_is_not_ok(model):
    rng = np.random.default_rng(2)
    X = np.column_stack([np.ones(40), np.arange(40) == 0])  # a group of one, with its own mean and scale
    fit = simbench.fit(model, rng.normal(size=40), X=X, Z=X)
    assert fit.status in ("not_converged", "failed")
    assert fit.notes[0] in " ".join(fit.summary().split())


@pytest.mark.parametrize("model", REGRESSIONS)
def test_bad_data_sets_fail_alone(model):
    batch = draw(PAPER | {"s": 1.3, "n": 60}, 6)
    clean = estimate(model, batch)
    batch.y[0, 3], batch.X[2, 2], batch.y[4] = np.nan, batch.X[2, 1], batch.X[4, 1]
    mixed = estimate(model, batch)
    assert mixed.status[::2].tolist() == [status.FAILED] * 3
    np.testing.assert_array_equal(mixed.estimate[1::2], clean.estimate[1::2])
