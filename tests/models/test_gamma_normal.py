import numpy as np
import pytest
from scipy.special import gamma

import simbench
from simbench import InputError
from simbench.kernels.status import FAILED, OK
from simbench.models.base import Layout
from simbench.models.registry import get_model
from tests.models.direct import (
    assert_blocks_do_not_matter,
    assert_efficient,
    draw,
    estimate,
    law_of,
    settings_for,
)

NAME = "gamma-normal"
MODEL = get_model(NAME)


def truth(order):
    return {"mu": 1, "sigma": 2, "order": order}


def test_closed_forms():
    y = draw(NAME, 1, 41, **truth(3))
    median, low, high = np.median(y), y.min(), y.max()
    expected = {
        2: (y.mean(), y.std()),
        np.inf: (median, abs(y - median).mean()),
        1: ((low + high) / 2, (high - low) / 2),
    }
    for order, params in expected.items():
        np.testing.assert_allclose(
            estimate(NAME, y, fixed={"order": order}).estimate[0, :3], [*params, order], rtol=1e-9
        )


def test_a_negative_order_finds_the_best_observation():
    y = draw(NAME, 30, 50, **truth(-1))
    sums = np.sqrt(abs(y[:, :, None] - y[:, None, :])).mean(axis=1)
    fits = estimate(NAME, y, fixed={"order": -1})
    np.testing.assert_array_equal(fits.estimate[:, 0], y[np.arange(30), sums.argmin(axis=1)])
    np.testing.assert_allclose(fits.estimate[:, 1], sums.min(axis=1) ** 2, rtol=1e-6)


@pytest.mark.parametrize("name", [NAME, "gamma-lognormal"])
@pytest.mark.parametrize(
    "settings",
    [{}, {"scale": "chiodi"}, {"fixed": {"order": 3}, "scale": "chiodi"}, {"fixed": {"order": 1}}],
    ids=str,
)
def test_loglik_is_that_of_the_fitted_law_in_any_block(name, settings):
    y = draw(name, 20, 60, **truth(3))
    fits = estimate(name, y, **settings)
    expected = [law_of(name, fits, r).logpdf(y[r]).sum() for r in range(len(y))]
    np.testing.assert_allclose(fits.loglik, expected, rtol=1e-9)
    assert_blocks_do_not_matter(name, 60, truth(3), **settings)


def test_chiodi_at_order_two_is_the_unbiased_variance():
    y = draw(NAME, 3, 9, **truth(2))
    fits = estimate(NAME, y, fixed={"order": 2}, scale="chiodi")
    np.testing.assert_allclose(fits.estimate[:, 1], y.std(axis=1, ddof=1), rtol=1e-9)


def test_chiodi_removes_most_of_the_bias():
    y = draw(NAME, 20_000, 15, **truth(1.5))
    ml, chiodi = (
        estimate(NAME, y, fixed={"order": 1.5}, scale=scale).estimate[:, 1] for scale in ("ml", "chiodi")
    )
    assert abs(np.mean(chiodi**3) - 8) < abs(np.mean(ml**3) - 8) / 5


@pytest.mark.parametrize(("order", "known"), [(1.2, True), (2, True), (3, True), (1.5, False), (3, False)])
def test_mses_approach_the_asymptotic_variances(order, known):
    assert_efficient(NAME, 500, 2000, truth(order), {"order": order} if known else {})


@pytest.mark.parametrize("order", [1.2, 3, -4])
def test_the_papers_asymptotic_variances(order):
    s = order / (order - 1)
    bound = MODEL.variance_bound(MODEL, truth(order), settings_for(NAME, {"order": order}), None)
    assert bound == pytest.approx(
        {"mu": 4 * s ** (2 / s - 2) * gamma(1 / s) / gamma(2 - 1 / s), "sigma": 4 / s}
    )


def test_the_order_follows_s_by_the_delta_method():
    fits = estimate(NAME, draw(NAME, 1, 500, **truth(3)))
    (order, s), (order_se, s_se) = fits.estimate[0, 2:], fits.se[0, 2:]
    assert (order, order_se) == pytest.approx((s / (s - 1), s_se / (s - 1) ** 2))


def test_uniform_with_a_known_parameter():
    y = np.array([[0.0, 1.0, 3.0]])
    assert estimate(NAME, y, fixed={"order": 1, "mu": 1}).estimate[0, 1] == 2
    assert [estimate(NAME, y, fixed={"order": 1, "sigma": sigma}).status[0] for sigma in (1, 2)] == [
        FAILED,
        OK,
    ]


@pytest.mark.parametrize(("name", "values"), [("gn", {"s": 3}), ("gn", {"s": 1}), ("normal", {})])
def test_targets_describe_the_generators_law(name, values):
    generator, values, x = get_model(name), {"mu": 1, "sigma": 2, **values}, [-3, 0, 4]
    law = MODEL.distribution(MODEL.targets(generator, values, {}), {})
    np.testing.assert_allclose(law.cdf(x), generator.distribution(values, values).cdf(x), rtol=1e-12)


@pytest.mark.parametrize(
    ("fixed", "scale", "cause"),
    [
        ({"order": 0}, "ml", "point-mass"),
        ({"order": 1}, "chiodi", "order 1"),
        ({"mu": 0}, "chiodi", "estimated mu"),
    ],
)
def test_what_cannot_be_held_fixed(fixed, scale, cause):
    with pytest.raises(InputError, match=cause):
        MODEL.check_fixed(fixed, Layout(), {"scale": scale})


def test_the_fitted_uniform_holds_its_data_in_any_unit():
    y = np.random.default_rng(0).uniform(1e6, 3e6, (50, 10))
    for name in (NAME, "gamma-lognormal"):
        fits = estimate(name, y, fixed={"order": 1})
        assert all((law_of(name, fits, r).pdf(y[r]) > 0).all() for r in range(len(y)))


def test_chiodi_says_when_it_does_not_exist():
    with pytest.raises(InputError, match="n = 12 and s is estimated at 50"):
        simbench.fit(NAME, np.arange(12.0), scale="chiodi")


@pytest.mark.parametrize("scenario", ["gamma-order", "gamma-order-multivariate"])
def test_the_bundled_studies_run(scenario, tmp_path):
    study = simbench.run(scenario, out=tmp_path / "study", jobs=1, replicates=20, report=False)
    summary = study.summary().to_pandas()
    assert (summary.n_ok + summary.n_boundary == 20).all()
    assert np.isfinite(summary.loc[summary.parameter != "order", ["mse", "crlb"]]).all(axis=None)
