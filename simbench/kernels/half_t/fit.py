"""Maximum likelihood for the generalized half-normal, the half-t and the generalized half-t.

All three search over the coordinates (α, b, k) of `half_t_likelihood` and report (α, θ, η). In the
generalized half-t a fixed η ties k to α, and a fixed θ ties b to both.
"""

import math
from typing import NamedTuple

from simbench.arrays import Floats
from simbench.kernels import linalg, newton
from simbench.kernels.gammafn import digamma, trigamma
from simbench.kernels.half_t.likelihood import ALPHA, B, K, Sample, derivatives, objective
from simbench.kernels.jit import kernel
from simbench.kernels.newton import Search
from simbench.kernels.results import Results, batch_kernel
from simbench.kernels.status import BOUNDARY, FAILED, NOT_CONVERGED
from simbench.kernels.vecmath import copy, dot, exp, fill, log, total

THETA, ETA = 1, 2  # with ALPHA, the order of the reported parameters
LEAST_NU = 1e-3
_MOST_NEWTON_STEPS = 200
_MOST_EM_STEPS = 20_000
_TYPICAL_K = 0.25
_SMALL_NU = 0.2
_NEAR_PARETO = 5.0  # a mode at a small ν is sought if the Pareto limit loses less log-likelihood than this


class Problem(NamedTuple):
    """alpha, theta and eta are NaN where they are estimated. eta = inf is the half-normal."""

    alpha: float
    theta: float
    eta: float
    beta: float  # NaN where θ is λ itself, as in the half-t and the generalized half-normal
    most_nu: float
    em: bool


@kernel
def log_stretch(alpha: float, k: float, beta: float) -> tuple[float, float, float]:
    """α·log(λ/θ), and its derivatives in α and k."""
    if math.isnan(beta):
        return 0.0, 0.0, 0.0
    half_log = 0.5 * math.log(alpha / (k * beta))
    return alpha * half_log + 0.5 * math.log(2.0 * k), half_log + 0.5, 0.5 * (1.0 - alpha) / k


@kernel
def _tied(problem: Problem, centre: float, point: Floats) -> tuple[float, float, float]:
    """The coordinates, with those that a fixed parameter determines filled in."""
    alpha = point[ALPHA]
    k = point[K] if math.isnan(problem.eta) else alpha / problem.eta
    if math.isnan(problem.theta):
        return alpha, point[B], k
    return alpha, alpha * (math.log(problem.theta) - centre) + log_stretch(alpha, k, problem.beta)[0], k


@kernel
def _tie_derivatives(problem: Problem, centre: float, alpha: float, k: float, search: Search) -> None:
    """The chain rule for `_tied`."""
    g, h = search.gradient, search.hessian
    if not math.isnan(problem.theta):
        _, by_alpha, by_k = log_stretch(alpha, k, problem.beta)
        by_alpha += math.log(problem.theta) - centre
        bend = 0.0 if math.isnan(problem.beta) else 0.5 * g[B]
        h[ALPHA, ALPHA] += by_alpha * (2.0 * h[B, ALPHA] + by_alpha * h[B, B]) + bend / alpha
        g[ALPHA] += by_alpha * g[B]
        if k > 0.0:
            h[K, ALPHA] += by_alpha * h[K, B] + by_k * (h[B, ALPHA] + by_alpha * h[B, B]) - bend / k
            h[K, K] += by_k * (2.0 * h[K, B] + by_k * h[B, B]) + bend * (alpha - 1.0) / (k * k)
            g[K] += by_k * g[B]
    if not math.isnan(problem.eta):
        h[ALPHA, ALPHA] += (2.0 * h[K, ALPHA] + h[K, K] / problem.eta) / problem.eta
        h[B, ALPHA] += h[K, B] / problem.eta
        g[ALPHA] += g[K] / problem.eta


@kernel
def _climb(problem: Problem, sample: Sample, centre: float, search: Search, limit: int) -> int:
    newton.begin(search, newton.TOLERANCE, limit)
    while newton.running(search):
        alpha, b, k = _tied(problem, centre, search.trial)
        if newton.accept(search, objective(sample, alpha, b, k)):
            derivatives(sample, alpha, k, search.gradient, search.hessian)
            _tie_derivatives(problem, centre, alpha, k, search)
            search.reach[ALPHA], search.reach[B], search.reach[K] = (
                0.9 * alpha,
                10.0 + alpha + abs(b),
                0.5 + 0.9 * k,
            )
            newton.advance(search)
    return newton.outcome(search)


