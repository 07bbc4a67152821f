"""A user's estimator: a plain function from one data set to {parameter: estimate or (estimate, se)}."""

from typing import Any

from scipy.optimize import linprog


def quantile_regression(data: Any, quantile: float = 0.5) -> dict[str, float]:
    """`data` has y, X and Z. Solves the dual linear programme, whose multipliers are the coefficients."""
    solution = linprog(-data.y, A_eq=data.X.T, b_eq=(1 - quantile) * data.X.sum(axis=0), bounds=(0, 1))
    if not solution.success:
        raise RuntimeError(solution.message)  # fails this replicate only; the report counts it
    return {f"beta{j}": -multiplier for j, multiplier in enumerate(solution.eqlin.marginals)}
