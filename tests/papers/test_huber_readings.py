from dataclasses import replace

import numpy as np
import pytest

from simbench.papers.huber_readings import HUBER, NORMAL, Drawing, converged, draw, from_truth
from simbench.papers.simulation import bundled

SCENARIO = bundled("huber-outliers") | {"replicates": 5}


@pytest.mark.parametrize("estimator", [NORMAL, HUBER])
@pytest.mark.parametrize("unit", [0.5, 1.0])
def test_the_steps_are_newtons_and_lead_to_the_kernels_fit(estimator, unit):
    trial = draw(Drawing(unit=unit), SCENARIO, 400, 0.0)
    optimum = converged(trial, estimator)
    np.testing.assert_allclose(from_truth(trial, estimator, 60, scoring=True), optimum, atol=1e-5)
    near = replace(trial, truth=optimum[0] + 1e-4)  # from here, only the true Hessian arrives in one step
    np.testing.assert_allclose(from_truth(near, estimator, 1)[0], optimum[0], atol=1e-6)


@pytest.mark.parametrize(("outliers", "rows"), [("exact", 50), ("appended", 55)])
def test_a_tenth_of_the_rows_are_outliers(outliers, rows):
    far = {"data": SCENARIO["data"] | {"contamination": {"beta": [99, 0, 0], "gamma": [0, 0, 0]}}}
    y = draw(Drawing(outliers), SCENARIO | far, 50, 0.1).batch.y
    assert y.shape == (5, rows)
    assert (y > 50).sum(axis=1).tolist() == [5] * 5
