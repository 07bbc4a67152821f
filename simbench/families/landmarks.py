"""What is learnt about a family by probing it: parameters at which it is valid, and its symmetries."""

import math
from typing import NamedTuple

import numpy as np

from simbench.arrays import Floats
from simbench.errors import InputError
from simbench.families.compiled import Compiled, kept

Held = tuple[tuple[int, float], ...]  # parameters by their place, with their unconstrained values

_PROBES = np.linspace(0.043, 0.947, 24)
_REFERENCES = 5
_STEP = 0.01


class Symmetry(NamedTuple):
    """Row 0 is for shifting the family's axis, and row 1 for stretching it; see `kernels.formula.starts`."""

    holds: tuple[bool, ...]
    drift: Floats  # (2, m), at the first reference point
    growth: Floats  # (2, m)
    coupled: np.ndarray  # (m,): whether the drift depends on other parameters

    @property
    def moved(self) -> np.ndarray:
        return (self.drift != 0) | (self.growth != 0)

    @property
    def location(self) -> int | None:
        """The parameter that a shift moves, if it moves no other, and does so by adding to it."""
        moved = np.flatnonzero(self.moved[0])
        return int(moved[0]) if len(moved) == 1 and not self.growth[0].any() else None


def spread_points(count: int, dimensions: int) -> np.ndarray:
    """Evenly spread in (-1, 1), with no two coordinates equal and none zero: a Kronecker sequence."""
    primes = [k for k in range(2, 20 * dimensions + 2) if all(k % d for d in range(2, math.isqrt(k) + 1))]
    return 2 * (np.arange(1, count + 1)[:, None] * np.sqrt(primes[:dimensions]) % 1) - 1


@kept
def reference_points(family: Compiled, held: Held = ()) -> Floats:
    """A few unremarkable parameters at which the density has a mass, be it 1 or not."""
    for width, count in ((0.7, 2 * _REFERENCES), (2.5, 100), (8.0, 400)):
        points = 0.1 + width * spread_points(count, family.m)
        for j, value in held:
            points[:, j] = value
        mass = family.mass(points)
        if (valid := (mass > 0) & (mass < np.inf)).any():
            return points[valid][:_REFERENCES]
    found = "has no finite integral" if np.any(mass == np.inf) else "is negative, zero or not a number"
    raise InputError(
        f"The density of {family.definition.name!r} {found} on its support, at each of hundreds of parameter "
        "values. Check its signs, its support and the parameters' domains. A cdf must rise with x, and an sf "
        "fall."
    )


def rough_quantiles(family: Compiled, eta: Floats, probabilities: Floats) -> Floats:
    """On the family's axis; NaN where there is no density."""
    x, share = family.mesh(eta)
    t = family.definition.axis.to_line(x)
    if not np.isfinite(t).any() or not 0 < share.sum() < np.inf:
        return np.full(len(probabilities), np.nan)
    return np.interp(probabilities * share.sum(), np.cumsum(share) - share / 2, t)


@np.errstate(all="ignore")
def generators(family: Compiled, eta: Floats, t: Floats | None = None) -> Floats:
    """How the parameters must move for the law to shift, and to stretch: (2, m), NaN where they cannot.

    With ℓ the log density on the axis t, they solve score·v = -ℓ' and score·v = -(1 + tℓ') at every t.
    """
    axis, result = family.definition.axis, np.full((2, family.m), np.nan)
    t = rough_quantiles(family, eta, _PROBES) if t is None else t
    step = 1e-3 * np.gradient(t)
    around = t + step * np.array([0, -1, 1])[:, None]
    found = family.density(axis.from_line(around).ravel(), eta).reshape(-1, 3, len(t))
    logs, scores = found[0] + np.log(axis.slope(around)), found[1 : 1 + family.m, 0].T
    slope = (logs[2] - logs[1]) / (2 * step)
    if family.definition.counts or not (np.isfinite(slope).all() and np.isfinite(scores).all()):
        return result
    sizes = np.maximum(abs(scores).max(axis=0), 1e-300)
    for flow, wanted in enumerate((-slope, -1 - t * slope)):
        solution = np.linalg.lstsq(scores / sizes, wanted, rcond=1e-9)[0]
        if abs(scores / sizes @ solution - wanted).max() <= 3e-6 * (abs(wanted).max() + 1e-3 / np.ptp(t)):
            result[flow] = solution / sizes
    return result


def _rounded(values: Floats) -> Floats:
    simple = np.round(12 * values) / 12
    return np.where(abs(values - simple) < 2e-3, simple, values)


@kept
def symmetry(family: Compiled) -> Symmetry:
    points, m = reference_points(family), family.m
    found = np.array([generators(family, eta) for eta in points])
    holds = np.isfinite(found).all(axis=(0, 2))
    nudged = np.array([generators(family, points[0] + _STEP * np.eye(m)[j])[:, j] for j in range(m)]).T
    growth = np.nan_to_num(np.round(4 * (nudged - found[0]) / _STEP) / 4) * holds[:, None]
    drifts = _rounded(np.nan_to_num(found - growth * points[:, None]) * holds[:, None])
    return Symmetry(tuple(holds.tolist()), drifts[0], growth, np.ptp(drifts, axis=0).max(axis=0) > 0)


@kept
def location_and_scale(family: Compiled) -> dict[int, float]:
    """The parameter that only shifts the axis, then any that only stretches it, each with its rate."""
    flows = symmetry(family)
    j, exact = flows.location, np.all(np.round(12 * flows.drift) / 12 == flows.drift)
    if j is None or flows.coupled.any() or not exact:
        return {}
    scales = [int(k) for k in np.flatnonzero(flows.moved[1]) if k != j]
    stretches = (
        len(scales) == 1 and flows.growth[1, j] == 1 and not (flows.drift[1, j] or flows.growth[1, scales[0]])
    )
    return {j: flows.drift[0, j]} | ({scales[0]: flows.drift[1, scales[0]]} if stretches else {})
