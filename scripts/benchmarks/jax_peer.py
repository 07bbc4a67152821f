"""What a JAX expert would write for GN regression with s = 3: Newton's method, jitted and vmapped."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_solve
from scipy import special

from benchmarks.common import BETA, GAMMA
from benchmarks.peers import log_c
from simbench.arrays import Floats

jax.config.update("jax_enable_x64", True)

_S, _TOLERANCE, _MOST_STEPS = 3, 1e-10, 50


def draw(rng: np.random.Generator, count: int, n: int = 200) -> tuple[Floats, Floats, Floats]:
    """y, X and Z for `count` replicates, with the designs by column."""
    X, Z = np.ones((2, count, 3, n))
    X[:, 1:], Z[:, 1:] = rng.uniform(-1, 1, (2, count, 2, n))
    errors = rng.uniform(-1, 1, (count, n)) * np.cbrt(rng.standard_gamma(1 + 1 / _S, (count, n)))
    return BETA @ X + np.exp(GAMMA @ Z / 2 + log_c(_S)) * errors, X, Z


def _solve(matrix: jax.Array, right: jax.Array) -> jax.Array:
    return cho_solve((jnp.linalg.cholesky(matrix), True), right)


def _fit_one(y: jax.Array, X: jax.Array, Z: jax.Array) -> tuple[jax.Array, ...]:
    """From least squares, with analytic derivatives and no safeguards."""

    def step(state: tuple) -> tuple:
        theta, steps = state[:2]
        log_sigma = theta[3:] @ Z / 2 + log_c(_S)
        weight = jnp.exp(-log_sigma)
        r = (y - theta[:3] @ X) * weight
        psi, A, B = _S * r * abs(r), X * weight, Z / 2
        gradient = jnp.concatenate([-A @ psi, B @ (1 - r * psi)])
        cross = (A * _S * psi) @ B.T
        hessian = jnp.block(
            [[(A * _S * (_S - 1) * abs(r)) @ A.T, cross], [cross.T, (B * _S * r * psi) @ B.T]]
        )
        move = _solve(hessian, gradient)
        return theta - move, steps + 1, gradient @ move, jnp.sum(log_sigma + r * psi / _S), hessian

    beta = _solve(X @ X.T, X @ y)
    start = jnp.concatenate([beta, jnp.log(jnp.mean((y - beta @ X) ** 2))[None], jnp.zeros(2)])
    theta, _, _, value, hessian = jax.lax.while_loop(
        lambda state: (state[2] > _TOLERANCE) & (state[1] < _MOST_STEPS),
        step,
        (start, 0, jnp.inf, jnp.inf, jnp.eye(6)),
    )
    normaliser = y.size * (np.log(2) + special.gammaln(1 + 1 / _S))
    return value + normaliser, theta, jnp.sqrt(jnp.diag(_solve(hessian, jnp.eye(6))))


_fit_all = jax.jit(jax.vmap(_fit_one))


def fit(y: Floats, X: Floats, Z: Floats) -> list[Floats]:
    """The negative log-likelihoods, the estimates and their standard errors."""
    return [np.asarray(part) for part in _fit_all(y, X, Z)]
