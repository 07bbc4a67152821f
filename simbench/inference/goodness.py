"""Goodness of fit by distances between the fitted and the empirical distribution function."""

import numpy as np

from simbench.arrays import Floats

STATISTICS = {"ks": "Kolmogorov-Smirnov", "cvm": "Cramér-von Mises", "ad": "Anderson-Darling"}


def distances(log_cdf: Floats, log_sf: Floats) -> dict[str, float]:
    """From the logarithms of the fitted tails at each observation, in any order."""
    log_cdf, log_sf, n = np.sort(log_cdf), np.sort(log_sf), len(log_cdf)
    odd = 2 * np.arange(n) + 1.0
    gap = np.exp(log_cdf) - odd / (2 * n)
    return {
        "ks": float(abs(gap).max() + 0.5 / n),
        "cvm": float(gap @ gap + 1 / (12 * n)),
        "ad": float(-n - odd @ (log_cdf + log_sf) / n),
    }
