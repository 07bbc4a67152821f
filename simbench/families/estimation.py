"""Fits a family to a batch of data sets: starts, further starts where in doubt, and standard errors."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simbench.arrays import Floats, Ints
from simbench.families import distances, starts
from simbench.families.climbing import Slope, Summit
from simbench.families.compiled import Compiled, kept
from simbench.families.kinks import climb_kinked, kinked_covariance
from simbench.families.landmarks import Held, rough_quantiles, symmetry
from simbench.families.predictors import Predictors
from simbench.kernels.formula.objective import LIKELIHOOD
from simbench.kernels.results import Results
from simbench.kernels.status import BOUNDARY, FAILED, OK

_DOUBT = 0.55  # a standard error, in units, above which the likelihood may well have another mode
_FEW_PER_PARAMETER = 15
_STEPS_FAR_OUT = 60
_IDEAL_N, _MOST_IDEAL_SAMPLES = 200, 40
_WITHIN_REACH = 3.0  # of log-likelihood: what a fit may still gain on its way to a limiting law


@dataclass(frozen=True)
class Request:
    """Coefficients are unconstrained and in the parameters' order; one that is not regressed has one."""

    lower: Floats  # (R, n)
    upper: Floats | None = None  # with censoring; open ends are infinite
    weights: Floats | None = None
    designs: dict[int, Floats] = field(default_factory=dict)  # (R, columns, n), by the parameter's place
    method: str = "ml"
    held: dict[int, Any] = field(default_factory=dict)  # by the coefficient's place: a number, or (R,)
    start: Floats | None = None  # (R, coefficients)
    search: str = "auto"  # or "local" or "global"
    trace: Floats | None = None


@np.errstate(all="ignore")
def estimate(family: Compiled, request: Request) -> Results:
    """`loglik` is that of the criterion "ml", and otherwise NaN."""
    fitter = _Fitter(family, request)
    summit = fitter.search()
    covariance = fitter.covariance(summit)
    point, step, covariance = fitter.predictors.restored(summit.point, summit.step, covariance)
    variances = np.einsum("rjj->rj", covariance)
    # What runs along a ridge has no standard error: its step is as large a share of it as can be.
    shares = np.nan_to_num(step**2 / variances)
    on_ridge = (summit.status == BOUNDARY) & (abs(summit.step) > 1e-3 * summit.unit).any(axis=1)
    running = on_ridge[:, None] & (shares > 1e-2 * shares.max(axis=1, keepdims=True))
    running |= (summit.status == BOUNDARY)[:, None] & (
        np.sqrt(variances) > 1e3 * fitter.predictors.reach(summit.unit)
    )
    lost = running | np.isnan(variances) | (summit.status > BOUNDARY)[:, None]
    covariance[lost[:, :, None] | lost[:, None, :]] = np.nan
    for c, value in request.held.items():
        np.copyto(point[:, c], value, where=summit.status != FAILED)
        covariance[:, c] = covariance[:, :, c] = 0.0
    loglik = summit.height if request.method == "ml" else np.full(len(point), np.nan)
    return Results(point, covariance, loglik, summit.status, summit.iterations)


