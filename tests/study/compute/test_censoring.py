"""The censoring schemes and their bounds; regressions of the formula families in studies."""

import numpy as np
import pytest
from scipy import stats

import simbench
from tests.support import draw, run, scenario

EXPONENTIAL = {"model": "exponential", "scale": 2.0, "n": 20}
REMOVALS = [3, 0, 0, 5, 0, 0, 0, 4]
SCHEMES = [{"scheme": name, "rate": 0.3} for name in ("random", "type-1", "type-2")]
SCHEMES.append({"scheme": "progressive", "removals": REMOVALS})


def summary(tmp_path, data, estimators=({"model": "same"},), **changes):
    study = run(scenario(data=data, estimators=list(estimators), **{"sweep": {}} | changes), tmp_path)
    return study.summary().to_pandas()


@pytest.mark.parametrize("censoring", SCHEMES, ids=lambda each: each["scheme"])
def test_an_exponentials_bound_counts_the_events(censoring, tmp_path):
    events = len(REMOVALS) if "removals" in censoring else 14
    batch = draw(EXPONENTIAL | {"censoring": censoring}, 4000)
    assert np.mean(np.sum(batch.upper == batch.y, axis=1)) == pytest.approx(events, abs=0.1)
    (bound,) = summary(tmp_path, EXPONENTIAL | {"censoring": censoring}).crlb
    assert bound == pytest.approx(4 / events, rel=1e-4)


def test_progressive_failures_have_independent_exponential_spacings():
    batch = draw(EXPONENTIAL | {"censoring": SCHEMES[3]}, 2000)
    failures = np.sort(np.where(batch.upper == batch.y, batch.y, np.inf))[:, : len(REMOVALS)]
    on_test = 20 - np.r_[0, np.cumsum(np.add(REMOVALS, 1))[:-1]]
    spacings = np.diff(failures, prepend=0) * on_test / 2
    assert all(stats.kstest(each, "expon").pvalue > 0.001 for each in spacings.T)
    assert [np.sum(batch.y[0] == time) - 1 for time in failures[0]] == REMOVALS


def test_a_censored_weibull_regression_meets_its_bound_and_covers(tmp_path):
    data = {
        "model": "weibull",
        "n": 1500,
        "scale": [1.0, 0.5],
        "shape": 1.5,
        "covariates": {"distribution": "bernoulli", "p": 0.4},
        "censoring": {"scheme": "random", "rate": 0.3},
    }
    table = summary(tmp_path, data, replicates=20_000)
    assert list(table.parameter) == ["scale0", "scale1", "shape"] and list(table.n_ok) == [20_000] * 3
    np.testing.assert_allclose(table.mse, table.crlb, rtol=0.05)
    assert np.all(abs(table.coverage - 0.95) < 3 * table.coverage_mcse)


def test_a_logistic_regressions_bound(tmp_path):
    data = {
        "model": "bernoulli",
        "n": 500,
        "p": [0.0, 1.0],
        "covariates": {"distribution": "bernoulli", "p": 0.5},
    }
    baseline, treated = 1 / (250 * stats.logistic.pdf([0, 1]))
    np.testing.assert_allclose(summary(tmp_path, data).crlb, [baseline, baseline + treated], rtol=1e-3)


def test_a_sample_without_events_is_a_counted_failure(tmp_path):
    def events(data):
        return {"events": data.event.sum(), "longest": data.y.max()}

    data = EXPONENTIAL | {"n": 3, "censoring": {"scheme": "type-1"}}
    estimators = [{"name": "ML", "model": "same"}, {"name": "own", "model": events}]
    study = run(scenario(data=data, sweep={"censoring.rate": [0.5, 0.9]}, estimators=estimators), tmp_path)
    rows = study.replicates().to_pandas()
    ours, counts = rows.query("estimator == 'ML'"), rows.query("parameter == 'events'").estimate
    assert list(ours.status == "failed") == list(counts == 0) and 10 < sum(counts == 0) < 70
    assert set(ours.message.dropna()) == {"No event was observed, so there is no estimate."}


@pytest.mark.parametrize(
    ("data", "estimator", "message"),
    [
        ({"model": "normal", "mu": 0, "sigma": 1, "censoring": SCHEMES[0]}, {}, "positive lifetimes"),
        ({"model": "poisson", "mu": 1, "censoring": SCHEMES[1]}, {}, "cannot be censored"),
        (EXPONENTIAL | {"n": 21, "censoring": SCHEMES[3]}, {}, "20 units, but n = 21"),
        (EXPONENTIAL | {"censoring": {"rate": 1}}, {}, "below 1"),
        (EXPONENTIAL | {"censoring": SCHEMES[0]}, {"method": "spacing"}, "not for censored data"),
    ],
)
def test_what_cannot_be_censored_says_so(data, estimator, message, tmp_path):
    with pytest.raises(simbench.InputError, match=message):
        summary(tmp_path, {"n": 20} | data, [{"model": "same"} | estimator])
