import numpy as np
import pytest
from scipy.optimize import linprog

import simbench
from simbench.kernels.regression.laplace_em import MOST_STEPS
from simbench.kernels.status import FAILED, NOT_CONVERGED, OK
from simbench.models.base import Batch, Settings
from simbench.models.registry import get_model
from simbench.papers import marietta

MODEL = get_model("laplace-regression")
EM = Settings(MODEL.check_options({"algorithm": "em"}))


def batch(count, n=60):
    rng = np.random.default_rng(3)
    X, Z = rng.uniform(-1, 1, (2, count, 3, n))
    X[:, 0] = Z[:, 0] = 1
    return Batch([1, 0.7, 0.5] @ X + np.exp([-0.5, 0.3, 0.2] @ Z) * rng.laplace(size=(count, n)), X, Z)


def test_ok_means_that_a_linear_program_finds_nothing_better():
    data = batch(40)
    fits = MODEL.estimate(data, EM)
    assert np.mean(fits.status == OK) > 0.9
    assert (fits.iterations[fits.status == NOT_CONVERGED] > MOST_STEPS).all()
    for r in np.flatnonzero(fits.status == OK):
        sigma = np.exp(fits.estimate[r, 3:] @ data.Z[r] / 2) / 2**0.5
        x, y = data.X[r] / sigma, data.y[r] / sigma
        least, reached = (
            -linprog(-y, A_eq=x, b_eq=np.zeros(3), bounds=(-1, 1)).fun,
            abs(y - fits.estimate[r, :3] @ x),
        )
        assert reached.sum() - least < 2e-6
        np.testing.assert_allclose(data.Z[r] @ (reached - 1), 0, atol=1e-3)
        assert fits.loglik[r] == pytest.approx(-np.sum(np.log(2 * sigma) + reached), abs=1e-6)


def test_the_likelihood_never_falls():
    trace = np.full((500, 2), np.nan)
    fits = MODEL.estimate(batch(1), Settings(EM.options, trace=trace))
    steps = np.diff(trace[: fits.iterations[0], 0])
    assert len(steps) > 10
    assert steps.max() < 1e-7


def test_a_fit_does_not_depend_on_its_place_in_a_batch():
    data = batch(3)
    data.y[1, 0] = np.nan
    together, alone = MODEL.estimate(data, EM), MODEL.estimate(Batch(data.y[2:], data.X[2:], data.Z[2:]), EM)
    assert together.status[1] == FAILED
    np.testing.assert_array_equal(together.estimate[2], alone.estimate[0])


@pytest.mark.parametrize("options", [{}, {"link": "log-sigma"}, {"fixed": {"gamma1": 0.0}}])
def test_it_agrees_with_the_exact_fit_of_martin_marietta(options):
    exact, em = (
        marietta.regress(MODEL.name, *marietta.returns(), algorithm=a, **options) for a in ("simplex", "em")
    )
    assert em.status == "ok"
    assert em.loglik == pytest.approx(exact.loglik, abs=1e-5)


def test_only_the_laplace_has_it():
    with pytest.raises(simbench.InputError, match="algorithm"):
        marietta.regress("normal-regression", *marietta.returns(), algorithm="em")
