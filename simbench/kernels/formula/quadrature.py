"""Integrals and sums of a family's density, by marching outwards in adaptive panels.

The march follows the mass however narrow, distant or heavy-tailed it is, and keeps its relative accuracy far
out in a tail. Its coordinate t is the logarithm of the distance from the start, or of that to a finite end,
so that power laws fall exponentially. What lies beyond the reach of doubles is added by that law.
"""

import math

import numpy as np

from simbench.arrays import Floats
from simbench.kernels.formula.pages import LOWER_END, UPPER_END, call
from simbench.kernels.formula.panel import (
    CENTRE,
    LAST_BUT_ONE,
    LAST_COEFFICIENT,
    MODE,
    NODES,
    ORDER,
    POINTS,
    RECORDED,
    SCALE,
    UNIT,
    WEIGHTS,
    WIDTH,
    Quadrature,
    add_panel,
    evaluate,
    fill_terms,
    sizes,
    weighted,
)
from simbench.kernels.jit import kernel
from simbench.kernels.vecmath import exp, fill, polynomial

_TOLERANCE = 1e-10  # for a panel's last Legendre coefficients; a smooth integrand's error is far smaller
_EPSILON = 2.0**-52
_NEGLIGIBLE = 1e-17
_DEPTH = 700.0  # the march goes on until the density has fallen by e^this, in case it rises again
_FARTHEST, _NEAREST = 1e150, 1e-150  # a formula may square x,
_LONGEST = 300.0  # or x over its scale
_MOST_PANELS = 4000
_TERMS_BEFORE_INTEGRAL, _SMOOTH = 1024, 2e-4
_MOST_TERMS = 1_000_000
_EXPREL_SERIES = tuple(1 / math.factorial(k + 1) for k in range(14))
_ONES = np.ones(POINTS)


@kernel
def _place(q: Quadrature, start: float, end: float, reach: float, t: float, length: float) -> None:
    """x = start + reach·expm1(±t), which approaches `end` as t grows."""
    finite = abs(end) < math.inf
    sign, log_reach = -1.0 if finite else 1.0, math.log(abs(reach))
    for i in range(POINTS):
        u = sign * (t + length * NODES[i])
        grown = exp(u)
        far = end + reach * grown if finite else start + reach * (grown - 1.0)
        q.page[i] = start + reach * u * polynomial(u, _EXPREL_SERIES) if abs(u) < 0.35 else far
        q.log_terms[i] = log_reach + u


@kernel
def _error_ratio(q: Quadrature, steering: int, length: float, shrink: float, tolerance: float) -> float:
    """The panel's estimated error over what is allowed."""
    worst, logs = 0.0, q.log_terms
    # Rounding x shakes the integrand, by more the narrower the panel is.
    noise = (
        100.0
        * _EPSILON
        * (abs(q.page[0]) / abs(q.page[1] - q.page[0]) + abs(q.state[SCALE]) * (shrink > 0.0))
    )
    noise += 100.0 * _EPSILON * abs(q.page[POINTS - 1]) / abs(q.page[POINTS - 1] - q.page[POINTS - 2])
    for k in range(steering):
        terms = q.terms[k]
        size = length * abs(weighted(WEIGHTS, terms))
        error = length * (abs(weighted(LAST_COEFFICIENT, terms)) + abs(weighted(LAST_BUT_ONE, terms)))
        allowed = tolerance * (abs(q.sums[k]) * shrink + size) + (noise if noise < 1e-4 else 1e-4) * size
        if error > 0.0 and allowed < math.inf:
            worst = max(worst, error / allowed)
    for i in range(1, POINTS):  # a steep climb may lead to a mode between the points
        if logs[i] > logs[i - 1] + 20.0 and logs[i - 1] > -math.inf and logs[i] > q.state[SCALE] - _DEPTH:
            return math.inf
    return worst


@kernel
def _spent(q: Quadrature, steering: int, length: float) -> bool:
    """Whether every steering integrand has become negligible by the panel's end."""
    spent = True
    for k in range(steering):
        spent &= (
            length * abs(q.terms[k, POINTS - 1]) <= _NEGLIGIBLE * abs(q.sums[k]) or abs(q.sums[k]) == math.inf
        )
    return spent


@kernel
def _add_remainder(q: Quadrature, count: int, length: float) -> None:
    """Continue each integrand exponentially. One that does not fall has no integral."""
    for k in range(count):
        last = q.terms[k, POINTS - 1]
        rate = math.log(abs(q.terms[k, 0] / last)) / length
        if abs(last) > _NEGLIGIBLE * max(abs(q.sums[k]), q.sums[0]):
            q.sums[k] += last / rate if rate > 1e-6 else last * math.inf


