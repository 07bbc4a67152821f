"""One data set in the form that the searches work on.

The data are whitened, and led by a row of ones: x is (p + 1, n). The residuals are r = b + A·x with A lower
triangular, so that Q = |r|². A search's point holds (b_j, A_j0 … A_jj) for each j in turn, and then log s.
"""

import math
from typing import NamedTuple

import numpy as np

from simbench.arrays import Floats
from simbench.kernels import linalg
from simbench.kernels.jit import kernel
from simbench.kernels.vecmath import add_multiple, dot, fill, total

PIECE = 512  # repeated passes go over this many observations at a time, which stay in the cache


class Sample(NamedTuple):
    x: Floats  # (p + 1, n)
    r: Floats  # (p, n)
    q: Floats  # (n,)
    work: Floats  # (6, n)
    centre: Floats  # (p,), the point of the data's space where x = 0
    factor: Floats  # (p, p), the whitening: y = centre + factor·x
    small: Floats  # (p + 1, p + 1)


def new_sample(p: int, n: int) -> Sample:
    shapes = [(p + 1, n), (p, n), (n,), (6, n), (p,), (p, p), (p + 1, p + 1)]
    return Sample(*(np.zeros(shape) for shape in shapes))


def coordinate_count(p: int) -> int:
    return p * (p + 3) // 2 + 1


@kernel(inline=True)
def row_start(j: int) -> int:
    """Where b_j is in a point; row j of A follows it."""
    return j * (j + 3) // 2


@kernel
def load(y: Floats, mu: Floats, sample: Sample) -> float:
    """Whiten y (p, n) about `mu`, or about its mean if that is NaN. Returns log|factor|, NaN if singular."""
    (p, n), x, factor = y.shape, sample.x, sample.factor
    fill(x[0], 1.0)
    for j in range(p):
        centre, column, source = total(y[j]) / n if math.isnan(mu[j]) else mu[j], x[j + 1], y[j]
        for i in range(n):
            column[i] = source[i] - centre
        # Without the mean's rounding error a constant column is exactly zero, and so found singular.
        rounding = total(column) / n if math.isnan(mu[j]) else 0.0
        add_multiple(-rounding, x[0], column)
        sample.centre[j] = centre + rounding
        for k in range(j + 1):
            factor[j, k] = dot(column, x[k + 1]) / n
    if not linalg.cholesky(factor, p):
        return math.nan
    log_determinant = 0.0
    for j in range(p):
        column, inverse = x[j + 1], 1.0 / factor[j, j]
        for k in range(j):
            add_multiple(-factor[j, k], x[k + 1], column)
        for i in range(n):
            column[i] *= inverse
        log_determinant += math.log(factor[j, j])
    return log_determinant


@kernel
def set_residuals(sample: Sample, point: Floats) -> None:
    """Fill r and Q."""
    for first in range(0, sample.q.size, PIECE):
        q = sample.q[first : first + PIECE]
        fill(q, 0.0)
        for j in range(sample.r.shape[0]):
            r, start = sample.r[j, first : first + PIECE], row_start(j)
            fill(r, point[start])
            for c in range(1, j + 2):
                add_multiple(point[start + c], sample.x[c, first : first + PIECE], r)
            for i in range(q.size):
                q[i] += r[i] * r[i]


@kernel
def set_sphere(sample: Sample, point: Floats) -> None:
    """The point where μ and Σ are the sample's mean and covariance."""
    fill(point, 0.0)
    for j in range(sample.r.shape[0]):
        point[row_start(j) + 1 + j] = 1.0


@kernel
def greatest_q(sample: Sample, point: Floats) -> float:
    set_residuals(sample, point)
    greatest = 0.0
    for i in range(sample.q.size):
        greatest = max(greatest, sample.q[i])
    return greatest


@kernel
def move_origin(sample: Sample, index: int, point: Floats) -> None:
    """Make an observation the origin of x, and change b to suit. Then b = 0 puts μ exactly on it."""
    p = sample.r.shape[0]
    for k in range(p):
        column = sample.x[k + 1]
        shift = column[index]
        for i in range(column.size):
            column[i] -= shift
        for j in range(k, p):
            point[row_start(j)] += point[row_start(j) + 1 + k] * shift
            sample.centre[j] += sample.factor[j, k] * shift


@kernel
def restore(sample: Sample, point: Floats, estimate: Floats, sigma: Floats) -> None:
    """Write μ and the rows of Σ's lower triangle to `estimate`, and all of Σ to `sigma`."""
    p, root = sample.r.shape[0], sample.small
    for i in range(p):  # root = factor·A⁻¹
        estimate[i] = sample.centre[i]
        for j in range(i, -1, -1):
            rest = sample.factor[i, j]
            for k in range(j + 1, i + 1):
                rest -= root[i, k] * point[row_start(k) + 1 + j]
            root[i, j] = rest / point[row_start(j) + 1 + j]
            estimate[i] -= root[i, j] * point[row_start(j)]
        for j in range(i + 1):
            sigma[i, j] = sigma[j, i] = dot(root[i, : j + 1], root[j, : j + 1])
            estimate[p + i * (i + 1) // 2 + j] = sigma[i, j]
