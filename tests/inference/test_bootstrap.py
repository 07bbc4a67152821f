from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import simbench
from simbench.inference import bootstrap
from simbench.inference.bootstrap_limits import Refits
from simbench.kernels.status import BOUNDARY, FAILED, OK
from simbench.models.base import Estimates
from simbench.models.registry import get_model
from tests.support import PAPER, draw

MANY = 39_999
Y = np.random.default_rng(4).normal(3, 2, 8)


def test_bootstrap_t_of_a_normal_mean_is_students_interval():
    lower, upper = simbench.fit("normal", Y).intervals(0.9, "bootstrap-t", bootstrap=MANY)["mu"]
    assert (lower + upper) / 2 == pytest.approx(Y.mean())
    assert (upper - lower) / 2 == pytest.approx(stats.t.ppf(0.95, 7) * stats.sem(Y), rel=0.02)


def test_percentiles_of_an_exponential_mean_are_the_gammas():
    fit = simbench.fit(
        "weibull", abs(Y), fixed={"shape": 1}, interval="percentile", bootstrap=MANY, search="local"
    )
    exact = stats.gamma.ppf([0.05, 0.95], 8, scale=abs(Y).mean() / 8)
    assert fit.intervals(0.9)["scale"] == pytest.approx(exact, rel=0.015)


def test_var_and_es_against_a_plain_bootstrap():
    z, fit = stats.norm.ppf(0.05), simbench.fit("normal", Y)
    drawn = np.random.default_rng(0).normal(Y.mean(), Y.std(), (200_000, 8))
    percentile, t = (
        fit.intervals(0.9, m, bootstrap=MANY, levels=[0.05]) for m in ("percentile", "bootstrap-t")
    )
    for name, k in (("var_0.05", z), ("es_0.05", -stats.norm.pdf(z) / 0.05)):
        own, again = Y.mean() + k * Y.std(), drawn.mean(axis=1) + k * drawn.std(axis=1)
        assert percentile[name] == pytest.approx(np.quantile(again, [0.05, 0.95]), abs=0.03 * Y.std())
        reach = np.quantile(abs(again - own) / drawn.std(axis=1), 0.9) * Y.std()
        assert np.subtract(t[name], own) == pytest.approx([-reach, reach], rel=0.03)


def test_huber_against_a_loop_over_resampled_rows():
    batch = draw(PAPER | {"s": 2, "n": 60}, 1)
    y, X = batch.y[0], batch.X[0].T
    fit = simbench.fit("huber-regression", y, X=X)
    rows = bootstrap.SINGLE_FIT.rows(0, 39, 60)
    assert stats.chisquare(np.bincount(rows.ravel(), minlength=60)).pvalue > 0.001
    again = [simbench.fit("huber-regression", y[each], X=X[each]) for each in rows]
    slopes, errors = np.array([(each.params["beta1"], each.se["beta1"]) for each in again]).T
    assert fit.intervals(0.9, "percentile", bootstrap=39)["beta1"] == pytest.approx(np.sort(slopes)[[1, -2]])
    reach = np.sort(abs(slopes - fit.params["beta1"]) / errors)[35] * fit.se["beta1"]
    expected = fit.params["beta1"] - reach, fit.params["beta1"] + reach
    assert fit.intervals(0.9, "bootstrap-t", bootstrap=39)["beta1"] == pytest.approx(expected)


def test_weights_are_repeated_rows():
    weights = np.arange(8) % 3 + 1
    fits = simbench.fit("normal", Y, weights=weights), simbench.fit("normal", np.repeat(Y, weights))
    for method in ("profile", "bootstrap-t"):
        assert fits[0].intervals(method=method) == fits[1].intervals(method=method)


def test_the_size_of_the_pieces_changes_nothing(monkeypatch):
    y, event = abs(Y), np.arange(8) % 4 > 0
    whole = simbench.fit("weibull", y, event=event).confidence(method="percentile", bootstrap=99)
    monkeypatch.setattr(bootstrap, "_VALUES_AT_ONCE", 100)
    assert simbench.fit("weibull", y, event=event).confidence(method="percentile", bootstrap=99) == whole


@pytest.mark.parametrize(("every", "said"), [(10, "20 of 199 .* left out.$"), (2, "100 of 199 .* Too few")])
def test_failed_refits_are_counted(every, said):
    class Brittle(type(get_model("normal"))):
        def estimate(self, batch, settings):
            fits = super().estimate(batch, settings)
            fits.fail(np.arange(batch.count) % every == 0, "on purpose")
            return fits

    fit = replace(simbench.fit("normal", Y, bootstrap=199), family=Brittle())
    with pytest.warns(RuntimeWarning, match=said):
        assert np.isnan(fit.intervals(method="bootstrap-t")["mu"]).all() == (every == 2)


def refits_of(values, se, status):
    again = Estimates.blank(("a",), len(values))
    again.estimate[:, 0], again.covariance[:, 0, 0], again.status[:] = values, np.square(se), status
    return Refits(again, 1)


def test_the_critical_value_comes_from_the_refits_that_ended_alike():
    t, centre = np.arange(1.0, 200), np.zeros((1, 1))
    assert refits_of(t, 1, OK).critical(centre, np.array([OK]), 0.95) == 190
    mixed = refits_of(t, 1, np.where(t < 100, OK, BOUNDARY))
    assert [mixed.critical(centre, np.array([s]), 0.95).item() for s in (OK, BOUNDARY)] == [95, 195]
    too_few = refits_of(t, 1, np.where(t < 10, OK, BOUNDARY))
    assert too_few.critical(centre, np.array([OK]), 0.95) == 190


def test_a_percentile_is_open_on_refits_that_ran_off_or_where_too_few_remain():
    values = np.arange(1.0, 200)
    ran = values > 150
    refits = refits_of(values, np.where(ran, np.nan, 1), np.where(ran, BOUNDARY, OK))
    assert refits.percentiles(0.95).ravel().tolist() == [5, 195]
    assert refits.percentiles(0.95, True).ravel().tolist() == [5, np.inf]
    short = refits_of(values[:39], 1, np.where(values[:39] == 7, FAILED, OK))
    assert short.percentiles(0.95).ravel().tolist() == [-np.inf, np.inf]


def test_a_fit_at_a_limit_is_resampled_from_the_end_of_its_profile():
    shapes = []

    class Watched(type(get_model("gn"))):
        def draw(self, values, streams, batch):
            shapes.append(values["s"])
            super().draw(values, streams, batch)

    fit = replace(simbench.fit("gn", np.linspace(-1, 1, 40), bootstrap=39), family=Watched())
    fit.confidence(method="bootstrap-t")
    fit.confidence(method="percentile")
    assert shapes == pytest.approx([fit.intervals(method="profile")["s"][0], fit.params["s"]])
