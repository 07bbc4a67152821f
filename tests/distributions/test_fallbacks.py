"""A family that writes only its density gets everything else right."""

import numpy as np
import pytest
from scipy import stats

from simbench.distributions.base import Distribution


class DensityOnly(Distribution):
    def __init__(self, reference):
        super().__init__(unused=np.array(0.0))
        self.reference = reference

    def _support(self):
        return self.reference.support()

    def _logpdf(self, x):
        return self.reference.logpdf(x)

    def _bulk(self):
        return self.reference.mean(), self.reference.std()


@pytest.mark.parametrize(
    "reference", [stats.gamma(0.3), stats.gamma(1e4), stats.logistic(1e3, 1e-2), stats.t(5)]
)
def test_tails_and_quantiles(reference):
    law, q = DensityOnly(reference), np.array([1e-30, 0.01, 0.6])
    np.testing.assert_allclose(law.cdf(reference.ppf(q)), q, rtol=1e-9)
    np.testing.assert_allclose(law.sf(reference.isf(q)), q, rtol=1e-9)
    np.testing.assert_allclose(law.ppf(q), reference.ppf(q), rtol=1e-9)
    np.testing.assert_allclose(law.isf(q), reference.isf(q), rtol=1e-9)
