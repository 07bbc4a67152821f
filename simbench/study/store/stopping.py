"""How many replicates each cell needs. With [stop] that is decided from stored results, at fixed counts."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from simbench.arrays import Floats
from simbench.inference.measures import SHARES
from simbench.study.scenario.definition import Cell, StopRule
from simbench.study.store.ranges import subtract
from simbench.study.store.reader import Store

# The rule of three: an event that R replicates have not shown may still have a chance of 3/R.
_UNSEEN = 3


@dataclass(frozen=True)
class Target:
    replicates: int
    final: bool  # if not, it is only the next checkpoint
    met: bool = True  # False for a cell that reached the cap before the target MCSE


def checkpoints(rule: StopRule, cap: int) -> Iterator[int]:
    count = rule.min_replicates
    while count < cap:
        yield count
        count = math.ceil(1.5 * count)
    yield cap


def target(store: Store, cell: Cell, passed: int = 0) -> Target:
    """`passed` is a count below which the checkpoints are known to fall short."""
    rule, cap = store.scenario.stop, store.scenario.replicates
    if rule is None:
        return Target(cap, final=True)
    names = [spec.name for spec in store.scenario.estimators]
    for count in checkpoints(rule, cap):
        if count < passed:
            continue
        if any(subtract([(0, count)], store.ranges(cell.id, name)) for name in names):
            return Target(count, final=count == cap)
        if _precise_enough(store, cell, names, rule, count):
            return Target(count, final=True)
    return Target(cap, final=True, met=False)


def _precise_enough(store: Store, cell: Cell, estimators: list[str], rule: StopRule, count: int) -> bool:
    """Only the first `count` replicates are looked at, so what else is stored cannot change the answer."""
    judged = False
    for estimator in estimators:
        for parameter in store.parameters(cell.id, estimator):
            if rule.parameters is not None and parameter not in rule.parameters:
                continue
            fits = store.fits(cell.id, estimator, parameter, count)
            value, mcse = fits.measured()[rule.measure]
            usable = np.count_nonzero(fits.usable)
            if math.isnan(value) and usable > 1:
                continue  # it has results, but no truth or no standard error for this measure
            step = 1.0 if rule.measure in SHARES else _step(fits.estimate[fits.usable])
            if not (mcse <= rule.mcse and _UNSEEN * step <= rule.mcse * usable):
                return False
            judged = True
    return judged


def _step(estimates: Floats) -> float:
    """The jump of an output that has taken at most two values, such as 0 and 1; else 0."""
    if not len(estimates):
        return 0.0
    low, high = estimates.min(), estimates.max()
    if low == high:
        return max(1.0, abs(low))
    return high - low if np.isin(estimates, (low, high)).all() else 0.0
