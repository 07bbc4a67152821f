"""Regression, censoring and weights for the formula families, against R's results and other packages."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats
from typer.testing import CliRunner

import simbench
from simbench.cli.main import app
from simbench.fitting import empirical
from simbench.fitting.plots import plot_fits
from tests.support import further

REFERENCE = Path(__file__).parents[1] / "reference"
FITS = json.loads((REFERENCE / "family-fits.json").read_text())
LUNG = pd.read_csv(Path(simbench.__file__).parent / "data" / "bundled" / "lung.csv")
rng = np.random.default_rng(1)
x = rng.uniform(0, 2, 300)
FRAME = pd.DataFrame(
    {
        "x": x,
        "g": rng.integers(0, 2, 300),
        "count": rng.negative_binomial(2, 2 / (2 + np.exp(1 + x))),
        "yes": 1 * (rng.random(300) < stats.logistic.cdf(2 * x - 2)),
        "t": rng.weibull(1.5, 300) * np.exp(x),
        "w": rng.integers(0, 4, 300),
    }
)


def fitted(data, *arguments):
    file = "lung" if data == "lung.csv" else str(REFERENCE / data)
    return json.loads(
        CliRunner().invoke(app, ["fit", file, *arguments, "--json"], catch_exceptions=False).stdout
    )


@pytest.mark.parametrize("case", FITS, ids=lambda case: f"{case['model']} {' '.join(case['args'][1::2])}")
def test_the_reference_fits(case):
    (found,) = fitted(case["data"], "--model", case["model"], *case["args"])
    assert found["status"] == "ok"
    for key, tolerance in {"params": 1e-4, "se": 5e-3, "loglik": 1e-8, "goodness": 1e-4}.items():
        if key in case:
            assert found[key] == pytest.approx(case[key], rel=tolerance)


@pytest.mark.parametrize(
    ("model", "response", "peer"),
    [("poisson", "count", sm.Poisson), ("bernoulli", "yes", sm.Logit)],
)
def test_regressions_of_counts_are_statsmodels(model, response, peer):
    ours = simbench.fit(model, data=FRAME, mean=f"{response} ~ x + g")
    theirs = peer(FRAME[response], sm.add_constant(FRAME[["x", "g"]])).fit(disp=False)
    np.testing.assert_allclose(list(ours.params.values()), theirs.params, rtol=1e-6)
    np.testing.assert_allclose(list(ours.se.values()), theirs.bse, rtol=1e-5)
    np.testing.assert_allclose(ours.predict(FRAME[:5]).mean, theirs.predict()[:5], rtol=1e-6)


def test_every_parameter_regressed_with_censoring():
    fit = simbench.fit("weibull", data=LUNG, mean="time ~ age", regress="shape ~ sex", event="event")

    def law(p):
        return stats.weibull_min(np.exp(p[2] + p[3] * LUNG.sex), scale=np.exp(p[0] + p[1] * LUNG.age))

    def loglik(p):
        return np.where(LUNG.event, law(p).logpdf(LUNG.time), law(p).logsf(LUNG.time)).sum()

    point = np.array([fit.params[name] for name in ("scale0", "scale1", "shape0", "shape1")])
    assert fit.loglik == pytest.approx(loglik(point), abs=1e-8)
    hessian = sm.tools.numdiff.approx_hess(point, loglik, 1e-5)
    np.testing.assert_allclose(fit.covariance, np.linalg.inv(-hessian), rtol=0.01)
    assert -optimize.minimize(lambda p: -loglik(p), point, method="Nelder-Mead").fun < fit.loglik + 1e-7
    np.testing.assert_allclose(fit.predict(level=0.8).upper, law(point).ppf(0.9), rtol=1e-8)


def test_any_error_law_in_the_location_scale_model():
    data = FRAME.assign(y=1 + x + np.exp(0.5 * x) * stats.gennorm.rvs(3, size=300, random_state=1))
    ours, theirs = (
        simbench.fit(model, data=data, mean="y ~ x", scale="~ x") for model in ("gn", "gn-regression")
    )
    assert ours.loglik == pytest.approx(theirs.loglik, abs=1e-6)
    np.testing.assert_allclose(ours.quantile_residuals(), theirs.quantile_residuals(), atol=1e-4)


@pytest.mark.parametrize(("offset", "unit"), [(2000, 10), (1.7e9, 3600), (1.7e12, 1e6)])
def test_a_large_offset_changes_only_the_intercept(offset, unit):
    plain, moved = (
        simbench.fit("weibull", data=FRAME.assign(x=values), mean="t ~ x", regress="shape ~ x")
        for values in (x, offset + unit * x)
    )
    assert moved.status == "ok" and moved.loglik == pytest.approx(plain.loglik, abs=1e-6)
    for name in ("scale1", "shape1"):
        assert moved.params[name] * unit == pytest.approx(plain.params[name], rel=1e-6)
        assert moved.se[name] * unit == pytest.approx(plain.se[name], rel=1e-6)


@pytest.mark.parametrize(
    ("model", "response"),
    [
        ("bernoulli", 1 * (x > 1)),
        ("bernoulli", FRAME.yes * FRAME.g),
        ("poisson", FRAME["count"] * FRAME.g),
        ("negative-binomial", FRAME["count"] * FRAME.g),
    ],
)
def test_separation_is_reported(model, response):
    fit = simbench.fit(model, data=FRAME.assign(y=response), mean="y ~ x + g")
    assert fit.status == "boundary" and "separates" in " ".join(fit.notes)


@pytest.mark.parametrize("model", ["weibull", "normal", "poisson"])
def test_a_weight_repeats_its_row(model):
    y = FRAME["count" if model == "poisson" else "t"]
    ours, theirs = simbench.fit(model, y, weights=FRAME.w), simbench.fit(model, np.repeat(y, FRAME.w))
    assert ours.n == theirs.n
    for name in ("params", "se", "criteria", "goodness"):
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name), rel=1e-6)


@pytest.mark.parametrize(
    ("model", "law"),
    [
        ("gamma", lambda p: stats.gamma(p["shape"], scale=p["scale"])),
        ("student-t", lambda p: stats.t(p["nu"], p["mu"], p["sigma"])),
    ],
)
def test_all_kinds_of_censoring_at_once(model, law):
    """Student's t has only a density, so its tails come by quadrature."""
    t, kind = FRAME.t.to_numpy(), np.arange(300) % 4
    lower = np.select([kind == 1, kind == 2, kind == 3], [0.7 * t, np.nan, np.floor(t)], t)
    upper = np.select([kind == 1, kind == 2, kind == 3], [np.nan, 1.3 * t, np.ceil(t)], t)
    fit = simbench.fit(model, lower, upper=upper)

    def loglik(values):
        own = law(dict(zip(fit.params, values, strict=True)))
        between = own.sf(np.nan_to_num(lower, nan=-np.inf)) - own.sf(np.nan_to_num(upper, nan=np.inf))
        return np.log(np.where(kind == 0, own.pdf(t), between)).sum()

    point = list(fit.params.values())
    assert fit.status == "ok" and fit.loglik == pytest.approx(loglik(point), abs=1e-7)
    assert -optimize.minimize(lambda p: -loglik(p), point, method="Nelder-Mead").fun < fit.loglik + 1e-7


