"""The exact M-step, with both Z and the component label missing."""

import math

from simbench.arrays import Floats
from simbench.kernels import newton
from simbench.kernels.jit import kernel
from simbench.kernels.newton import Search
from simbench.kernels.nwig.likelihood import (
    BETA,
    COUNT,
    DEVIATION,
    L_A,
    L_D,
    L_M,
    L_R,
    LOG_DELTA,
    LOG_GAMMA,
    MU,
    prior_terms,
)
from simbench.kernels.nwig.mixture import Mixture

_TOLERANCE = 1e-16  # far below EM's own, or its last, short steps would be skipped
_MOST_STEPS = 30


@kernel
def maximise(mixture: Mixture, sums: Floats, theta: Floats, search: Search) -> None:
    """Move `theta`, at which `sums` were taken. `search` has two coordinates, log δ and log γ."""
    n, delta = sums[COUNT], math.exp(theta[LOG_DELTA])
    total_z = -sums[L_A] / (theta[BETA] ** 2 + math.exp(2.0 * theta[LOG_GAMMA]))
    total_inverse = -sums[L_D] / (delta * delta)
    offset = delta * sums[DEVIATION] / n  # the mean less μ
    theta[BETA] = (sums[L_M] / delta - offset * total_inverse) / (n - total_z / n * total_inverse)
    theta[MU] += offset - theta[BETA] * total_z / n

    search.point[0], search.point[1] = theta[LOG_DELTA], theta[LOG_GAMMA]
    newton.begin(search, _TOLERANCE, _MOST_STEPS)
    while newton.running(search):
        d, g = search.trial[0], search.trial[1]
        value, by_d, by_g, dd, dg, gg = prior_terms(mixture, d, g, n, sums[L_R])
        pull_d, pull_g = math.exp(2.0 * d) * total_inverse, math.exp(2.0 * g) * total_z
        if newton.accept(search, 0.5 * (pull_d + pull_g) - value):
            search.gradient[0], search.gradient[1] = pull_d - by_d, pull_g - by_g
            search.hessian[0, 0], search.hessian[1, 1] = 2.0 * pull_d - dd, 2.0 * pull_g - gg
            search.hessian[1, 0] = -dg
            newton.advance(search)
    theta[LOG_DELTA], theta[LOG_GAMMA] = search.point[0], search.point[1]
