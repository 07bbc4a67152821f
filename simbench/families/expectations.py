"""The information and the bias of a whole sample: over the rows of a design, and under censoring."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from simbench.arrays import Floats
from simbench.families import quantiles, theory
from simbench.families.compiled import Compiled
from simbench.families.distances import inverses
from simbench.families.predictors import Predictors

_NODES = {1: 24, 2: 13, 3: 7}  # on each side of the grid, by the number of regressed parameters
_LOGITS, _LOGIT_STEP = np.linspace(-24, 24, 961, retstep=True)


class Exposure(NamedTuple):
    """A censoring scheme shows a lifetime x with probability `share(x)`, and never beyond `limit`."""

    share: Callable[[Floats], Floats]
    limit: float = np.inf


@np.errstate(all="ignore")
def _censored_information(family: Compiled, eta: Floats, exposure: Exposure) -> Floats:
    """E[share·aa'], with a the score of the log hazard (Efron and Johnstone 1990)."""
    m, log_reach = family.m, 0.0
    if exposure.limit < family.ends(eta)[1]:
        log_reach = float(quantiles.logs(family, np.array([exposure.limit]), eta)[1][0][0])
    if log_reach == -np.inf:
        return np.zeros((m, m))
    log_p, log_rest = log_reach - np.logaddexp(0, -_LOGITS), -np.logaddexp(0, _LOGITS)
    upper = (log_reach == 0) & (_LOGITS > 0)
    x = quantiles.quantile(family, np.where(upper, log_rest, log_p), upper, eta)
    weights = _LOGIT_STEP * np.exp(log_p + log_rest) * exposure.share(x)
    scores = (family.density(x, eta) - family.survival(x, eta))[1 : 1 + m]
    scores = np.where(np.isfinite(scores) | (weights > 1e-8), scores, 0.0)
    return (scores * weights) @ scores.T


def _row_information(family: Compiled, eta: Floats, exposure: Exposure | None) -> Floats:
    """(rows, m, m). A parameter that is not regular has infinite information."""
    found = theory.moments(family, eta)
    information = found.information
    if exposure is not None:
        information = np.array([_censored_information(family, row, exposure) for row in eta])
    rows, places = np.nonzero(~found.regular)
    information[rows, places, places] = np.inf
    return information


def _interpolated(family: Compiled, eta: Floats, exposure: Exposure | None) -> Floats:
    """`_row_information` of many rows, which is smooth in the few parameters that differ between them."""
    distinct, back = np.unique(eta, axis=0, return_inverse=True)
    varying = np.flatnonzero(np.ptp(eta, axis=0))
    count = _NODES.get(len(varying), 4)
    if len(distinct) <= count ** len(varying):
        return _row_information(family, distinct, exposure)[back.ravel()]
    nodes, middle, half = (
        chebyshev.chebpts1(count),
        (eta.max(axis=0) + eta.min(axis=0)) / 2,
        np.ptp(eta, axis=0) / 2,
    )
    grid = np.tile(middle, (count ** len(varying), 1))
    grid[:, varying] += half[varying] * np.array(list(itertools.product(nodes, repeat=len(varying))))
    known = _row_information(family, grid, exposure).reshape(len(grid), -1)
    to_series = np.linalg.inv(chebyshev.chebvander(nodes, count - 1))
    result = []
    for piece in np.array_split(eta, len(eta) // 2048 + 1):
        basis = np.ones((len(piece), 1))
        for j in varying:
            own = chebyshev.chebvander((piece[:, j] - middle[j]) / half[j], count - 1) @ to_series
            basis = (basis[:, :, None] * own[:, None]).reshape(len(piece), -1)
        result.append(basis @ known)
    return np.vstack(result).reshape(-1, family.m, family.m)


class _Rows:
    """One data set's predictors, and each coefficient's factor in each row of the orthonormal designs."""

    def __init__(self, m: int, designs: dict[int, Floats], coefficients: Floats, held: set[int]) -> None:
        own = Predictors(m, {j: X[None] for j, X in designs.items()}, dict.fromkeys(held, 0.0), 1)
        self.factors = np.ones((len(own.owner), 1 if own.design is None else own.design.shape[2]))
        if own.design is not None:
            self.factors[own.regressed] = own.design[0]
        terms = own.converted(coefficients[None])[0, :, None] * self.factors
        self.eta = np.stack([terms[own.owner == j].sum(axis=0) for j in range(m)], axis=1)
        self.free = [c for c in range(len(own.owner)) if c not in held]
        self.predictors, self.owner, self.factors = own, own.owner[self.free], self.factors[self.free]

    def summed(self, information: Floats) -> Floats:
        return np.einsum(
            "iab,ai,bi->ab", information[:, self.owner][:, :, self.owner], self.factors, self.factors
        )

    def restored(self, vector: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        size = len(self.predictors.owner)
        whole, square = np.zeros((1, size)), np.zeros((1, size, size))
        whole[0, self.free], square[0][np.ix_(self.free, self.free)] = vector, covariance
        found, _, square = self.predictors.restored(whole, whole, square)
        return found[0], np.diag(square[0])


@np.errstate(all="ignore")
def variances(
    family: Compiled,
    coefficients: Floats,
    designs: dict[int, Floats],
    held: set[int],
    exposure: Exposure | None,
) -> Floats:
    """n times the Cramér-Rao bound of each unconstrained coefficient; all NaN if the family is irregular.

    Each design is (columns, rows), and the bound is for the average of its rows.
    """
    rows = _Rows(family.m, designs, coefficients, held)
    information = rows.summed(_interpolated(family, rows.eta, exposure)) / len(rows.eta)
    usable = np.isfinite(information).all() and not theory.unidentified(information).any()
    if not usable:
        return np.full(len(coefficients), np.nan)
    return rows.restored(np.zeros(len(rows.free)), inverses(information[None])[0])[1]


@np.errstate(all="ignore")
def biases(
    family: Compiled, coefficients: Floats, designs: dict[int, Floats], held: set[int], n: int
) -> tuple[Floats, Floats]:
    """The first-order bias and variance of each row of unconstrained coefficients; NaN where there is none.

    Each design is (R, columns, n).
    """
    bias, variance = np.zeros((2, *coefficients.shape))
    if not designs:
        free = [j for j in range(family.m) if j not in held]
        found = theory.moments(family, coefficients)
        covariance = inverses(found.information[:, free][:, :, free])
        covariance[~found.smooth[:, free].all(axis=1)] = np.nan
        bias[:, free] = theory.bias_terms(covariance, found.skew[:, free][:, :, free][:, :, :, free]) / n
        variance[:, free] = np.einsum("rjj->rj", covariance) / n
        return bias, variance
    for r, own in enumerate(coefficients):
        rows = _Rows(family.m, {j: X[r] for j, X in designs.items()}, own, held)
        found, owner = theory.moments(family, rows.eta), rows.owner
        covariance = inverses(rows.summed(found.information)[None]) * (
            1 if found.smooth[:, owner].all() else np.nan
        )
        skew = np.einsum(
            "iabc,ai,bi,ci->abc", found.skew[:, owner][:, :, owner][:, :, :, owner], *[rows.factors] * 3
        )
        bias[r], variance[r] = rows.restored(theory.bias_terms(covariance, skew[None])[0], covariance[0])
    return bias, variance
