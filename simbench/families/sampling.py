"""Draws by inversion. Each draw is a function of its own uniform number and parameters alone."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from simbench.arrays import Floats
from simbench.families.compiled import Compiled, kept
from simbench.families.domains import Interval
from simbench.families.landmarks import location_and_scale
from simbench.families.quantiles import logs, quantile
from simbench.kernels.formula.inversion import DEGREE, REACH, interpolate, search_counts

_PIECES = (148, 592)  # multiples of 2·REACH/0.5, so that the median, where a cusp may be, lies between two
_NODES = chebyshev.chebpts1(DEGREE + 1)
_CHECKS = np.array([-1.0, 0.0, 1.0])  # where an interpolation at those nodes errs most
_TOLERANCE = 1e-10  # in the logit of the probability: the relative error of either tail
_TABLED_TAIL, _MOST_COUNTS = np.log(1e-9), 1_000_000


class _Table(NamedTuple):
    coefficients: np.ndarray  # NaN for a piece that is not smooth enough
    axis: Interval


def _exact(family: Compiled, uniform: Floats, eta: Floats) -> Floats:
    """One at a time where quadrature would otherwise lead from one draw to the next."""
    rows = np.broadcast_to(eta, (uniform.size, family.m))
    return quantile(family, np.log(np.minimum(uniform, 1 - uniform)), uniform > 0.5, rows)


@kept
@np.errstate(all="ignore")
def _table(family: Compiled, point: tuple[float, ...]) -> _Table:
    """The quantile function on the family's axis, as polynomials in the logit of the probability."""
    eta, axis, width = np.array(point), family.definition.axis, len(_NODES)
    for pieces in _PIECES:
        half = REACH / pieces
        logits = -REACH + half * (2 * np.arange(pieces)[:, None] + 1 + np.r_[_NODES, _CHECKS])
        flat = logits.ravel()
        t = axis.to_line(quantile(family, -np.logaddexp(0, abs(flat)), flat > 0, eta)).reshape(logits.shape)
        base = t[:, width + 1, None]
        coefficients = np.linalg.solve(
            polynomial.polyvander(_NODES, DEGREE), np.nan_to_num(t[:, :width] - base).T
        ).T.copy()
        coefficients[:, :1] += base
        error = abs(polynomial.polyval(_CHECKS, coefficients.T) - t[:, width:]).max(axis=1)
        rounding = 2e-15 * abs(t).max(axis=1) + (4e-16 * abs(axis.from_line(t)) / axis.slope(t)).max(axis=1)
        rough = ~(error <= _TOLERANCE * (t[:, -1] - t[:, width]) / (2 * half) + rounding) | ~np.isfinite(
            t
        ).all(axis=1)
        coefficients[rough] = np.nan
        if not rough[abs(logits[:, 0]) < 12].any():
            break
    return _Table(coefficients, axis)


def _on_axis(family: Compiled, uniform: Floats, eta: Floats) -> Floats:
    table, t = _table(family, tuple(eta.tolist())), uniform.copy()
    interpolate(table.coefficients, t)
    if (rough := np.isnan(t)).any():
        t[rough] = table.axis.to_line(_exact(family, uniform[rough], eta))
    return t


@kept
def _count_table(family: Compiled, point: tuple[float, ...]) -> tuple[float, Floats]:
    eta = np.array(point)
    first, last = quantile(family, np.full(2, _TABLED_TAIL), np.array([False, True]), eta)
    if not np.isfinite(first):
        return np.nan, np.zeros(1)
    counts = np.arange(first - 1, min(last, first + _MOST_COUNTS) + 1)
    return first - 1, np.exp(logs(family, counts, eta)[1][0])


def _counts(family: Compiled, uniform: Floats, eta: Floats) -> Floats:
    if eta.ndim == 1:
        first, cdf = _count_table(family, tuple(eta.tolist()))
        place = np.searchsorted(cdf, uniform)
        return np.where((place > 0) & (place < len(cdf)), first + place, np.nan)
    search_counts(family.quadrature(), np.ascontiguousarray(eta), found := uniform.copy())
    return found


@np.errstate(all="ignore")
def draw(family: Compiled, uniform: Floats, eta: Sequence[Any]) -> Floats:
    """Each unconstrained parameter is a number, or an array with a value for each uniform number."""
    definition, varying = family.definition, {j for j, each in enumerate(eta) if np.ndim(each)}
    rates = {} if definition.counts else location_and_scale(family)
    if not definition.counts and varying <= rates.keys():  # one table serves every location and scale
        t = _on_axis(family, uniform, np.array([0.0 if j in rates else each for j, each in enumerate(eta)]))
        for j, rate in reversed(rates.items()):
            if j == next(iter(rates)):
                t += eta[j] / rate
            else:
                t *= np.exp(eta[j] / rate)
        return definition.axis.from_line(t)
    rows = np.stack(np.broadcast_arrays(*eta), axis=-1)
    if definition.counts:
        x = _counts(family, uniform, rows)
    elif "ppf" in definition.given:
        (x,) = family.evaluate("ppf", 2**family.m - 1, 1, uniform, rows)
    else:
        x = np.full(uniform.size, np.nan)
    if (missing := np.isnan(x)).any():
        x[missing] = _exact(family, uniform[missing], rows[missing] if varying else rows)
    return x
