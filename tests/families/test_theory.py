"""The information, the bound and the bias, against closed forms."""

import json
import re

import numpy as np
import pytest
from scipy import special

import simbench
from simbench import Family
from tests.support import command


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_gammas_information(unit):
    found = simbench.derive("gamma", {"scale": unit, "shape": 2.5}, n=10)
    information = np.array([[2.5, 1], [1, special.polygamma(1, 2.5)]])
    np.testing.assert_allclose(found.information * np.outer([unit, 1], [unit, 1]), information, rtol=1e-9)
    bound = np.diag(np.linalg.inv(information)) / 10 * [unit**2, 1]
    np.testing.assert_allclose(list(found.crlb.values()), bound, rtol=1e-8)


BY_RATE = Family(
    pdf=lambda x, rate: rate * np.exp(-rate * x), support=(0, np.inf), parameters={"rate": "positive"}
)


@pytest.mark.parametrize(
    ("model", "at", "name", "bias"),
    [
        ("normal", {"mu": 5, "sigma": 2}, "sigma", -3 * 2 / 4),
        (BY_RATE, {"rate": 3}, "rate", 3),
        ("weibull", {"scale": 7, "shape": 2}, "shape", 2 * 18 * (np.pi**2 - 2 * special.zeta(3)) / np.pi**4),
        ("poisson", {"mu": 3}, "mu", 0),
        ("bernoulli", {"p": 0.2}, "p", 0),
    ],
)
def test_first_order_biases(model, at, name, bias):
    assert simbench.derive(model, at, n=50).bias[name] == pytest.approx(bias / 50, rel=1e-8, abs=1e-12)


@pytest.mark.parametrize(
    ("xi", "has_bound", "has_bias"), [(-0.2, True, True), (-0.4, True, False), (-0.5, False, False)]
)
def test_no_theory_where_the_likelihood_is_not_regular(xi, has_bound, has_bias):
    found = simbench.derive("gpd", {"sigma": 1, "xi": xi})
    assert (np.isfinite(found.crlb["xi"]), np.isfinite(found.bias["xi"])) == (has_bound, has_bias)
    assert bool(found.notes) != has_bias and not found.faults
    if has_bound:  # Smith (1984), and Giles, Feng and Godwin (2016)
        assert found.crlb["xi"] == pytest.approx((1 + xi) ** 2, rel=1e-6)
    if has_bias:
        assert found.bias["xi"] == pytest.approx(-(1 + xi) * (3 + xi) / (1 + 3 * xi), rel=1e-6)


def test_the_command_reports_a_faulty_formula_and_succeeds(tmp_path):
    (tmp_path / "own.py").write_text(
        "import numpy as np, simbench\n"
        "twice = simbench.Family(pdf=lambda x, rate: 2 * rate * np.exp(-rate * x), support=(0, np.inf),\n"
        "                        parameters={'rate': 'positive'})\n"
    )
    done = command("derive", "own.py:twice", "--at", "rate=2", "--json", cwd=tmp_path)
    found = json.loads(done.stdout)
    assert (done.returncode, found["mass"], found["crlb"]) == (0, pytest.approx(2), {"rate": None})


def test_the_latex_has_the_score_and_the_hessian():
    lines = [
        re.sub(r"\s|\\\\$", "", line) for line in simbench.derive(BY_RATE, {"rate": 1}).latex().splitlines()
    ]
    assert r"\frac{\partial\ell}{\partial\mathrm{rate}}&=-x+\frac{1}{\mathrm{rate}}" in lines
    assert r"\frac{\partial^2\ell}{\partial\mathrm{rate}^2}&=-\frac{1}{\mathrm{rate}^{2}}" in lines
