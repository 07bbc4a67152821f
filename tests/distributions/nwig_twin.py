"""The mixtures written straight from their definitions."""

import numpy as np
from scipy.special import kve


def components(number, delta, gamma):
    """Pairs of λ and weight."""
    first, second, a, b = [
        (-0.5, -0.5, 1, 0),
        (-0.5, 0.5, gamma, delta),
        (-0.5, -1.5, delta**2, 1),
        (-0.5, 1.5, gamma**3, delta),
        (0.5, -1.5, delta**3, gamma),
        (0.5, 1.5, gamma**2, 1),
        (-1.5, 1.5, gamma**3, delta**3),
    ][number]
    return (first, a / (a + b)), (second, b / (a + b))


def parts(number, x, alpha, beta, delta, mu):
    """Each component's weighted density. `number` is a model's, or the pairs of λ and weight themselves."""
    gamma, q = np.sqrt(alpha**2 - beta**2), np.hypot(delta, x - mu)
    shared = np.exp(beta * (x - mu) + delta * gamma - alpha * q) / np.sqrt(2 * np.pi)
    return [
        p
        * (gamma / delta) ** lam
        / kve(lam, delta * gamma)
        * shared
        * (q / alpha) ** (lam - 0.5)
        * kve(lam - 0.5, alpha * q)
        for lam, p in (components(number, delta, gamma) if isinstance(number, int) else number)
    ]


def logpdf(number, x, *params):
    return np.log(sum(parts(number, x, *params)))