@kernel
def _integrate(q: Quadrature, kind: int, start: float, stop: float, end: float, width: float) -> bool:
    """From `start` to `stop`, towards `end`. False if the density is NaN on the way, or too rough."""
    count, steering = sizes(kind, q.m)
    if abs(end) < math.inf:
        reach = start - end
        nearest = max(math.sqrt(_EPSILON * abs(end) * abs(reach)), _NEAREST)
        limit, gone = math.log(abs(reach) / nearest), (start - stop) / reach
        last = -math.log1p(-gone) if gone < 0.5 else math.log(reach / (stop - end))
        length = min(width / abs(reach), 1.0)
    else:
        reach = math.copysign(width, end)
        limit, last, length = math.log(_FARTHEST / width), math.log1p((stop - start) / reach), 1.0
    whole = stop == end
    last = min(max(limit, 1.0), _LONGEST) if whole else last
    t, tolerance, refusals, spent = 0.0, _TOLERANCE, 0, False
    for _ in range(_MOST_PANELS):
        closing = whole and t < last - 1.0  # the last panel is short, since the remainder takes its slope
        room = last - t - (1.0 if closing else 0.0)
        length = min(length, room)
        _place(q, start, end, reach, t, length)
        highest = evaluate(q, POINTS)
        scale = max(q.state[SCALE], highest)
        fill_terms(q, kind, scale)
        span = abs(q.page[POINTS - 1] - q.page[0])
        unresolved = span <= 64.0 * _EPSILON * abs(q.page[0]) or length <= 1e-15 * t or span < 1e-300
        ratio = _error_ratio(q, steering, length, exp(q.state[SCALE] - scale), tolerance)
        if math.isnan(highest) and spent:
            return True
        if (math.isnan(highest) or ratio > 1.0) and not unresolved:
            length *= 0.5 if ratio < 1e4 and not math.isnan(highest) else 0.2
            refusals += 1
            tolerance *= 1.05 if refusals > 100 and tolerance < 1e-6 else 1.0  # the formula's own rounding
            continue
        if not math.isnan(highest):
            add_panel(q, count, WEIGHTS, length, scale)
            spent = _spent(q, steering, max(length, 1.0))
        elif not _is_point(q):
            return False
        if spent and not q.log_terms[POINTS - 1] > scale - _DEPTH and q.sums[0] > 0.0:
            return True
        if length == room and not closing:
            if whole and not spent:
                _add_remainder(q, count, length)
            return True
        t = last - 1.0 if length == room else t + length
        length *= 4.0 if ratio < 1e-7 else 2.0 if ratio < 1e-3 or unresolved else 1.2
    return False


@kernel
def _is_point(q: Quadrature) -> bool:
    """Whether what is not a number in a panel as narrow as can be is a single point, such as a pole."""
    x, found = math.nan, True
    for i in range(POINTS):
        if not q.log_terms[i] < math.inf:
            found &= math.isnan(x) or abs(q.page[i] - x) <= 4.0 * _EPSILON * abs(x)
            x = q.page[i] if math.isnan(x) else x
    return found


@kernel
def _sum(q: Quadrature, kind: int, start: float, stop: float, step: float, end: float) -> bool:
    """Over the whole numbers from `start` to `stop`. An integral stands in for many smooth terms."""
    count, steering = sizes(kind, q.m)
    x, taken, spent = start, 0, False
    while step * (stop - x) >= 0.0:
        for i in range(POINTS):
            inside = step * (stop - x) >= i
            q.page[i], q.log_terms[i] = x + step * i if inside else stop, 0.0 if inside else -math.inf
        highest = evaluate(q, POINTS)
        if math.isnan(highest) or taken > _MOST_TERMS:
            return spent
        scale = max(q.state[SCALE], highest)
        fill_terms(q, kind, scale)
        add_panel(q, count, _ONES, 1.0, scale)
        x, taken, last = x + step * POINTS, taken + POINTS, q.log_terms[POINTS - 1]
        spent = q.sums[0] > 0.0 and _spent(q, steering, float(taken))
        if spent and (taken > _TERMS_BEFORE_INTEGRAL or not last > scale - _DEPTH):
            return True
        smooth = abs(last - q.log_terms[0]) < POINTS * _SMOOTH
        if taken > _TERMS_BEFORE_INTEGRAL and smooth and step * (stop - x) > 2 * _TERMS_BEFORE_INTEGRAL:
            resume = stop - step * _TERMS_BEFORE_INTEGRAL
            if not _integrate(q, kind, x - 0.5 * step, resume - 0.5 * step, end, float(taken)):
                return False
            x, taken = resume, 0
    return True


@kernel
def clear(q: Quadrature) -> None:
    fill(q.sums, 0.0)
    q.state[SCALE], q.state[RECORDED] = -1e308, 0.0


