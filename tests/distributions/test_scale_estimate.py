import numpy as np
import pytest
from scipy import stats

from simbench import InputError
from simbench.distributions import scale_estimate_law


@pytest.mark.parametrize(
    ("options", "df", "divisor"), [({"mu_known": True}, 9, 9), ({}, 8, 9), ({"scale": "chiodi"}, 8, 8)]
)
def test_at_order_2_it_is_the_chi_square_law_of_a_variance(options, df, divisor):
    expected = stats.chi2(df, scale=3**2 / divisor).ppf([0.01, 0.6])
    np.testing.assert_allclose(scale_estimate_law(9, 2, 3, **options).ppf([0.01, 0.6]), expected)


@pytest.mark.parametrize("order", [1.25, -1])
def test_it_is_exact_when_mu_is_known(order):
    s = order / (order - 1)
    x = stats.gennorm(s, scale=2 * s ** (1 / s)).rvs((5000, 4), random_state=1)
    law = scale_estimate_law(4, order, 2, mu_known=True)
    assert stats.ks_1samp(np.mean(abs(x) ** s, axis=1), law.cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((10, 1), {}, "order 1"),
        ((5, 1.1), {}, "from 6"),
        ((2.5, 2), {}, "whole number"),
        ((9, [2, 3]), {}, "single numbers"),
        ((9, 2), {"scale": "chiodi", "mu_known": True}, "cannot be known"),
        ((9, 2), {"scale": "chiody"}, "chiodi"),
    ],
)
def test_bad_input_is_refused(arguments, options, message):
    with pytest.raises(InputError, match=message):
        scale_estimate_law(*arguments, **options)
