import mpmath as mp
import numpy as np
import pytest

from simbench import InputError
from simbench.special import log_bessel_k

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize("order", [0, 1e-9, 0.003, -0.5, 1, 2.3, -40, 250])
def test_matches_mpmath(order):
    x = [5e-324, 1e-306, 1e-200, 1e-100, 1e-5, 0.7, 30, 1e5, 2.0**30, 1e20, 1e200]
    with mp.workdps(40):
        expected = [float(mp.log(mp.besselk(order, value))) for value in x]
    np.testing.assert_allclose(log_bessel_k(order, x), expected, rtol=1e-13)


@pytest.mark.parametrize("order", [1e5, 1e9, 1e17, 1e200])
def test_huge_orders_match_debyes_expansion(order):
    z = np.array([1e-30, 1e-3, 0.3, 1, 1e3, 1e30])
    root = np.hypot(1, z)
    correction = -(3 / root - 5 / root**3) / (24 * order)
    expected = np.log(np.pi / (2 * order * root)) / 2 - order * (root + np.log(z / (1 + root))) + correction
    np.testing.assert_allclose(log_bessel_k(order, order * z), expected, rtol=1e-13)


def test_edges_and_shapes():
    found = log_bessel_k([[0], [3]], [0, np.inf, -1, np.nan])
    np.testing.assert_array_equal(found, [[np.inf, -np.inf, np.nan, np.nan]] * 2)
    assert isinstance(log_bessel_k(400, 1), float)
    assert np.isnan(log_bessel_k(np.nan, [0, 1])).all()
    with pytest.raises(InputError, match="do not broadcast"):
        log_bessel_k([1, 2], [1, 2, 3])