@pytest.mark.parametrize("model", ["ght", further("ghn"), further("half-t")])
def test_the_half_t_models_take_censoring_and_regression(model):
    y = simbench.data.read_table("bladder_cancer").series(None).values
    assert simbench.fit(model, y, event=np.ones(len(y))).params == pytest.approx(
        simbench.fit(model, y).params, rel=1e-5
    )
    fit = simbench.fit(model, data=LUNG, mean="time ~ sex", event="event")
    women = fit.family.original.distribution(
        fit.params | {"theta": np.exp(fit.params["theta0"] + 2 * fit.params["theta1"])}, fit.settings.options
    )
    rows = (LUNG.sex == 2).to_numpy()
    np.testing.assert_allclose(
        fit.distribution().logsf(LUNG.time.to_numpy())[rows], women.logsf(LUNG.time[rows]), rtol=1e-7
    )
    assert fit.loglik == pytest.approx(fit.log_likelihood(), abs=1e-6)


T = FRAME.t.to_numpy()


@pytest.mark.parametrize(
    ("model", "keywords", "message"),
    [
        ("weibull", {"event": 1 + FRAME.g}, "subtract 1"),
        ("weibull", {"event": 0 * T}, "No event was observed"),
        ("weibull", {"upper": T - 0.01}, "below the lower"),
        ("weibull", {"event": FRAME.g, "upper": T}, "not both"),
        ("weibull", {"event": FRAME.g, "method": "spacing"}, "not for censored data"),
        ("weibull", {"event": FRAME.g, "correction": "cox-snell"}, "complete data"),
        ("weibull", {"weights": x - 1}, "cannot be negative"),
        ("weibull", {"method": "spaceing"}, "spacing"),
        ("beta", {}, "above 0 and below 1"),
        ("poisson", {}, "whole"),
        ("poisson", {"event": FRAME.g}, "cannot be censored"),
        ("huber-regression", {"X": x, "event": FRAME.g}, "does not take censored data"),
    ],
)
def test_what_is_not_supported_says_so(model, keywords, message):
    with pytest.raises(simbench.InputError, match=message):
        simbench.fit(model, T, **keywords)


