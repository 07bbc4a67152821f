"""Quadrature and root finding for what a family has no formula for.

Tails are integrated outwards from their own end, and moments over probabilities rather than over x,
so the mass cannot be missed however narrow or distant it is. Arguments are those of the hooks.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from simbench.arrays import Floats, Ints
from simbench.distributions.law import Law
from simbench.special.logspace import LOG_HALF, Tails, log_complement

_MOST_INTEGRALS_AT_ONCE = 256  # each may take thousands of points


def integrate(integrand: Callable[[Floats, Ints], Floats], length: Floats) -> Floats:
    """For each i, the integral of integrand(t, i) over 0 < t < length[i]. Its arguments are 1-D."""
    from scipy.integrate import tanhsinh

    def on_grid(t: Floats, index: Floats) -> Floats:
        t, index = np.broadcast_arrays(t, index)
        i = index.ravel().astype(np.int64)
        values = integrand(t.flatten(), i)
        overflow[i[np.isinf(values)]] = values[
            np.isinf(values)
        ]  # which SciPy would replace by a finite value
        return values.reshape(t.shape)

    result, overflow, wanted = np.zeros(length.size), np.zeros(length.size), np.flatnonzero(length > 0)
    for first in range(0, wanted.size, _MOST_INTEGRALS_AT_ONCE):
        index = wanted[first : first + _MOST_INTEGRALS_AT_ONCE]
        found = tanhsinh(on_grid, 0.0, length[index], args=(index,), minlevel=5, rtol=1e-13, atol=1e-320)
        result[index] = found.integral
    return np.where(overflow == 0, result, overflow)


class _Coordinate:
    """A coordinate t on the whole line, in which the bulk lies near 0 and the tails fall quickly."""

    def __init__(self, law: Law, size: int) -> None:
        self.end, self.centre, width = (np.full(size, value) for value in (law._support()[0], *law._bulk()))
        self.bounded = np.isfinite(self.end)
        self.width = np.where(self.bounded, np.log1p(width / (self.centre - self.end)), width)

    def of(self, x: Floats) -> Floats:
        offset = np.where(self.bounded, np.log((x - self.end) / (self.centre - self.end)), x - self.centre)
        return np.arcsinh(offset / self.width)

    def point(self, t: Floats, i: Ints) -> tuple[Floats, Floats]:
        """x and log(dx/dt)."""
        offset, log_slope = self.width[i] * np.sinh(t), np.log(self.width[i] * np.cosh(t))
        log_distance = np.log(self.centre[i] - self.end[i]) + offset
        x = np.where(self.bounded[i], self.end[i] + np.exp(log_distance), self.centre[i] + offset)
        return x, log_slope + np.where(self.bounded[i], log_distance, 0.0)


def log_tails(law: Law, x: Floats) -> Tails:
    coordinate = _Coordinate(law, x.size)
    start = coordinate.of(x)

    def log_density(t: Floats, i: Ints) -> Floats:
        x, log_slope = coordinate.point(t, i)
        return np.nan_to_num(law._take(i)._logpdf_anywhere(x) + log_slope, nan=-np.inf, posinf=-np.inf)

    def tail(index: Ints, outwards: Floats) -> Floats:
        def relative(t: Floats, i: Ints) -> Floats:
            return np.exp(log_density(start[index[i]] + outwards[i] * t, index[i]) - height[i])

        height = log_density(start[index], index)
        return height + np.log(np.fmax(integrate(relative, np.full(index.size, np.inf)), 1e-300))

    outwards = np.where(start > 0, 1.0, -1.0)
    smaller = tail(np.arange(x.size), outwards)
    # In a very skewed law nearly all the mass may lie on the outer side.
    turned = np.flatnonzero(smaller > math.log(0.99))
    outwards[turned] *= -1
    smaller[turned] = tail(turned, outwards[turned])
    other = log_complement(smaller)
    return np.where(outwards < 0, smaller, other), np.where(outwards < 0, other, smaller)


def quantile(law: Law, log_p: Floats, upper: bool) -> Floats:
    from scipy.optimize.elementwise import bracket_root, find_root

    coordinate = _Coordinate(law, log_p.size)

    def excess(t: Floats, index: Floats) -> Floats:
        i = np.broadcast_to(index, t.shape).ravel().astype(np.int64)
        log_tail = law._take(i)._log_tails_anywhere(coordinate.point(t.ravel(), i)[0])[upper]
        return np.log(np.clip(log_tail / log_p[i], 1e-300, 1e300)).reshape(t.shape)

    index = np.arange(log_p.size)
    bracket = bracket_root(excess, -1.0, 1.0, args=(index,)).bracket
    root = find_root(excess, bracket, args=(index,), tolerances={"xatol": 1e-15}).x
    return coordinate.point(root, index)[0]


def partial_moment(law: Law, order: Floats, centre: Any = 0.0, unit: Any = 1.0, level: Any = 1.0) -> Floats:
    """E[((X - centre)/unit)^order | X < ppf(level)], over t = -log(tail probability) on either side."""
    centre, unit, level, below, above = (
        np.full(order.size, value) for value in (centre, unit, level, *law._log_split())
    )
    log_level = np.log(level)

    def side(upper: bool, first: Floats, length: Floats) -> Floats:
        def integrand(t: Floats, i: Ints) -> Floats:
            part, log_p = law._take(i), first[i] - t
            distance = part._quantile_anywhere(log_p, upper) - centre[i]
            log_size = np.log(abs(distance))
            part._fill(
                log_size, log_size == np.inf, lambda law, log_p: law._log_quantile(log_p, upper), log_p
            )
            size = np.exp(order[i] * (log_size - np.log(unit[i])) + (log_p - log_level[i]))
            return np.where(log_size < np.inf, np.sign(distance) ** order[i] * size, 0.0)

        return integrate(integrand, length)

    lower_part = side(False, np.minimum(below, log_level), np.full(order.size, np.inf))
    return lower_part + side(True, above, above - np.log1p(-level))


def central_stats(law: Law, mean: Floats) -> Floats:
    """Variance, skewness and excess kurtosis, as the rows of an array."""
    orders = np.arange(1.0, 5.0)[:, None] * np.ones(mean.size)
    k, i = np.nonzero(law._has_moment(orders) & np.isfinite(orders * mean))
    quartiles = [law._quantile(np.full(mean.size, 2 * LOG_HALF), upper) for upper in (False, True)]
    unit = np.fmax(quartiles[1] - quartiles[0], abs(mean - quartiles[0]))
    central = np.full(orders.shape, np.nan)
    central[k, i] = partial_moment(law._take(i), orders[k, i], mean[i], unit[i])
    shift, second, third, fourth = central  # the shift is the rounding error of the mean
    spread = second - shift**2
    variance = np.where(np.isnan(second), np.inf, spread * unit * unit)
    return np.array(
        [variance, (third - 3 * shift * second) / spread**1.5, (fourth - 4 * shift * third) / spread**2 - 3]
    )
