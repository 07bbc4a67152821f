"""Products with the columns of a design, over a piece of its rows from `start` on.

A search does all its work on one piece before the next, so that long data come from memory once a step.
Three columns share each loop, because on a piece starting and ending one costs as much as its arithmetic.
"""

from simbench.arrays import Floats
from simbench.kernels.hints import compile_once
from simbench.kernels.jit import kernel
from simbench.kernels.vecmath import add_multiple, dot, dot3

PIECE = 512
LONG = 4096  # longer rows are summed in parts, to be read from memory once and not for each sum
_ROWS_PER_COEFFICIENT = 12


@kernel(inline=True)
def in_pieces(n: int, coefficients: int, least_shape: float) -> bool:
    """Whether a smooth search may go piece by piece, which is faster but rounds differently.

    With very few rows, or near s = 1 and below, rounding can decide where a search ends. Those fits sum whole
    rows, in the order that stored studies were computed with, or such studies could not be extended.
    """
    return n > LONG or (least_shape >= 1.5 and n > min(_ROWS_PER_COEFFICIENT * coefficients, PIECE))


@kernel(inline=True)
def add_compensated(total: float, lost: float, term: float) -> tuple[float, float]:
    """Kahan's sum. Plain rounding between pieces would mislead line searches on long data."""
    grown = total + (term + lost)
    return grown, (term + lost) - (grown - total)


@kernel
def combine(
    columns: Floats, start: int, coefficients: Floats, factor: float, base: Floats, shift: float, out: Floats
) -> None:
    """out = factor·(base + shift - Σ coefficients[j]·columns[j]), for as many rows as `base` has."""
    compile_once()
    count, piece = coefficients.size, slice(start, start + base.size)
    a, first = (coefficients[0], columns[0][piece]) if count > 0 else (0.0, base)
    b, second = (coefficients[1], columns[1][piece]) if count > 1 else (0.0, first)
    c, third = (coefficients[2], columns[2][piece]) if count > 2 else (0.0, first)
    for i in range(base.size):
        out[i] = factor * (base[i] + shift - a * first[i] - b * second[i] - c * third[i])
    for j in range(3, count):
        add_multiple(-factor * coefficients[j], columns[j][piece], out)


@kernel(inline=True)
def _add_three(out: Floats, at: int, count: int, first: float, second: float, third: float) -> None:
    if count > 0:
        out[at] += first
    if count > 1:
        out[at + 1] += second
    if count > 2:
        out[at + 2] += third


@kernel(sums=True)
def _add_tile(
    left: Floats, j: int, right: Floats, k: int, start: int, weights: Floats, out: Floats, row: int, at: int
) -> None:
    """The products of up to three columns from left[j] on and three from right[k] on."""
    compile_once()
    piece, height, width = slice(start, start + weights.size), left.shape[0] - j, right.shape[0] - k
    a, b, c = left[j][piece], left[j + (height > 1)][piece], left[j + 2 * (height > 2)][piece]
    u, v, w = right[k][piece], right[k + (width > 1)][piece], right[k + 2 * (width > 2)][piece]
    au = av = aw = bu = bv = bw = cu = cv = cw = 0.0
    for i in range(weights.size):
        first, second, third = a[i] * weights[i], b[i] * weights[i], c[i] * weights[i]
        au, av, aw = au + first * u[i], av + first * v[i], aw + first * w[i]
        bu, bv, bw = bu + second * u[i], bv + second * v[i], bw + second * w[i]
        cu, cv, cw = cu + third * u[i], cv + third * v[i], cw + third * w[i]
    _add_three(out[row], at, width, au, av, aw)
    if height > 1:
        _add_three(out[row + 1], at, width, bu, bv, bw)
    if height > 2:
        _add_three(out[row + 2], at, width, cu, cv, cw)


@kernel(inline=True)
def add_cross(left: Floats, right: Floats, start: int, weights: Floats, out: Floats, row: int) -> None:
    """Add Σ weights·left[j]·right[k] to out[row + j, k]."""
    for j in range(0, left.shape[0], 3):
        for k in range(0, right.shape[0], 3):
            _add_tile(left, j, right, k, start, weights, out, row + j, k)


@kernel(sums=True)
def add_gram(
    columns: Floats, start: int, weights: Floats, extra: Floats, matrix: Floats, vector: Floats, offset: int
) -> None:
    """Add Σ weights·c·c' to the lower triangle of `matrix`, and Σ extra·c to `vector` unless that is empty.

    Their indices begin at `offset`.
    """
    compile_once()
    piece = slice(start, start + weights.size)
    for j in range(0, columns.shape[0], 3):
        at, height = offset + j, columns.shape[0] - j
        for k in range(0, j, 3):
            _add_tile(columns, j, columns, k, start, weights, matrix, at, offset + k)
        a = columns[j][piece]
        aa = ba = bb = ca = cb = cc = ae = be = ce = 0.0
        if height == 1:
            aa, ae = dot3(a, a, weights), dot(a, extra)
        else:
            b, c = columns[j + 1][piece], columns[j + 2 * (height > 2)][piece]
            for i in range(weights.size):
                first, second = a[i] * weights[i], b[i] * weights[i]
                aa, ba, ca = aa + first * a[i], ba + first * b[i], ca + first * c[i]
                bb, cb, cc = bb + second * b[i], cb + second * c[i], cc + c[i] * weights[i] * c[i]
                ae, be, ce = ae + a[i] * extra[i], be + b[i] * extra[i], ce + c[i] * extra[i]
            _add_three(matrix[at + 1], at, 2, ba, bb, 0.0)
        matrix[at, at] += aa
        if height > 2:
            _add_three(matrix[at + 2], at, 3, ca, cb, cc)
        _add_three(vector, at, height if vector.size else 0, ae, be, ce)
