"""Families from outside the catalogue, written as their sources print them, each with parameters to try."""

import numpy as np
from scipy.special import beta, betainc, erf, erfc, expit, gamma, gammainc, gammaln, kv, ndtr, xlogy

from simbench import Family

HALF, LINE = (0, np.inf), (-np.inf, np.inf)


def positive(*names):
    return dict.fromkeys(names, "positive")


def exponentiated_weibull(x, alpha, k, lam):  # Mudholkar and Srivastava 1993
    return (1 - np.exp(-((x / lam) ** k))) ** alpha


def power_lindley(x, alpha, b):  # Ghitany, Al-Mutairi, Balakrishnan and Al-Enezi 2013
    return 1 - (1 + b / (b + 1) * x**alpha) * np.exp(-b * x**alpha)


def marshall_olkin_weibull(x, alpha, k, lam):  # Marshall and Olkin 1997
    s = np.exp(-((lam * x) ** k))
    return alpha * s / (1 - (1 - alpha) * s)


def transmuted_weibull(x, eta, sigma, lam):  # Aryal and Tsokos 2011
    g = 1 - np.exp(-((x / sigma) ** eta))
    return (1 + lam) * g - lam * g**2


def beta_exponential(x, a, b, lam):  # Nadarajah and Kotz 2006
    return betainc(a, b, 1 - np.exp(-lam * x))


def birnbaum_saunders(x, alpha, b):  # 1969
    return 0.5 * (1 + erf((np.sqrt(x / b) - np.sqrt(b / x)) / (alpha * np.sqrt(2))))


def sinh_arcsinh(x, mu, sigma, epsilon, delta):  # Jones and Pewsey 2009
    z = (x - mu) / sigma
    w = delta * np.arcsinh(z) - epsilon
    return delta * np.cosh(w) / (sigma * np.sqrt(2 * np.pi * (1 + z**2))) * np.exp(-(np.sinh(w) ** 2) / 2)


def asymmetric_laplace(x, mu, sigma, p):  # Yu and Zhang 2005
    z = (x - mu) / sigma
    return p * (1 - p) / sigma * np.where(z < 0, np.exp((1 - p) * z), np.exp(-p * z))


def generalized_normal(x, mu, sigma, s):
    return s / (2 * sigma * gamma(1 / s)) * np.exp(-(abs((x - mu) / sigma) ** s))


def zero_inflated_poisson(x, mu, pi):  # Lambert 1992
    return np.where(x == 0, pi, 0) + (1 - pi) * np.exp(xlogy(x, mu) - mu - gammaln(x + 1))


def normal_mixture(x, p, a, b):
    return (p * np.exp(-((x - a) ** 2) / 2) + (1 - p) * np.exp(-((x - b) ** 2) / 2)) / np.sqrt(2 * np.pi)


def hyperbolic(x, mu, delta, zeta):  # Barndorff-Nielsen 1977, symmetric
    return np.exp(-zeta * np.sqrt(1 + ((x - mu) / delta) ** 2)) / (2 * delta * kv(1, zeta))


def _ght(x, alpha, b, theta, eta, shape):
    nu, lam = eta / alpha, theta * np.sqrt(eta / b) * (2 * alpha / eta) ** (1 / (2 * alpha))
    w = (x / lam) ** alpha
    return (
        2
        * alpha
        * w
        / x
        * gamma(shape)
        / (gamma(nu / 2) * np.sqrt(nu * np.pi))
        * (1 + w**2 / nu) ** (-(nu + 1) / 2)
    )


def half_t(shape):
    """The generalized half-t of Bulut, Jamalizadeh, Doğru and Arslan, with this gamma term."""
    return Family(
        pdf=lambda x, alpha, beta, theta, eta: _ght(x, alpha, beta, theta, eta, shape(alpha, eta)),
        support=HALF,
        parameters=positive("alpha", "beta", "theta", "eta"),
    )


