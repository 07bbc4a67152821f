import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import simbench
from simbench.data import DATASETS
from simbench.inference import profile
from simbench.models.registry import get_model
from tests.support import PAPER, draw

REFERENCE = Path(__file__).parents[1] / "reference"
CUT = stats.chi2.ppf(0.95, 1)


def assert_ends_are_on_the_cut(fit, loglik):
    """SciPy maximises over the other parameters at each end."""
    point, unit = np.array(list(fit.params.values())), np.array(list(fit.se.values()))
    assert loglik(point) == pytest.approx(fit.loglik)
    for j, (name, ends) in enumerate(fit.intervals(method="profile").items()):
        assert ends[0] < point[j] < ends[1]
        for end in ends:

            def loss(t, j=j, end=end):
                return -loglik(np.insert(np.delete(point, j) + t * np.delete(unit, j), j, end))

            with np.errstate(all="ignore"):
                best = optimize.minimize(loss, np.zeros(len(point) - 1), method="BFGS")
            assert 2 * (fit.loglik + best.fun) == pytest.approx(CUT, abs=1e-4), name


def test_the_interval_from_r():
    (case,) = [each for each in json.loads((REFERENCE / "family-fits.json").read_text()) if "profile" in each]
    fit = simbench.fit(case["model"], pd.read_csv(REFERENCE / case["data"]).serving)
    assert fit.intervals(method="profile")["shape"] == pytest.approx(case["profile"]["shape"], rel=1e-6)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_closed_forms_for_the_normal(unit):
    y, cut = unit * np.random.default_rng(1).normal(3, 2, 9), stats.chi2.ppf(0.9, 1)
    found = simbench.fit("normal", y).intervals(0.9, "profile")
    reach = y.std() * np.sqrt(np.expm1(cut / 9))
    assert np.divide(found["mu"], unit) == pytest.approx(
        (y.mean() + np.array([-reach, reach])) / unit, rel=1e-6
    )
    ratios = -special.lambertw(-np.exp(-1 - cut / 9), [-1, 0]).real  # of the variances
    assert np.divide(found["sigma"], y.std()) == pytest.approx(ratios**-0.5, rel=1e-6)
    alone = simbench.fit("normal", y, fixed={"sigma": unit}).intervals(0.9, "profile")
    assert (alone["mu"] - y.mean()) / unit == pytest.approx(np.sqrt(cut / 9) * np.array([-1, 1]))
    assert np.isnan(alone["sigma"]).all()


def test_the_exponential_with_weights_that_are_not_whole():
    y, weights = np.array([0.4, 1.1, 2.5, 7.0]), np.array([0.5, 2.0, 1.25, 1.0])
    found = simbench.fit("weibull", y, weights=weights, fixed={"shape": 1}).intervals(method="profile")
    ratios = -special.lambertw(-np.exp(-1 - CUT / (2 * weights.sum())), [-1, 0]).real
    assert found["scale"] == pytest.approx(np.average(y, weights=weights) / ratios, rel=1e-6)


def test_a_censored_regression_against_scipy():
    lung = pd.read_csv(DATASETS["lung"].path)
    time, sex, event = lung[["time", "sex", "event"]].to_numpy(float).T

    def loglik(p):
        z = (time / np.exp(p[0] + p[1] * sex)) ** p[2]
        return np.sum(event * np.log(p[2] * z / time) - z)

    assert_ends_are_on_the_cut(simbench.fit("weibull", data=lung, mean="time ~ sex", event="event"), loglik)


def test_a_hand_tuned_regression_against_scipy():
    batch = draw(PAPER | {"s": 2.5, "n": 200}, 1)
    y, X, Z = batch.y[0], batch.X[0, :2].T, batch.Z[0, :2].T

    def loglik(p):
        log_sigma = (Z @ p[2:4] + special.gammaln(1 / p[4]) - special.gammaln(3 / p[4])) / 2
        powers = abs((y - X @ p[:2]) * np.exp(-log_sigma)) ** p[4]
        return -np.sum(powers + log_sigma + np.log(2) + special.gammaln(1 + 1 / p[4]))

    assert_ends_are_on_the_cut(simbench.fit("gn-regression", y, X=X, Z=Z), loglik)


def test_a_boundary_fit_has_a_half_open_interval():
    y = np.linspace(-1, 1, 40)
    fit = simbench.fit("gn", y)
    lower, upper = fit.intervals(method="profile")["s"]
    assert (fit.status, upper) == ("boundary", np.inf) and np.isnan(fit.se["s"])
    sigma = (lower * np.mean(abs(y) ** lower)) ** (1 / lower)
    assert 2 * (fit.loglik - stats.gennorm.logpdf(y, lower, 0, sigma).sum()) == pytest.approx(CUT, abs=1e-4)


def test_the_order_takes_its_interval_from_s():
    rng = np.random.default_rng(3)
    y = rng.normal(size=300)
    own, plain = (simbench.fit(m, y).intervals(method="profile") for m in ("gamma-normal", "gn"))
    low, high = plain["s"]
    assert own["s"] == pytest.approx((low, high), rel=1e-5)
    assert own["order"] == pytest.approx((high / (high - 1), low / (low - 1)), rel=1e-4)
    around_the_pole = simbench.fit("gamma-normal", rng.laplace(size=100)).intervals(method="profile")
    assert around_the_pole["s"][0] < 1 < around_the_pole["s"][1]
    assert around_the_pole["order"] == (-np.inf, np.inf)


def test_an_end_where_the_support_leaves_the_data():
    y = np.array([-0.7, -0.1, 0.3, 0.8])
    found = simbench.fit("gamma-normal", y, fixed={"order": 1, "sigma": 1}).intervals(method="profile")
    assert found["mu"] == pytest.approx((-0.2, 0.3), abs=1e-6)


def test_an_end_beyond_failed_fits_is_missing_and_said_so():
    class Brittle(type(get_model("normal"))):
        def estimate(self, batch, settings):
            fits = super().estimate(batch, settings)
            fits.fail(np.array([settings.fixed.get("mu", 0) > 0.2]), "on purpose")
            return fits

    fit = simbench.fit("normal", np.linspace(-2, 2, 11))
    with pytest.warns(RuntimeWarning, match="end of the interval of mu is missing"):
        lower, upper = replace(fit, family=Brittle()).intervals(method="profile")["mu"]
    assert lower == fit.intervals(method="profile")["mu"][0] and np.isnan(upper)


def test_a_slow_rise_is_followed_and_a_level_one_is_open():
    curves = [lambda d: (d / 5) ** 2, lambda d: 3 * -np.expm1(-d), lambda d: 1e-7 * np.expm1(d)]

    def deviance(ends, distance):
        return np.array([curves[k](d) for k, d in zip(ends, distance, strict=True)]), np.ones(len(ends), bool)

    found = profile._crossings(
        deviance, 2.0, np.full(3, 0.5), np.full(3, 10.0), np.full(3, 4.0), np.arange(3)
    )
    assert found == pytest.approx([10, np.inf, np.log1p(4e7)])


def test_a_censored_profile_can_go_out_to_a_large_shape():
    y, event = np.linspace(1, 3, 30), np.arange(30) % 3 > 0
    event[-1] = True
    fit = simbench.fit("gamma-normal", y, event=event, fixed={"order": 1.001, "sigma": 1.1})
    law = stats.uniform(fit.params["mu"] - 1.1 * 1001 ** (1 / 1001), 2.2 * 1001 ** (1 / 1001))
    assert fit.loglik == pytest.approx(law.logpdf(y[event]).sum() + law.logsf(y[~event]).sum(), abs=0.05)
