"""Draws by inversion. Each draw is a function of its own uniform number and parameters alone."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from simbench.arrays import Floats
from simbench.families.compiled import Compiled, kept
from simbench.families.landmarks import location_and_scale
from simbench.families.quantiles import logs, quantile
from simbench.kernels.formula.inversion import DEGREE, REACH, interpolate, search_counts

_PIECES = 148  # so that the median, where a cusp may be, lies between two
_LIKELY = 14.0  # beyond this logit draws are so rare that each is solved for alone
_SPLITS, _PARTS, _MOST_ROUGH = 8, 4, 150  # for the pieces that are rough
_NODES = chebyshev.chebpts1(DEGREE + 1)
_CHECKS = np.array([-1.0, 0.0, 1.0])  # where an interpolation at those nodes errs most
_TOLERANCE = 1e-10  # in the logit of the probability: the relative error of either tail
_TABLED_TAIL, _MOST_COUNTS = np.log(1e-9), 1_000_000


def _exact(family: Compiled, uniform: Floats, eta: Floats) -> Floats:
    """One at a time where quadrature would otherwise lead from one draw to the next."""
    rows = np.broadcast_to(eta, (uniform.size, family.m))
    return quantile(family, np.log(np.minimum(uniform, 1 - uniform)), uniform > 0.5, rows)


def _polynomials(family: Compiled, eta: Floats, lower: Floats, half: float) -> Floats:
    axis, width = family.definition.axis, len(_NODES)
    logits = lower[:, None] + half * (1 + np.r_[_NODES, _CHECKS])
    flat = logits.ravel()
    t = axis.to_line(quantile(family, -np.logaddexp(0, abs(flat)), flat > 0, eta)).reshape(logits.shape)
    base, powers = t[:, width + 1, None], polynomial.polyvander(_NODES, DEGREE)
    coefficients = np.linalg.solve(powers, np.nan_to_num(t[:, :width] - base).T).T.copy()
    coefficients[:, :1] += base
    error = abs(polynomial.polyval(_CHECKS, coefficients.T) - t[:, width:]).max(axis=1)
    rounding = 2e-15 * abs(t).max(axis=1) + (4e-16 * abs(axis.from_line(t)) / axis.slope(t)).max(axis=1)
    smooth = error <= _TOLERANCE * (t[:, -1] - t[:, width]) / (2 * half) + rounding
    return np.where((smooth & np.isfinite(t).all(axis=1))[:, None], coefficients, np.nan)


@kept
@np.errstate(all="ignore")
def _table(family: Compiled, point: tuple[float, ...]) -> tuple[Floats, Floats]:
    """The quantile function on the family's axis, in the form that `interpolate` takes."""
    eta, half = np.array(point), REACH / _PIECES
    lower = -REACH + 2 * half * np.arange(_PIECES)
    coarse, likely = np.full((_PIECES, DEGREE + 1), np.nan), abs(lower + half) < _LIKELY
    lower = lower[likely]
    coarse[likely] = found = _polynomials(family, eta, lower, half)
    fine = np.full((1, DEGREE + 3), np.nan)
    for _ in range(_SPLITS):
        rough = lower[np.isnan(found[:, 0])]
        if not 0 < rough.size <= _MOST_ROUGH:
            break
        half /= _PARTS
        lower = (rough[:, None] + 2 * half * np.arange(_PARTS)).ravel()
        found = _polynomials(family, eta, lower, half)
        fine = np.vstack(
            [fine, np.column_stack([lower, np.full(lower.size, half), found])[~np.isnan(found[:, 0])]]
        )
    return coarse, fine[np.argsort(fine[:, 0])]


def _on_axis(family: Compiled, uniform: Floats, eta: Floats) -> Floats:
    table, t = _table(family, tuple(eta.tolist())), uniform.copy()
    interpolate(*table, t)
    if (rough := np.isnan(t)).any():
        t[rough] = family.definition.axis.to_line(_exact(family, uniform[rough], eta))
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
