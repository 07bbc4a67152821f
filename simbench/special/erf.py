"""The generalized error function."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from simbench.special import incomplete_gamma
from simbench.special.arguments import checked, common_shape, numbers


@np.errstate(all="ignore")
def generalized_erf(a: ArrayLike, x: ArrayLike) -> Any:
    """Erf_a(x) = Γ(a + 1)/√π · ∫₀ˣ exp(-|t|^a) dt for a ≥ 0. It is odd in x, and a = 2 gives erf."""
    a = checked("a", a, "a finite number that is not negative", lambda a: (a >= 0) & (a < np.inf))
    x = numbers("x", x)
    shape = common_shape(a=a.shape, x=x.shape)
    log_size = np.log(abs(x))
    log_integral = gammaln(1 + 1 / a) + incomplete_gamma.log_tails(1 / a, a * log_size)[0].reshape(shape)
    log_integral = np.where(a == 0, log_size - 1, log_integral)
    return (np.sign(x) * np.exp(gammaln(a + 1) + log_integral) / np.sqrt(np.pi))[()]
