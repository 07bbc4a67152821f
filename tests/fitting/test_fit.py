import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import stats
from statsmodels.stats.diagnostic import het_breuschpagan

import simbench
from simbench import InputError
from simbench.data import DATASETS

MARIETTA = pd.read_csv(DATASETS["martin_marietta"].path)
FORMULAS = {"mean": "marietta ~ crsp", "scale": "~ crsp"}


def shops(n=120, seed=0):
    rng = np.random.default_rng(seed)
    region, area = rng.choice(["north", "south", "west"], n), rng.uniform(20, 300, n)
    sales = 2 * np.log(area) + (region == "west") + rng.normal(size=n) * np.exp(area / 300)
    return {"net sales": sales, "floor area": area, "region": region}


SHOPS = {"mean": "`net sales` ~ np.log(`floor area`) + region", "scale": "~ center(`floor area`)"}


def test_criteria_and_variance_tests():
    fit = simbench.fit("normal-regression", data=MARIETTA, **FORMULAS)
    penalties = {"aic": 2, "bic": np.log(60), "caic": np.log(60) + 1, "edc": 0.2 * np.sqrt(60)}
    assert fit.criteria == pytest.approx({name: -2 * fit.loglik + 4 * c for name, c in penalties.items()})
    X = np.column_stack([np.ones(60), MARIETTA.crsp])
    residuals = MARIETTA.marietta - X @ np.linalg.lstsq(X, MARIETTA.marietta)[0]
    for robust in (False, True):
        assert fit.breusch_pagan(robust).pvalue == pytest.approx(het_breuschpagan(residuals, X, robust)[1])
    constant = stats.norm.logpdf(residuals, scale=residuals.std(ddof=0)).sum()
    assert fit.constant_variance_test()[:2] == pytest.approx((2 * (fit.loglik - constant), 1))


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table, dict])
def test_formulas_on_any_frame_equal_a_design_by_hand(frame):
    data = shops()
    area, region = data["floor area"], data["region"]
    X = np.column_stack([np.ones(120), np.log(area), region == "south", region == "west"])
    by_hand = simbench.fit(
        "gn-regression", data["net sales"], X=X, Z=np.column_stack([X[:, 0], area - area.mean()])
    )
    fit = simbench.fit("gn-regression", data=frame(data), **SHOPS)
    assert fit.params == pytest.approx(by_hand.params, rel=1e-8)
    assert fit.terms["beta3"] == "region[T.west]"
    # New rows keep the fit's centre and levels, and need no response.
    new = frame({"floor area": area[:2], "region": region[:2]})
    np.testing.assert_allclose(fit.predict(new).sd, by_hand.predict().sd[:2], rtol=1e-8)


@pytest.mark.parametrize("name", ["exp", "scale", "C", "x.1", "größe"])
@pytest.mark.parametrize(
    "terms", ["`{0}` + np.square(`{0}`)", "poly(`{0}`, 2)", "standardize(`{0}`) + I(`{0}`**2)"]
)
def test_any_column_name_works_in_any_transform(name, terms):
    x, y = MARIETTA.crsp, MARIETTA.marietta
    fit = simbench.fit("normal-regression", data={name: x, "y": y}, mean="y ~ " + terms.format(name))
    np.testing.assert_allclose(
        fit.predict({name: [0.01, 0.2]}).mean, np.polyval(np.polyfit(x, y, 2), [0.01, 0.2])
    )


def test_prediction_intervals_cover_new_rows():
    fit, new = simbench.fit("normal-regression", data=shops(3000), **SHOPS), shops(20_000, seed=1)
    band = fit.predict(new, level=0.9)
    assert np.mean((band.lower < new["net sales"]) & (new["net sales"] < band["upper"])) == pytest.approx(
        0.9, abs=0.015
    )
    with pytest.raises(InputError, match="east"):
        fit.predict({"floor area": [50], "region": ["east"]})
    with pytest.raises(InputError, match="floor area"):
        fit.predict({"region": ["west"]})


def test_quantile_residuals_stay_finite_far_out():
    y = np.r_[np.random.default_rng(0).normal(size=50), 500.0, -800.0]
    fit = simbench.fit("normal", y, fixed={"sigma": 1})
    np.testing.assert_allclose(fit.quantile_residuals(), y - y.mean(), rtol=1e-9)