MU_SIGMA = {"mu": "real", "sigma": "positive"}
_ENTRIES = {
    "exponentiated-weibull": (
        {"cdf": exponentiated_weibull},
        HALF,
        positive("alpha", "k", "lam"),
        (2, 1.5, 3),
    ),
    "power-lindley": ({"cdf": power_lindley}, HALF, positive("alpha", "b"), (1.4, 0.3)),
    "marshall-olkin": ({"sf": marshall_olkin_weibull}, HALF, positive("alpha", "k", "lam"), (6, 1.2, 0.5)),
    "transmuted": (
        {"cdf": transmuted_weibull},
        HALF,
        positive("eta", "sigma") | {"lam": (-1, 1)},
        (2, 3, 0.6),
    ),
    "beta-exponential": ({"cdf": beta_exponential}, HALF, positive("a", "b", "lam"), (3, 0.3, 2)),
    "birnbaum-saunders": ({"cdf": birnbaum_saunders}, HALF, positive("alpha", "b"), (0.5, 40)),
    "kumaraswamy": ({"cdf": lambda x, a, b: 1 - (1 - x**a) ** b}, (0, 1), positive("a", "b"), (2, 5)),
    "weibull-by-rate": ({"sf": lambda x, a, k: np.exp(-a * x**k)}, HALF, positive("a", "k"), (0.2, 2.5)),
    "chen": (
        {"cdf": lambda x, lam, b: 1 - np.exp(lam * (1 - np.exp(x**b)))},
        HALF,
        positive("lam", "b"),
        (0.1, 0.7),
    ),
    "cauchy": (
        {"cdf": lambda x, mu, sigma: 0.5 + np.arctan((x - mu) / sigma) / np.pi},
        LINE,
        MU_SIGMA,
        (3, 2),
    ),
    "levy": ({"cdf": lambda x, c: erfc(np.sqrt(c / (2 * x)))}, HALF, positive("c"), (2,)),
    "nakagami": ({"cdf": lambda x, m, w: gammainc(m, m * x**2 / w)}, HALF, positive("m", "w"), (1.5, 4)),
    "johnson-sb": (
        {"cdf": lambda x, g, d: ndtr(g + d * np.log(x / (1 - x)))},
        (0, 1),
        {"g": "real", "d": "positive"},
        (1, 0.8),
    ),
    "skew-logistic": (
        {"cdf": lambda x, mu, sigma, a: expit((x - mu) / sigma) ** a},
        LINE,
        MU_SIGMA | positive("a"),
        (0, 1, 0.5),
    ),
    "sine-exponential": (
        {"cdf": lambda x, lam: np.sin(np.pi / 2 * (1 - np.exp(-lam * x)))},
        HALF,
        positive("lam"),
        (2,),
    ),
    "sinh-arcsinh": (
        {"pdf": sinh_arcsinh},
        LINE,
        MU_SIGMA | {"epsilon": "real", "delta": "positive"},
        (1, 2, 0.5, 0.8),
    ),
    "hyperbolic": ({"pdf": hyperbolic}, LINE, {"mu": "real"} | positive("delta", "zeta"), (1, 2, 0.7)),
    "normal-mixture": ({"pdf": normal_mixture}, LINE, {"p": "unit", "a": "real", "b": "real"}, (0.3, 0, 6)),
    "asymmetric-laplace": ({"pdf": asymmetric_laplace}, LINE, MU_SIGMA | {"p": "unit"}, (1, 2, 0.3)),
    "generalized-normal": ({"pdf": generalized_normal}, LINE, MU_SIGMA | positive("s"), (1, 2, 1.5)),
    "shifted-weibull": (
        {"sf": lambda x, loc, scale, k: np.exp(-(((x - loc) / scale) ** k))},
        lambda loc, scale, k: (loc, np.inf),
        {"loc": "real"} | positive("scale", "k"),
        (10, 2, 3.5),
    ),
    "zero-inflated-poisson": (
        {"pmf": zero_inflated_poisson},
        HALF,
        {"mu": "positive", "pi": "unit"},
        (40, 0.3),
    ),
    "discrete-weibull": (
        {"pmf": lambda x, q, b: q ** (x**b) - q ** ((x + 1) ** b)},
        HALF,
        {"q": "unit", "b": "positive"},
        (0.9, 1.3),
    ),
    "yule-simon": ({"pmf": lambda x, rho: rho * beta(x, rho + 1)}, (1, np.inf), positive("rho"), (1.2,)),
}
FAMILIES = {
    name: Family(**formula, support=support, parameters=parameters, name=name)
    for name, (formula, support, parameters, _) in _ENTRIES.items()
}
POINTS = {name: np.array(entry[3], float) for name, entry in _ENTRIES.items()}
