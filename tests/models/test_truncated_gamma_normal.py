import numpy as np
import pytest
from scipy import optimize, stats

import simbench
from simbench.distributions import GammaNormal
from tests.support import further

MODEL, ENDS = "truncated-gamma-normal", {"left": -1, "right": 4}  # one pair, since each is compiled


def sample(order, mu=1.0):
    return GammaNormal(mu, 1.5, order).truncate(*ENDS.values()).rvs(600, random_state=1)


def loglik(y, mu, sigma, s):
    law = stats.gennorm(s, mu, sigma * s ** (1 / s))
    return law.logpdf(y).sum() - len(y) * np.log(law.sf(ENDS["left"]) - law.sf(ENDS["right"]))


@pytest.mark.parametrize(
    ("order", "mu", "known"), [(2, -1.5, True), (2, 4.5, True), (3, 1, True), further(3, 1, False)]
)
def test_the_fit_is_scipys_optimum(order, mu, known):
    y, s = sample(order, mu), order / (order - 1)
    fit = simbench.fit(MODEL, y, fixed={"order": order} if known else {}, **ENDS)
    best = optimize.minimize(
        lambda p: -loglik(y, p[0], p[1], s if known else p[2]), [mu, 1.5, s], method="Nelder-Mead"
    )
    assert fit.status == "ok"
    # With the order free there is a higher maximum at a cusp, which that search does not reach.
    assert -1e-4 < fit.loglik + best.fun < (1e-4 if known else 0.1)
    assert fit.loglik == pytest.approx(fit.distribution().logpdf(y).sum(), abs=1e-6)


def test_a_value_may_lie_on_a_truncation_point():
    y = np.r_[-1, 4, sample(2)]
    fit = simbench.fit(MODEL, y, fixed={"order": 2}, **ENDS)
    assert fit.loglik == pytest.approx(loglik(y, fit.params["mu"], fit.params["sigma"], 2))


def test_a_study_draws_the_law_and_reaches_the_bound(tmp_path):
    scenario = {
        "seed": 1,
        "replicates": 200,
        "data": {"model": MODEL, "mu": 1, "sigma": 1, "order": 3, **ENDS},
        "sweep": {"n": [400]},
        "estimators": [{"name": "ML", "model": "same", "known": ["order"]}],
    }
    rows = simbench.run(scenario, tmp_path, jobs=1, report=False, progress=False).rows
    assert [(row.parameter, row.n_ok) for row in rows] == [("mu", 200), ("sigma", 200)]
    for row in rows:
        mse, mcse = row.measured("mse")
        assert abs(mse - row.crlb) < 3 * mcse


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs a truncation point"),
        ({"left": 5, "right": 4}, "less than right"),
        ({"left": 0}, "row 1 is -0.5"),
        ({"left": -1, "fixed": {"order": 1}}, "not identified"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(simbench.InputError, match=message):
        simbench.fit(MODEL, [-0.5, 1, 2, 3, 1.5], **options)
