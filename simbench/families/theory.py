"""A family's information and the first-order bias of its maximum likelihood estimate, by quadrature."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from simbench.arrays import Floats
from simbench.families.compiled import Compiled, kept
from simbench.families.distances import inverses
from simbench.families.landmarks import location_and_scale
from simbench.kernels.formula.panel import THEORY

_SINGULAR = 1e-11  # an eigenvalue of the information, scaled to a unit diagonal
_IDENTITY_HOLDS = 1e-3
_PIECE, _DEGREE, _TABLE_ERROR = 0.25, 11, 1e-8  # of the tabled information


@dataclass(frozen=True)
class Moments:
    """Of one observation, for rows of unconstrained parameters. With g the score and h the Hessian:"""

    mass: Floats  # (R,)
    score: Floats  # (R, m): E[g], which is 0 in a regular family
    information: Floats  # (R, m, m): E[gg]
    excess: Floats  # (R, m, m): E[gg + h], which is 0 if the density is also twice differentiable
    skew: Floats  # (R, m, m, m): E[g·(gg + h)]

    @property
    @np.errstate(all="ignore")
    def regular(self) -> np.ndarray:
        """(R, m): whether each parameter has a Cramér-Rao bound."""
        variance = np.einsum("rjj->rj", self.information)
        return (variance < np.inf) & (abs(self.score) <= _IDENTITY_HOLDS * np.sqrt(variance))

    @property
    @np.errstate(all="ignore")
    def smooth(self) -> np.ndarray:
        """(R, m): whether the expansion behind the bias holds in each parameter."""
        identity = abs(np.einsum("rjj->rj", self.excess)) <= _IDENTITY_HOLDS * np.einsum(
            "rjj->rj", self.information
        )
        return self.regular & identity & np.isfinite(np.einsum("rjjj->rj", self.skew))


@np.errstate(all="ignore")
def moments(family: Compiled, eta: Floats) -> Moments:
    m, found = family.m, family.integrate(THEORY, eta)
    values, (rows, columns) = found.values / found.values[:, :1], np.tril_indices(m)
    square = np.empty((m, m), int)
    square[rows, columns] = square[columns, rows] = np.arange(len(rows))
    matrices = values[:, 1 + 2 * m :].reshape(len(values), 2 + m, -1)[:, :, square]
    mass = found.values[:, 0] * np.exp(found.log_unit)
    return Moments(mass, values[:, 1 + m : 1 + 2 * m], matrices[:, 0], matrices[:, 1], matrices[:, 2:])


@kept
def _tabled(family: Compiled, shape: int, piece: int) -> Floats | None:
    """Chebyshev coefficients of the standardised law's information, over one piece of its shape's range."""
    places = np.r_[chebyshev.chebpts1(_DEGREE + 1), -1.0, 1.0]
    eta = np.outer(_PIECE * (piece + (places + 1) / 2), np.arange(family.m) == shape)
    known = moments(family, eta).information.reshape(len(eta), -1)
    if not np.isfinite(known).all():
        return None
    series = chebyshev.chebfit(places[:-2], known[:-2], _DEGREE)
    size = np.sqrt(known[-1, :: family.m + 1])
    error = abs(chebyshev.chebval(places[-2:], series).T - known[-2:])
    return series if np.all(error <= _TABLE_ERROR * np.outer(size, size).ravel()) else None


@np.errstate(all="ignore")
def information_of(family: Compiled, eta: Floats) -> Floats:
    """That of `moments`. A law with a location, a scale and at most one shape needs no quadrature for each
    row."""
    rates, m = location_and_scale(family), family.m
    shapes, result = [j for j in range(m) if j not in rates], np.full((len(eta), m, m), np.nan)
    if len(rates) == 2 and len(shapes) < 2:
        (location, _), (scale, rate) = rates.items()
        pieces, within = np.divmod(eta[:, shapes].sum(axis=1) / _PIECE, 1)
        for piece in np.unique(pieces[abs(pieces) < 40]):
            if (series := _tabled(family, shapes[0] if shapes else -1, int(piece))) is not None:
                own = pieces == piece
                result[own] = chebyshev.chebval(2 * within[own] - 1, series).T.reshape(-1, m, m)
        unit = np.exp(np.outer(eta[:, scale] / rate, np.arange(m) == location))
        result /= unit[:, :, None] * unit[:, None]
    if (rest := np.isnan(result[:, 0, 0])).any():
        result[rest] = moments(family, eta[rest]).information
    return result


@np.errstate(all="ignore")
def unidentified(information: Floats) -> np.ndarray:
    """Which parameters are in the null space of one information matrix."""
    size = np.sqrt(np.diag(information))
    result, known = size == 0, (size > 0) & (size < np.inf)
    scaled = (information / np.outer(size, size))[np.ix_(known, known)]
    if known.any() and np.isfinite(scaled).all():
        values, vectors = np.linalg.eigh(scaled)
        result[known] = np.linalg.norm(vectors[:, values < _SINGULAR], axis=1) > 1e-4
    return result


def bounded_inverse(information: Floats) -> Floats:
    """A parameter with infinite information converges faster: it gets NaN, and counts as known."""
    endless = np.einsum("rjj->rj", information) == np.inf
    either = endless[:, :, None] | endless[:, None, :]
    return np.where(either, np.nan, inverses(np.where(either, np.eye(information.shape[1]), information)))


def bias_terms(covariance: Floats, skew: Floats) -> Floats:
    """Cox and Snell's (1968) bias, from the inverse information (R, m, m) and `skew` of the whole sample.

    Bartlett's identities turn their third derivatives into -½·K⁻¹·E[g·tr(K⁻¹(gg + h))].
    """
    traces = (skew * covariance[:, None]).reshape(*skew.shape[:2], -1).sum(axis=2)
    return -0.5 * (covariance * traces[:, None]).sum(axis=2)
