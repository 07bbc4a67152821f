import numpy as np
import pytest
from scipy import stats

from simbench import InputError
from simbench.inference import tail_risk
from simbench.kernels.streams import new_streams
from simbench.models.base import Batch, Settings
from simbench.models.registry import get_model

LEVELS = [0.01, 0.05]
VALUES = {
    "normal": {"mu": 1, "sigma": 2},
    "gn": {"mu": 1, "sigma": 2, "s": 1.5},
    "gamma-normal": {"mu": 1, "sigma": 2, "order": 3},
    "gamma-lognormal": {"mu": 1, "sigma": 0.2, "order": 3},
    "nig": {"alpha": 0.9, "beta": -0.2, "delta": 1.7, "mu": 0.5},
    "nwig6": {"alpha": 1.4, "beta": -0.3, "delta": 1.8, "mu": 0.6},
    "ght": {"alpha": 2, "theta": 8, "eta": 5},
}


def draw(name, count, n):
    model, batch = get_model(name), Batch(np.empty((count, n)))
    model.draw(model.check_values(VALUES[name]), new_streams(3, 0, count), batch)
    return batch.y


def with_risk(name, y, fixed=None):
    model = get_model(name)
    options = model.check_options({})
    return tail_risk.append(
        model, model.estimate(Batch(y.copy()), Settings(options, fixed or {})), options, LEVELS
    )


def test_names():
    assert tail_risk.names([0.01, 1e-5]) == ("var_0.01", "es_0.01", "var_0.00001", "es_0.00001")


@pytest.mark.parametrize("fixed", [{}, {"mu": 1.0}])
def test_the_normal_has_closed_forms(fixed):
    fits, z = with_risk("normal", draw("normal", 3, 200), fixed), stats.norm.ppf(LEVELS)
    factors = np.column_stack([z, -stats.norm.pdf(z) / LEVELS]).ravel()
    slopes = np.vstack([np.eye(2), np.column_stack([np.ones(4), factors])])
    np.testing.assert_allclose(fits.estimate, fits.estimate[:, :2] @ slopes.T, rtol=1e-12)
    np.testing.assert_allclose(fits.covariance, slopes @ fits.covariance[:, :2, :2] @ slopes.T, atol=1e-9)


@pytest.mark.parametrize("name", ["gn", "gamma-normal", "nig", "nwig6"])
def test_errors_over_standard_errors_are_standard_normal(name):
    model, fits = get_model(name), with_risk(name, draw(name, 300, 1500))
    truth = tail_risk.true_values(model, model.check_values(VALUES[name]), LEVELS)
    assert fits.names[-4:] == tuple(truth)
    z = (fits.estimate[:, -4:] - list(truth.values())) / fits.se[:, -4:]
    assert (abs(z.mean(axis=0)) < 0.25).all() and (abs(z.std(axis=0) - 1) < 0.15).all()


@pytest.mark.parametrize("name", VALUES)
def test_a_replicate_does_not_depend_on_its_block(name):
    y = draw(name, 19, 80)
    y[4, 0] = np.nan
    together = with_risk(name, y)
    assert np.isnan(together.estimate[4, -4:]).all()
    assert np.isfinite(together.estimate[together.status <= 1, -4:]).all()
    for r in range(len(y)):
        alone = with_risk(name, y[r : r + 1])
        np.testing.assert_array_equal(alone.estimate[0], together.estimate[r])
        np.testing.assert_array_equal(alone.covariance[0], together.covariance[r])


def test_a_row_outside_the_parameter_space_spoils_only_itself():
    params = np.array([[1, 0, 1, 0], [1, 2, 1, 0], [1, 0.5, 1, 0]], dtype=float)
    risk = tail_risk.evaluate(get_model("nig"), params, {}, LEVELS)
    assert np.isnan(risk).any(axis=1).tolist() == [False, True, False]


def test_regressions_are_refused():
    with pytest.raises(InputError, match="one series"):
        tail_risk.true_values(get_model("gn-regression"), {}, LEVELS)
