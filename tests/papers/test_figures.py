import numpy as np
import pytest
from scipy import integrate, stats

from simbench.distributions import GHN, GHT
from simbench.papers import gamma_order, ght


def test_the_generalized_gamma_mixes_the_ghn_into_the_ght():
    law, v = ght.mixing_law(alpha=2, beta=3, eta=5), np.array([0.5, 2, 6])
    np.testing.assert_allclose(law.pdf(v), stats.gengamma(5 / 4, 2, scale=3).pdf(v), rtol=1e-10)
    mixed = integrate.fixed_quad(lambda v: GHN(2, 8).cdf(7 * np.sqrt(v / 5)) * law.pdf(v), 0, 20, n=200)[0]
    assert mixed == pytest.approx(GHT(2, 8, 5, beta=3).cdf(7), rel=1e-7)


def test_the_uniforms_hazard_is_drawn_only_where_it_exists():
    uniform = gamma_order._surface("hazard", "Hazard", 4.0).axes[0].lines[0]
    x, _, hazard = uniform.get_data_3d()
    inside = (x > -1) & (x < 0.74)
    np.testing.assert_allclose(hazard[inside], 1 / (1 - x[inside]))
    assert np.isnan(hazard[x > 0.76]).all()
