import math
import re

import mpmath
import numba
import numpy as np
import pytest
from scipy import special

from simbench.kernels import gammafn, linalg, vecmath

SPECIAL = [
    0.0,
    -0.0,
    1.0,
    -1.0,
    np.inf,
    -np.inf,
    np.nan,
    5e-324,
    2e-308,
    1.7e308,
    709.78,
    709.79,
    -745.1,
    -746,
]


@numba.njit(fastmath={"contract"}, error_model="numpy")
def apply_all(x, exps, logs, log1ps):
    for i in range(x.size):
        exps[i], logs[i], log1ps[i] = vecmath.exp(x[i]), vecmath.log(x[i]), vecmath.log1p(x[i])


def evaluate(x):
    results = np.empty((3, len(x)))
    apply_all(np.asarray(x, float), *results)
    return results


@pytest.mark.parametrize(
    ("row", "exact", "points"),
    [
        (0, mpmath.exp, lambda rng: np.r_[rng.uniform(-744, 709, 1000), rng.normal(size=1000)]),
        (1, mpmath.log, lambda rng: np.r_[np.exp(rng.uniform(-744, 709, 1000)), rng.uniform(0.5, 2, 1000)]),
        (2, mpmath.log1p, lambda rng: np.r_[np.exp(rng.uniform(-60, 60, 1000)), rng.uniform(-1, 1, 1000)]),
    ],
)
def test_within_two_ulp_of_mpmath(row, exact, points):
    x = points(np.random.default_rng(row))
    with mpmath.workdps(40):
        expected = np.array([float(exact(mpmath.mpf(value))) for value in x])
    assert np.max(np.abs(evaluate(x)[row] - expected) / np.spacing(np.abs(expected))) <= 2


def test_special_values_are_numpys():
    x = np.tile(SPECIAL, 5)  # in the vector body and in the remainder
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(evaluate(x), [np.exp(x), np.log(x), np.log1p(x)], rtol=5e-16)


def test_a_loop_over_them_is_vectorised():
    evaluate([1.0])
    assert re.search(r"<\d+ x double>", apply_all.inspect_llvm(apply_all.signatures[0]))


def test_a_long_sum_does_not_drift():
    values = np.full(3_000_001, 0.1)
    assert vecmath.total(values) == pytest.approx(math.fsum(values), rel=1e-14)
    values[17] = np.inf
    assert vecmath.total(values) == np.inf


def test_digamma_and_trigamma_match_scipy():
    x = np.geomspace(1e-6, 1e9, 200)
    np.testing.assert_allclose([gammafn.digamma(v) for v in x], special.digamma(x), rtol=1e-13)
    np.testing.assert_allclose([gammafn.trigamma(v) for v in x], special.polygamma(1, x), rtol=1e-13)


def test_inverse_ignores_units_and_reports_indefinite_matrices():
    root = np.random.default_rng(0).normal(size=(5, 9))
    units = np.outer(*[10.0 ** np.array([-40, 0, 3, 60, -7])] * 2)
    inverse = np.empty((5, 5))
    assert linalg.invert(root @ root.T * units, 5, inverse)
    np.testing.assert_allclose(inverse * units, np.linalg.inv(root @ root.T), rtol=1e-11)
    assert not linalg.invert(root[:, :4] @ root[:, :4].T - 1e-9 * np.eye(5), 5, inverse)
    assert np.isnan(inverse).all()


def test_the_log_of_ordinary_numbers_is_the_same_log():
    x = np.r_[np.exp(np.random.default_rng(2).uniform(-708, 709, 1000)), 2.0**-1022, 1.0, 0.5**0.5, 1.79e308]
    assert [vecmath.log_of_ordinary(value) for value in x] == evaluate(x)[1].tolist()