def test_a_spike_on_rounded_values_is_ranked_last():
    y = pd.read_csv(REFERENCE / "groundbeef.csv").serving
    fits = [simbench.fit(model, y) for model in ("nwig6", "gamma")]
    assert fits[0].loglik > fits[1].loglik and [fit.spike for fit in fits] == [80, None]
    assert [fit.model for fit in simbench.fitting.display.ranked(fits)] == ["gamma", "nwig6"]


def test_all_models_that_suit_counts_are_ranked(tmp_path):
    FRAME.to_csv(tmp_path / "counts.csv")
    found = fitted(tmp_path / "counts.csv", "--model", "all", "--column", "count")
    assert [each["model"] for each in found] == ["negative-binomial", "poisson"]


def test_the_survival_curves_are_kaplan_meiers_and_turnbulls():
    data = simbench.fit("weibull", LUNG.time, event=LUNG.event).data
    times, survival, _ = empirical.survival_curve(data)
    theirs = stats.ecdf(stats.CensoredData.right_censored(LUNG.time, LUNG.event == 0)).sf
    np.testing.assert_allclose(survival[1:-1:2], theirs.evaluate(times[1:-1:2]))
    np.testing.assert_allclose(
        empirical._turnbull(data.y, data.upper, np.ones(228))[2][:-1], survival[1:-1:2], atol=1e-6
    )
    # For current-status data the estimate is the isotonic regression of the indicators.
    seen = np.sort(rng.uniform(0, 6, 40))
    dead = T[:40] < seen
    _, ends, after = empirical._turnbull(
        np.where(dead, -np.inf, seen), np.where(dead, seen, np.inf), np.ones(40)
    )
    found = 1 - np.r_[1, after][np.searchsorted(ends, seen, side="right")]
    np.testing.assert_allclose(found, optimize.isotonic_regression(dead).x, atol=1e-4)


@pytest.mark.parametrize(
    ("model", "keywords", "label"),
    [
        ("weibull", {"data": LUNG, "column": "time", "event": "event"}, "Survival (grey: Kaplan-Meier)"),
        (
            "weibull",
            {"data": LUNG, "mean": "time ~ age", "event": "event"},
            "Mean survival (grey: Kaplan-Meier)",
        ),
        ("weibull", {"y": np.floor(T), "upper": np.ceil(T), "weights": x}, "Survival (grey: Turnbull)"),
        ("poisson", {"data": FRAME, "mean": "count ~ x", "weights": "w"}, "Share"),
    ],
)
def test_the_plot_suits_the_data(model, keywords, label):
    figure = plot_fits([simbench.fit(model, **keywords)])
    assert figure.axes[0].get_ylabel() == label and figure.axes[-1].get_ylabel() == "Quantile residual"


def test_a_dot_and_a_date_in_a_formula():
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(100 * x, "D")
    plain = simbench.fit("weibull", data=FRAME, mean="t ~ x + g", weights="w")
    for data in (FRAME[["t", "x", "g", "w"]], FRAME[["t", "x", "g", "w"]].assign(x=days)):
        assert simbench.fit("weibull", data=data, mean="t ~ .", weights="w").loglik == pytest.approx(
            plain.loglik
        )


def test_columns_whose_names_differ_only_in_punctuation():
    data = FRAME.rename(columns={"x": "a b", "g": "a-b"})
    fit = simbench.fit("weibull", data=data, mean="t ~ center(`a b`) + center(`a-b`)")
    plain = simbench.fit("weibull", data=FRAME, mean="t ~ center(x) + center(g)")
    assert fit.params == pytest.approx(plain.params)
    assert fit.predict(data[:3]).mean == pytest.approx(plain.predict(FRAME[:3]).mean)


def test_a_censored_fit_with_abrupt_tails():
    held, free = (simbench.fit("gn", LUNG.time, event=LUNG.event, fixed=fixed) for fixed in ({"s": 30}, {}))
    assert (held.status, free.status) == ("ok", "boundary") and free.loglik > held.loglik
