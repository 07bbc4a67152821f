"""Every function that a formula may use, with two derivatives in every argument, against mpmath."""

import mpmath as mp
import numpy as np
import pytest
from scipy import special as sp

from simbench import Family
from simbench.families.algebra.tracing import _FUNCTIONS


def _expit(u):
    return 1 / (1 + mp.exp(-u))


def _upper_gamma(a, x):
    return mp.gammainc(a, x, mp.inf, regularized=True)


# Functions of one argument between 0 and 1, each beside its twin.
UNARY = [
    *[
        (getattr(np, name), getattr(mp, name))
        for name in ["exp", "expm1", "log", "log1p", "log10", "sqrt", "cbrt"]
    ],
    *[(getattr(np, name), getattr(mp, name)) for name in ["sin", "cos", "tan", "sinh", "cosh", "tanh"]],
    *[(getattr(np, f"arc{name}"), getattr(mp, f"a{name}")) for name in ["sin", "cos", "tan", "sinh", "tanh"]],
    *[
        (getattr(sp, name), getattr(mp, name))
        for name in ["gamma", "rgamma", "loggamma", "digamma", "erf", "erfc"]
    ],
    (np.log2, lambda u: mp.log(u, 2)),
    (np.exp2, lambda u: 2**u),
    (np.square, lambda u: u**2),
    (np.reciprocal, lambda u: 1 / u),
    (lambda u: np.arccosh(1 + u), lambda u: mp.acosh(1 + u)),
    (lambda u: abs(u - 0.5) * np.sign(u - 0.4), lambda u: abs(u - 0.5) * mp.sign(u - 0.4)),
    (lambda u: np.where((u > 0.1) & ~(u >= 0.5), u**3, u), lambda u: u**3 if 0.1 < u < 0.5 else u),
    (lambda u: np.clip(u, 0.1, 0.5) ** 2, lambda u: min(max(u, 0.1), 0.5) ** 2),
    (lambda u: sp.gamma(u - 2), lambda u: mp.gamma(u - 2)),
    (sp.gammaln, mp.loggamma),
    (sp.ndtr, mp.ncdf),
    (sp.log_ndtr, lambda u: mp.log(mp.ncdf(u))),
    (sp.erfcx, lambda u: mp.exp(u * u) * mp.erfc(u)),
    (sp.exprel, lambda u: mp.expm1(u) / u),
    (sp.expit, _expit),
    (sp.log_expit, lambda u: mp.log(_expit(u))),
    (sp.logit, lambda u: mp.log(u / (1 - u))),
    (sp.k0, lambda u: mp.besselk(0, u)),
    (sp.k1, lambda u: mp.besselk(1, u)),
    (lambda u: sp.kv(3, u) + sp.kve(-2.5, u), lambda u: mp.besselk(3, u) + mp.exp(u) * mp.besselk(2.5, u)),
]
BINARY = [
    (np.power, mp.power),
    (np.hypot, mp.hypot),
    (np.logaddexp, lambda a, b: mp.log(mp.exp(a) + mp.exp(b))),
    (sp.beta, mp.beta),
    (sp.betaln, lambda a, b: mp.log(mp.beta(a, b))),
    (sp.binom, mp.binomial),
    (sp.poch, mp.rf),
    (sp.xlogy, lambda a, b: a * mp.log(b)),
    (sp.xlog1py, lambda a, b: a * mp.log1p(b)),
]


def assert_derivatives(ours, twin, points, rtol):
    """`ours` and `twin` take the parameters, of which the first is also multiplied by x."""
    names, m = "abc"[: len(points[0])], len(points[0])
    family = Family(
        logpdf=lambda x, **p: ours(x * p["a"], *(p[name] for name in names[1:])),
        support=(0, np.inf),
        parameters=dict.fromkeys(names, "positive"),
    )
    units = np.eye(m, dtype=int)
    orders = [0 * units[0], *units, *(units[j] + units[k] for j in range(m) for k in range(j + 1))]
    for point in points:
        eta = np.log(point)
        found = family.compiled.density(np.ones(1), eta)[:, 0]
        with mp.workdps(60):
            at, step = [mp.mpf(v) for v in eta], mp.mpf(10) ** -15
            expected = [
                float(mp.diff(lambda *e: twin(*map(mp.exp, e)), at, order.tolist(), h=step).real)
                for order in orders
            ]
        np.testing.assert_allclose(
            found, expected, rtol=rtol, atol=rtol * 1e-3 * max(map(abs, expected)), err_msg=str(point)
        )


def summed(pairs, side):
    """One kernel tests many functions: with these weights no two errors cancel."""
    return lambda *arguments: sum((1 + k / 7) * pair[side](*arguments) for k, pair in enumerate(pairs))


@pytest.mark.parametrize("first", range(0, len(UNARY), 15))
def test_functions_of_one_argument(first):
    pairs = UNARY[first : first + 15]
    assert_derivatives(summed(pairs, 0), summed(pairs, 1), [(0.03,), (0.3,), (0.93,)], 1e-11)


def test_functions_of_two_arguments():
    assert_derivatives(summed(BINARY, 0), summed(BINARY, 1), [(0.7, 0.2), (3.3, 1.6), (14.0, 2.5)], 1e-10)


GAMMA_POINTS = [(1e-8, 0.05), (0.3, 0.5), (2.0, 2.0), (9.0, 3.0), (0.5, 30.0), (400.0, 3.5), (1010.0, 1000.0)]


def test_the_incomplete_gamma_functions():
    assert_derivatives(
        lambda x, a: np.log(sp.gammainc(a, x)),
        lambda x, a: (
            mp.log1p(-_upper_gamma(a, x)) if x > a else mp.log(mp.gammainc(a, 0, x, regularized=True))
        ),
        GAMMA_POINTS,
        1e-9,
    )
    assert_derivatives(
        lambda x, a: np.log(sp.gammaincc(a, x)), lambda x, a: mp.log(_upper_gamma(a, x)), GAMMA_POINTS, 1e-9
    )


def test_the_incomplete_beta_functions():
    points = [
        (1e-9, 0.3, 2.0),
        (0.3, 2.0, 3.0),
        (0.9, 2.0, 3.0),
        (0.5, 0.05, 0.1),
        (0.26, 100.0, 300.0),
        (0.99, 4.0, 9.0),
    ]
    assert_derivatives(
        lambda x, a, b: np.log(sp.betainc(a, b, x)) + 2 * np.log(sp.betaincc(a, b, x)),
        lambda x, a, b: mp.log(mp.betainc(a, b, 0, x, True)) + 2 * mp.log(mp.betainc(b, a, 0, 1 - x, True)),
        points,
        1e-9,
    )


def test_the_manual_lists_every_named_function(pytestconfig):
    page = (pytestconfig.rootpath / "docs" / "formulas.md").read_text(encoding="utf-8")
    operators = "add sub mul div neg pos absolute less greater equal not_ bitwise logical invert"
    named = [name for name in _FUNCTIONS if not name.startswith(tuple(operators.split()))]
    assert [name for name in named if f"`{name}`" not in page] == []
