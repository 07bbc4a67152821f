import numpy as np
import pytest
from scipy import optimize
from scipy.special import kv

from simbench.kernels import newton
from simbench.kernels.nwig import charts, em, likelihood
from simbench.kernels.nwig.mixture import MIXTURES
from tests.distributions import nwig_twin as twin

X = np.random.default_rng(1).standard_t(4, 300)
THETA = np.array([0.3, np.log(0.7), -0.25, np.log(0.9)])
each_model = pytest.mark.parametrize("number", range(7))


def natural(theta):
    return np.hypot(theta[2], np.exp(theta[3])), theta[2], np.exp(theta[1]), theta[0]


def e_step(number, theta):
    sums = np.empty(likelihood.SUMS)
    return likelihood.expect(X, MIXTURES[number], theta, likelihood.new_scratch(), sums), sums


def in_chart(number, chart, point):
    search, theta, score, (hessian, jacobian) = (
        newton.new_search(4),
        np.empty(4),
        np.empty(4),
        np.empty((2, 4, 4)),
    )
    search.point[:] = point
    charts.to_theta(chart, search.point, theta)
    value, sums = e_step(number, theta)
    likelihood.derivatives(MIXTURES[number], theta, sums, score, hessian)
    charts.pull_back(chart, score, hessian, jacobian, search)
    return -value, search.gradient, search.hessian


@each_model
@pytest.mark.parametrize("chart", [charts.ALPHA, charts.MOMENTS, charts.PLAIN])
def test_value_and_derivatives(number, chart):
    point = np.empty(4)
    charts.from_theta(chart, THETA, point)
    value, gradient, hessian = in_chart(number, chart, point)
    assert -value == pytest.approx(twin.logpdf(number, X, *natural(THETA)).sum(), rel=1e-13)
    for j, step in enumerate(1e-5 * np.eye(4)):
        ahead, behind = in_chart(number, chart, point + step), in_chart(number, chart, point - step)
        assert gradient[j] == pytest.approx((ahead[0] - behind[0]) / 2e-5, abs=1e-5)
        np.testing.assert_allclose(hessian[j:, j], (ahead[1] - behind[1])[j:] / 2e-5, atol=1e-5)


@each_model
def test_m_step_maximises_the_expected_complete_likelihood(number):
    alpha, _, delta, mu = natural(THETA)
    q, parts = np.hypot(delta, X - mu), np.array(twin.parts(number, X, *natural(THETA)))
    labels = parts / parts.sum(axis=0)
    orders = np.array([[lam - 0.5] for lam, _ in twin.components(number, 1, 1)])
    z, inverse = (
        (labels * (q / alpha) ** k * kv(orders + k, alpha * q) / kv(orders, alpha * q)).sum(0)
        for k in (1, -1)
    )

    def loss(theta):
        (_, beta, delta, mu), gamma = natural(theta), np.exp(theta[3])
        total = np.sum(
            beta * (X - mu) - ((X - mu) ** 2 + delta**2) * inverse / 2 - (beta**2 + gamma**2) * z / 2
        )
        for count, (lam, p) in zip(labels.sum(axis=1), twin.components(number, delta, gamma), strict=True):
            total += count * np.log(p * (gamma / delta) ** lam / kv(lam, delta * gamma)) if p else 0
        return -total

    theta = THETA.copy()
    em.maximise(MIXTURES[number], e_step(number, theta)[1], theta, newton.new_search(2))
    np.testing.assert_allclose(theta, optimize.minimize(loss, THETA, jac="3-point").x, atol=1e-6)
