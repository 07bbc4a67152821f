"""The standard families, each written as a user would write it."""

from typing import Any

import numpy as np
from scipy.special import betainc, betaln, gammainc, gammaln, log_ndtr, ndtr

from simbench.families.family import Family

LINE, HALF_LINE = (-np.inf, np.inf), (0, np.inf)
MU_SIGMA = {"mu": "real", "sigma": "positive"}
SCALE_SHAPE = {"scale": "positive", "shape": "positive"}


def _student_t(x: Any, mu: Any, sigma: Any, nu: Any) -> Any:
    z = (x - mu) / sigma
    return -(nu + 1) / 2 * np.log(1 + z**2 / nu) - betaln(nu / 2, 0.5) - np.log(sigma * np.sqrt(nu))


def _skew_normal(x: Any, mu: Any, sigma: Any, alpha: Any) -> Any:
    z = (x - mu) / sigma
    return log_ndtr(alpha * z) - z**2 / 2 + np.log(np.sqrt(2 / np.pi) / sigma)


def _generalized_gamma(x: Any, mu: Any, sigma: Any, q: Any) -> Any:
    """Prentice (1974), with series where its terms cancel: q = 0 is the lognormal."""
    w, k = (np.log(x) - mu) / sigma, q**-2
    u = q * w
    series = 1 / 2 + u * (1 / 6 + u * (1 / 24 + u * (1 / 120 + u * (1 / 720 + u * (1 / 5040 + u / 40320)))))
    excess = np.where(u**2 < 1e-3, w**2 * series, k * (np.expm1(u) - u))
    stirling = q**2 * (1 / 12 - q**4 * (1 / 360 - q**4 * (1 / 1260 - q**4 / 1680)))
    stirling = np.where(q**2 < 0.04, stirling, gammaln(k) - (k - 0.5) * np.log(k) + k - np.log(2 * np.pi) / 2)
    return -excess - stirling - np.log(np.sqrt(2 * np.pi) * sigma * x)


def _inverse_gaussian_cdf(x: Any, mu: Any, shape: Any) -> Any:
    root = np.sqrt(shape / x)
    return ndtr(root * (x / mu - 1)) + np.exp(2 * shape / mu) * ndtr(-root * (x / mu + 1))


def _beta(x: Any, mu: Any, phi: Any) -> Any:
    a, b = mu * phi, (1 - mu) * phi
    return (a - 1) * np.log(x) + (b - 1) * np.log(1 - x) - betaln(a, b)


def _negative_binomial(x: Any, mu: Any, size: Any) -> Any:
    ways = gammaln(x + size) - gammaln(size) - gammaln(x + 1)
    return ways - size * np.log(1 + mu / size) - x * np.log(1 + size / mu)


