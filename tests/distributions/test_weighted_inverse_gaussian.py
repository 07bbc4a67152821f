import numpy as np
import pytest
from scipy import integrate, stats

from simbench import InputError
from simbench.distributions import NWIG, WeightedInverseGaussian

D, G = 1.7, 0.9
MODELS = {  # two indices, and the weight of the first
    1: (-0.5, 0.5, G / (G + D)),
    2: (-0.5, -1.5, D**2 / (1 + D**2)),
    3: (-0.5, 1.5, G**3 / (G**3 + D)),
    4: (0.5, -1.5, D**3 / (D**3 + G)),
    5: (0.5, 1.5, G**2 / (G**2 + 1)),
    6: (-1.5, 1.5, G**3 / (G**3 + D**3)),
}


@pytest.mark.parametrize("model", MODELS)
def test_it_is_the_mixture_of_scipys_laws(model):
    *indices, p = MODELS[model]
    first, second = (stats.geninvgauss(index, D * G, scale=D / G) for index in indices)
    law, z = WeightedInverseGaussian(model, D, G), np.array([0.1, 1, 4, 20])
    for method, at in (("pdf", z), ("cdf", z), ("moment", 3)):
        expected = p * getattr(first, method)(at) + (1 - p) * getattr(second, method)(at)
        np.testing.assert_allclose(getattr(law, method)(at), expected, rtol=1e-7)
    assert stats.ks_1samp(law.rvs(3000, random_state=model), law.cdf).pvalue > 0.001


def test_mixing_the_normal_over_it_gives_the_nwig():
    law = NWIG(4, 1.3, -0.4, D, 0.5)
    mixing = law.mixing()
    found = integrate.quad(lambda z: stats.norm.pdf(-2, 0.5 - 0.4 * z, z**0.5) * mixing.pdf(z), 0, np.inf)[0]
    assert found == pytest.approx(law.pdf(-2), rel=1e-8)


def test_parameters_broadcast_over_many_decades():
    law = WeightedInverseGaussian(3, [[1e-3], [1], [200]], [1e-2, 1, 100])
    for q in (1e-30, 0.3):
        np.testing.assert_allclose(law.cdf(law.ppf(q)), q, rtol=1e-8)
        np.testing.assert_allclose(law.sf(law.isf(q)), q, rtol=1e-8)
    assert law.rvs(random_state=0).shape == (3, 3)


@pytest.mark.parametrize(("arguments", "name"), [((0, 1, 1), "model"), ((1, -1, 1), "delta")])
def test_bad_parameters_are_named(arguments, name):
    with pytest.raises(InputError, match=name):
        WeightedInverseGaussian(*arguments)
