"""The confidence intervals of one fit, and what a reader must know about them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simbench.inference import intervals, profile, tail_risk
from simbench.inference.bootstrap import SINGLE_FIT
from simbench.kernels.status import BOUNDARY, OK
from simbench.models.base import Batch, Estimates, Model, Settings

ENOUGH_FOR_WALD = 30  # observations for each estimated parameter; docs/intervals.md has the coverage


@dataclass(frozen=True)
class Confidence:
    method: str
    level: float
    limits: dict[str, tuple[float, float]]
    open_ends: dict[str, list[str]]  # "lower" or "upper", where the interval reaches the end of the range
    refits: int | None  # of a bootstrap
    remarks: list[str]  # what went wrong in the computation
    advice: list[str]

    @property
    def notes(self) -> list[str]:
        return self.remarks + self.advice


def confidence(
    model: Model, batch: Batch, fit: Estimates, settings: Settings, level: float, levels: Sequence[float]
) -> Confidence:
    method = settings.interval
    intervals.check(model, batch.layout, settings, level, levels)
    fit = tail_risk.append(model, fit, settings.options, levels) if levels else fit
    found = intervals.limits(model, batch, fit, settings, SINGLE_FIT, level, levels)
    limits = dict(
        zip(found.names, zip(found.lower[0].tolist(), found.upper[0].tolist(), strict=True), strict=True)
    )
    if method == "wald":
        return Confidence(method, level, limits, {}, None, [], _wald_notes(model, batch, fit, settings))
    open_ends, notes, own = {}, [], model.reported(batch.layout, settings)
    for name, pair in limits.items():
        ends: tuple[float, ...] = model.ends(name) if name in own else (-math.inf, math.inf)
        if name in model.derived:  # where its source's range ends, so does its own
            source, mapped = model.derived[name]
            ends += tuple(mapped(*np.array([model.ends(source)] * 2))[0])
        if sides := [side for side, end in zip(("lower", "upper"), pair, strict=True) if end in ends]:
            open_ends[name] = sides
    if open_ends:
        listed = ", ".join(f"{name} ({' and '.join(sides)})" for name, sides in open_ends.items())
        notes.append(f"Open ends, where the interval reaches the end of the parameter's range: {listed}.")
        if method != "profile" and not profile.obstacle(model, batch.layout, settings):
            notes[-1] += " The profile interval may be shorter."
    if fit.status[0] > BOUNDARY:
        notes.append(f"A {method} interval needs a fit that converged.")
    refits = None if method == "profile" else settings.bootstrap
    return Confidence(method, level, limits, open_ends, refits, found.remarks.get(0, []), notes)


def informative(model: Model, batch: Batch) -> tuple[float, str]:
    """How many observations carry information, and what they are."""
    weights = np.ones(batch.n) if batch.weights is None else batch.weights[0]
    if batch.upper is not None:
        bounded = np.isfinite(batch.upper[0])
        return weights[bounded].sum(), "events"
    if model.counts:
        usual = np.bincount(np.unique(batch.y[0], return_inverse=True)[1], weights).max()
        return weights.sum() - usual, "counts other than the commonest"
    return weights.sum(), "observations"


def _wald_notes(model: Model, batch: Batch, fit: Estimates, settings: Settings) -> list[str]:
    estimated = len(model.names(batch.layout)) - len(settings.fixed)
    size, what = informative(model, batch)
    if fit.status[0] == BOUNDARY:
        cause = "Wald intervals do not hold their level at a boundary."
    elif fit.status[0] == OK and size < ENOUGH_FOR_WALD * estimated:
        cause = (
            f"The sample is too small for Wald intervals: {size:.10g} {what} for {estimated} estimated "
            f"parameter{'s' * (estimated > 1)}. With fewer than {ENOUGH_FOR_WALD} for each, they often cover "
            "too little."
        )
    else:
        return []
    can_profile = not profile.obstacle(model, batch.layout, settings)
    # A statistic of few counts takes few values, and so do its refits.
    kinds = ["bootstrap-t"] * (not (model.counts and can_profile)) + ["profile"] * can_profile
    without = " without the correction" * (settings.correction == "bootstrap")
    return [f"{cause} Use --interval {' or '.join(kinds)}{without} (in Python, interval={kinds[0]!r})."]
