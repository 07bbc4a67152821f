"""Ranks forecasts of one series by their FZ0 loss."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simbench.arrays import Floats
from simbench.errors import InputError
from simbench.risk.assessment import Assessment
from simbench.risk.backtests import fz0_losses


class Scores(NamedTuple):
    losses: Floats  # (results, levels): the mean FZ0 loss, NaN where there is none
    periods: int  # how many were compared


def with_baselines(results: Sequence[Assessment]) -> list[Assessment]:
    listed = {result.label for result in results}
    return [*results, *(baseline for baseline in results[0].baselines if baseline.label not in listed)]


def scores(results: Sequence[Assessment]) -> Scores:
    """The losses over the periods that all forecast, so that none gains by missing the hard ones.

    A model with under half as many forecasts as another gets no score, and does not narrow the periods.
    """
    y, known = results[0].returns.y, np.array([~np.isnan(result.var).any(axis=1) for result in results])
    scored = 2 * known.sum(axis=1) >= known.sum(axis=1).max()
    shared = known[scored].all(axis=0)
    losses = np.full((len(results), len(results[0].risk)), np.nan)
    for i in np.flatnonzero(scored & shared.any()).tolist():
        for j, level in enumerate(results[i].risk):
            losses[i, j] = fz0_losses(
                y[shared], results[i].var[shared, j], results[i].es[shared, j], level
            ).mean()
    return Scores(losses, int(shared.sum()))


def ranked(results: Sequence[Assessment], level: float | None = None) -> list[Assessment]:
    """The results and their baselines, from the least FZ0 loss: at `level`, or its mean over the levels."""
    everything, levels = with_baselines(results), list(results[0].risk)
    if level is not None and level not in levels:
        raise InputError(f"The results have the levels {levels}, not {level!r}.")
    losses = scores(everything).losses
    loss = losses.mean(axis=1) if level is None else losses[:, levels.index(level)]
    return [everything[i] for i in np.argsort(loss, kind="stable")]
