import mpmath as mp
import numpy as np
import pytest
from scipy.integrate import quad_vec

from simbench.kernels.half_t.likelihood import derivatives, expected_information, new_sample, objective

X = np.array([-9.0, -0.5, 0.25, 1.25, 8.0]) / 8


def log_density(x, alpha, b, k):
    nu, z = 1 / k, alpha * x - b
    peak = mp.log(2 * alpha) + mp.loggamma((nu + 1) / 2) - mp.loggamma(nu / 2) - mp.log(nu * mp.pi) / 2
    return peak + z - (nu + 1) / 2 * mp.log1p(mp.exp(2 * z) / nu)


def evaluated(x, *point):
    sample, gradient, hessian = new_sample(x.size), np.zeros(3), np.zeros((3, 3))
    sample.x[:] = x
    value = objective(sample, *point)
    derivatives(sample, point[0], point[2], gradient, hessian)
    return value, gradient, hessian


@pytest.mark.parametrize("k", [1e-4, 0.02, 0.03, 1.0, 900.0])
def test_value_and_derivatives(k):
    def negative(*point):
        return -sum(log_density(mp.mpf(x), *point) for x in X)

    point, unit = (1.7, 0.3, k), np.eye(3, dtype=int).tolist()
    value, gradient, hessian = evaluated(X, *point)
    with mp.workdps(40):
        assert value == pytest.approx(float(negative(*map(mp.mpf, point))), rel=1e-14)
        for i in range(3):
            assert gradient[i] == pytest.approx(float(mp.diff(negative, point, unit[i])), rel=1e-9)
            for j in range(i + 1):
                orders = np.add(unit[i], unit[j]).tolist()
                assert hessian[i, j] == pytest.approx(float(mp.diff(negative, point, orders)), rel=1e-7)


@pytest.mark.parametrize("nu", [0.4, 3.0, 200.0])
def test_information_is_the_variance_of_the_score(nu):
    def weighted_square(x):
        # The kernel takes x to have mean zero, so the term α·x is put back here.
        value, gradient, _ = evaluated(np.array([x]), 1.7, 0.0, 1 / nu)
        score = np.array([x, 0, 0]) - gradient
        return np.exp(1.7 * x - value) * np.outer(score, score)

    information = np.empty((3, 3))
    expected_information(1.7, nu, information)
    np.testing.assert_allclose(information, quad_vec(weighted_square, -30, 80, points=[0, 2])[0], rtol=1e-6)
