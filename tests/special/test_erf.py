import mpmath as mp
import numpy as np
import pytest
from scipy import special

from simbench import InputError
from simbench.special import generalized_erf

X = np.array([-np.inf, -2, -1e-200, 0, 0.3, 6])


def test_elementary_cases():
    np.testing.assert_allclose(generalized_erf(2, X), special.erf(X), rtol=1e-13)
    np.testing.assert_allclose(
        generalized_erf(1, X), -np.sign(X) * np.expm1(-abs(X)) / np.sqrt(np.pi), rtol=1e-13
    )
    np.testing.assert_allclose(generalized_erf(0, X), X / (np.e * np.sqrt(np.pi)), rtol=1e-13)


@pytest.mark.parametrize("a", [0.001, 0.4, 3, 150])
@pytest.mark.parametrize("x", [1e-9, 0.9, 1.01])
def test_against_the_integral(a, x):
    integral = x * mp.quad(lambda u: mp.exp(-((x * u) ** a)), [0, 0.9, 1])
    assert generalized_erf(a, x) == pytest.approx(
        float(mp.gamma(a + 1) / mp.sqrt(mp.pi) * integral), rel=1e-10, abs=0
    )


def test_a_negative_power_is_refused():
    with pytest.raises(InputError, match="not negative"):
        generalized_erf(-1, 1)
