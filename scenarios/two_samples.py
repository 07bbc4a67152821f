"""Two t-tests. With `df`, simbench works out the t interval and the p-value."""

from typing import Any

import numpy as np

Groups = tuple[np.ndarray, np.ndarray]


def two_groups(rng: np.random.Generator, n: int, m: int, sd: float, difference: float) -> Groups:
    return rng.normal(difference, sd, n), rng.normal(0, 1, m)


def student(data: Groups) -> dict[str, Any]:
    x, y = data
    df = len(x) + len(y) - 2
    pooled = (len(x) * x.var() + len(y) * y.var()) / df
    se = np.sqrt(pooled / len(x) + pooled / len(y))
    return {"difference": {"estimate": x.mean() - y.mean(), "se": se, "df": df}}


def welch(data: Groups) -> dict[str, Any]:
    x, y = data
    a, b = x.var(ddof=1) / len(x), y.var(ddof=1) / len(y)
    df = (a + b) ** 2 / (a**2 / (len(x) - 1) + b**2 / (len(y) - 1))
    return {"difference": {"estimate": x.mean() - y.mean(), "se": np.sqrt(a + b), "df": df}}