@pytest.mark.parametrize(
    ("model", "keywords", "panels"),
    [
        ("huber-regression", {"data": MARIETTA, **FORMULAS}, 3),
        ("gn-regression", {"data": shops(), **SHOPS}, 3),
        ("gn", {"data": MARIETTA, "column": "crsp"}, 2),
        ("ght", {"y": pd.read_csv(DATASETS["bladder_cancer"].path).months}, 4),
        ("mv-gamma-normal", {"y": MARIETTA[["crsp", "marietta"]]}, 1),
    ],
)
def test_every_kind_of_fit_plots_and_serialises(model, keywords, panels):
    fit = simbench.fit(model, **keywords)
    figure = fit.plot()
    assert [bool(axes.lines) for axes in figure.axes] == [True] * panels
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert json.loads(json.dumps(fit.to_dict(), allow_nan=False))["params"] == fit.params


def test_names_stay_text():
    name = "<script>$x_\x1b[31m$"
    fit = simbench.fit("normal", pd.Series([1.0, 2, 4, 8], name=name))
    assert "<script>" not in fit._repr_html_() and "&lt;script&gt;" in fit._repr_html_()
    assert "\x1b" not in fit.summary()
    assert fit.plot()._repr_png_()


x = np.arange(20.0)
noisy = np.sin(x)


@pytest.mark.parametrize(
    ("model", "keywords", "message"),
    [
        ("gn-regresion", {"y": noisy}, "Did you mean 'gn-regression'"),
        ("gn", {"y": np.r_[noisy, np.nan]}, r"NaN\) in row 21"),
        ("gn", {"y": np.r_[np.inf, noisy]}, "infinite in row 1"),
        ("gn", {"y": np.ma.masked_less(noisy, -0.9)}, r"NaN\) in row 6"),
        ("gn", {"y": [1.0, 2.0]}, "Too few rows"),
        ("gn", {"y": []}, "Too few rows"),
        ("gn", {"y": np.full(9, 0.1)}, "constant"),
        ("gn", {"y": ["a", "b"]}, "real numbers"),
        ("gn", {"y": noisy, "fixed": {"s": -1}}, "s must be a positive"),
        ("gn", {"y": noisy, "fixed": {"sgima": 1}}, "Did you mean 'sigma'"),
        ("mv-gamma-normal", {"y": noisy, "X": x}, "not a regression"),
        ("gn-regression", {"y": noisy, "lnk": "log-sigma"}, "Did you mean 'link'"),
        ("gn-regression", {"y": noisy, "X": x[:5]}, "one row for each"),
        ("gn-regression", {"y": noisy, "Z": np.column_stack([x, x * 0 + 1, x + 3])}, r"scale.*'Z\[:, 2\]'"),
        ("gn-regression", {"data": {"y": 0.3 * x, "t": x + 2000}, "mean": "y ~ t"}, "perfect fit"),
        (
            "gn-regression",
            {"data": {"y": noisy, "a": x, "b": 2 * x}, "mean": "y ~ a + b"},
            "'b' is a linear.*'a'",
        ),
        ("gn-regression", {"data": {"y": noisy, "a": x}, "mean": "y ~ log(a)"}, r"log\(a\).*row 1"),
        ("gn-regression", {"data": {"y": noisy, "age": x}, "mean": "y ~ aeg"}, "Did you mean 'age'"),
        ("gn-regression", {"data": {"y": noisy, "a": x}, "mean": "y ~ a +* ("}, "cannot be read"),
        ("gn-regression", {"data": {"y": noisy, "a": x}, "mean": "~ a"}, "needs one response"),
        (
            "gn-regression",
            {"data": {"y": noisy, "g": ["u", None] * 10}, "mean": "y ~ g"},
            "'g' is missing.*row 2",
        ),
        ("gn-regression", {"data": {"y": ["u", "v"] * 10, "a": x}, "mean": "y ~ a"}, "one numeric column"),
    ],
)
def test_bad_input_names_its_cause(model, keywords, message):
    with pytest.raises(InputError, match=message):
        simbench.fit(model, **keywords)


def test_a_likelihood_regression_can_be_pickled():
    x = np.linspace(0, 1, 30)
    fit = simbench.fit("normal-regression", np.sin(40 * x), X=np.column_stack([np.ones(30), x]))
    assert pickle.loads(pickle.dumps(fit)).summary() == fit.summary()
