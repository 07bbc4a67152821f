import numpy as np

from simbench.study.compute.outcome import Outcome, joined


def outcome(first, **limits):
    one, code = np.ones((1, 1)), np.zeros(1, np.int64)
    return Outcome(first, ("mu",), one, one, code, code, **limits)


def test_limits_are_missing_in_the_parts_that_have_none():
    (whole,) = joined([outcome(0), outcome(1, lower=np.array([[-np.inf]]), upper=np.array([[2.0]]))])
    np.testing.assert_array_equal(whole.lower, [[np.nan], [-np.inf]])
    np.testing.assert_array_equal(whole.upper, [[np.nan], [2.0]])
    assert whole.p_value is None
