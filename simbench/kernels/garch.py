"""The GARCH(1, 1) and GJR volatility filters, fitted by normal quasi-likelihood.

With e = r - m, the variance is hₜ = ω + (a₊ or a₋, by the sign of eₜ₋₁)·eₜ₋₁² + b·hₜ₋₁. Before the first
period, e² and h are an exponentially weighted mean of the first squares, shared equally between the signs.

The search runs in (m, ω, u, v, c), where a₊ = u, a₋ = v(2 - u) and b = c(1 - u/2)(1 - v). The unit cube of
(u, v, c) then holds just the filters with a persistence of at most 1. GARCH has a₋ = u and b = c(1 - u).
"""

import math
from typing import NamedTuple

import numpy as np

from simbench.arrays import Floats
from simbench.kernels import newton
from simbench.kernels.jit import kernel
from simbench.kernels.newton import Search
from simbench.kernels.results import Results, batch_kernel
from simbench.kernels.status import BOUNDARY, FAILED
from simbench.kernels.vecmath import copy, dot, dot3, fill, log, total

MEAN, OMEGA, GAIN, LOSS, DECAY = range(5)  # m, ω, a₊, a₋ and b
SIZE = 5
LEAST_OMEGA = 1e-8  # as a share of the sample variance

_MOST_SHARE = 1.0 - 1e-6  # of u and v: at 1, c would have no effect
_FIRST_PERIODS, _FIRST_WEIGHT = 75, 0.94
_ROUNDING = 1e-14
_MOST_STEPS = 200
# Pairs of a and b. The later ones are tried when the clustering is too weak to rule out rival maxima.
_STARTS = ((0.08, 0.9), (0.02, 0.975), (0.15, 0.6), (0.3, 0.05), (0.002, 0.997), (0.03, 0.85))
_CLEAR_GAIN = 40.0  # in log-likelihood, over a constant variance


class Work(NamedTuple):
    x: Floats  # the returns, with mean 0 and variance 1
    variance: Floats  # n + 1 values: the last is the forecast
    slopes: Floats  # (SIZE, n): the derivatives of each variance
    terms: Floats  # (3, n)
    theta: Floats
    best: Floats
    gradient: Floats
    hessian: Floats
    jacobian: Floats


def new_work(n: int) -> Work:
    long = np.empty(n), np.empty(n + 1), np.empty((SIZE, n)), np.empty((3, n))
    return Work(*long, *np.zeros((3, SIZE)), *np.zeros((2, SIZE, SIZE)))


@kernel
def _standardise(y: Floats, x: Floats) -> tuple[float, float, float]:
    """Fill x. Returns the centre, the unit, and the variance of x that starts the recursion."""
    centre = total(y) / y.size
    for t in range(y.size):
        x[t] = y[t] - centre
    unit = math.sqrt(dot(x, x) / y.size)
    for t in range(y.size):
        x[t] /= unit
    weight, weights, squares = 1.0, 0.0, 0.0
    for t in range(min(_FIRST_PERIODS, y.size)):
        weights, squares, weight = weights + weight, squares + weight * x[t] * x[t], weight * _FIRST_WEIGHT
    return centre, unit, squares / weights


@kernel
def _to_theta(point: Floats, asymmetric: bool, theta: Floats) -> None:
    u, v, c = point[GAIN], point[LOSS], point[DECAY]
    copy(point, theta)
    theta[LOSS] = v * (2.0 - u) if asymmetric else u
    theta[DECAY] = c * ((1.0 - 0.5 * u) * (1.0 - v) if asymmetric else 1.0 - u)


