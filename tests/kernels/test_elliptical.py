import numpy as np
import pytest
from statsmodels.tools.numdiff import approx_fprime, approx_hess

from simbench.distributions import MultivariateGammaNormal
from simbench.kernels.elliptical.information import asymptotic_covariance
from simbench.kernels.elliptical.likelihood import derivatives, objective
from simbench.kernels.elliptical.sample import load, new_sample


@pytest.mark.parametrize("s", [0.5, 1.5, 6])
def test_derivatives_match_finite_differences(s):
    sample = new_sample(3, 20)
    load(np.random.default_rng(0).normal(size=(3, 20)), np.full(3, np.nan), sample)
    point = np.array([0.1, 0.9, -0.2, 0.3, 0.7, 0.05, -0.1, 0.2, 0.8, np.log(s)])
    gradient, hessian = np.zeros(10), np.zeros((10, 10))
    objective(sample, point)
    derivatives(sample, point, gradient, hessian)

    def value(point):
        return objective(sample, point)

    np.testing.assert_allclose(gradient, approx_fprime(point, value, centered=True), rtol=1e-6, atol=1e-7)
    np.testing.assert_allclose(hessian, np.tril(approx_hess(point, value, 1e-4)), rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("s", [0.5, 1.5, 6])
def test_covariance_is_the_inverse_variance_of_the_score(s):
    def law_at(point):
        return MultivariateGammaNormal(
            point[:2], point[[2, 3, 3, 4]].reshape(2, 2), point[5] / (point[5] - 1)
        )

    point = np.array([0, 0, 2, 0.6, 1, s])
    law, (nodes, weights) = law_at(point), np.polynomial.legendre.leggauss(200)
    root = law.radius.isf(1e-14) ** 0.25 * (nodes + 1) / 2  # in r^(1/4) the integrand is smooth at the centre
    angle = np.arange(12) * np.pi / 6
    directions = (np.linalg.cholesky(law.sigma) @ [np.cos(angle), np.sin(angle)]).T
    x = (root[:, None, None] ** 4 * directions).reshape(-1, 2)
    mass = np.repeat(weights * root**3 * law.radius.pdf(root**4), 12)
    scores = approx_fprime(point, lambda point: law_at(point).logpdf(x), 1e-7, centered=True)
    covariance = np.empty((6, 6))
    asymptotic_covariance(law.sigma, float(s), True, True, 1, covariance)
    expected = np.linalg.inv(mass / mass.sum() * scores.T @ scores)
    np.testing.assert_allclose(covariance, expected, rtol=1e-4, atol=1e-6)
