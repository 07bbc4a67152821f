"""Historical simulation: the next return is drawn from the past ones."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simbench.arrays import Floats, Ints
from simbench.kernels.status import OK
from simbench.models.base import Batch, Estimates, Layout, Model, Settings, Values


class Historical(Model):
    """It has no parameters: its VaR and ES come from the sample itself."""

    name = "historical"
    title = "Historical simulation"
    generates = has_likelihood = False

    def check_fixed(self, fixed: Mapping[str, Any], layout: Layout, options: Values) -> dict[str, float]:
        return super().check_fixed(fixed, layout, options) if fixed else {}

    def estimate(self, batch: Batch, settings: Settings) -> Estimates:
        fits = Estimates.blank((), batch.count)
        fits.status[np.ptp(batch.y, axis=1) > 0] = OK
        return fits


HISTORICAL = Historical()


def places(n: int, probabilities: Floats) -> Ints:
    """Where the quantiles are among n values in order: the ⌈np⌉-th, however np was rounded."""
    return np.ceil(n * probabilities * (1 - 1e-12)).astype(np.int64) - 1


def evaluate(ordered: Floats, levels: Sequence[float]) -> Floats:
    """As `tail_risk.evaluate`. ES is the mean of the n·level lowest values, the last of them in part."""
    var = ordered[:, places(ordered.shape[1], np.array(levels))]
    excess = [np.minimum(ordered - each[:, None], 0).mean(axis=1) for each in var.T]
    return np.stack([var, var + np.transpose(excess) / levels], axis=2).reshape(len(ordered), -1)
