"""Inputs on which other libraries fail, and more of their kinds against mpmath."""

import json
from pathlib import Path

import numpy as np
import pytest

import simbench
from simbench import distributions
from tests.distributions.oracles import exact

HARD_VALUES = json.loads((Path(__file__).parents[1] / "reference" / "hard-values.json").read_text())
EXTREMES = [
    *(("GeneralizedNormal", {"mu": 0, "sigma": 2, "s": s}) for s in [0.008, 0.5, 2, 1000, 1e10]),
    *(("GammaNormal", {"mu": 0, "sigma": 2, "order": order}) for order in [-1e-3, 1 + 1e-6, np.inf]),
    *(("GammaLogNormal", {"mu": 1, "sigma": 0.5, "order": order}) for order in [1.01, 3, np.inf]),
    *(
        ("GHN", {"alpha": a, "theta": theta})
        for a, theta in [(0.01, 1), (1, 1e200), (0.7, 1e-200), (1e5, 1e4)]
    ),
    *(("HalfT", {"theta": 2, "eta": eta}) for eta in [1e-9, 0.1, 4.5, 1e5, 1e15]),
    *(
        ("GHT", {"alpha": a, "theta": 8, "eta": eta, "beta": 1.5})
        for a, eta in [(2, 5), (0.05, 100), (1500, 1.5)]
    ),
]
PROBABILITIES = np.array([1e-310, 1e-250, 1e-20, 1e-3, 0.45])


@pytest.mark.parametrize("case", HARD_VALUES, ids=lambda case: case.get("call") or case["distribution"])
def test_reported_fault(case):
    if "distribution" in case:
        found = getattr(getattr(distributions, case["distribution"])(**case["params"]), case["method"])(
            *case["args"]
        )
    elif case["call"] == "kupiec":
        found = getattr(simbench.risk.kupiec(*case["args"]), case["field"])
    else:
        found = getattr(simbench.special, case["call"])(*case["args"])
    assert found == pytest.approx(case["value"], rel=1e-9, abs=0)


@pytest.mark.parametrize(("family", "params"), EXTREMES, ids=str)
@pytest.mark.parametrize(("inverse", "log_tail"), [("ppf", "logcdf"), ("isf", "logsf")])
def test_extreme_shapes_at_tiny_probabilities(family, params, inverse, log_tail):
    law = getattr(distributions, family)(**params)
    quantiles = getattr(law, inverse)(PROBABILITIES)
    for p, x in zip(PROBABILITIES, quantiles, strict=True):
        if not 1e-300 < abs(x) < np.inf:  # the quantile is out of range: then so little must lie beyond
            edge = np.copysign(1.7e308 if np.isinf(x) else 1e-300, x)
            outwards = np.isinf(x) == (inverse == "isf") or x < 0
            assert (exact(family, params, edge)[log_tail] > np.log(p)) == outwards
            continue
        expected = exact(family, params, x)
        for method, value in expected.items():
            assert getattr(law, method)(x) == pytest.approx(value, rel=1e-9, abs=1e-305), (method, x)
        sensitivity = np.exp(expected["logpdf"] - expected[log_tail] + np.log(abs(x)))
        assert abs(expected[log_tail] - np.log(p)) < 1e-10 * max(1, sensitivity)


@pytest.mark.parametrize(
    ("family", "params", "x"),
    [
        ("GeneralizedNormal", {"mu": 1, "sigma": 2, "s": 3}, -1e5),
        ("GeneralizedNormal", {"mu": 1, "sigma": 2, "s": 3}, 1e5),
        ("GammaNormal", {"mu": 0, "sigma": 1, "order": -1}, 1e30),
        ("GammaLogNormal", {"mu": 0, "sigma": 0.01, "order": 2}, 1e100),
        ("GammaLogNormal", {"mu": 0, "sigma": 0.01, "order": 2}, 1e-100),
        ("GHN", {"alpha": 4, "theta": 1}, 100),
        ("GHN", {"alpha": 4, "theta": 1}, 1e-300),
        ("HalfT", {"theta": 1e-100, "eta": 30}, 1e300),
        ("HalfT", {"theta": 1, "eta": 1e12}, 1e5),
        ("GHT", {"alpha": 5, "theta": 1, "eta": 7, "beta": 1}, 1e-300),
    ],
    ids=str,
)
def test_logarithms_and_hazard_where_the_probabilities_underflow(family, params, x):
    law = getattr(distributions, family)(**params)
    for method, value in exact(family, params, x).items():
        assert getattr(law, method)(x) == pytest.approx(value, rel=1e-9, abs=1e-305), method
