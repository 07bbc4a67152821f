"""What a fit minimises, as a sum over observations, with its derivatives in the coefficients.

Every criterion is a function of the log density or the log survival function at each observation, and every
parameter is a linear predictor. So censoring, weights, regression and the distance criteria all combine here,
for any family.
"""

import math
from typing import NamedTuple

from simbench.arrays import Floats, Ints
from simbench.kernels.formula.functions import LOG_OF_ZERO, expm1
from simbench.kernels.formula.pages import LANES, STRIDE, call, row, second
from simbench.kernels.formula.panel import TAIL, Quadrature
from simbench.kernels.jit import kernel
from simbench.kernels.vecmath import add_multiple, dot, dot3, exp, fill, log, total

LIKELIHOOD, CRAMER_VON_MISES, ANDERSON_DARLING, LEAST_SQUARES, WEIGHTED_LEAST_SQUARES = range(5)

# What a page holds. An INTERVAL page has lower ends, and the UPPER page after it their upper ends.
EXACT, RIGHT, INTERVAL, UPPER = range(4)


class Problem(NamedTuple):
    density: int  # the addresses of the kernels; see `pages`
    survival: int
    by_quadrature: bool  # `survival` is then `tails.tails`
    varying: int  # bit j is set if parameter j is regressed
    criterion: int
    weighted: bool
    most_steps: int
    owner: Ints  # each coefficient's parameter, in ascending order
    column: Ints  # and its column of the design; -1 for a parameter that is not regressed


class Work(NamedTuple):
    theta: Floats
    pages: Floats  # (pages, rows·STRIDE)
    kinds: Ints
    counts: Ints
    extras: Floats  # (pages, (1 + columns)·STRIDE): the weights, then the design
    out: Floats
    other: Floats  # as `out`, for the upper ends
    links: Floats  # (2, LANES): scratch for a criterion's derivatives
    gradient: Floats
    hessian: Floats
    quadrature: Quadrature


@kernel
def load(criterion: int, lower: Floats, upper: Floats, weights: Floats, design: Floats, work: Work) -> int:
    """Sort one data set into pages by kind, and return their number. `upper` and `weights` may be empty."""
    used = 0
    for kind in range(INTERVAL + 1 if upper.size else 1):
        lane, page = LANES, 0
        for i in range(lower.size):
            if upper.size and kind != (
                EXACT if upper[i] == lower[i] else RIGHT if upper[i] == math.inf else INTERVAL
            ):
                continue
            if lane == LANES:
                lane, page, used = 0, used, used + (2 if kind == INTERVAL else 1)
                work.kinds[used - 1] = UPPER
                work.kinds[page] = kind if criterion == LIKELIHOOD else RIGHT
            work.pages[page, lane] = lower[i]
            if kind == INTERVAL:
                work.pages[page + 1, lane] = upper[i]
            if weights.size:
                work.extras[page, lane] = weights[i]
            for c in range(design.shape[0]):
                work.extras[page, (1 + c) * STRIDE + lane] = design[c, i]
            lane += 1
            work.counts[page] = lane
    return used


@kernel
def _evaluate(
    problem: Problem, work: Work, point: Floats, page: int, own: int, fresh: bool, out: Floats
) -> None:
    """The term of a page, at the covariates of page `own`."""
    count, rows = work.counts[own], work.pages[page]
    for c in range(point.size):
        if problem.column[c] >= 0:
            predictor = row(rows, 1 + problem.owner[c], count)
            if c == 0 or problem.owner[c - 1] != problem.owner[c]:
                fill(predictor, 0.0)
            add_multiple(point[c], row(work.extras[own], 1 + problem.column[c], count), predictor)
    exact = work.kinds[page] == EXACT
    if problem.by_quadrature and not exact:
        call(problem.survival, (work.quadrature, TAIL, problem.varying, count, work.theta, rows, out))
    else:
        call(problem.density if exact else problem.survival, (count, fresh, work.theta, rows, out))


@kernel
def _compose(m: int, count: int, out: Floats, slope: Floats, bend: Floats) -> None:
    """Turn the derivatives of L in `out` into those of φ(L), given φ' and φ''."""
    for j in range(m):
        for k in range(j + 1):
            h, a, b = row(out, second(m, j, k), count), row(out, 1 + j, count), row(out, 1 + k, count)
            for i in range(count):
                h[i] = slope[i] * h[i] + bend[i] * a[i] * b[i]
    for j in range(m):
        a = row(out, 1 + j, count)
        for i in range(count):
            a[i] *= slope[i]