@kernel
def _em(problem: Problem, sample: Sample, centre: float, search: Search, inner: Search) -> int:
    """EM with the precisions missing. ν maximises the likelihood itself, as in Liu and Rubin's ECME:
    on the expected one it would take of the order of ν² steps.
    """
    point, x, weight = search.point, sample.x, sample.weight
    half_normal = Problem(problem.alpha, problem.theta, math.inf, math.nan, problem.most_nu, False)
    status = NOT_CONVERGED
    for _ in range(_MOST_EM_STEPS):
        status = _climb(problem, sample, centre, search, 1)  # checks for the optimum and takes no step
        if status != NOT_CONVERGED:
            break
        alpha, b, k = _tied(problem, centre, point)
        for i in range(x.size):
            weight[i] = (1.0 + k) / (1.0 + k * exp(2.0 * (alpha * x[i] - b)))
        _set_bounds(half_normal, point, inner)
        if _climb(half_normal, sample, centre, inner, _MOST_NEWTON_STEPS) == FAILED:
            break
        point[ALPHA], point[B] = inner.trial[ALPHA], inner.trial[B]
        _set_bounds(problem, point, inner)
        for j in (ALPHA, B):
            inner.lower[j] = inner.upper[j] = point[j]
        _climb(problem, sample, centre, inner, _MOST_NEWTON_STEPS)
        point[K] = inner.trial[K]
    return status


@kernel
def _set_bounds(problem: Problem, point: Floats, search: Search) -> None:
    """Start `search` at `point`. A tied coordinate is parked at zero."""
    copy(point, search.point)
    lower, upper = search.lower, search.upper
    fixed = problem.alpha
    greatest = math.inf if math.isnan(problem.eta) else problem.eta / LEAST_NU
    lower[ALPHA], upper[ALPHA] = (0.0, greatest) if math.isnan(fixed) else (fixed, fixed)
    lower[B], upper[B] = (-math.inf, math.inf) if math.isnan(problem.theta) else (0.0, 0.0)
    lower[K], upper[K] = (1.0 / problem.most_nu, 1.0 / LEAST_NU) if math.isnan(problem.eta) else (0.0, 0.0)


@kernel
def _moment_start(problem: Problem, sample: Sample, centre: float, highest: float, point: Floats) -> None:
    """Match the mean and variance of log T, which exist for every η."""
    x, alpha, k = sample.x, problem.alpha, _TYPICAL_K
    variance = dot(x, x) / x.size
    if math.isnan(alpha):
        mixing = 0.0 if problem.eta == math.inf else trigamma(0.5 / k)
        alpha = 0.5 * math.sqrt((trigamma(0.5) + mixing) / variance)
    else:  # trigamma(1/2k) is about 2k + 4k²
        k = max(k, 0.25 * (math.sqrt(max(0.0, 1.0 + 16.0 * alpha**2 * variance - 4.0 * trigamma(0.5))) - 1.0))
    k = k if math.isnan(problem.eta) else alpha / problem.eta
    if k > 0.0:
        b = 0.5 * (digamma(0.5 / k) + math.log(k) - digamma(0.5))
    else:  # the half-normal's own estimate of b, so that no e^2z overflows
        if math.isnan(problem.alpha) and not math.isnan(problem.theta):
            alpha = min(alpha, 3.0 / abs(highest + centre - math.log(problem.theta)))
        objective(sample, alpha, alpha * highest, 0.0)
        b = alpha * highest + 0.5 * math.log(total(sample.share) / x.size)
    point[ALPHA], point[B], point[K] = alpha, b, k


@kernel
def _try_small_nu(
    problem: Problem, sample: Sample, centre: float, lowest: float, search: Search, inner: Search, status: int
) -> int:
    """As ν → 0 at a finite η the law becomes Pareto's. Small samples may have modes there and on the way."""
    n, eta = sample.x.size, -1.0 / lowest
    pareto = n * (1.0 - math.log(eta))
    for nu, margin in ((LEAST_NU, 0.0), (_SMALL_NU, _NEAR_PARETO)):
        if status <= BOUNDARY and pareto >= search.state[newton.VALUE] + margin:
            continue
        _set_bounds(problem, search.point, inner)
        inner.point[ALPHA], inner.point[K] = eta / nu, 1.0 / nu
        inner.point[B] = eta / nu * lowest + 0.5 * math.log(n)
        _climb(problem, sample, centre, inner, _MOST_NEWTON_STEPS)
        if inner.state[newton.VALUE] < search.state[newton.VALUE] - 1e-6:
            copy(inner.point, search.point)
            status = _climb(problem, sample, centre, search, _MOST_NEWTON_STEPS)
    return status


