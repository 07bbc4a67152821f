"""A family's tails and quantiles at arrays of values and parameters."""

import math

import numpy as np

from simbench.arrays import Floats
from simbench.families.compiled import Compiled, kept
from simbench.families.landmarks import reference_points
from simbench.kernels.formula.panel import MASS
from simbench.special.logspace import Tails, from_smaller_tail, log_complement

_LOG_SMALL = math.log(1e-3)
_MOST_STEPS = 300


def _rows(eta: Floats, index: np.ndarray) -> Floats:
    return eta if eta.ndim == 1 else eta[index]


@kept
@np.errstate(all="ignore")
def _cancels(family: Compiled) -> bool:
    """Whether the formula of a tail loses digits far out, in spite of the rewriting."""
    for eta in reference_points(family)[:2]:
        x, share = family.mesh(eta)
        for side, tail in ((2, np.cumsum(share)), (1, np.cumsum(share[::-1])[::-1])):
            far = x[np.argsort(abs(np.log(tail) + 28))[:1]]
            own, ends = family.values(far, eta)[side], np.array(family.ends(eta))
            resolved = np.all(abs(far - ends) > 1e-6 * abs(far))
            if resolved and not abs(own - family.integrated_tails(far, eta)[side - 1])[0] < 1e-8:
                return True
    return False


@np.errstate(all="ignore")
def logs(family: Compiled, x: Floats, eta: Floats) -> tuple[Floats, Tails]:
    """The log density, and (log cdf, log sf). Quadrature stands in where a tail has no sound formula."""
    found = family.values(x, eta)
    if not family.definition.has_tails:
        return found[0], from_smaller_tail(*family.integrated_tails(x, eta)[::-1])
    smaller = np.minimum(found[1], found[2])
    doubtful = np.isfinite(found[0]) & ~(smaller > (_LOG_SMALL if _cancels(family) else -np.inf))
    if doubtful.any():
        found[1:, doubtful] = family.integrated_tails(x[doubtful], _rows(eta, doubtful))
    return found[0], from_smaller_tail(found[2], found[1])


class _Chart:
    """A coordinate on the whole line for each row's support, in which power laws are straight."""

    def __init__(self, family: Compiled, eta: Floats, size: int) -> None:
        self.low, self.high = (np.full(size, end, float) for end in family.ends(eta))
        self.centre, self.width = np.zeros(size), np.ones(size)
        self.plain = not family.definition.has_moving_ends and family.definition.support.link != "identity"
        self.support = family.definition.support
        if not self.plain:
            found = family.integrate(MASS, eta, limit=np.nan)
            self.centre[:], self.width[:] = found.centre, found.unit

    def point(self, t: Floats, i: np.ndarray) -> tuple[Floats, Floats]:
        """x and dx/dt."""
        if self.plain:
            return self.support.from_line(t), self.support.slope(t)
        # From the mode, each side approaches its end: by a share of the way left, or by growing steps.
        sign, centre, width = np.sign(t) + (t == 0), self.centre[i], self.width[i]
        end = np.where(sign > 0, self.high[i], self.low[i])
        room, gone = abs(end - centre), width * np.expm1(abs(t))
        share = 1 / (1 + gone / room)
        x = np.where(share < 0.5, end - sign * room * share, centre + sign * gone * share)
        return x, (gone + width) * share**2


@np.errstate(all="ignore")
def quantile(family: Compiled, log_p: Floats, upper: bool | np.ndarray, eta: Floats) -> Floats:
    """Where the lower or upper tail has the probability exp(log_p), by Newton's method within a bracket."""
    if family.definition.counts:
        return _count_quantile(family, log_p, np.broadcast_to(upper, log_p.shape), eta)
    chart, size = _Chart(family, eta, log_p.size), log_p.size
    wanted = np.arcsinh(np.where(upper, -1.0, 1.0) * (log_p - log_complement(log_p)))
    t, below, above = np.zeros(size), np.full(size, -np.inf), np.full(size, np.inf)
    stride, i = np.full(size, 1.0), np.arange(size)
    result = np.full(size, np.nan)
    for _ in range(_MOST_STEPS):
        x, slope = chart.point(t[i], i)
        log_density, (log_cdf, log_sf) = logs(family, x, _rows(eta, i))
        odds = log_cdf - log_sf
        miss = wanted[i] - np.where(np.isnan(odds), t[i] * np.inf, np.arcsinh(odds))
        step = miss * np.hypot(1, odds) / np.exp(log_density - log_cdf - log_sf + np.log(slope))
        below[i], above[i] = np.where(miss > 0, t[i], below[i]), np.where(miss > 0, above[i], t[i])
        close = abs(miss) < 1e-9
        narrow = above[i] - below[i] <= 4e-16 * np.maximum(abs(t[i]), 1e-3)
        result[i] = np.where(close & np.isfinite(step * slope), x + step * slope, x)
        moved = t[i] + np.clip(step, -stride[i], stride[i])
        enclosed = np.isfinite(above[i] - below[i])
        sound = (moved > below[i]) & (moved < above[i]) & (~enclosed | (abs(step) < 0.5 * stride[i]))
        onward = np.where(enclosed, (below[i] + above[i]) / 2, t[i] + np.sign(miss) * stride[i])
        moved = np.where(sound & (enclosed | (abs(miss) < 2)), moved, onward)
        stride[i] = np.where(enclosed, np.where(sound, 1.5, 4) * abs(moved - t[i]), 2 * stride[i])
        t[i] = moved
        i = i[~(close | narrow | ~(abs(moved) < 1e4))]
        if not i.size:
            return result
    result[i] = np.nan
    return result


def _count_quantile(family: Compiled, log_p: Floats, upper: np.ndarray, eta: Floats) -> Floats:
    """The least count whose cdf reaches p, or whose upper tail has fallen to it: by doubling and halving."""
    low, high = family.definition.support
    short, enough, i = np.full(log_p.size, low - 1), np.full(log_p.size, high), np.arange(log_p.size)
    slack = 1e-13 * np.maximum(abs(log_p), 1)  # so that the quantile of a count's own cdf is that count
    while i.size:
        x = np.where(enough[i] < np.inf, np.floor((short[i] + enough[i]) / 2), 2 * (short[i] - low) + low + 2)
        log_cdf, log_sf = logs(family, x, _rows(eta, i))[1]
        reached = np.where(upper[i], log_sf <= log_p[i] + slack[i], log_cdf >= log_p[i] - slack[i])
        short[i], enough[i] = np.where(reached, short[i], x), np.where(reached, x, enough[i])
        enough[i[np.isnan(log_cdf)]] = np.nan
        i = i[(enough[i] - short[i] > np.maximum(1, 4e-16 * short[i])) & (short[i] < 1e300)]
    return enough