@kernel
def _interval(m: int, count: int, out: Floats, other: Floats, links: Floats) -> None:
    """log(S(lower) - S(upper)) = L + log(1 - exp(U - L)). L and U have all their digits, also near 0."""
    slope, bend = links[0], links[1]
    for k in range(second(m, m, 0)):
        add_multiple(-1.0, row(out, k, count), row(other, k, count))
    for i in range(count):
        inside = -expm1(other[i])
        odds = exp(other[i]) / inside
        other[i], slope[i], bend[i] = log(inside), -odds, -odds * (1.0 + odds)
    _compose(m, count, other, slope, bend)
    for k in range(second(m, m, 0)):
        add_multiple(1.0, row(other, k, count), row(out, k, count))


@kernel
def _distance(criterion: int, m: int, count: int, first: int, n: int, out: Floats, links: Floats) -> None:
    """Minus each ordered value's share of a distance criterion, scaled to curve like a log-likelihood."""
    slope, bend = links[0], links[1]
    if criterion == ANDERSON_DARLING:
        for i in range(count):
            below, share = -expm1(out[i]), (2.0 * (first + i) + 1.0) / n
            odds = exp(out[i]) / below
            slope[i], bend[i] = 2.0 - share - share * odds, -share * odds * (1.0 + odds)
            out[i] = share * log(below) + (2.0 - share) * out[i] + 1.0
    else:
        shift, size = (0.5, float(n)) if criterion == CRAMER_VON_MISES else (1.0, n + 1.0)
        for i in range(count):
            position, above = (first + i + shift) / size, exp(out[i])
            weight = 1.0 / (position * (1.0 - position)) if criterion == WEIGHTED_LEAST_SQUARES else 6.0
            gap = 1.0 - above - position
            out[i], slope[i] = -weight * gap * gap, 2.0 * weight * gap * above
            bend[i] = slope[i] - 2.0 * weight * above * above
    _compose(m, count, out, slope, bend)


@kernel
def _column_sum(values: Floats, extras: Floats, a: int, b: int) -> float:
    """Σ values times the design's columns a and b, where -1 is a column of ones."""
    a, b = max(a, b), min(a, b)
    if a < 0:
        return total(values)
    first = row(extras, 1 + a, values.size)
    return dot(values, first) if b < 0 else dot3(values, first, row(extras, 1 + b, values.size))


@kernel
def objective(
    problem: Problem, work: Work, point: Floats, pages: int, n: int, fresh: bool, scores: Floats
) -> float:
    """The value at `point`. Its gradient and the lower triangle of its Hessian are left in `work`.

    `scores` (m, n), if not empty, receives each observation's score in page order, or for a distance
    criterion the derivatives of its cdf.
    """
    m, out, owner, column = work.theta.size - 3, work.out, problem.owner, problem.column
    for c in range(point.size):
        work.theta[owner[c]], work.gradient[c] = point[c], 0.0
        fill(work.hessian[c], 0.0)
    value, first = 0.0, 0
    for page in range(pages):
        kind, count, extras = work.kinds[page], work.counts[page], work.extras[page]
        if kind == UPPER:
            continue
        _evaluate(problem, work, point, page, page, fresh, out)
        if kind == INTERVAL:
            _evaluate(problem, work, point, page + 1, page, fresh, work.other)
            _interval(m, count, out, work.other, work.links)
        for j in range(scores.shape[0]):
            own, slopes = scores[j, first:], row(out, 1 + j, count)
            for i in range(count):
                own[i] = slopes[i] * (1.0 if problem.criterion == LIKELIHOOD else -exp(out[i]))
        if problem.criterion != LIKELIHOOD:
            _distance(problem.criterion, m, count, first, n, out, work.links)
        for k in range(second(m, m, 0) if problem.weighted else 0):
            values = row(out, k, count)
            for i in range(count):
                values[i] *= extras[i]
        value, first = value - total(row(out, 0, count)), first + count
        for a in range(point.size):
            work.gradient[a] -= _column_sum(row(out, 1 + owner[a], count), extras, column[a], -1)
            for b in range(a + 1):
                values = row(out, second(m, owner[a], owner[b]), count)
                work.hessian[a, b] -= _column_sum(values, extras, column[a], column[b])
    return value if abs(value) < 1e-5 * -LOG_OF_ZERO else math.nan
