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
_ERRATIC = 0.7  # in the logarithm of the curvature over its expectation
_CONCAVE = 5  # as it does after this many steps that each fall more steeply, which cusps would not allow


def climb_kinked(
    slope: Slope, rows: Ints, start: Floats, summit: Summit, spread: Floats, plain: bool
) -> None:
    """Where the plain climb failed, round the kink, and follow the optimum as the rounding shrinks."""
    stuck, rough = (summit.status != OK) & (spread > 0), np.zeros(len(rows), bool)
    if plain:  # beside a kink the curvature is erratic, and a cusp with a higher maximum may be near
        done = summit.status == OK
        expected = slope.lower.shape[1] * theory.information_of(slope.family, summit.point[done])
        observed, j = (
            inverses(summit.covariance[done] + _of_held(summit.covariance[done])),
            _kink_place(slope),
        )
        rough[done] = abs(np.log(observed[:, j, j] / expected[:, j, j])) > _ERRATIC
    if stuck.any():
        _climb_rounded(slope, rows, start, summit, spread, np.flatnonzero(stuck))
    if plain:
        _walk_cusps(slope, rows, np.flatnonzero((stuck | rough) & (summit.status == OK)), summit)


def _of_held(covariance: Floats) -> Floats:
    return np.eye(covariance.shape[1]) * (covariance == 0)


def _kink_place(slope: Slope) -> int:
    assert slope.family.definition.kink is not None
    (parameter,) = slope.family.definition.kink.leaves
    return parameter.data[0]


def _climb_rounded(
    slope: Slope, rows: Ints, start: Floats, summit: Summit, spread: Floats, stuck: Ints
) -> None:
    unit = summit.unit[stuck]
    rounded = _follow_rounding(slope, rows[stuck], start[stuck], unit, spread[stuck])
    point, iterations = rounded.point, summit.iterations[stuck] + rounded.iterations
    # The height is that of the density itself.
    exact = slope.held_at(rows[stuck], np.array(True), point).climb(rows[stuck], point, unit)
    rounded.height, rounded.scores, rounded.iterations = exact.height, exact.scores, iterations
    rounded.status[exact.status == FAILED] = FAILED
    summit.status[stuck] = np.maximum(summit.status[stuck], BOUNDARY + 1)  # a stall is no ridge
    summit.iterations[stuck] = 0
    summit.merge(stuck, rounded)


def _follow_rounding(slope: Slope, rows: Ints, start: Floats, unit: Floats, spread: Floats) -> Summit:
    summit, going = slope.climb(rows, start, unit, _WIDTHS[0] * spread), np.arange(len(rows))
    for width in _WIDTHS[1:]:
        before = np.where((summit.status == FAILED)[:, None], start, summit.point)[going]
        found = slope.climb(rows[going], before, unit[going], width * spread[going])
        # Two climbs in a row without an optimum are on a ridge, and that is not the kink's doing.
        lost = (found.status != OK) & (summit.status[going] != OK)
        found.iterations += summit.iterations[going]
        summit.put(going, found)
        if not (going := going[~lost]).size:
            break
    return summit


def _walk_cusps(slope: Slope, rows: Ints, among: Ints, summit: Summit) -> None:
    """With a cusp every observation is a local maximum. Try the near ones, outwards from the best."""
    definition, j, n = slope.family.definition, _kink_place(slope), slope.lower.shape[1]
    if not among.size or slope.least[0, j] == slope.greatest[0, j]:
        return
    data = slope.lower[rows[among]]
    places = list(definition.domains.values())[j].to_line(
        data if definition.kink is definition.parameters[j] else np.log(data)
    )
    nearest, origin = abs(places - summit.point[among, j, None]).argmin(axis=1), summit.point[among]
    pinned = replace(slope, least=slope.least.copy(), greatest=slope.greatest.copy())
    for direction in (1, -1):
        rank, going = nearest + min(direction, 0), np.arange(among.size)
        last = np.full((3, among.size), np.nan)  # the height, the place and the fall per unit of it
        steeper = np.zeros(among.size, int)
        while (going := going[(rank[going] >= 0) & (rank[going] < n)]).size:
            own = among[going]
            pinned.least[rows[own], j] = pinned.greatest[rows[own], j] = places[going, rank[going]]
            found = pinned.climb(rows[own], origin[going], summit.unit[own])
            place, loss = places[going, rank[going]], summit.height[own] - found.height
            fall = (last[0, going] - found.height) / abs(place - last[1, going])
            steeper[going] = np.where((fall > last[2, going]) & (last[2, going] > 0), steeper[going] + 1, 0)
            last[:, going] = found.height, place, fall
            near = (loss < _LOSS) & (steeper[going] < _CONCAVE)
            found.iterations[:] = 0
            summit.merge(own, found)
            going, rank = going[near], rank + direction


def kinked_covariance(slope: Slope, summit: Summit, free: np.ndarray, plain: bool) -> Floats:
    """The curvature at a kink says nothing. So invert the expected information, or the scores' products."""
    if plain:
        information = slope.lower.shape[1] * theory.information_of(slope.family, np.nan_to_num(summit.point))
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
