"""Other ways to read the Huber paper's simulation, each run and set against its tables.

These are diagnoses, not estimators: a step from the true values is of no use on real data.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from simbench.arrays import Floats
from simbench.inference.measures import measure
from simbench.kernels.status import BOUNDARY
from simbench.models.base import Batch, Settings
from simbench.models.registry import get_model
from simbench.report.layout import grouped
from simbench.report.summary import Row

NORMAL, HUBER = "JLSM-N", "JLSM-M"
_K = {NORMAL: np.inf, HUBER: 1.345}


@dataclass(frozen=True)
class Drawing:
    """How the data are made."""

    outliers: str = "by chance"  # or "exact", "appended", "averaged"
    unit: float = 0.5  # log σ = unit·z'γ
    z_is_x: bool = False


BY_CHANCE = "each row with probability 0.1"
DRAWINGS = {
    BY_CHANCE: Drawing(),
    "exactly a tenth of the rows": Drawing("exact"),
    "a tenth more rows, appended": Drawing("appended"),
    "0.9 clean + 0.1 outlying y": Drawing("averaged"),
    "log σ = z'γ": Drawing(unit=1.0),
    "z = x": Drawing(z_is_x=True),
}


@dataclass(frozen=True)
class Trial:
    """A cell's data sets, and what an estimator is told about them."""

    batch: Batch
    truth: Floats  # β, then γ
    unit: float


def draw(drawing: Drawing, scenario: Mapping[str, Any], n: int, rate: float) -> Trial:
    rng, data, outliers = np.random.default_rng([scenario["seed"], n]), scenario["data"], round(rate * n)
    shape = scenario["replicates"], n + outliers * (drawing.outliers == "appended")
    X, Z = (rng.uniform(-1, 1, (shape[0], len(data[key]), shape[1])) for key in ("beta", "gamma"))
    X[:, 0] = Z[:, 0] = 1
    Z = X if drawing.z_is_x else Z
    clean, outlying = (
        law["beta"] @ X + np.exp(drawing.unit * (law["gamma"] @ Z)) * rng.normal(size=shape)
        for law in (data, data["contamination"])
    )
    if drawing.outliers == "averaged":
        y = (1 - rate) * clean + rate * outlying
    else:
        chosen = (
            rng.random(shape) < rate if drawing.outliers == "by chance" else np.arange(shape[1]) < outliers
        )
        y = np.where(chosen, outlying, clean)
    return Trial(Batch(y, X, Z), np.r_[data["beta"], data["gamma"]], drawing.unit)


def converged(trial: Trial, estimator: str) -> Floats:
    """The root of the paper's equations; NaN where none was found."""
    model = get_model("normal-regression" if estimator == NORMAL else "huber-regression")
    fits = model.estimate(
        trial.batch, Settings(model.check_options({"as_printed": True} if estimator == HUBER else {}))
    )
    fits.estimate[:, trial.batch.layout.p :] *= 0.5 / trial.unit
    return np.where(fits.status[:, None] <= BOUNDARY, fits.estimate, np.nan)


@np.errstate(all="ignore")
def from_truth(
    trial: Trial, estimator: str, steps: int, length: float = 1.0, scoring: bool = False
) -> Floats:
    """The paper's algorithm, stopped early. `scoring` takes the normal information for minus the Hessian."""
    y, X, Z, unit, k = trial.batch.y, trial.batch.X, trial.batch.Z, trial.unit, _K[estimator]
    assert X is not None and Z is not None
    p, point = X.shape[1], np.tile(trial.truth, (len(y), 1))
    for _ in range(steps):
        sigma = np.exp(unit * point[:, None, p:] @ Z)
        r, x, z = (y[:, None] - point[:, None, :p] @ X) / sigma, X / sigma, unit * Z
        psi, inside = np.clip(r, -k, k), abs(r) <= k
        score = np.concatenate([x @ psi.mT, z @ (r * psi - 1).mT], axis=1)
        xx, xz, zz = (1.0, 0.0, 2.0) if scoring else (inside, psi + r * inside, r * (psi + r * inside))
        cross = (x * xz) @ z.mT
        curvature = np.block([[(x * xx) @ x.mT, cross], [cross.mT, (z * zz) @ z.mT]])
        solvable = np.isfinite(determinant := np.linalg.det(curvature)) & (determinant != 0)
        point[solvable] += length * np.linalg.solve(curvature[solvable], score[solvable])[..., 0]
        point[~solvable] = np.nan
    return point


HALF_STEP = "half a step"
FITTINGS: dict[str, Callable[[Trial, str], Floats]] = {
    "converged": converged,
    "1 step": partial(from_truth, steps=1),
    "2 steps": partial(from_truth, steps=2),
    # The printed ρ has twice the curvature that the printed ψ implies.
    HALF_STEP: partial(from_truth, steps=1, length=0.5),
    "1 scoring": partial(from_truth, steps=1, scoring=True),
    "2 scoring": partial(from_truth, steps=2, scoring=True),
}


def rerun(rows: list[Row], scenario: Mapping[str, Any], drawing: Drawing) -> Iterator[tuple[str, Row]]:
    """The study's `rows` of the paper's two estimators, as each of `FITTINGS` would have them."""
    for (n, rate), in_cell in grouped(rows, ("n", "contamination.rate")).items():
        trial = draw(drawing, scenario, n, rate)
        for name, fitting in FITTINGS.items():
            for estimator in _K:
                own = grouped(in_cell, ("estimator",))[estimator,]
                for row, estimates in zip(own, fitting(trial, estimator).T, strict=True):
                    numbers = measure(estimates, np.full(len(estimates), np.nan), row.truth)
                    failed = int(np.isnan(estimates).sum())
                    counts: dict[str, Any] = {
                        "n_ok": len(estimates) - failed,
                        "n_boundary": 0,
                        "n_failed": failed,
                    }
                    yield name, replace(row, numbers=np.array(list(numbers.values())), **counts)
