"""Fits where Newton's method stalls: at a kink or a cusp of the density, such as the Laplace's."""

from dataclasses import replace

import numpy as np

from simbench.arrays import Floats, Ints
from simbench.families import theory
from simbench.families.climbing import Slope, Summit
from simbench.families.distances import inverses
from simbench.kernels.status import BOUNDARY, FAILED, OK

_WIDTHS = 10.0 ** -np.arange(1, 10)  # of the rounding, as shares of the data's spread
_LOSS = 4.0  # of log-likelihood, beyond which a walk along the observations turns back


def climb_kinked(
    slope: Slope, rows: Ints, start: Floats, summit: Summit, spread: Floats, plain: bool
) -> None:
    """Where the plain climb failed, round the kink, and follow the optimum as the rounding shrinks."""
    stuck = np.flatnonzero((summit.status != OK) & (spread > 0))
    if not stuck.size:
        return
    point, unit, iterations = start[stuck], summit.unit[stuck], summit.iterations[stuck]
    for width in _WIDTHS:
        rounded = slope.climb(rows[stuck], point, unit, width * spread[stuck])
        point = np.where((rounded.status == FAILED)[:, None], point, rounded.point)
        iterations = iterations + rounded.iterations
    # The height is that of the density itself.
    there = replace(slope, least=slope.least.copy(), greatest=slope.greatest.copy())
    there.least[rows[stuck]] = there.greatest[rows[stuck]] = np.nan_to_num(point)
    exact = there.climb(rows[stuck], point, unit)
    rounded.height, rounded.scores, rounded.iterations = exact.height, exact.scores, iterations
    rounded.status[exact.status == FAILED] = FAILED
    summit.status[stuck] = np.maximum(summit.status[stuck], BOUNDARY + 1)  # a stall is no ridge
    summit.iterations[stuck] = 0
    summit.merge(stuck, rounded)
    if plain:
        _walk_cusps(slope, rows, stuck[summit.status[stuck] == OK], summit)


def _walk_cusps(slope: Slope, rows: Ints, among: Ints, summit: Summit) -> None:
    """With a cusp every observation is a local maximum. Try the near ones, outwards from the best."""
    definition = slope.family.definition
    assert definition.kink is not None
    (parameter,) = definition.kink.leaves
    j, n = parameter.data[0], slope.lower.shape[1]
    if not among.size or slope.least[0, j] == slope.greatest[0, j]:
        return
    data = slope.lower[rows[among]]
    places = list(definition.domains.values())[j].to_line(
        data if definition.kink is parameter else np.log(data)
    )
    nearest, origin = abs(places - summit.point[among, j, None]).argmin(axis=1), summit.point[among]
    pinned = replace(slope, least=slope.least.copy(), greatest=slope.greatest.copy())
    for direction in (1, -1):
        rank, going = nearest + min(direction, 0), np.arange(among.size)
        while (going := going[(rank[going] >= 0) & (rank[going] < n)]).size:
            own = among[going]
            pinned.least[rows[own], j] = pinned.greatest[rows[own], j] = places[going, rank[going]]
            found = pinned.climb(rows[own], origin[going], summit.unit[own])
            near = found.height > summit.height[own] - _LOSS
            found.iterations[:] = 0
            summit.merge(own, found)
            going, rank = going[near], rank + direction


def kinked_covariance(slope: Slope, summit: Summit, free: np.ndarray, plain: bool) -> Floats:
    """The curvature at a kink says nothing. So invert the expected information, or the scores' products."""
    if plain:
        information = (
            slope.lower.shape[1] * theory.moments(slope.family, np.nan_to_num(summit.point)).information
        )
        return theory.bounded_inverse(information[:, free][:, :, free])
    order = np.arange(slope.lower.shape[1]) * np.ones((len(slope.lower), 1), int)
    if slope.upper is not None:  # the scores come by kind of observation
        kinds = np.where(slope.upper == slope.lower, 0, np.where(slope.upper == np.inf, 1, 2))
        order = np.argsort(kinds, kind="stable")
    scores = summit.scores[:, slope.owner]
    if slope.design is not None:
        scores[:, slope.column >= 0] *= np.take_along_axis(slope.design, order[:, None], 2)
    scores = scores[:, free]
    weighted = (
        scores if slope.weights is None else scores * np.take_along_axis(slope.weights, order, 1)[:, None]
    )
    return inverses(weighted @ scores.swapaxes(1, 2))