class _Fitter:
    def __init__(self, family: Compiled, request: Request) -> None:
        self.family, self.request, definition = family, request, family.definition
        lower, upper, weights = request.lower, request.upper, request.weights
        self.predictors = predictors = Predictors(family.m, request.designs, request.held, len(lower))
        self.plain = upper is None and weights is None and not request.designs
        if self.plain:
            lower = np.sort(lower)
        elif not request.designs and upper is not None and not definition.has_tails:
            order = np.argsort(lower, kind="stable")  # quadrature then goes from each row to the next
            lower, upper = np.take_along_axis(lower, order, 1), np.take_along_axis(upper, order, 1)
            weights = None if weights is None else np.take_along_axis(weights, order, 1)
        if definition.counts:
            lower = np.where(lower % 1 == 0, lower, np.nan)
        self._summarise(lower, upper)
        moved = np.asarray(symmetry(family).moved.any(axis=0))
        shared = {c: v for c, v in request.held.items() if not np.ndim(v)}
        held = {int(predictors.owner[c]): v for c, v in shared.items() if predictors.column[c] < 0}
        self._held_shapes = tuple((j, v) for j, v in sorted(held.items()) if not moved[j])
        self.grid = starts.grid(family, self._held_shapes)
        least, greatest = self._bounds(lower, upper)
        if request.method == "spacing":
            lower, upper = distances.spacings(lower)
        criterion = distances.CRITERIA[request.method]
        self.kinked = definition.kink is not None and criterion == LIKELIHOOD and request.method == "ml"
        self.slope = Slope(
            family,
            lower,
            upper,
            weights,
            predictors.design,
            predictors.owner,
            predictors.column,
            least,
            greatest,
            criterion,
            self.kinked,
            keeps_scores=criterion != LIKELIHOOD or (self.kinked and not self.plain),
        )

    def _summarise(self, lower: Floats, upper: Floats | None) -> None:
        """The quantiles that starts are chosen by: of the observed values, less a least-squares trend."""
        axis, flows = self.family.definition.axis, symmetry(self.family)
        self.trend: Floats | None = None
        if self.plain and np.all(axis.holds(lower[:, [0, -1]]) | np.isnan(lower[:, [-1]])):
            self.quantiles = axis.to_line(starts.sample_quantiles(lower))
            return
        t = axis.to_line(lower)
        if upper is not None and (between := (upper > lower) & (upper < np.inf)).any():
            own, other = t[between], axis.to_line(upper[between])
            t = t.copy()
            t[between] = np.where(
                np.isfinite(own), np.where(np.isfinite(other), (own + other) / 2, own), other
            )
        usable = np.isfinite(t)
        if flows.location in self.request.designs:
            self.trend = self.predictors.trend(
                flows.location, t if usable.all() else np.where(usable, t, _row_means(t, usable))
            )
            t = t - self.trend
        if upper is not None and not self.family.definition.has_moving_ends:
            seen = usable & (upper < np.inf)
            usable = np.where(seen.sum(axis=1, keepdims=True) > 4, seen, usable)
        if self.plain:  # as above, but for the observations on an end
            self.quantiles = axis.to_line(
                starts.sample_quantiles(np.sort(np.where(usable, lower, np.nan)), usable.sum(axis=1))
            )
        else:
            self.quantiles = starts.sample_quantiles(np.sort(np.where(usable, t, np.nan)), usable.sum(axis=1))

    def _bounds(self, lower: Floats, upper: Floats | None) -> tuple[Floats, Floats]:
        """A parameter that is an end of the support stops at the outermost observation."""
        definition, owner = self.family.definition, self.predictors.owner
        least, greatest = (np.full((len(lower), len(owner)), end) for end in (-np.inf, np.inf))
        for end, sign, bound in zip(definition.ends, (1, -1), (greatest, least), strict=True):
            if (
                end.op == "parameter"
                and end.data[0] not in self.request.designs
                and self.request.method == "ml"
            ):
                domain = list(definition.domains.values())[end.data[0]]
                exact = sign * lower if upper is None else np.where(lower == upper, sign * lower, np.inf)
                outermost = np.nan_to_num(
                    domain.to_line(sign * exact.min(axis=1)), nan=sign * np.inf, posinf=np.inf, neginf=-np.inf
                )
                rounding = 0 if domain.link == "identity" else 1e-15 * np.clip(abs(outermost), 1, 1e3)
                bound[:, list(owner).index(end.data[0])] = outermost - sign * rounding
        for c, value in self.request.held.items():
            least[:, c] = greatest[:, c] = value
        return least, greatest

    def _start(
        self, rows: slice | Ints, region: np.ndarray | None, wide: bool = False
    ) -> tuple[Floats, Floats]:
        quantiles = starts.widened(self.quantiles[rows]) if wide else self.quantiles[rows]
        eta, unit = starts.choose(self.family, self.grid, quantiles, self.request.lower.shape[1], region)
        flows = symmetry(self.family)
        trends = (
            {}
            if self.trend is None or flows.location is None
            else {flows.location: self.trend[rows] * flows.drift[0, flows.location]}
        )
        return self.predictors.projected(rows, eta, trends), unit[:, self.predictors.owner]

    def _climb(self, rows: slice | Ints, start: Floats, unit: Floats, trace: Floats | None = None) -> Summit:
        summit = self.slope.climb(rows, start, unit, trace=trace)
        if self.kinked:
            spread = self.quantiles[rows, -3] - self.quantiles[rows, 2]
            climb_kinked(self.slope, np.arange(len(self.quantiles))[rows], start, summit, spread, self.plain)
        return summit

    def climb_from(self, region: np.ndarray | None, rows: Ints, unit: Floats) -> Summit:
        return self._climb(rows, self._start(rows, region)[0], unit)

    def search(self) -> Summit:
        request, predictors, everything = self.request, self.predictors, slice(None)
        own, unit = self._start(everything, None)
        unit = np.where(unit > 0, unit, 1.0)
        start = own if request.start is None else predictors.converted(request.start)
        summit = self._climb(everything, start, unit, request.trace)
        if request.search == "local":
            return summit
        always = request.search == "global" or _has_rival_modes(self.family, self._held_shapes)
        rows = np.flatnonzero((always | self._in_doubt(summit)) & np.isfinite(self.quantiles).all(axis=1))
        if not rows.size:
            return summit
        for region in [None] * (request.start is not None) + starts.regions(self.grid):
            summit.merge(rows, self.climb_from(region, rows, unit[rows]))
        for j, region in starts.far_regions(self.grid):
            self._try_limit(summit, rows, j, self._start(rows, region, wide=True)[0])
        if (astray := rows[summit.status[rows] > BOUNDARY]).size:
            summit.merge(astray, self._climb(astray, self._start(astray, None, wide=True)[0], unit[astray]))
        # A held parameter may have left every start so far outside the support.
        for scale in (-3.0, 3.0, -10.0, 10.0):
            for c in range(own.shape[1] if np.any(summit.status[rows] == FAILED) else 0):
                lost = rows[summit.status[rows] == FAILED]
                moved_start = own[lost] + scale * unit[lost] * (np.arange(own.shape[1]) == c)
                summit.merge(lost, self._climb(lost, moved_start, unit[lost]))
        return summit

    def _try_limit(self, summit: Summit, rows: Ints, j: int, start: Floats) -> None:
        """Fit the rest with parameter j held far out, lest the climb slide back. Free it if that does
        well."""
        held = self.slope.held_at(rows, (self.predictors.owner == j) & ~self._is_held, start)
        far = replace(held, most_steps=_STEPS_FAR_OUT).climb(rows, start, summit.unit[rows])
        promising = (far.status != FAILED) & ~(far.height < summit.height[rows] - _WITHIN_REACH)
        if (rows := rows[promising]).size:
            summit.merge(rows, self._climb(rows, far.point[promising], summit.unit[rows]))

    @property
    def _is_held(self) -> np.ndarray:
        return np.isin(np.arange(len(self.predictors.owner)), list(self.request.held))

    def _in_doubt(self, summit: Summit) -> np.ndarray:
        shapes = np.isin(self.predictors.owner, self.grid.gridded)
        errors = np.sqrt(np.einsum("rjj->rj", summit.covariance)) / summit.unit
        free = len(shapes) - len(self.request.held)
        few = self.request.lower.shape[1] < _FEW_PER_PARAMETER * free and free > 2
        return (summit.status != OK) | few | (errors[:, shapes] > _DOUBT).any(axis=1)

    def covariance(self, summit: Summit) -> Floats:
        free = ~self._is_held
        block = np.ix_(np.arange(len(summit.point)), free, free)
        if self.slope.criterion != LIKELIHOOD:
            found = distances.sandwich(self.slope.criterion, summit.scores[:, free])
        elif self.kinked:
            found = kinked_covariance(self.slope, summit, free, self.plain)
        else:
            return summit.covariance
        covariance = np.zeros_like(summit.covariance)
        covariance[block] = found
        return covariance


