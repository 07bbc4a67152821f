import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der, rosen_hess

from simbench.kernels import newton, status


def minimise(functions, start, limit=200, upper=np.inf):
    objective, gradient, hessian = functions
    search = newton.new_search(len(start), np.full((limit, 2), np.nan))
    search.point[:], search.upper[:] = start, upper
    newton.begin(search, 1e-16, limit)
    while newton.running(search):
        if newton.accept(search, float(objective(search.trial))):
            search.gradient[:], search.hessian[:] = gradient(search.point), hessian(search.point)
            newton.advance(search)
    return newton.outcome(search), search


ROSENBROCK = rosen, rosen_der, rosen_hess


@pytest.mark.parametrize("start", [[-1.2, 1], [0, 5], [30, -30]])
def test_descends_to_the_minimum_through_indefinite_regions(start):
    outcome, search = minimise(ROSENBROCK, start)
    assert outcome == status.OK
    np.testing.assert_allclose(search.point, 1, atol=1e-7)
    assert np.all(np.diff(search.trace[: int(search.state[newton.ITERATIONS]), 0]) <= 1e-11)


def test_an_optimum_on_a_bound_is_a_boundary():
    outcome, search = minimise(ROSENBROCK, [-1.2, 1], upper=[0.5, np.inf])
    assert outcome == status.BOUNDARY
    assert search.point[0] == 0.5 and search.point[1] == pytest.approx(0.25)


def test_running_out_of_iterations_is_not_ok():
    assert minimise(ROSENBROCK, [-1.2, 1], limit=3)[0] == status.NOT_CONVERGED


def test_a_saddle_is_not_ok():
    saddle = (
        (lambda x: x[0] ** 2 - x[1] ** 2),
        (lambda x: [2 * x[0], -2 * x[1]]),
        (lambda x: np.diag([2, -2])),
    )
    assert minimise(saddle, [1, 0])[0] == status.NOT_CONVERGED


def test_a_start_without_a_value_fails():
    assert minimise((lambda x: np.nan, None, None), [0.0])[0] == status.FAILED
