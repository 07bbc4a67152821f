import itertools

import numpy as np
import pytest

from simbench import InputError
from simbench.kernels.status import BOUNDARY, FAILED, OK
from simbench.models.base import Batch, Layout
from simbench.models.registry import get_model
from tests.models.direct import (
    assert_blocks_do_not_matter,
    assert_efficient,
    draw,
    estimate,
    law_of,
    settings_for,
)

NAME = "mv-gamma-normal"
MODEL = get_model(NAME)
SIGMA = np.array([[2.0, 0.6, -0.3], [0.6, 1.0, 0.2], [-0.3, 0.2, 0.7]])


def truth(order, p=2):
    return {"mu": [1, -2, 0.5][:p], "sigma": SIGMA[:p, :p].tolist(), "order": order}


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("order", [1, 1.01, 1.2, 3, np.inf, -1])
def test_every_step_raises_the_likelihood(order, known):
    for y in draw(NAME, 10, 80, **truth(order)):
        trace = np.zeros((2000, 2))
        fits = estimate(NAME, [y], fixed={"order": order} if known else {}, trace=trace)
        path = -trace[: fits.iterations[0], 0]
        assert fits.status[0] <= BOUNDARY and (np.diff(path) > -1e-9).all()
        assert path[-1] == pytest.approx(fits.loglik[0], rel=1e-12)
        assert law_of(NAME, fits).logpdf(y.T).sum() == pytest.approx(fits.loglik[0], rel=1e-10)


@pytest.mark.parametrize("order", [1.2, 2, 3])
def test_the_estimate_is_the_fixed_point(order):
    y = draw(NAME, 1, 200, **truth(order, 3))
    law = law_of(NAME, estimate(NAME, y, fixed={"order": order}))
    weight, centred = law.distance(y[0].T) ** (order / (order - 1) - 2), y[0].T - law.mu
    np.testing.assert_allclose(y[0] @ weight / weight.sum(), law.mu, atol=1e-5)
    np.testing.assert_allclose(weight * centred.T @ centred / 200, law.sigma, atol=1e-5)


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("order", [1.2, 3, -1])
def test_recovers_the_truth_efficiently(order, known):
    assert_efficient(NAME, 200, 3000, truth(order, 3), {"order": order} if known else {})


@pytest.mark.parametrize("fixed", [{"order": -1}, {"order": np.inf}, {"order": 100}, {}], ids=str)
def test_no_observation_is_a_better_centre(fixed):
    y = draw(NAME, 12, 25, **truth(-2))
    fits = estimate(NAME, y, fixed=fixed)
    assert (fits.status <= BOUNDARY).all()
    for data, loglik in zip(y, fits.loglik, strict=True):
        on_each = [estimate(NAME, [data], fixed={**fixed, "mu0": a, "mu1": b}).loglik[0] for a, b in data.T]
        assert loglik > max(on_each) - 1e-8


def test_order_one_gives_the_smallest_enclosing_ellipsoid():
    """Around an affine image of a cube, that is the image of the sphere through its corners."""
    factor, corners = np.linalg.cholesky(SIGMA), list(itertools.product([-1, 1], repeat=3))
    points = np.vstack([corners, np.random.default_rng(0).uniform(0, 1, (50, 3))]) / np.sqrt(3)
    fits = estimate(NAME, [factor @ points.T + 5], fixed={"order": 1})
    assert fits.status[0] == OK
    np.testing.assert_allclose(fits.estimate[0, :9], [5, 5, 5, *SIGMA[np.tril_indices(3)]], atol=1e-6)


def test_affine_equivariance_and_a_start_at_the_truth():
    y, mix = draw(NAME, 1, 300, **truth(3)), np.array([[1e6, 0], [1e-3, 1e-6]])
    plain = law_of(NAME, estimate(NAME, y))
    mixed = law_of(NAME, estimate(NAME, mix @ y))
    np.testing.assert_allclose(mixed.sigma, mix @ plain.sigma @ mix.T, rtol=1e-5)
    started = law_of(NAME, estimate(NAME, y, start=MODEL.truth(truth(3))))
    np.testing.assert_allclose([*started.mu, started.order], [*plain.mu, plain.order], rtol=1e-5)


@pytest.mark.parametrize("fixed", [{}, {"order": -1}, {"order": 1.05}, {"order": 1}], ids=str)
def test_blocks_do_not_matter(fixed):
    assert_blocks_do_not_matter(NAME, 31, truth(-3), fixed=fixed)


def test_a_constant_column_fails():
    y = draw(NAME, 1, 30, **truth(2))
    y[0, 1] = 0.1
    assert estimate(NAME, y).status[0] == FAILED


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: MODEL.check_values({**truth(2), "sigma": [[1, 0], [0]]}), "same length"),
        (lambda: MODEL.check_values({**truth(2), "sigma": [[1, 2], [2, 1]]}), "positive definite"),
        (lambda: MODEL.check_values(truth(2, 1)), "use 'gamma-normal'"),
        (lambda: MODEL.check_fixed({"sigma10": 0}, Layout(2), {}), "not sigma"),
        (lambda: MODEL.check_fixed({"mu1": 0}, Layout(2), {}), "or none"),
        (
            lambda: MODEL.check_data(Batch(np.arange(20.0).reshape(1, 2, 10)), settings_for(NAME), None),
            "linear",
        ),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
