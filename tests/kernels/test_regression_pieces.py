"""Fits that pass over their data piece by piece, against plain NumPy on whole rows."""

import numpy as np
import pytest
from scipy import special, stats

import simbench
from simbench.kernels.regression.pieces import LONG, PIECE

# Full and partial tiles of three columns, and a last piece of one row or of many.
SHAPES = pytest.mark.parametrize(
    ("n", "p", "q"), [(200, 3, 3), (PIECE + 1, 1, 2), (LONG + 77, 7, 5), (LONG + PIECE, 2, 4)]
)


def data(n, p, q, s, shift=0.0):
    rng = np.random.default_rng(n)
    X, Z = (np.column_stack([np.ones(n), rng.normal(shift, 1, (n, k - 1))]) for k in (p, q))
    scale = np.exp(0.1 * (Z[:, 1:] - shift).sum(axis=1))
    return X.sum(axis=1) + scale * stats.gennorm.rvs(s, size=n, random_state=rng), X, Z


def log_densities(theta, y, X, Z):
    beta, gamma, (s,) = np.split(theta, [X.shape[1], -1])
    sigma = np.exp((Z @ gamma + special.gammaln(1 / s) - special.gammaln(3 / s)) / 2)
    return stats.gennorm.logpdf(y, s, X @ beta, sigma)


@SHAPES
@pytest.mark.parametrize(
    ("s", "known"), [(1.6, True), (2, True), (3, True), (6, True), (7, True), (1.6, False), (3, False)]
)
def test_the_score_is_zero_and_the_likelihood_is_right(n, p, q, s, known):
    y, X, Z = data(n, p, q, s)
    fit = simbench.fit("gn-regression", y, X=X, Z=Z, fixed={"s": s} if known else {})
    theta = np.array(list(fit.params.values()))
    assert fit.status == "ok" and fit.iterations < 25
    assert fit.loglik == pytest.approx(log_densities(theta, y, X, Z).sum(), abs=1e-8)
    for step in 1e-7 * np.eye(theta.size)[: p + q + (not known)]:
        scores = log_densities(theta + step, y, X, Z) - log_densities(theta - step, y, X, Z)
        assert abs(scores.sum()) < 1e-5 * np.linalg.norm(scores)


@SHAPES
@pytest.mark.parametrize("shift", [0, 30])  # the second design is too collinear for its Gram matrix
def test_hubers_equations_and_sandwich(n, p, q, shift):
    y, X, Z = data(n, p, q, 1, shift)
    fit, k = simbench.fit("huber-regression", y, X=X, Z=Z), 1.345
    beta, gamma = np.split(np.array(list(fit.params.values())), [p])
    weight = np.exp(-Z @ gamma / 2)
    r = (y - X @ beta) * weight
    psi, inside, A, B = np.clip(r, -k, k), abs(r) <= k, X.T * weight, Z.T / 2
    mixed, scores = psi + r * inside, np.vstack([A * psi, B * (r * psi - special.erf(k / 2**0.5))])
    cross = (A * mixed) @ B.T
    hessian = np.block([[(A * inside) @ A.T, cross], [cross.T, (B * r * mixed) @ B.T]])
    assert np.all(abs(scores.sum(axis=1)) < 1e-7 * np.linalg.norm(scores, axis=1))
    errors = np.linalg.norm(np.linalg.solve(hessian, scores), axis=1)
    assert list(fit.se.values()) == pytest.approx(errors, rel=1e-5)
