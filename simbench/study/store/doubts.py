"""Notices a user's estimator that seems to return an interval where (estimate, se) is expected."""

import numpy as np

from simbench.arrays import Floats
from simbench.study.store.reader import Store

_MOST_CELLS, _MOST_PARAMETERS = 12, 20
_FEWEST, _MOST_REPLICATES = 10, 1000


def mistaken_pairs(store: Store) -> list[str]:
    """A warning for each such estimator, judged from the first replicates of a few cells."""
    scenario, warnings = store.scenario, {}
    cells = scenario.cells[:: -(-len(scenario.cells) // _MOST_CELLS)]
    for spec in (spec for spec in scenario.estimators if spec.model in scenario.functions):
        for cell in cells:
            for parameter in store.parameters(cell.id, spec.name)[:_MOST_PARAMETERS]:
                name = spec.stem or spec.name
                if name in warnings or store.states(cell.id, spec.name, "se", parameter):
                    continue
                fits = store.fits(cell.id, spec.name, parameter, _MOST_REPLICATES)
                paired = ~np.isnan(fits.se)
                if looks_like_limits(fits.estimate[paired], fits.se[paired]):
                    warnings[name] = (
                        f"Estimator {name!r} seems to return an interval for {parameter}, but a pair is read "
                        "as "
                        '(estimate, se), so its measures may be wrong. Return {"estimate": …, "lower": …, '
                        '"upper": …} for an interval, or {"estimate": …, "se": …} if that is what you mean.'
                    )
    return list(warnings.values())


def looks_like_limits(first: Floats, second: Floats) -> bool:
    """A standard error is about the spread of the estimates. An upper limit is more, and moves with the
    lower."""
    if len(first) < _FEWEST or np.any(second < first):
        return False
    with np.errstate(all="ignore"):
        if not (spread := first.std()) > 1e-12 * abs(first[0]):
            return False
        ratio = np.median(second) / spread
        return bool(ratio > 3 or (ratio > 1.5 and np.corrcoef(first, second)[0, 1] > 0.7))
