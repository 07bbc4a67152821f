"""A faulty formula is refused, with what was found and what to do."""

import math

import numpy as np
import pytest
from scipy import special, stats

import simbench
from simbench import Family, InputError
from tests.families.literature import half_t
from tests.support import run, scenario

HALF, RATE = (0, np.inf), {"rate": "positive"}
Y = stats.expon.rvs(size=40, random_state=1)


def with_if(x, rate):
    if x > 0:
        return rate * np.exp(-rate * x)
    return 0


def with_math(x, rate):
    return rate * math.exp(-rate * x)


def with_zeta(x, rate):
    return special.zetac(rate + x)


def with_scipy(x, rate):
    return stats.norm.pdf(x * rate)


def with_mask(x, rate):
    return rate * np.exp(-rate * x[x > 0])


def with_typo(x, rate):
    return rate * np.exp(-rat * x)  # noqa: F821


@pytest.mark.parametrize(
    ("pdf", "advice"),
    [
        (with_if, r"np\.where"),
        (with_math, r"np\.exp for math\.exp"),
        (with_zeta, "zetac"),
        (with_scipy, "ndtr"),
        (with_mask, r"np\.where"),
        (with_typo, "NameError"),
    ],
)
def test_what_cannot_be_traced_names_its_line(pdf, advice):
    line = pdf.__code__.co_firstlineno + 1
    with pytest.raises(InputError, match=rf"(?s)test_faults\.py, line {line}:.*{advice}"):
        Family(pdf=pdf, support=HALF, parameters=RATE)


def test_a_formula_that_swells_is_refused():
    def long(x, rate):
        return sum(np.exp(-k * rate * x) for k in range(1, 10**9))

    def deep(x, a, b, c, d):
        for _ in range(40):
            x = np.sin(a * x + b) * np.arctan(c + d * x)
        return x

    with pytest.raises(InputError, match="too large"):
        Family(pdf=long, support=HALF, parameters=RATE)
    with pytest.raises(InputError, match="too large"):
        simbench.fit(Family(logpdf=deep, support=HALF, parameters=dict.fromkeys("abcd", "positive")), Y)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sf": None}, "needs a formula"),
        ({"parameters": {"rate": "postive"}}, "postive"),
        ({"parameters": {"lam": "positive"}}, "must take x and then lam"),
        ({"parameters": {"lambda": "positive"}}, "lam for λ"),
        ({"support": (1, 0)}, "lower first"),
        ({"support": None}, "two ends"),
        ({"location": "mu"}, "mu"),
        ({"sf": lambda x, rate: np.exp(-x)}, "does not depend on 'rate'"),
        ({"sf": 3}, "must be a function"),
    ],
)
def test_a_faulty_definition(changes, message):
    with pytest.raises(InputError, match=message):
        Family(**{"sf": lambda x, rate: np.exp(-rate * x), "support": HALF, "parameters": RATE} | changes)


FAULTY = {
    "mass of 2": {"pdf": lambda x, rate: 2 * rate * np.exp(-rate * x)},
    "contradict each other": {
        "pdf": lambda x, rate: rate * np.exp(-rate * x),
        "cdf": lambda x, rate: 1 - np.exp(-x / rate),
    },
    "The ppf and the pdf": {
        "pdf": lambda x, rate: rate * np.exp(-rate * x),
        "ppf": lambda p, rate: -np.log(p) / rate,
    },
    "A cdf must rise": {"cdf": lambda x, rate: np.exp(-rate * x)},
}


@pytest.mark.parametrize("message", FAULTY)
def test_fit_and_run_refuse_a_law_that_is_none(message, tmp_path):
    family = Family(**FAULTY[message], support=HALF, parameters=RATE)
    with pytest.raises(InputError, match=message):
        simbench.fit(family, Y)
    with pytest.raises(InputError, match=message):
        run(scenario(data={"model": family, "rate": 2}, estimators=[{"model": "same"}]), tmp_path / "out")
    assert not list(tmp_path.rglob("*.parquet"))


AT = {"alpha": 2, "beta": 1, "theta": 8, "eta": 5}


def test_the_half_t_papers_printed_density_has_a_mass_of_1_23():
    printed = half_t(lambda alpha, eta: eta / (2 * alpha) - 1 / alpha + 3 / 2)
    found = simbench.derive(printed, AT)
    assert found.mass == pytest.approx(special.gamma(2.25) / special.gamma(1.75), rel=1e-10)
    assert "mass of 1.23" in found.faults[0]
    with pytest.raises(InputError, match="has a mass of"):
        simbench.fit(printed, Y, fixed={"beta": 1})


def test_its_corrected_density_cannot_tell_beta_from_theta():
    corrected = half_t(lambda alpha, eta: eta / (2 * alpha) + 1 / 2)
    found = simbench.derive(corrected, AT)
    assert (found.mass, found.unidentified) == (pytest.approx(1), ["beta", "theta"])
    y = simbench.distributions.GHT(**AT).rvs(300, random_state=1)
    with pytest.raises(InputError, match="beta and theta are not identified"):
        simbench.fit(corrected, y)
    held, ours = simbench.fit(corrected, y, fixed={"beta": 1}), simbench.fit("ght", y)
    assert held.params == pytest.approx(ours.params | {"beta": 1}, rel=1e-5)