@kernel
def _report(problem: Problem, centre: float, search: Search, estimate: Floats, covariance: Floats) -> None:
    """(α, θ, η), and their covariance from the observed information by the delta method."""
    alpha, b, k = _tied(problem, centre, search.point)
    stretch, stretch_by_alpha, stretch_by_k = log_stretch(alpha, k, problem.beta)
    theta_free, eta_free = math.isnan(problem.theta), math.isnan(problem.eta)
    theta = math.exp(centre + (b - stretch) / alpha) if theta_free else problem.theta
    eta = alpha / k if eta_free else problem.eta
    estimate[ALPHA], estimate[THETA], estimate[ETA] = alpha, theta, eta

    unit = theta / alpha if theta_free else 0.0
    by_alpha = (stretch - b) / alpha - stretch_by_alpha - (0.0 if eta_free else stretch_by_k / eta)
    jacobian = (
        (1.0, 0.0, 0.0),
        (unit * by_alpha, unit, -unit * stretch_by_k),
        (1.0 / k, 0.0, -eta / k) if eta_free else (0.0, 0.0, 0.0),
    )
    held, hessian, inverse = search.held, search.hessian, search.factor
    for i in range(3):
        for j in range(i + 1):
            if held[i] or held[j]:
                hessian[i, j] = 1.0 if i == j else 0.0
    linalg.invert(hessian, 3, inverse)
    for i in range(3):
        for j in range(3):
            covariance[i, j] = 0.0
            for a in range(3):
                for c in range(3):
                    if not (held[a] or held[c]):
                        covariance[i, j] += jacobian[i][a] * inverse[a, c] * jacobian[j][c]
    # What moves with a ν that a bound has stopped has no standard error. At the Pareto end nothing has.
    stopped = (eta_free and held[K] != 0.0) or (math.isnan(problem.alpha) and held[ALPHA] != 0.0)
    for i, free in enumerate((math.isnan(problem.alpha), theta_free, eta_free)):
        if stopped and free and (k > 1.0 or jacobian[i][K] != 0.0):
            for j in range(3):
                covariance[i, j] = covariance[j, i] = math.nan


@kernel
def _load(lifetimes: Floats, sample: Sample) -> tuple[float, float, float]:
    """Fill the sample. Returns the mean of log t, and the least and greatest x."""
    x = sample.x
    for i in range(x.size):
        x[i] = log(lifetimes[i])
    centre, lowest, highest = total(x) / x.size, math.inf, -math.inf
    for i in range(x.size):
        x[i] -= centre
        lowest, highest = min(lowest, x[i]), max(highest, x[i])
    fill(sample.weight, 1.0)
    return centre, lowest, highest


@batch_kernel
def fit_rows(
    lifetimes: Floats,
    problem: Problem,
    start: Floats,
    sample: Sample,
    search: Search,
    inner: Search,
    out: Results,
) -> None:
    """Fit each row. `start` is (α, θ, η), or NaN to start from the data. Failed rows are left as they are."""
    all_free = math.isnan(problem.alpha) and math.isnan(problem.theta) and math.isnan(problem.eta)
    point = search.point
    for r in range(lifetimes.shape[0]):
        centre, lowest, highest = _load(lifetimes[r], sample)
        if not (abs(centre) < math.inf and lowest < highest):
            continue
        if math.isnan(start[ALPHA]):
            _moment_start(problem, sample, centre, highest, point)
        else:
            alpha, k = start[ALPHA], start[ALPHA] / start[ETA]
            b = alpha * (math.log(start[THETA]) - centre) + log_stretch(alpha, k, problem.beta)[0]
            point[ALPHA], point[B], point[K] = alpha, b, k
        _set_bounds(problem, point, search)
        newton.reset(search)
        if problem.em:
            outcome = _em(problem, sample, centre, search, inner)
        else:
            outcome = _climb(problem, sample, centre, search, _MOST_NEWTON_STEPS)
            if all_free and math.isnan(start[ALPHA]):
                outcome = _try_small_nu(problem, sample, centre, lowest, search, inner, outcome)
        out.iterations[r] = int(search.state[newton.ITERATIONS])
        if outcome != FAILED:
            _report(problem, centre, search, out.estimate[r], out.covariance[r])
            out.loglik[r] = -search.state[newton.VALUE] - sample.x.size * centre
            out.status[r] = outcome if 0.0 < out.estimate[r, THETA] < math.inf else FAILED