FAMILIES = (
    Family(
        name="exponential",
        title="Exponential",
        sf=lambda x, scale: np.exp(-x / scale),
        support=HALF_LINE,
        parameters={"scale": "positive"},
    ),
    Family(
        name="weibull",
        title="Weibull",
        sf=lambda x, scale, shape: np.exp(-((x / scale) ** shape)),
        support=HALF_LINE,
        parameters=SCALE_SHAPE,
    ),
    Family(
        name="gamma",
        title="Gamma",
        cdf=lambda x, scale, shape: gammainc(shape, x / scale),
        support=HALF_LINE,
        parameters=SCALE_SHAPE,
    ),
    Family(
        name="loglogistic",
        title="Log-logistic",
        sf=lambda x, scale, shape: 1 / (1 + (x / scale) ** shape),
        support=HALF_LINE,
        parameters=SCALE_SHAPE,
    ),
    Family(
        name="burr",
        title="Burr XII",
        sf=lambda x, scale, c, k: (1 + (x / scale) ** c) ** -k,
        support=HALF_LINE,
        parameters={"scale": "positive", "c": "positive", "k": "positive"},
    ),
    Family(
        name="lognormal",
        title="Lognormal",
        cdf=lambda x, mu, sigma: ndtr((np.log(x) - mu) / sigma),
        support=HALF_LINE,
        parameters=MU_SIGMA,
    ),
    Family(
        name="logistic",
        title="Logistic",
        cdf=lambda x, mu, sigma: 1 / (1 + np.exp(-(x - mu) / sigma)),
        support=LINE,
        parameters=MU_SIGMA,
    ),
    Family(
        name="student-t",
        title="Student's t",
        logpdf=_student_t,
        support=LINE,
        parameters=MU_SIGMA | {"nu": "positive"},
    ),
    Family(
        name="skew-normal",
        title="Azzalini's skew-normal",
        logpdf=_skew_normal,
        support=LINE,
        parameters=MU_SIGMA | {"alpha": "real"},
    ),
    Family(
        name="gev",
        title="Generalized extreme value",
        cdf=lambda x, mu, sigma, xi: np.exp(-((1 + xi * (x - mu) / sigma) ** (-1 / xi))),
        support=lambda mu, sigma, xi: (
            np.where(xi > 0, mu - sigma / xi, -np.inf),
            np.where(xi < 0, mu - sigma / xi, np.inf),
        ),
        parameters=MU_SIGMA | {"xi": "real"},
    ),
    Family(
        name="generalized-gamma",
        title="Generalized gamma, in Prentice's form",
        logpdf=_generalized_gamma,
        support=HALF_LINE,
        parameters=MU_SIGMA | {"q": "real"},
    ),
    Family(
        name="gompertz",
        title="Gompertz, with the hazard rate·exp(shape·x)",
        sf=lambda x, rate, shape: np.exp(-rate / shape * (np.exp(shape * x) - 1)),
        ppf=lambda p, rate, shape: np.log(1 - shape / rate * np.log(1 - p)) / shape,
        support=HALF_LINE,
        parameters={"rate": "positive", "shape": "positive"},
    ),
    Family(
        name="inverse-gaussian",
        title="Inverse Gaussian",
        pdf=lambda x, mu, shape: (
            np.sqrt(shape / (2 * np.pi * x**3)) * np.exp(-shape * (x / mu - 1) ** 2 / (2 * x))
        ),
        cdf=_inverse_gaussian_cdf,
        support=HALF_LINE,
        parameters={"mu": "positive", "shape": "positive"},
    ),
    Family(
        name="gpd",
        title="Generalized Pareto",
        sf=lambda x, sigma, xi: (1 + xi * x / sigma) ** (-1 / xi),
        support=lambda sigma, xi: (0, np.where(xi < 0, -sigma / xi, np.inf)),
        parameters={"sigma": "positive", "xi": "real"},
    ),
    Family(
        name="beta",
        title="Beta, by its mean and precision",
        logpdf=_beta,
        cdf=lambda x, mu, phi: betainc(mu * phi, (1 - mu) * phi, x),
        support=(0, 1),
        parameters={"mu": "unit", "phi": "positive"},
    ),
    Family(
        name="poisson",
        title="Poisson",
        logpmf=lambda x, mu: x * np.log(mu) - mu - gammaln(x + 1),
        sf=lambda x, mu: gammainc(x + 1, mu),
        support=HALF_LINE,
        parameters={"mu": "positive"},
    ),
    Family(
        name="negative-binomial",
        title="Negative binomial, with the variance mu + mu²/size",
        logpmf=_negative_binomial,
        cdf=lambda x, mu, size: betainc(size, x + 1, size / (size + mu)),
        support=HALF_LINE,
        parameters={"mu": "positive", "size": "positive"},
    ),
    Family(
        name="bernoulli",
        title="Bernoulli",
        pmf=lambda x, p: p**x * (1 - p) ** (1 - x),
        support=(0, 1),
        parameters={"p": "unit"},
    ),
)