@kernel
def objective(first: float, work: Work) -> float:
    """Fill the variances at `work.theta`, and return Σ(log h + e²/h)/2."""
    x, variance, theta, terms = work.x, work.variance, work.theta, work.terms[0]
    mean, omega, gain, loss, decay = theta[MEAN], theta[OMEGA], theta[GAIN], theta[LOSS], theta[DECAY]
    for t in range(x.size):
        e = x[t] - mean
        terms[t] = omega + (loss if e < 0.0 else gain) * e * e
    h = variance[0] = omega + (0.5 * (gain + loss) + decay) * first
    for t in range(x.size):
        h = variance[t + 1] = terms[t] + decay * h
    for t in range(x.size):
        terms[t] = log(variance[t]) + (x[t] - mean) ** 2 / variance[t]
    return 0.5 * total(terms)


@kernel
def derivatives(first: float, work: Work) -> None:
    """The gradient and the Hessian in theta, after `objective`.

    The variances' second derivatives are never formed: one pass backwards sums what they contribute.
    """
    x, variance, theta, slopes, hessian = work.x, work.variance, work.theta, work.slopes, work.hessian
    mean, gain, loss, decay = theta[MEAN], theta[GAIN], theta[LOSS], theta[DECAY]
    by_h, by_hh, by_hm = work.terms[0], work.terms[1], work.terms[2]
    s_mean, s_omega, s_gain, s_loss, s_decay = 0.0, 1.0, 0.5 * first, 0.5 * first, first
    for t in range(x.size):
        slopes[MEAN, t], slopes[OMEGA, t], slopes[DECAY, t] = s_mean, s_omega, s_decay
        slopes[GAIN, t], slopes[LOSS, t] = s_gain, s_loss
        size = abs(x[t] - mean)
        up, down = 0.5 * (x[t] - mean + size), 0.5 * (x[t] - mean - size)
        s_mean, s_omega = decay * s_mean - 2.0 * (gain * up + loss * down), decay * s_omega + 1.0
        s_gain, s_loss = decay * s_gain + up * up, decay * s_loss + down * down
        s_decay = decay * s_decay + variance[t]
    for t in range(x.size):
        inverse, e = 1.0 / variance[t], x[t] - mean
        z2 = e * e * inverse
        by_h[t], by_hh[t], by_hm[t] = 0.5 * (1.0 - z2) * inverse, (z2 - 0.5) * inverse**2, e * inverse**2
    for i in range(SIZE):
        work.gradient[i] = dot(by_h, slopes[i])
        for j in range(i + 1):
            hessian[i, j] = dot3(by_hh, slopes[i], slopes[j])
        hessian[i, MEAN] += (2.0 if i == MEAN else 1.0) * dot(by_hm, slopes[i])
    work.gradient[MEAN] -= dot(by_hm, variance)

    later = by_hh  # the objective's derivative in hₜ₊₁, through all later periods
    carried = mean_mean = mean_gain = mean_loss = 0.0
    for t in range(x.size - 1, -1, -1):
        later[t], e = carried, x[t] - mean
        falls = 1.0 * (e < 0.0)
        mean_mean += 1.0 / variance[t] + 2.0 * carried * (gain + falls * (loss - gain))
        mean_gain -= 2.0 * carried * e * (1.0 - falls)
        mean_loss -= 2.0 * carried * e * falls
        carried = by_h[t] + decay * carried
    hessian[MEAN, MEAN] += mean_mean
    hessian[GAIN, MEAN] += mean_gain
    hessian[LOSS, MEAN] += mean_loss
    for i in range(SIZE):
        hessian[DECAY, i] += (2.0 if i == DECAY else 1.0) * dot(later, slopes[i])
    for i in range(SIZE):
        for j in range(i):
            hessian[j, i] = hessian[i, j]


