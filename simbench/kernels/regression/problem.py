"""One data set in the coordinates that every regression kernel works in, and the way back.

X and Z are replaced by orthogonal columns of mean square 1, and y by its least-squares residual, so the
units and centring of the data cannot affect a search. A point is (b, g[, log s]), with μ = x'b and
η = log σ = z'g + a constant that depends on the link.
"""

import math
from typing import NamedTuple

import numpy as np

from simbench.arrays import Floats
from simbench.kernels import newton
from simbench.kernels.jit import kernel
from simbench.kernels.newton import Search
from simbench.kernels.vecmath import add_multiple, copy, dot, dot3, fill, total

# Rows of Problem.rows. D_ and H_ hold each observation's first and second derivatives in μ, η and t = log s.
RESIDUAL, ETA, INV_SIGMA, STANDARDISED, LOG_SIZE, POWER, DUAL, PREVIOUS = range(8)
D_MU, D_ETA, H_MU, H_MU_ETA, H_ETA, H_MU_T, H_ETA_T = range(8, 15)

DEPENDENT = 1e-11  # a column with less than this share outside the span of those before it is redundant
EXACT = 1e-14  # residuals below this share of y are rounding errors
MOST_ITERATIONS = 200
_SCALE_REACH = 2.0
_LONGEST_FIRST_STEP = 0.4
_PIECE = 4096  # rows summed at a time, so that long data are read from memory once and not for each sum


class Problem(NamedTuple):
    x: Floats  # (p, n)
    z: Floats  # (q, n)
    y: Floats
    rows: Floats
    basis: Floats  # (p + q, p + q), upper triangular: the original columns in terms of x and z
    origin: Floats  # (p + q,): the point where b is least squares and g is 0, in coordinates for the raw y


