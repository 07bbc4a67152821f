"""Refits of data drawn from a fit. A replicate's draws depend only on its study's key and its own number."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simbench.arrays import Floats, Ints
from simbench.kernels.streams import new_streams, uniform_rows
from simbench.models.base import Batch, Estimates, Model, Settings

_VALUES_AT_ONCE = 500_000
_ROOM = 20  # bits of a stream's number for the refits of one replicate
_RESPONSE, _ROWS, _CENSORING = range(3)


class Draws(NamedTuple):
    key: int
    first: int = 0  # the number of a batch's first replicate

    def streams(self, use: int, row: int, start: int, count: int) -> np.ndarray:
        return new_streams((self.key + use) % 2**64, (((self.first + row) << _ROOM) + start) % 2**63, count)

    def uniform(self, use: int, row: int, start: int, shape: tuple[int, int]) -> Floats:
        uniform_rows(self.streams(use, row, start, shape[0]), values := np.empty(shape))
        return values

    def rows(self, start: int, count: int, n: int) -> Ints:
        """For `count` resamples of the first replicate, n row numbers each."""
        return (self.uniform(_ROWS, 0, start, (count, n)) * n).astype(int)


SINGLE_FIT = Draws(0x5EED)  # so that a fit of the same data gives the same numbers


def left_out(lost: int, count: int) -> str:
    return f"{lost} of {count} bootstrap refits gave no usable estimate, and were left out."


def kaplan_meier(
    times: Floats, events: np.ndarray, weights: Floats | None = None
) -> tuple[Floats, np.ndarray]:
    """The distinct times of the events, and the survival function from each on."""
    distinct, place = np.unique(times, return_inverse=True)
    weights = np.ones(len(times)) if weights is None else weights
    deaths, at_risk = np.bincount(place, weights * events), np.cumsum(np.bincount(place, weights)[::-1])[::-1]
    return distinct[deaths > 0], np.cumprod(1 - deaths / at_risk)[deaths > 0]


def _censor_alike(y: Floats, censored: np.ndarray, drawn: Batch, uniform: Floats) -> None:
    """A censored row keeps its time. The others draw one beyond their own, by the Kaplan-Meier estimate of
    the censoring times (Davison and Hinkley 1997, algorithm 7.3)."""
    assert drawn.upper is not None
    times, survival = kaplan_meier(y, censored)
    beyond = np.r_[1.0, survival][np.searchsorted(times, y)]
    later = np.r_[times, np.inf][np.searchsorted(-survival, -uniform * beyond)]
    limit = np.where(censored, y, later)
    drawn.upper[:] = np.where(drawn.y <= limit, drawn.y, np.inf)
    np.minimum(drawn.y, limit, out=drawn.y)


def _room_for(count: int, like: Batch) -> Batch:
    return like.mapped(lambda part: np.empty((count, *part.shape[1:])))


def _fill(
    out: Batch,
    model: Model,
    data: Batch,
    params: dict[str, float],
    settings: Settings,
    draws: Draws,
    start: int,
) -> None:
    parts = [(part[0], getattr(out, name)) for name, part in vars(data).items() if part is not None]
    intervals = data.upper is not None and np.any((data.upper != data.y) & (data.upper < np.inf))
    if intervals or not model.generates:
        rows = draws.rows(start, out.count, data.n)
        for source, target in parts:
            for c, column in enumerate(np.atleast_2d(source)):
                target.reshape(out.count, -1, data.n)[:, c] = column.take(rows, mode="clip")
        return
    for source, target in parts[1:]:  # all but y
        target[:] = source
    values = model.values_at(params, settings.options, data.layout)
    model.draw(values, draws.streams(_RESPONSE, 0, start, out.count), replace(out, upper=None))
    if data.upper is not None:
        _censor_alike(
            data.y[0], data.upper[0] == np.inf, out, draws.uniform(_CENSORING, 0, start, out.y.shape)
        )


def resamples(
    model: Model,
    data: Batch,
    params: dict[str, float],
    settings: Settings,
    draws: Draws,
    start: int,
    count: int,
) -> Batch:
    """From the fitted model at the same covariates; or rows with replacement, where there is no model of the
    response or of its censoring. `data` is one data set, and `draws.first` its replicate."""
    _fill(out := _room_for(count, data), model, data, params, settings, draws, start)
    return out


def refits(
    model: Model,
    batch: Batch,
    fits: Estimates,
    rows: Ints,
    settings: Settings,
    draws: Draws,
    refit: Callable[[Batch], Estimates],
) -> Iterator[tuple[Ints, Estimates]]:
    """Groups of those rows, each with `settings.bootstrap` fits of `resamples`, one row's after another's."""
    count, size = settings.bootstrap, max(1, _VALUES_AT_ONCE // (batch.n * (1 + sum(batch.layout))))
    together = max(1, size // count)  # rows share a call, whose fixed cost would rule a small model's
    room = _room_for(min(together, len(rows)) * min(size, count), batch)

    def drawn(group: Ints, start: int) -> Batch:
        each = min(size, count - start)
        for k, row in enumerate(group.tolist()):
            params = dict(zip(fits.names, fits.estimate[row].tolist(), strict=True))
            out, data = room.take(slice(k * each, (k + 1) * each)), batch.take(slice(row, row + 1))
            _fill(out, model, data, params, settings, Draws(draws.key, draws.first + row), start)
        return room.take(slice(len(group) * each))

    kept = together * max(1, _VALUES_AT_ONCE // (together * count * len(fits.names) ** 2))
    for first in range(0, len(rows), kept):
        group = rows[first : first + kept]
        calls = itertools.product(range(0, len(group), together), range(0, count, size))
        parts = [refit(drawn(group[k : k + together], start)) for k, start in calls]
        arrays = zip(*(part.results() for part in parts), strict=True)
        yield group, Estimates(parts[0].names, *map(np.concatenate, arrays))  # type: ignore[arg-type]
