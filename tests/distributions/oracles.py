"""Density and tails of each family in mpmath, straight from the definitions."""

import mpmath as mp


def _gamma_tails(a, x):
    if x < a + 1:
        lower = x**a * mp.exp(-x) / mp.gamma(a + 1) * mp.hyp1f1(1, a + 1, x, maxterms=10**6)
        return lower, 1 - lower
    upper = mp.gammainc(a, x, mp.inf, regularized=True)
    return 1 - upper, upper


def generalized_normal(x, mu, sigma, s):
    power = abs((x - mu) / sigma) ** s
    tail = _gamma_tails(1 / s, power)[1] / 2
    density = s / (2 * sigma * mp.gamma(1 / s)) * mp.exp(-power)
    return (density, tail, 1 - tail) if x < mu else (density, 1 - tail, tail)


def gamma_normal(x, mu, sigma, order):
    s = mp.mpf(1) if mp.isinf(order) else order / (order - 1)
    return generalized_normal(x, mu, sigma * s ** (1 / s), s)


def gamma_log_normal(x, mu, sigma, order):
    density, lower, upper = gamma_normal(mp.log(x), mu, sigma, order)
    return density / x, lower, upper


def ghn(x, alpha, theta):
    w = (x / theta) ** alpha
    return mp.sqrt(2 / mp.pi) * alpha / x * w * mp.exp(-w * w / 2), *_gamma_tails(mp.mpf(0.5), w * w / 2)


def ght(x, alpha, theta, eta, beta):
    """The paper's equation 4, with its gamma function corrected."""
    a, half = eta / (2 * alpha), mp.mpf(0.5)
    u = (x / theta) ** (2 * alpha) * (beta / eta) ** alpha / 2
    density = 2 * alpha / x * mp.sqrt(u) * (1 + u) ** (-a - half) / mp.beta(a, half)
    if u * (a + 1) < 1:
        lower = mp.betainc(half, a, 0, u / (1 + u), regularized=True)
        return density, lower, 1 - lower
    # In terms of log(1 + u) the tail is a Laplace integral, which mpmath evaluates at any shape.
    start = mp.log1p(u)
    rest = mp.quad(lambda t: mp.exp(-t) / mp.sqrt(-mp.expm1(-start - t / a)), [0, min(a, 1), 10, mp.inf])
    upper = mp.exp(-a * start) * rest / (a * mp.beta(a, half))
    return density, 1 - upper, upper


def half_t(x, theta, eta):
    return ght(x, mp.mpf(1), theta, eta, mp.mpf(2))


ORACLES = {
    "GeneralizedNormal": generalized_normal,
    "GammaNormal": gamma_normal,
    "GammaLogNormal": gamma_log_normal,
    "GHN": ghn,
    "HalfT": half_t,
    "GHT": ght,
}


def exact(family, params, x):
    """Each method's value at x, to double precision."""
    with mp.workdps(35):
        pdf, cdf, sf = ORACLES[family](mp.mpf(x), **{name: mp.mpf(value) for name, value in params.items()})
        logcdf, logsf = (mp.log(cdf), mp.log1p(-cdf)) if cdf < sf else (mp.log1p(-sf), mp.log(sf))
        values = {"pdf": pdf, "cdf": cdf, "sf": sf, "hazard": pdf / sf}
        values |= {"logpdf": mp.log(pdf), "logcdf": logcdf, "logsf": logsf}
        return {method: float(value) for method, value in values.items()}