@kernel
def _pull_back(asymmetric: bool, work: Work, search: Search) -> None:
    """Turn the derivatives in theta into those at the search's point."""
    u, v, c, jacobian = search.point[GAIN], search.point[LOSS], search.point[DECAY], work.jacobian
    for i in range(SIZE):
        fill(jacobian[i], 0.0)
        fill(search.hessian[i], 0.0)
        jacobian[i, i] = 1.0
    by_loss, by_decay = work.gradient[LOSS], work.gradient[DECAY]
    if asymmetric:
        jacobian[GAIN, LOSS], jacobian[GAIN, DECAY] = -v, -0.5 * c * (1.0 - v)
        jacobian[LOSS, LOSS], jacobian[LOSS, DECAY] = 2.0 - u, -c * (1.0 - 0.5 * u)
        jacobian[DECAY, DECAY] = (1.0 - 0.5 * u) * (1.0 - v)
        search.hessian[LOSS, GAIN] = 0.5 * c * by_decay - by_loss
        search.hessian[DECAY, GAIN] = -0.5 * (1.0 - v) * by_decay
        search.hessian[DECAY, LOSS] = -(1.0 - 0.5 * u) * by_decay
    else:
        jacobian[GAIN, LOSS], jacobian[GAIN, DECAY] = 1.0, -c
        jacobian[LOSS, LOSS], jacobian[DECAY, DECAY] = 0.0, 1.0 - u
        search.hessian[DECAY, GAIN] = -by_decay
    for i in range(SIZE):
        search.gradient[i] = dot(jacobian[i], work.gradient)
        for j in range(i + 1):
            for k in range(SIZE):
                search.hessian[i, j] += jacobian[i, k] * dot(work.hessian[k], jacobian[j])


@kernel
def _descend(a: float, b: float, first: float, asymmetric: bool, work: Work, search: Search) -> int:
    point = search.point
    point[MEAN], point[OMEGA], point[GAIN], point[DECAY] = 0.0, 1.0 - a - b, a, b / (1.0 - a)
    point[LOSS] = a / (2.0 - a)
    newton.begin(search, newton.TOLERANCE, _MOST_STEPS)
    while newton.running(search):
        _to_theta(search.trial, asymmetric, work.theta)
        if newton.accept(search, objective(first, work)):
            derivatives(first, work)
            _pull_back(asymmetric, work, search)
            newton.advance(search)
    return newton.outcome(search)


@batch_kernel(leaves_blank="covariance")
def fit_rows(y: Floats, asymmetric: bool, work: Work, search: Search, sigma: Floats, out: Results) -> None:
    """Fit each row of `y`, and fill that of `sigma` with √h for its n periods and the next.

    The estimates are (m, ω, a₊, a₋ - a₊, b).
    """
    n, theta = y.shape[1], work.theta
    search.lower[OMEGA], search.reach[MEAN] = LEAST_OMEGA, 0.5
    for j in (GAIN, LOSS, DECAY):
        search.lower[j], search.upper[j], search.reach[j] = 0.0, 1.0 if j == DECAY else _MOST_SHARE, 0.25
    if not asymmetric:
        search.upper[LOSS] = 0.0
    for r in range(y.shape[0]):
        centre, unit, first = _standardise(y[r], work.x)
        if not _ROUNDING * abs(centre) < unit < math.inf:
            continue
        newton.reset(search)
        status, least = FAILED, math.inf
        for number in range(len(_STARTS)):
            outcome = _descend(_STARTS[number][0], _STARTS[number][1], first, asymmetric, work, search)
            value = search.state[newton.VALUE]
            alike = (outcome <= BOUNDARY) == (status <= BOUNDARY)
            if value < least - 1e-7 if alike else outcome <= BOUNDARY:
                status, least = outcome, value
                _to_theta(search.point, asymmetric, work.best)
            if number and status <= BOUNDARY and 0.5 * n - least > _CLEAR_GAIN and abs(value - least) < 1e-6:
                break
        out.status[r], out.iterations[r] = status, int(search.state[newton.ITERATIONS])
        if status == FAILED:
            continue
        copy(work.best, theta)
        out.loglik[r] = -objective(first, work) - n * (math.log(unit) + 0.5 * math.log(2.0 * math.pi))
        for t in range(n + 1):
            sigma[r, t] = unit * math.sqrt(work.variance[t])
        theta[MEAN], theta[OMEGA] = centre + unit * theta[MEAN], unit * unit * theta[OMEGA]
        theta[LOSS] -= theta[GAIN]
        copy(theta, out.estimate[r])
