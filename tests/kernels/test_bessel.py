import mpmath as mp
import numpy as np

from simbench.kernels.bessel import fill_scaled_k, scaled_k


def scaled(x):
    out = np.empty((3, x.size))
    fill_scaled_k(x, *out)
    return out


def exact(x):
    if x > 1e20:  # two terms of the asymptotic series are exact
        return np.sqrt(np.pi / 2) / np.sqrt(x) * np.array([1, 1, 0.5])
    with mp.workdps(45):
        k0, k1 = (mp.exp(x) * mp.besselk(order, x) for order in (0, 1))
        return [float(k0), float(k1), float(x * (k1 - k0))]


def test_matches_mpmath_over_the_whole_range():
    around_the_seam = [np.nextafter(1, 0), 1, *np.linspace(0.05, 3, 40)]
    x = np.r_[np.geomspace(1e-300, 1e300, 61), np.geomspace(1e-3, 1e6, 40), around_the_seam]
    np.testing.assert_allclose(scaled(x).T, [exact(value) for value in x], rtol=1e-14)


def test_matches_scipy_densely():
    from scipy.special import k0e, k1e

    x = np.exp(np.random.default_rng(1).uniform(-8, 12, 50_000))
    np.testing.assert_allclose(scaled(x)[:2], [k0e(x), k1e(x)], rtol=1e-14)


def test_a_value_does_not_depend_on_its_neighbours():
    x = np.random.default_rng(2).exponential(2, 101)
    assert np.array_equal(scaled(x)[:, x > 1], scaled(x[x > 1]))
    np.testing.assert_allclose(scaled(x).T, [scaled_k(value) for value in x], rtol=1e-15)
