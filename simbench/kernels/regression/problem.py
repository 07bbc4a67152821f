"""One data set in the coordinates that every regression kernel works in, and the way back.

X and Z are replaced by orthogonal columns of mean square 1, and y by its least-squares residual, so the
units and centring of the data cannot affect a search. A point is (b, g[, log s]), with μ = x'b and
η = log σ = z'g + a constant that depends on the link.
"""

import math
from typing import NamedTuple

import numpy as np

from simbench.arrays import Floats
from simbench.kernels import linalg, newton
from simbench.kernels.hints import compile_once, interleave, short_loops
from simbench.kernels.jit import kernel
from simbench.kernels.newton import Search
from simbench.kernels.regression.pieces import LONG, PIECE, add_cross, add_gram, combine
from simbench.kernels.vecmath import add_multiple, copy, dot, dot3, exp, fill, total

# Rows of Problem.rows. D_ and H_ hold each observation's first and second derivatives in μ, η and t = log s.
RESIDUAL, ETA, INV_SIGMA, STANDARDISED, LOG_SIZE, POWER, DUAL, PREVIOUS = range(8)
D_MU, D_ETA, H_MU, H_MU_ETA, H_ETA, H_MU_T, H_ETA_T = range(8, 15)
SPARE_DUAL, SPARE_PREVIOUS, _ZEROS, _ROWS = range(15, 19)
# Work on a piece of the data uses the beginning of a row, so that the rest of it stays out of the cache.

DEPENDENT = 1e-11  # a column with less than this share outside the span of those before it is redundant
EXACT = 1e-14  # residuals below this share of y are rounding errors
MOST_ITERATIONS = 200
_SCALE_REACH = 2.0
_LONGEST_FIRST_STEP = 0.4
_DISTINCT = 0.1  # if each column has this share outside that span, their Gram matrix loses few digits


class Problem(NamedTuple):
    x: Floats  # (p, n)
    z: Floats  # (q, n)
    y: Floats
    rows: Floats
    basis: Floats  # (p + q, p + q), its upper triangle is the original columns in terms of x and z
    origin: Floats  # (p + q,): the point where b is least squares and g is 0, in coordinates for the raw y


