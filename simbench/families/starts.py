"""Starts from the data alone: a grid of candidates over what the family's symmetries leave open."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from simbench.arrays import Floats
from simbench.families.compiled import Compiled, kept
from simbench.families.landmarks import (
    Held,
    generators,
    reference_points,
    rough_quantiles,
    spread_points,
    symmetry,
)
from simbench.kernels.formula.starts import Candidates, choose_rows

PROBABILITIES = np.array([0.02, 0.07, 0.16, 0.3, 0.5, 0.7, 0.84, 0.93, 0.98])
_WEIGHTS = np.array([0.03, 0.07, 0.12, 0.17, 0.22, 0.17, 0.12, 0.07, 0.03])
_LEVELS = {1: 17, 2: 7, 3: 5}  # on each side of the grid, by its dimension
_SCATTERED = 160
_REACH = 3.0
_LADDER = np.arange(4.5, 48, 1.5)  # for a family that is tied to a unit
_LONGEST_COUNT_LADDER = 11
_PENALTY = 0.15
_FAR = 1.8  # the place of candidates near a limiting law, which serve only as further starts


@dataclass(frozen=True)
class Grid:
    candidates: Candidates
    places: Floats  # (C, gridded parameters), from -1 to 1 unless far
    gridded: list[int]
    log_spread: Floats  # (C,): of each candidate's quantiles, beside that of the middle one


def _pivots(velocity: Floats) -> list[int]:
    """For each symmetry, one parameter that it can stand in for."""
    velocity, chosen = velocity.copy(), []
    for row in velocity:
        if abs(row).max() > 1e-3:
            chosen.append(j := int(abs(row).argmax()))
            velocity -= np.outer(velocity[:, j] / row[j], row)
    return chosen


def _offsets(real: np.ndarray, places: Floats) -> Floats:
    return np.where(real, 0.5 * np.sinh(_REACH * places), _REACH * places)


def _far_places(sides: int) -> list[Floats]:
    face = np.vstack([np.zeros(sides), 0.7 * spread_points(4 * max(sides - 1, 0), sides)])
    return [np.where(np.arange(sides) == k, far, face) for k in range(sides) for far in (-_FAR, _FAR)]


def _ladder(
    family: Compiled, centre: Floats, j: int, sign: int, real: bool
) -> Iterator[tuple[Floats, Floats]]:
    """Candidates with parameter j ever further out, and their quantiles."""
    rungs = _LADDER[_LADDER < _LONGEST_COUNT_LADDER] if family.definition.counts else _LADDER
    before = np.full(len(PROBABILITIES), np.nan)
    for value in np.r_[rungs, np.sinh(rungs / 2)] if real else rungs:
        eta = np.where(np.arange(family.m) == j, sign * value, centre)
        quantiles = rough_quantiles(family, eta, PROBABILITIES)
        if not real and value > 9 and abs(quantiles - before).max() <= 0.01 * np.ptp(quantiles):
            return  # a limiting law, beyond which there is only the formula's rounding
        yield eta, (before := quantiles)


@kept
@np.errstate(all="ignore")
def grid(family: Compiled, held: Held) -> Grid:
    """`held` has only parameters that no symmetry moves."""
    definition, flows = family.definition, symmetry(family)
    centre = reference_points(family, held)[0]
    absorbed = _pivots(flows.drift + flows.growth * centre) + [j for j, _ in held]
    gridded = [j for j in range(family.m) if j not in absorbed]
    real = np.array([domain.link == "identity" for domain in definition.domains.values()])[gridded]
    if len(gridded) > max(_LEVELS):
        places = spread_points(_SCATTERED, len(gridded))
    else:
        levels = np.linspace(-1, 1, _LEVELS.get(len(gridded), 1))
        places = np.array(list(itertools.product(levels, repeat=len(gridded))))
    places = np.vstack([places, *_far_places(len(gridded))])
    places = places + 0.013 * (1 + np.arange(len(gridded)))  # off the points where families degenerate
    points = np.tile(centre, (1 + len(places), 1))
    points[1:, gridded] = _offsets(real, places)
    places = np.vstack([np.zeros(len(gridded)), places])
    quantiles = np.array([rough_quantiles(family, eta, PROBABILITIES) for eta in points])
    if not (flows.holds[0] or (flows.holds[1] and definition.axis.link == "identity")):
        for k, sign in itertools.product(range(len(gridded)), (-1, 1)):
            for eta, own in _ladder(family, centre, gridded[k], sign, real[k]):
                points, quantiles = np.vstack([points, eta]), np.vstack([quantiles, own])
                places = np.vstack([places, 0.5 * sign * (np.arange(len(gridded)) == k)])

    drift = np.repeat(flows.drift[:, None], len(points), axis=1)
    for c in range(len(points) if flows.coupled.any() else 0):
        drift[:, c] = np.where(
            np.array(flows.holds)[:, None], generators(family, points[c]) - flows.growth * points[c], 0
        )
    spread = quantiles[:, -1] - quantiles[:, 0]
    valid = (
        (spread > (-1 if definition.counts else 0)) & (spread < np.inf) & np.isfinite(drift).all(axis=(0, 2))
    )
    low, high = (definition.axis.to_line(np.full(len(points), end, float)) for end in family.ends(points))
    table = Candidates(
        points=points[valid],
        quantiles=np.column_stack(
            [np.where(np.isnan(low), -np.inf, low), quantiles, np.where(np.isnan(high), np.inf, high)]
        )[valid],
        penalty=_PENALTY * np.sum(places[valid] ** 2, axis=1),
        weights=_WEIGHTS,
        drift=np.ascontiguousarray(drift[:, valid]),
        growth=flows.growth,
        shifts=flows.holds[0],
        stretches=flows.holds[1],
    )
    if definition.counts:
        table.quantiles[:, 0], table.quantiles[:, -1] = -np.inf, np.inf
    return Grid(
        table, places[valid], gridded, np.nan_to_num(np.log(spread / spread[0])[valid]) * flows.holds[1]
    )


def sample_quantiles(ordered: Floats, counts: np.ndarray | None = None) -> Floats:
    """The least, the quantiles and the greatest of each sorted row, or of its first `counts`."""
    last = np.full(len(ordered), ordered.shape[1] - 1) if counts is None else np.maximum(counts - 1, 0)
    ranks = np.clip(np.r_[0, PROBABILITIES, 1] * (last[:, None] + 1) - 0.5, 0, last[:, None])
    below = ranks.astype(int)
    left, right = (
        np.take_along_axis(ordered, r, axis=1) for r in (below, np.minimum(below + 1, last[:, None]))
    )
    return left + (ranks - below) * (right - left)


def widened(quantiles: Floats) -> Floats:
    """Twice as spread, for a candidate whose tail ends so abruptly that no observation may lie in it."""
    return 2 * quantiles - quantiles[:, [quantiles.shape[1] // 2]]


def regions(table: Grid) -> list[np.ndarray]:
    """Parts of the grid to start again from: slices across each of its sides."""
    edges = [(0.8, 1.4), (0.3, 0.8), (0.0, 0.3)]
    found = [
        (sign * place >= low) & (sign * place < high)
        for place in table.places.T
        for sign in (-1, 1)
        for low, high in edges
    ]
    return [region for region in found if region.any()]


def far_regions(table: Grid) -> list[tuple[int, np.ndarray]]:
    """Each gridded parameter, with the candidates that have it far out on one side."""
    found = [
        (j, sign * place > 1.4)
        for j, place in zip(table.gridded, table.places.T, strict=True)
        for sign in (-1, 1)
    ]
    return [(j, region) for j, region in found if region.any()]


@np.errstate(all="ignore")
def choose(
    family: Compiled, table: Grid, quantiles: Floats, n: int, region: np.ndarray | None
) -> tuple[Floats, Floats]:
    """A start for each row of `quantiles`, and the unit of each coordinate there."""
    candidates, flows = table.candidates, symmetry(family)
    region = np.all(abs(table.places) < 1.4, axis=1) if region is None else region
    candidates = candidates._replace(penalty=np.where(region, candidates.penalty, np.inf))
    start, moves = np.full((len(quantiles), family.m), np.nan), np.zeros((len(quantiles), 3))
    choose_rows(candidates, np.ascontiguousarray(quantiles), float(n), start, moves)
    shift, stretch, chosen = moves[:, :1], moves[:, 1:2], moves[:, 2].astype(int)
    unit = np.exp(flows.growth[0] * shift + flows.growth[1] * (stretch + table.log_spread[chosen, None]))
    real = np.array([domain.link == "identity" for domain in family.definition.domains.values()])
    return start, unit + 0.2 * abs(start) * (flows.coupled | (real & ~flows.moved.any(axis=0)))
