"""What a careful SciPy user would write. Each fit returns its objective at the optimum."""

import warnings

import numpy as np
from scipy import optimize, special, stats

from benchmarks.common import BETA, CHEVRON_NIG, GAMMA
from simbench.arrays import Floats
from simbench.study.compute.blocks import RegressionData

TRUTH = np.array(BETA + GAMMA)
K = 1.345
CONSISTENCY = special.erf(K / np.sqrt(2))


def log_c(s: float) -> float:
    return (special.gammaln(1 / s) - special.gammaln(3 / s)) / 2


def draw_regression(rng: np.random.Generator, s: float, n: int = 200) -> RegressionData:
    X, Z = np.ones((n, 3)), np.ones((n, 3))
    X[:, 1:], Z[:, 1:] = rng.uniform(-1, 1, (2, n, 2))
    errors = rng.normal(size=n) / 2**0.5 if s == 2 else stats.gennorm.rvs(s, size=n, random_state=rng)
    return RegressionData(X @ BETA + np.exp(Z @ GAMMA / 2 + log_c(s)) * errors, X, Z)


def gn_objective(theta: Floats, data: RegressionData, s: float | None) -> tuple[float, Floats]:
    """The negative log-likelihood and its gradient; without `s`, the last parameter is log s."""
    free, s = s is None, s or np.exp(theta[6])
    residual, log_sigma = data.y - data.X @ theta[:3], data.Z @ theta[3:6] / 2 + log_c(s)
    size, n = np.abs(residual) * np.exp(-log_sigma), len(residual)
    power = size**s
    gradient = [-s * (power / residual) @ data.X, (1 - s * power) @ data.Z / 2]
    if free:
        slope = (3 * special.digamma(3 / s) - special.digamma(1 / s)) / (2 * s * s)
        gradient.append(
            [s * (n * slope + power @ (np.log(size) - s * slope)) - n * special.digamma(1 + 1 / s) / s]
        )
    return log_sigma.sum() + power.sum() + n * (np.log(2) + special.gammaln(1 + 1 / s)), np.concatenate(
        gradient
    )


def gn_known(data: RegressionData) -> float:
    return optimize.minimize(gn_objective, TRUTH, (data, 3.0), "BFGS", jac=True).fun


def gn_estimated(data: RegressionData) -> float:
    return optimize.minimize(gn_objective, np.r_[TRUTH, np.log(3)], (data, None), "BFGS", jac=True).fun


def gn_gamlss(data: RegressionData) -> float:
    import gamlss
    import pandas as pd

    frame = pd.DataFrame(
        np.column_stack([data.y, data.X[:, 1:], data.Z[:, 1:]]), columns=["y", "a", "b", "c", "d"]
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = gamlss.gamlss("y ~ a + b", sigma_formula="~ c + d", family=gamlss.PE(), data=frame, trace=False)
    return fit.G_deviance / 2


def huber_objective(theta: Floats, data: RegressionData) -> tuple[float, Floats]:
    log_sigma = data.Z @ theta[3:] / 2
    weight = np.exp(-log_sigma)
    r = (data.y - data.X @ theta[:3]) * weight
    psi = np.minimum(np.maximum(r, -K), K)
    gradient = np.concatenate([-(psi * weight) @ data.X, (CONSISTENCY - r * psi) @ data.Z / 2])
    return CONSISTENCY * log_sigma.sum() + psi @ (r - psi / 2), gradient


def huber_bfgs(data: RegressionData) -> float:
    return optimize.minimize(huber_objective, TRUTH, (data,), "BFGS", jac=True).fun


def huber_lbfgs(data: RegressionData) -> float:
    return optimize.minimize(huber_objective, TRUTH, (data,), "L-BFGS-B", jac=True).fun


def huber_root(data: RegressionData) -> float:
    """MINPACK on the score equations: no safeguards and no standard errors, but little overhead."""
    return huber_objective(optimize.fsolve(lambda theta: huber_objective(theta, data)[1], TRUTH), data)[0]


def huber_replicate(data: RegressionData) -> float:
    """The whole job: a start from least squares, MINPACK on the score equations, and the sandwich."""
    X, Z = data.X, data.Z
    beta = np.linalg.solve(X.T @ X, X.T @ data.y)
    start = np.concatenate([beta, [np.log(np.mean((data.y - X @ beta) ** 2)), 0, 0]])
    theta = optimize.fsolve(lambda theta: huber_objective(theta, data)[1], start)
    weight = np.exp(-Z @ theta[3:] / 2)
    r = (data.y - X @ theta[:3]) * weight
    psi, inside, A, B = np.clip(r, -K, K), np.abs(r) <= K, X.T * weight, Z.T / 2
    mixed, scores = psi + r * inside, np.vstack([A * psi, B * (r * psi - CONSISTENCY)])
    cross = (A * mixed) @ B.T
    hessian = np.block([[(A * inside) @ A.T, cross], [cross.T, (B * r * mixed) @ B.T]])
    errors = np.linalg.norm(np.linalg.solve(hessian, scores), axis=1)
    return huber_objective(theta, data)[0] if np.all(errors > 0) else np.nan


def laplace_bfgs(data: RegressionData) -> float:
    return optimize.minimize(gn_objective, TRUTH, (data, 1.0), "BFGS", jac=True).fun


def laplace_lbfgs(data: RegressionData) -> float:
    return optimize.minimize(gn_objective, TRUTH, (data, 1.0), "L-BFGS-B", jac=True).fun


def laplace_linprog(data: RegressionData) -> float:
    """Weighted least absolute deviations and the scale, in turn."""
    beta, gamma = TRUTH[:3], TRUTH[3:]
    for _ in range(20):
        weight, previous = np.exp(-data.Z @ gamma / 2), beta
        bounds = np.column_stack([-weight, weight])
        beta = -optimize.linprog(-data.y, A_eq=data.X.T, b_eq=np.zeros(3), bounds=bounds).eqlin.marginals
        size = np.abs(data.y - data.X @ beta) * 2**0.5
        if np.allclose(beta, previous, rtol=1e-10):
            break
        gamma = optimize.fsolve(lambda g, size=size: (1 - size * np.exp(-data.Z @ g / 2)) @ data.Z, gamma)
    return gn_objective(np.r_[beta, gamma], data, 1.0)[0]


def _nig_keywords() -> dict[str, float]:
    alpha, beta, delta, mu = CHEVRON_NIG.values()
    return {"a": alpha * delta, "b": beta * delta, "loc": mu, "scale": delta}


NIG = stats.norminvgauss(**_nig_keywords())


def nig_fit(y: Floats) -> float:
    a, b, loc, scale = _nig_keywords().values()
    return stats.norminvgauss.nnlf(stats.norminvgauss.fit(y, a, b, loc=loc, scale=scale), y)


def draw_lifetimes(rng: np.random.Generator) -> Floats:
    return 8 * 2**0.5 * np.abs(rng.standard_t(1.5, 100))


def ght_bfgs(t: Floats) -> float:
    """T = λ·|t_ν|^(1/α), in the logarithms of α, λ and ν."""
    log_t = np.log(t)

    def objective(theta: Floats) -> float:
        alpha, nu = np.exp(theta[::2])
        log_w = alpha * (log_t - theta[1])
        constant = np.log(2 * alpha / np.sqrt(nu)) - special.betaln(nu / 2, 0.5)
        return -len(t) * constant - np.sum(log_w - log_t - (nu + 1) / 2 * np.log1p(np.exp(2 * log_w) / nu))

    return optimize.minimize(objective, np.log([1, 8 * 2**0.5, 1.5]), method="BFGS").fun
