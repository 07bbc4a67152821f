"""What the GIG and the NIG mixtures share: a change of variable takes both to `kernels.hyperbolic`."""

from typing import Any

import numpy as np

from simbench.arrays import Floats
from simbench.distributions.base import Distribution
from simbench.kernels import hyperbolic
from simbench.kernels.hyperbolic import LEAST_OMEGA, MOST_OMEGA
from simbench.special.arguments import checked
from simbench.special.logspace import Tails, log_complement


class HyperbolicDistribution(Distribution):
    def _law(self) -> tuple[Any, ...]:
        """The entries of a law of `kernels.hyperbolic`, in order."""
        raise NotImplementedError

    def _to_t(self, x: Floats) -> tuple[Floats, Floats]:
        """t and log(dx/dt)."""
        raise NotImplementedError

    def _from_t(self, t: Floats) -> Floats:
        raise NotImplementedError

    def _laws(self) -> Floats:
        return np.stack(np.broadcast_arrays(*self._law()), axis=-1, dtype=float).reshape(-1, 9)

    def _logpdf(self, x: Floats) -> Floats:
        t, log_slope = self._to_t(x)
        log_density = np.empty(t.size)
        hyperbolic.fill_log_density(self._laws(), t, log_density)
        return np.where(np.isfinite(t), log_density - log_slope, -np.inf)

    def _smaller_tail(self, t: Floats) -> Floats:
        result = np.empty((3, t.size))
        hyperbolic.fill_tails(self._laws(), t, result, hyperbolic.new_scratch())
        return result

    def _log_tails(self, x: Floats) -> Tails:
        side, log_ratio, log_density = self._smaller_tail(self._to_t(x)[0])
        tail = log_density + log_ratio
        other = log_complement(tail)
        return np.where(side < 0, tail, other), np.where(side < 0, other, tail)

    def _log_hazard(self, x: Floats) -> Floats:
        t, log_slope = self._to_t(x)
        side, log_ratio, log_density = self._smaller_tail(t)
        return (
            np.where(side > 0, -log_ratio, log_density - log_complement(log_density + log_ratio)) - log_slope
        )

    def _t_quantile(self, log_p: Floats, upper: bool) -> Floats:
        t = np.empty(log_p.size)
        hyperbolic.fill_quantiles(self._laws(), log_p, 1.0 if upper else -1.0, t, hyperbolic.new_scratch())
        return t

    def _quantile(self, log_p: Floats, upper: bool) -> Floats:
        return self._from_t(self._t_quantile(log_p, upper))


@np.errstate(over="ignore", under="ignore")
def checked_omega(name: str, delta: Floats, gamma: Floats) -> Floats:
    description = f"between {LEAST_OMEGA:g} and {MOST_OMEGA:g}"
    return checked(
        name, delta * gamma, description, lambda omega: (omega >= LEAST_OMEGA) & (omega <= MOST_OMEGA)
    )