@kernel
def accumulate(q: Quadrature, kind: int, start: float, stop: float, upwards: bool, width: float) -> None:
    """Add what lies between `start` and `stop`, both inside the support. `width` guesses the local scale.

    Counts are summed over the half-open interval that includes the upper limit.
    """
    end = q.theta[UPPER_END] if upwards else q.theta[LOWER_END]
    if q.counts:
        stop = stop if upwards or stop == end else stop + 1.0
        done = _sum(q, kind, start + 1.0 if upwards else start, stop, 1.0 if upwards else -1.0, end)
    else:
        done = start == stop or _integrate(q, kind, start, stop, end, width)
    if not done:
        fill(q.sums, math.nan)


@kernel
def find_ends(q: Quadrature) -> None:
    call(q.density, (0, True, q.theta, q.page, q.out))


@kernel
def _point(q: Quadrature, t: float) -> tuple[float, float]:
    """x and log(dx/dt) for a t on the whole line."""
    lower, upper = q.theta[LOWER_END], q.theta[UPPER_END]
    if q.counts:
        x = min(lower + np.floor(math.exp(t)), upper)
        return x, math.log1p(x - lower)
    if lower > -math.inf and upper < math.inf:
        near = (upper - lower) / (1.0 + math.exp(abs(t)))
        return lower + near if t < 0.0 else upper - near, math.log(near * (1.0 - near / (upper - lower)))
    if lower > -math.inf:
        return lower + math.exp(t), t
    return (upper - math.exp(t), t) if upper < math.inf else (t, 0.0)


@kernel
def find_mass(q: Quadrature) -> bool:
    """Set MODE to a point of high density and WIDTH to the scale there, by moving and zooming a grid."""
    find_ends(q)
    lower, upper, middle = q.theta[LOWER_END], q.theta[UPPER_END], POINTS // 2
    centre, spacing, seen = 0.0, 0.5, False
    for _ in range(400):
        for i in range(POINTS):
            q.page[i], q.log_terms[i] = _point(q, centre + (i - middle) * spacing)
        evaluate(q, POINTS)
        logs, best = q.log_terms, middle
        for i in range(POINTS):
            usable = logs[i] < math.inf and (q.counts or lower < q.page[i] < upper)
            logs[i] = logs[i] if usable else -math.inf
        for i in range(POINTS):
            best = i if logs[i] > logs[best] else best
        if logs[best] == -math.inf:  # an irrational factor, so that the grids do not repeat their points
            spacing = spacing * 2.3 if spacing < 1e150 else 1e-150
            continue
        centre, seen, q.state[MODE] = centre + (best - middle) * spacing, True, q.page[best]
        flat = logs[best] - min(logs[0], logs[POINTS - 1]) < 0.5
        if best in (0, POINTS - 1) or (flat and not q.counts):
            spacing *= 4.0
            continue
        q.state[WIDTH] = 2.0 * abs(q.page[best + 1] - q.page[best - 1])
        finest = spacing < 1e-13 * abs(centre) or spacing < 1e-100 or (q.counts and q.state[WIDTH] <= 8.0)
        if finest or logs[best] - min(logs[best - 1], logs[best + 1]) < 0.5:
            return True
        spacing *= 0.3
    q.state[WIDTH] = max(abs(q.state[MODE]), 1.0) * 1e-3
    return seen


@kernel
def integrate_rows(q: Quadrature, kind: int, theta: Floats, settings: Floats, out: Floats) -> None:
    """For each row of `theta`, the integrals from the lower end of the support up to a limit.

    A row of `settings` is (limit, centre, order): the last two are for POWERS, where a NaN centre is the
    mode. A row of `out` is (log of the unit of the integrals, centre, unit of z, integrals…). With a NaN
    limit nothing is integrated, which leaves the mode and its width.
    """
    for r in range(theta.shape[0]):
        for j in range(q.m):
            q.theta[j] = theta[r, j]
        clear(q)
        if not find_mass(q):
            fill(out[r], math.nan)
            continue
        limit = settings[r, 0] if settings[r, 0] < q.theta[UPPER_END] else q.theta[UPPER_END]
        start, width = min(q.state[MODE], limit), q.state[WIDTH]
        q.state[CENTRE] = q.state[MODE] if math.isnan(settings[r, 1]) else settings[r, 1]
        q.state[UNIT] = max(width, abs(start - q.state[CENTRE]), 1.0 if q.counts else 0.0)
        q.state[ORDER] = settings[r, 2]
        for side in range(0 if math.isnan(settings[r, 0]) else 2):
            accumulate(q, kind, start, limit if side else q.theta[LOWER_END], side == 1, width)
        out[r, 0], out[r, 1], out[r, 2] = q.state[SCALE], q.state[CENTRE], q.state[UNIT]
        for k in range(out.shape[1] - 3):
            out[r, 3 + k] = q.sums[k]
