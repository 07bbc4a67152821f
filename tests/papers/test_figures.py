import numpy as np

from simbench.papers import gamma_order


def test_the_uniforms_hazard_is_drawn_only_where_it_exists():
    uniform = gamma_order._surface("hazard", "Hazard", 4.0).axes[0].lines[0]
    x, _, hazard = uniform.get_data_3d()
    inside = (x > -1) & (x < 0.74)
    np.testing.assert_allclose(hazard[inside], 1 / (1 - x[inside]))
    assert np.isnan(hazard[x > 0.76]).all()
