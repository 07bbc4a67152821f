"""The exponentiated Weibull of Mudholkar and Srivastava (1993), by its cdf alone."""

import numpy as np

from simbench import Family


def cdf(x, alpha, k, scale):
    return (1 - np.exp(-((x / scale) ** k))) ** alpha


exp_weibull = Family(
    cdf=cdf, support=(0, np.inf), parameters={"alpha": "positive", "k": "positive", "scale": "positive"}
)
