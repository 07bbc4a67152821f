"""One panel of a quadrature: a family's density at 16 points, and the integrands made from it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from simbench.arrays import Floats
from simbench.kernels.formula.pages import STRIDE, call, output_rows
from simbench.kernels.jit import kernel
from simbench.kernels.vecmath import exp, log

POINTS = 16
_NEGLIGIBLE = 1e-15  # of the density, beside its peak

# What is integrated. With f the density, g its score and h its second derivatives, the integrands are:
MASS = 0  # f
TAIL = 1  # f·(1, g, gg + h), in the rows of `pages`: the derivatives of an integral of f
POWERS = 2  # f·(1, zᵖ, …, zᵖ⁺³), with z = (x - centre)/unit
THEORY = 3  # f·(1, each g², g, gg, gg + h), then each g times f·(gg + h)

# Entries of Quadrature.state. The sums are in units of exp(SCALE).
SCALE, CENTRE, UNIT, ORDER, RECORDED, MODE, WIDTH = range(7)

# Lobatto's rule on (0, 1). It includes the ends, so no kink can hide beside one.
_NODES = np.r_[-1.0, legendre.Legendre.basis(POINTS - 1).deriv().roots().real, 1.0]
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(_NODES, POINTS - 1))
NODES = (_NODES + 1) / 2
WEIGHTS, LAST_COEFFICIENT, LAST_BUT_ONE = (np.array(_TO_LEGENDRE[k]) for k in (0, -1, -2))


class Quadrature(NamedTuple):
    density: int  # the address of its kernel, for parameters that do not vary by observation
    m: int
    counts: bool
    theta: Floats
    page: Floats
    out: Floats
    log_terms: Floats  # the log of density times Jacobian at each point; the Jacobian's on entry
    terms: Floats  # (integrands, POINTS)
    sums: Floats
    state: Floats
    mesh: Floats  # (2, capacity): x and the probability at each point used, as far as there is room


def new_quadrature(density: int, m: int, counts: bool, page_rows: int, capacity: int = 0) -> Quadrature:
    most = max(5, 1 + 2 * m + (2 + m) * (m * (m + 1) // 2))
    return Quadrature(
        density=density,
        m=m,
        counts=counts,
        theta=np.zeros(m + 3),
        page=np.zeros(page_rows * STRIDE),
        out=np.zeros(output_rows(m) * STRIDE),
        log_terms=np.zeros(POINTS),
        terms=np.zeros((most, POINTS)),
        sums=np.zeros(most),
        state=np.zeros(7),
        mesh=np.zeros((2, capacity)),
    )


@kernel
def sizes(kind: int, m: int) -> tuple[int, int]:
    """How many integrands there are, and how many of the first ones steer the quadrature."""
    pairs = m * (m + 1) // 2
    if kind == THEORY:
        return 1 + 2 * m + (2 + m) * pairs, 1 + m
    if kind == POWERS:
        return 5, 5
    return 1 + m + pairs if kind == TAIL else 1, 1


@kernel
def evaluate(q: Quadrature, count: int) -> float:
    """Add the log density at the page's x to `log_terms`. Returns the greatest, or NaN if any is NaN."""
    call(q.density, (count, True, q.theta, q.page, q.out))
    highest, broken = -math.inf, False
    for i in range(POINTS):
        q.log_terms[i] += q.out[i]
        highest, broken = max(highest, q.log_terms[i]), broken | (not q.log_terms[i] < math.inf)
    return math.nan if broken else highest


@kernel
def _multiply(first: Floats, second: Floats, out: Floats) -> None:
    for i in range(POINTS):
        out[i] = first[i] * second[i]


@kernel
def _drop_overflows(f: Floats, derivative: Floats) -> None:
    """Where the density is zero a derivative may be anything, and far out in a heavy tail it may overflow."""
    for i in range(POINTS):
        usable = f[i] > _NEGLIGIBLE or (f[i] > 0.0 and abs(derivative[i]) < math.inf)
        derivative[i] = derivative[i] if usable else 0.0


@kernel
def fill_terms(q: Quadrature, kind: int, scale: float) -> None:
    m, terms, out, f = q.m, q.terms, q.out, q.terms[0]
    for i in range(POINTS):
        f[i] = exp(q.log_terms[i] - scale)
    if kind == POWERS:
        for k in range(4):
            power = q.state[ORDER] + k
            flip = -1.0 if power % 2.0 else 1.0
            for i in range(POINTS):  # in logarithms: a heavy tail underflows where the power overflows
                z = (q.page[i] - q.state[CENTRE]) / q.state[UNIT]
                terms[1 + k, i] = (flip if z < 0.0 else 1.0) * exp(
                    q.log_terms[i] - scale + power * log(abs(z))
                )
    elif kind != MASS:
        pairs, pair = m * (m + 1) // 2, 0
        scores = 1 + m if kind == THEORY else 1
        products, bends = scores + m, scores + m + (pairs if kind == THEORY else 0)
        for k in range(1, 1 + m + pairs):
            _drop_overflows(f, out[k * STRIDE :])
        for j in range(m):
            _multiply(f, out[(1 + j) * STRIDE :], terms[scores + j])
            for k in range(j + 1):
                _multiply(terms[scores + j], out[(1 + k) * STRIDE :], terms[products + pair])
                curvature = out[(1 + m + pair) * STRIDE :]
                for i in range(POINTS):
                    terms[bends + pair, i] = terms[products + pair, i] + f[i] * curvature[i]
                pair += 1
        for j in range(m if kind == THEORY else 0):
            score = out[(1 + j) * STRIDE :]
            _multiply(terms[scores + j], score, terms[1 + j])
            for pair in range(pairs):
                _multiply(terms[bends + pair], score, terms[bends + (1 + j) * pairs + pair])


@kernel(sums=True)
def weighted(weights: Floats, terms: Floats) -> float:
    total = 0.0
    for i in range(POINTS):
        total += weights[i] * terms[i]
    return total


@kernel
def add_panel(q: Quadrature, count: int, weights: Floats, length: float, scale: float) -> None:
    """Add the first `count` integrands, which are in units of exp(scale), to the sums."""
    shrink = exp(q.state[SCALE] - scale)
    for k in range(count):
        q.sums[k] = q.sums[k] * shrink + length * weighted(weights, q.terms[k])
    q.state[SCALE], used = scale, int(q.state[RECORDED])
    if used + POINTS <= q.mesh.shape[1]:
        for i in range(POINTS):
            q.mesh[0, used + i], q.mesh[1, used + i] = q.page[i], length * weights[i] * exp(q.log_terms[i])
    q.state[RECORDED] = used + POINTS
