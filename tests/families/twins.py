"""Each catalogue entry beside SciPy's, with parameters to test at."""

import numpy as np
from scipy import integrate, stats


def prentice(mu, sigma, q):
    """The generalized gamma by its definition: log X = mu + sigma·log(q²G)/q, with G ~ Gamma(1/q²)."""
    return stats.gengamma(q**-2, q / sigma, scale=np.exp(mu + sigma * np.log(q**2) / q))


def skew_normal(mu, sigma, alpha):
    """SciPy's own light tail has only about seven digits, so here both tails integrate its density."""
    law, density = stats.skewnorm(alpha, mu, sigma), stats.skewnorm(alpha).pdf

    def tail(x, sign):
        start = (np.asarray(x) - mu) / sigma
        return integrate.tanhsinh(
            lambda t, z: density(z + sign * t), 0, 20, args=(start,), minlevel=7
        ).integral

    law.cdf, law.sf = (lambda x: tail(x, -1)), (lambda x: tail(x, 1))
    return law


SCIPY = {
    "exponential": lambda scale: stats.expon(scale=scale),
    "weibull": lambda scale, shape: stats.weibull_min(shape, scale=scale),
    "gamma": lambda scale, shape: stats.gamma(shape, scale=scale),
    "loglogistic": lambda scale, shape: stats.fisk(shape, scale=scale),
    "burr": lambda scale, c, k: stats.burr12(c, k, scale=scale),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "logistic": lambda mu, sigma: stats.logistic(mu, sigma),
    "student-t": lambda mu, sigma, nu: stats.t(nu, mu, sigma),
    "skew-normal": skew_normal,
    "gev": lambda mu, sigma, xi: stats.genextreme(-xi, mu, sigma),
    "generalized-gamma": prentice,
    "gompertz": lambda rate, shape: stats.gompertz(rate / shape, scale=1 / shape),
    "inverse-gaussian": lambda mu, shape: stats.invgauss(mu / shape, scale=shape),
    "gpd": lambda sigma, xi: stats.genpareto(xi, scale=sigma),
    "beta": lambda mu, phi: stats.beta(mu * phi, (1 - mu) * phi),
    "poisson": lambda mu: stats.poisson(mu),
    "negative-binomial": lambda mu, size: stats.nbinom(size, size / (size + mu)),
    "bernoulli": lambda p: stats.bernoulli(p),
}
POINTS = {
    "exponential": [(2.0,), (1e-9,)],
    "weibull": [(3.0, 1.7), (1e9, 0.3), (1e-5, 40.0)],
    "gamma": [(2.0, 3.5), (1e6, 0.2), (0.1, 900.0)],
    "loglogistic": [(2.0, 5.0), (1e-7, 0.6)],
    "burr": [(3.0, 2.0, 1.5), (1e8, 9.0, 0.7)],
    "lognormal": [(0.5, 0.8), (-20.0, 0.01)],
    "logistic": [(1.0, 2.0), (-3e9, 1e8)],
    "student-t": [(1.0, 2.0, 6.0), (1e-8, 1e-9, 0.8)],
    "skew-normal": [(1.0, 2.0, 3.0), (0.0, 1e5, -1.5)],
    "gev": [(1.0, 2.0, 0.2), (50.0, 0.5, -0.3), (0.0, 1.0, 0.0)],
    "generalized-gamma": [(1.0, 0.5, 0.7), (-9.0, 1.5, -0.9), (0.0, 1.0, 0.1)],
    "gompertz": [(0.2, 0.6), (1e-12, 1e-8)],
    "inverse-gaussian": [(2.0, 3.0), (1e-6, 1e-3)],
    "gpd": [(2.0, 0.2), (1e4, -0.3), (1.0, 0.0)],
    "beta": [(0.3, 6.0), (0.6, 1.2)],
    "poisson": [(3.5,), (4000.0,)],
    "negative-binomial": [(4.0, 1.5), (300.0, 0.6)],
    "bernoulli": [(0.3,)],
}
CASES = [(name, point) for name, points in POINTS.items() for point in points]


def log_density(law, x):
    return law.logpmf(x) if hasattr(law.dist, "pmf") else law.logpdf(x)