@kept
def _has_rival_modes(family: Compiled, held: Held) -> bool:
    """Whether even ideal samples have a second maximum that nearly equals the first. Then no fit is safe."""
    table = starts.grid(family, held)
    if not table.gridded or family.definition.kink is not None:
        return False
    central = table.candidates.points[np.all(abs(table.places) < 0.6, axis=1)][:_MOST_IDEAL_SAMPLES]
    t = np.array([rough_quantiles(family, eta, (np.arange(_IDEAL_N) + 0.5) / _IDEAL_N) for eta in central])
    y = family.definition.axis.from_line(t.reshape(-1, _IDEAL_N))
    fitter = _Fitter(
        family, Request(np.round(y) if family.definition.counts else y, held=dict(held), search="local")
    )
    first, rows = fitter.search(), np.arange(len(y))
    for region in starts.regions(table):
        other = fitter.climb_from(region, rows, first.unit)
        apart = abs(other.point - first.point) > np.sqrt(np.einsum("rjj->rj", first.covariance)) / 10
        both = (first.status == OK) & (other.status == OK)
        if np.any(both & apart.any(axis=1) & (other.height > first.height - _WITHIN_REACH)):
            return True
    return False


def _row_means(values: Floats, usable: np.ndarray) -> Floats:
    return np.where(usable, values, 0.0).sum(axis=1, keepdims=True) / usable.sum(axis=1, keepdims=True)