def new_problem(n: int, p: int, q: int) -> Problem:
    # Aligned to cache lines: a vector load that straddles two is slower.
    block = np.zeros((p + q + 1 + _ROWS) * n + 8)
    aligned = block[-block.ctypes.data % 64 // 8 :][: (p + q + 1 + _ROWS) * n].reshape(-1, n)
    x, z, y, rows = aligned[:p], aligned[p : p + q], aligned[p + q], aligned[p + q + 1 :]
    return Problem(x, z, y, rows, np.zeros((p + q, p + q)), np.zeros(p + q))


@kernel
def _orthogonalise(columns: Floats, out: Floats, basis: Floats, offset: int) -> bool:
    short_loops()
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
    short_loops()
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
def _factor_gram(problem: Problem, X: Floats, Z: Floats) -> bool:
    """Find `basis` in one pass, with its transpose below it. False if that would not be accurate."""
    short_loops()
    basis, p, n = problem.basis, X.shape[0], problem.y.size
    ones, squares = problem.rows[H_MU][:PIECE], problem.origin
    fill(ones, 1.0)
    clear(squares, basis, squares.size)
    for start in range(0, n, PIECE):
        add_gram(X, start, ones[: n - start], ones[: n - start], basis, squares[:0], 0)
        add_gram(Z, start, ones[: n - start], ones[: n - start], basis, squares[:0], p)
    for j in range(squares.size):
        for k in range(j + 1):
            basis[j, k] /= n
        squares[j] = basis[j, j]
    distinct = linalg.cholesky(basis, squares.size)
    for j in range(squares.size):
        distinct &= basis[j, j] ** 2 > _DISTINCT**2 * squares[j]
        for k in range(j):
            basis[k, j] = basis[j, k]
    return distinct


@kernel
def _change_basis(columns: Floats, start: int, out: Floats, basis: Floats, offset: int) -> None:
    short_loops()
    piece = slice(start, start + PIECE)
    for j in range(columns.shape[0]):
        row = basis[offset + j, offset:]
        combine(out, start, row[:j], 1.0 / row[j], columns[j][piece], 0.0, out[j][piece])


@kernel
def prepare_in_pieces(problem: Problem, y: Floats, X: Floats, Z: Floats) -> bool:
    """As `prepare`, in four passes over the data."""
    short_loops()
    x, basis, origin, p, n = problem.x, problem.basis, problem.origin, X.shape[0], y.size
    if not _factor_gram(problem, X, Z):
        return prepare(problem, y, X, Z)
    fill(origin, 0.0)
    # A second projection removes the rounding of the first, which grows with n.
    first, second, whole, left = origin[:p], problem.rows[D_MU][:p], 0.0, 0.0
    fill(second, 0.0)
    for sweep in range(3):
        for start in range(0, n, PIECE):
            piece = slice(start, start + PIECE)
            rest = y[piece]
            if sweep == 0:
                whole += dot(rest, rest)
                _change_basis(X, start, x, basis, 0)
                _change_basis(Z, start, problem.z, basis, p)
            else:
                rest = problem.rows[RESIDUAL][: rest.size]
                combine(x, start, first, 1.0, y[piece], 0.0, rest)
            if sweep < 2:
                shares = second if sweep else first
                for j in range(p):
                    shares[j] += dot(x[j][piece], rest) / n
            else:
                combine(x, start, second, 1.0, rest, 0.0, problem.y[piece])
                left += dot(problem.y[piece], problem.y[piece])
    add_multiple(1.0, second, first)
    return EXACT**2 * whole < left < math.inf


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
    combine(problem.x, 0, point[: problem.x.shape[0]], 1.0, problem.y, 0.0, problem.rows[RESIDUAL])


@kernel(inline=True)
def set_piece_eta(problem: Problem, point: Floats, constant: float, start: int, count: int) -> None:
    p, zeros = problem.x.shape[0], problem.rows[_ZEROS][:count]
    combine(problem.z, start, point[p : p + problem.z.shape[0]], -1.0, zeros, -constant, problem.rows[ETA])


@kernel
def set_eta(problem: Problem, point: Floats, constant: float) -> None:
    set_piece_eta(problem, point, constant, 0, problem.y.size)


@kernel
def set_inverse_scales(rows: Floats, start: int, count: int) -> None:
    """From a piece's η, 1/σ in its place in the whole row."""
    compile_once()
    eta, inv_sigma = rows[ETA], rows[INV_SIGMA][start:]
    for i in range(count):
        inv_sigma[i] = exp(-eta[i])
        interleave()


@kernel(inline=True)
def set_predictors(problem: Problem, point: Floats, constant: float, start: int, count: int) -> None:
    """Rows RESIDUAL and ETA, for a piece."""
    y = problem.y[start : start + count]
    combine(problem.x, start, point[: problem.x.shape[0]], 1.0, y, 0.0, problem.rows[RESIDUAL])
    set_piece_eta(problem, point, constant, start, count)


@kernel
def clear(vector: Floats, matrix: Floats, size: int) -> None:
    """Zero the first entries of `vector` and the leading lower triangle of `matrix`."""
    short_loops()
    for j in range(size):
        vector[j] = 0.0
        for k in range(j + 1):
            matrix[j, k] = 0.0


@kernel(sums=True)
def _add_products(
    column: Floats, weights: Floats, others: Floats, count: int, extra: Floats, start: int, out: Floats
) -> float:
    """Over the piece from `start`: add Σ column·weights·others[k] to out[k < count], return Σ column·extra.

    Four sums share each loop, because on short data starting and ending one costs more than its arithmetic.
    """
    compile_once()
    plain, last, piece = 0.0, count - 1, slice(start, start + LONG)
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
    short_loops()
    for j in range(columns.shape[0]):
        fill(out[j, : j + 1], 0.0)
        for start in range(0, weights.size, LONG):
            _add_products(columns[j], weights, columns, j + 1, weights, start, out[j])


@kernel
def assemble(problem: Problem, gradient: Floats, hessian: Floats, location: bool) -> None:
    """Sum the rows of derivatives into those in g, and with `location` also those in b."""
    short_loops()
    x, z, rows = problem.x, problem.z, problem.rows
    p, q = x.shape[0], z.shape[0]
    clear(gradient, hessian, p + q)
    for start in range(0, problem.y.size, LONG):
        for j in range(q):
            gradient[p + j] += _add_products(
                z[j], rows[H_ETA], z, j + 1, rows[D_ETA], start, hessian[p + j, p:]
            )
            if location:
                _add_products(z[j], rows[H_MU_ETA], x, p, rows[D_ETA], start, hessian[p + j])
        for j in range(p if location else 0):
            gradient[j] += _add_products(x[j], rows[H_MU], x, j + 1, rows[D_MU], start, hessian[j])


@kernel(inline=True)
def add_derivatives(problem: Problem, gradient: Floats, hessian: Floats, start: int, count: int) -> None:
    """Add a piece's part of what `assemble` sums."""
    x, z, rows, p = problem.x, problem.z, problem.rows, problem.x.shape[0]
    add_gram(x, start, rows[H_MU][:count], rows[D_MU], hessian, gradient, 0)
    add_gram(z, start, rows[H_ETA][:count], rows[D_ETA], hessian, gradient, p)
    add_cross(z, x, start, rows[H_MU_ETA][:count], hessian, p)


@kernel
def _restore_rows(problem: Problem, matrix: Floats, gamma_unit: float) -> None:
    """The rows advance together, so that none waits for its own last result."""
    p, basis = problem.x.shape[0], problem.basis
    for j in range(basis.shape[0] - 1, -1, -1):
        stretch = 1.0 if j < p else 1.0 / gamma_unit
        for row in range(matrix.shape[0]):
            rest = matrix[row, j] * stretch
            # Only within the block, so that a missing variance of β does not spread to γ.
            for k in range(j + 1, p if j < p else basis.shape[0]):
                rest -= basis[j, k] * matrix[row, k]
            matrix[row, j] = rest / basis[j, j]


@kernel
def restore(problem: Problem, point: Floats, gamma_unit: float, estimate: Floats, covariance: Floats) -> None:
    """Turn a point into (β, γ) in `estimate`, and the point's `covariance` into theirs."""
    short_loops()
    for j in range(problem.origin.size):
        estimate[j] = point[j] + problem.origin[j]
    _restore_rows(problem, estimate[None, :], gamma_unit)
    for _ in range(2):
        _restore_rows(problem, covariance, gamma_unit)
        for j in range(covariance.shape[0]):
            for k in range(j):
                covariance[j, k], covariance[k, j] = covariance[k, j], covariance[j, k]