def new_problem(n: int, p: int, q: int) -> Problem:
    # Aligned to cache lines: a vector load that straddles two is slower.
    block = np.zeros((p + q + 16) * n + 8)
    aligned = block[-block.ctypes.data % 64 // 8 :][: (p + q + 16) * n].reshape(-1, n)
    x, z, y, rows = aligned[:p], aligned[p : p + q], aligned[p + q], aligned[p + q + 1 :]
    return Problem(x, z, y, rows, np.zeros((p + q, p + q)), np.zeros(p + q))


@kernel
def _orthogonalise(columns: Floats, out: Floats, basis: Floats, offset: int) -> bool:
    n = columns.shape[1]
    for j in range(columns.shape[0]):
        column = out[j]
        copy(columns[j], column)
        explained = 0.0
        for k in range(j):
            share = basis[offset + k, offset + j] = dot(out[k], column) / n
            add_multiple(-share, out[k], column)
            explained += share * share
        size = basis[offset + j, offset + j] = math.sqrt(dot(column, column) / n)
        if not DEPENDENT * math.sqrt(explained) < size < math.inf:
            return False
        inverse = 1.0 / size
        for i in range(n):
            column[i] *= inverse
    return True


@kernel
def prepare(problem: Problem, y: Floats, X: Floats, Z: Floats) -> bool:
    """Load a data set. False if it is not finite, has a redundant column or is fitted exactly."""
    p = X.shape[0]
    if not (
        _orthogonalise(X, problem.x, problem.basis, 0) and _orthogonalise(Z, problem.z, problem.basis, p)
    ):
        return False
    copy(y, problem.y)
    fill(problem.origin, 0.0)
    for _ in range(2):  # the second sweep removes the rounding of the first, which grows with n
        for j in range(p):
            share = dot(problem.x[j], problem.y) / y.size
            add_multiple(-share, problem.x[j], problem.y)
            problem.origin[j] += share
    return EXACT**2 * dot(y, y) < dot(problem.y, problem.y) < math.inf


@kernel
def start_search(
    problem: Problem, search: Search, start: Floats, log_ratio: float, gamma_unit: float
) -> None:
    """Start at `start` = (β, γ) if it is given, else at least squares, with one scoring step for the scale.

    `log_ratio` is z'g minus the log of the standard deviation; z'g = `gamma_unit`·Z'γ.
    """
    p, q, n = problem.x.shape[0], problem.z.shape[0], problem.y.size
    newton.reset(search)
    squares, step = dot(problem.y, problem.y), search.step[:q]
    for j in range(q):
        step[j] = 0.5 * (dot3(problem.z[j], problem.y, problem.y) / squares - total(problem.z[j]) / n)
    length = math.sqrt(dot(step, step))
    shrink = min(1.0, _LONGEST_FIRST_STEP / length) if length > 0.0 else 0.0  # an outlier can make it long
    level = 0.5 * math.log(squares / n) + log_ratio - (shrink * length) ** 2
    for j in range(p + q):
        if start.size:
            mixed = dot(problem.basis[j, j:], start[j : p + q])
            search.point[j] = mixed - problem.origin[j] if j < p else gamma_unit * mixed
        else:
            search.point[j] = 0.0 if j < p else level * total(problem.z[j - p]) / n + shrink * step[j - p]
        search.reach[j] = math.inf if j < p else _SCALE_REACH
        search.lower[j], search.upper[j] = -math.inf, math.inf


@kernel
def hold(search: Search, first: int, stop: int, held: bool) -> None:
    """Fix coordinates where they are, or free them."""
    for j in range(first, stop):
        search.lower[j] = search.point[j] if held else -math.inf
        search.upper[j] = search.point[j] if held else math.inf


@kernel
def set_residuals(problem: Problem, point: Floats) -> None:
    copy(problem.y, problem.rows[RESIDUAL])
    for j in range(problem.x.shape[0]):
        add_multiple(-point[j], problem.x[j], problem.rows[RESIDUAL])


@kernel
def set_eta(problem: Problem, point: Floats, constant: float) -> None:
    fill(problem.rows[ETA], constant)
    for j in range(problem.z.shape[0]):
        add_multiple(point[problem.x.shape[0] + j], problem.z[j], problem.rows[ETA])


@kernel(sums=True)
def _add_products(
    column: Floats, weights: Floats, others: Floats, count: int, extra: Floats, start: int, out: Floats
) -> float:
    """Over the piece from `start`: add Σ column·weights·others[k] to out[k < count], return Σ column·extra.

    Four sums share each loop, because on short data starting and ending one costs more than its arithmetic.
    """
    plain, last, piece = 0.0, count - 1, slice(start, start + _PIECE)
    column, weights, extra = column[piece], weights[piece], extra[piece]
    for k in range(0, count, 3):
        first, second, third = (
            others[k][piece],
            others[min(k + 1, last)][piece],
            others[min(k + 2, last)][piece],
        )
        plain = with_first = with_second = with_third = 0.0
        for i in range(column.size):
            weighted = column[i] * weights[i]
            plain += column[i] * extra[i]
            with_first += weighted * first[i]
            with_second += weighted * second[i]
            with_third += weighted * third[i]
        out[k] += with_first
        if k + 1 < count:
            out[k + 1] += with_second
        if k + 2 < count:
            out[k + 2] += with_third
    return plain


@kernel
def weighted_gram(columns: Floats, weights: Floats, out: Floats) -> None:
    """The lower triangle of Σ wᵢcᵢcᵢ', in the top left of `out`."""
    for j in range(columns.shape[0]):
        fill(out[j, : j + 1], 0.0)
        for start in range(0, weights.size, _PIECE):
            _add_products(columns[j], weights, columns, j + 1, weights, start, out[j])


@kernel
def assemble(problem: Problem, gradient: Floats, hessian: Floats, location: bool) -> None:
    """Sum the rows of derivatives into those in g, and with `location` also those in b."""
    x, z, rows = problem.x, problem.z, problem.rows
    p, q = x.shape[0], z.shape[0]
    for j in range(p + q):
        gradient[j] = 0.0
        for k in range(j + 1):
            hessian[j, k] = 0.0
    for start in range(0, problem.y.size, _PIECE):
        for j in range(q):
            gradient[p + j] += _add_products(
                z[j], rows[H_ETA], z, j + 1, rows[D_ETA], start, hessian[p + j, p:]
            )
            if location:
                _add_products(z[j], rows[H_MU_ETA], x, p, rows[D_ETA], start, hessian[p + j])
        for j in range(p if location else 0):
            gradient[j] += _add_products(x[j], rows[H_MU], x, j + 1, rows[D_MU], start, hessian[j])


@kernel
def _restore_vector(problem: Problem, vector: Floats, gamma_unit: float) -> None:
    p, basis = problem.x.shape[0], problem.basis
    for j in range(basis.shape[0] - 1, -1, -1):
        rest = vector[j] if j < p else vector[j] / gamma_unit
        # Only within the block, so that a missing variance of β does not spread to γ.
        for k in range(j + 1, p if j < p else basis.shape[0]):
            rest -= basis[j, k] * vector[k]
        vector[j] = rest / basis[j, j]


@kernel
def restore(problem: Problem, point: Floats, gamma_unit: float, estimate: Floats, covariance: Floats) -> None:
    """Turn a point into (β, γ) in `estimate`, and the point's `covariance` into theirs."""
    for j in range(problem.origin.size):
        estimate[j] = point[j] + problem.origin[j]
    _restore_vector(problem, estimate, gamma_unit)
    for _ in range(2):
        for j in range(covariance.shape[0]):
            _restore_vector(problem, covariance[j], gamma_unit)
        for j in range(covariance.shape[0]):
            for k in range(j):
                covariance[j, k], covariance[k, j] = covariance[k, j], covariance[j, k]
