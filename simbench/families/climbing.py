"""Runs the fit's kernel on some of a batch's data sets, from given starts."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simbench.arrays import Floats, Ints
from simbench.families.compiled import Compiled
from simbench.families.family import Family
from simbench.kernels.formula import fit
from simbench.kernels.formula.objective import LIKELIHOOD, Problem, Work
from simbench.kernels.formula.pages import LANES, STRIDE, output_rows
from simbench.kernels.newton import new_search
from simbench.kernels.results import Results
from simbench.kernels.status import BOUNDARY, FAILED

_STEPS_WITH_A_KINK = 30  # after these, `kinks` takes over
_BETTER = 1e-5  # in log-likelihood: less is the same optimum, or the same ridge


@dataclass
class Summit:
    """Where the climbs of several data sets ended, in the search's coordinates."""

    point: Floats
    covariance: Floats
    height: Floats  # minus the objective
    status: Ints
    iterations: Ints
    step: Floats  # the next one, which on a ridge points along it
    unit: Floats
    scores: Floats  # (R, m or 0, n)

    def merge(self, rows: Ints, other: "Summit") -> None:
        """Keep the better of two climbs. One that converged beats one that ran off to a pole."""
        own_status, gain = self.status[rows], other.height - self.height[rows]
        settled, was_settled = other.status <= BOUNDARY, own_status <= BOUNDARY
        higher = (gain > _BETTER) | ((gain > -_BETTER) & (other.status < own_status))
        better = np.where(settled == was_settled, higher | (own_status == FAILED), settled)
        iterations = self.iterations[rows] + other.iterations
        self.put(rows[better], other, better)
        self.iterations[rows] = iterations

    def put(self, rows: Ints, other: "Summit", theirs: Any = slice(None)) -> None:
        for name, values in vars(other).items():
            getattr(self, name)[rows] = values[theirs]


@dataclass
class Slope:
    """A batch of objectives to climb. The arrays are those of `kernels.formula.fit.Data`."""

    family: Compiled
    lower: Floats
    upper: Floats | None
    weights: Floats | None
    design: Floats | None
    owner: Ints
    column: Ints
    least: Floats  # (R, coefficients): their bounds, which are equal for a held one
    greatest: Floats
    criterion: int = LIKELIHOOD
    kinked: bool = False
    keeps_scores: bool = False
    most_steps: int = 300

    def held_at(self, rows: Ints, which: np.ndarray, point: Floats) -> "Slope":
        """The same, with the coefficients `which` held at `point` in these rows."""
        least, greatest = self.least.copy(), self.greatest.copy()
        for bound in (least, greatest):
            bound[rows] = np.where(which, np.nan_to_num(point), bound[rows])
        return replace(self, least=least, greatest=greatest)

    def _work(self, smoothed: bool) -> tuple[Problem, Work]:
        family, size, n = self.family, len(self.owner), self.lower.shape[1]
        varying = sum(1 << j for j in set(self.owner[self.column >= 0].tolist()))
        needs_tail = self.upper is not None or self.criterion != LIKELIHOOD
        terms = [
            family.term("smoothed" if smoothed else "density", varying if self.criterion == LIKELIHOOD else 0)
        ]
        by_quadrature = needs_tail and not family.definition.has_tails
        terms += [family.term("survival", varying)] if needs_tail and not by_quadrature else []
        survival = family.tails_address() if by_quadrature else terms[-1].address
        weighted = self.weights is not None
        steps = _STEPS_WITH_A_KINK if self.kinked and not smoothed else self.most_steps
        problem = Problem(
            terms[0].address,
            survival,
            by_quadrature,
            varying,
            self.criterion,
            weighted,
            steps,
            self.owner,
            self.column,
        )
        pages = n // LANES + 1 if self.upper is None else 2 * (n // LANES) + 4
        extras = 1 + (0 if self.design is None else self.design.shape[1])
        return problem, Work(
            theta=np.zeros(family.m + 3),
            pages=np.empty((pages, max(term.page_rows for term in terms) * STRIDE)),
            kinds=np.zeros(pages, np.int64),
            counts=np.zeros(pages, np.int64),
            extras=np.empty((pages, extras * STRIDE)),
            out=np.empty(output_rows(family.m) * STRIDE),
            other=np.empty(output_rows(family.m) * STRIDE),
            links=np.empty((2, LANES)),
            gradient=np.empty(size),
            hessian=np.empty((size, size)),
            quadrature=family.quadrature(),
        )

    def climb(
        self,
        rows: Any,
        start: Floats,
        unit: Floats,
        smoothing: Floats | None = None,
        trace: Floats | None = None,
    ) -> Summit:
        (count, size), n = start.shape, self.lower.shape[1]

        def own(array: Floats | None, *blank: int) -> Floats:
            return np.empty((count, *blank)) if array is None else np.ascontiguousarray(array[rows])

        data = fit.Data(
            lower=own(self.lower),
            upper=own(self.upper, 0),
            weights=own(self.weights, 0),
            design=own(self.design, 0, n),
            smoothing=np.zeros(count) if smoothing is None else smoothing,
            coordinates=np.stack([start, unit, self.least[rows], self.greatest[rows], 0 * start], axis=1),
            scores=np.empty((count, self.family.m * self.keeps_scores, n)),
        )
        blank = [np.full(shape, np.nan) for shape in [(count, size), (count, size, size), count]]
        out = Results(blank[0], blank[1], blank[2], np.full(count, FAILED), np.zeros(count, np.int64))
        problem, work = self._work(smoothing is not None)
        fit.fit_rows(problem, data, work, new_search(size, trace), out)
        return Summit(*out, data.coordinates[:, fit.STEP], unit.copy(), data.scores)


def compile_fit() -> None:
    """Call the kernel on no data. It is the same for every family."""
    family = Family(logpdf=lambda x, a: a * x, support=(0, 1), parameters={"a": "real"})
    none, owner = np.empty((0, 1)), np.zeros(1, np.int64)
    Slope(family.compiled, none, None, None, None, owner, owner - 1, none, none).climb(
        slice(None), none, none
    )
