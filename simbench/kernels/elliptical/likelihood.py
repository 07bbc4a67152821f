"""The negative log-likelihood at a point of `sample`, convex in (b, A) for s ≥ 1, and its derivatives."""

import math

from simbench.arrays import Floats
from simbench.kernels.elliptical.sample import PIECE, Sample, row_start, set_residuals
from simbench.kernels.gammafn import digamma, trigamma
from simbench.kernels.jit import kernel
from simbench.kernels.vecmath import dot, dot3, exp, fill, log, total

AT_CENTRE = 1e-150  # an observation with a smaller Q adds nothing to the derivatives


@kernel
def log_normaliser(sample: Sample, point: Floats, s: float) -> float:
    """The log density at the centre."""
    p = sample.r.shape[0]
    result = math.lgamma(0.5 * p + 1.0) - 0.5 * p * math.log(math.pi)
    for j in range(p):
        result += log(point[row_start(j) + 1 + j])
    return result - math.lgamma(p / s + 1.0) - p / s * math.log(s) if s < math.inf else result


@kernel
def objective(sample: Sample, point: Floats) -> float:
    """Leaves Q^(s/2) in work[0] and its logarithm in work[1]."""
    s, q, power, log_power = math.exp(point[-1]), sample.q, sample.work[0], sample.work[1]
    set_residuals(sample, point)
    for i in range(q.size):
        exponent = 0.5 * s * log(q[i])
        power[i], log_power[i] = exp(exponent), exponent if q[i] > 0.0 else 0.0
    return total(power) / s - q.size * log_normaliser(sample, point, s)


@kernel
def _add_piece(sample: Sample, first: int, end: int, gradient: Floats, hessian: Floats) -> None:
    p, x, r, work, moments = sample.r.shape[0], sample.x, sample.r, sample.work, sample.small
    log_power, weight, bend = work[1, first:end], work[2, first:end], work[3, first:end]
    term = work[4, : weight.size]
    for c in range(p + 1):
        for e in range(c + 1):
            moments[c, e] = dot3(weight, x[c, first:end], x[e, first:end])
    for j in range(p):
        for c in range(j + 2):
            a, residual, column = row_start(j) + c, r[j, first:end], x[c, first:end]
            for i in range(term.size):
                term[i] = weight[i] * residual[i] * column[i]
            gradient[a] += total(term)
            hessian[-1, a] += dot(term, log_power)
            for i in range(term.size):
                term[i] *= bend[i]
            for k in range(j + 1):
                for e in range(k + 2 if k < j else c + 1):
                    radial = dot3(term, r[k, first:end], x[e, first:end])
                    hessian[a, row_start(k) + e] += radial + (moments[c, e] if k == j else 0.0)


@kernel
def radial_derivatives(sample: Sample, point: Floats, gradient: Floats, hessian: Floats) -> None:
    """The derivatives in (b, A) of Σρ(Q) - n·log|A|, given 2ρ' in work[2] and 2ρ''/ρ' in work[3].

    The Hessian's last row gets the derivatives of the gradient in log s.
    """
    p, n = sample.r.shape
    fill(gradient, 0.0)
    for a in range(point.size):
        fill(hessian[a], 0.0)
    for first in range(0, n, PIECE):
        _add_piece(sample, first, first + PIECE, gradient, hessian)
    for j in range(p):
        diagonal = row_start(j) + 1 + j
        gradient[diagonal] -= n / point[diagonal]
        hessian[diagonal, diagonal] += n / (point[diagonal] * point[diagonal])


@kernel
def derivatives(sample: Sample, point: Floats, gradient: Floats, hessian: Floats) -> None:
    """Those of the last `objective` evaluated, with the Hessian's lower triangle."""
    (p, n), s, q, last = sample.r.shape, math.exp(point[-1]), sample.q, point.size - 1
    power, log_power, weight, bend = sample.work[0], sample.work[1], sample.work[2], sample.work[3]
    for i in range(n):
        inverse = 1.0 / q[i] if q[i] > AT_CENTRE else 0.0
        weight[i], bend[i] = power[i] * inverse, (s - 2.0) * inverse
    radial_derivatives(sample, point, gradient, hessian)
    shape = p / s
    slope = shape * (digamma(shape + 1.0) + point[-1] - 1.0)
    first = (dot(power, log_power) - total(power)) / s
    gradient[last] = first - n * slope
    curvature = slope + shape * (shape * trigamma(shape + 1.0) - 1.0)
    hessian[last, last] = dot3(power, log_power, log_power) / s - first + n * curvature
