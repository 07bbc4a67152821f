"""Intervals for a proportion. Each function returns its own limits."""

from math import sqrt
from typing import Any

import numpy as np
from scipy.special import betaincinv, ndtri

Count = tuple[int, int]  # successes and trials


def trials(rng: np.random.Generator, n: int, p: float) -> Count:
    return rng.binomial(n, p), n


def wald(data: Count, level: float) -> dict[str, Any]:
    x, n = data
    reach = ndtri((1 + level) / 2) * sqrt(x * (n - x) / n**3)
    return {"p": {"estimate": x / n, "lower": x / n - reach, "upper": x / n + reach}}


def wilson(data: Count, level: float) -> dict[str, Any]:
    (x, n), z = data, ndtri((1 + level) / 2)
    centre, reach = (x + z**2 / 2) / (n + z**2), z * sqrt(x * (n - x) / n + z**2 / 4) / (n + z**2)
    return {"p": {"estimate": x / n, "lower": centre - reach, "upper": centre + reach}}


def jeffreys(data: Count, level: float) -> dict[str, Any]:
    x, n = data
    lower, upper = betaincinv(x + 0.5, n - x + 0.5, [(1 - level) / 2, (1 + level) / 2])
    return {"p": {"estimate": x / n, "lower": lower if x > 0 else 0.0, "upper": upper if x < n else 1.0}}


def clopper_pearson(data: Count, level: float) -> dict[str, Any]:
    x, n = data
    lower = betaincinv(x, n - x + 1, (1 - level) / 2) if x > 0 else 0.0
    upper = betaincinv(x + 1, n - x, (1 + level) / 2) if x < n else 1.0
    return {"p": {"estimate": x / n, "lower": lower, "upper": upper}}
