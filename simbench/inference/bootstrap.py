"""Refits of data drawn from a fit. A replicate's draws depend only on its study's key and its own number."""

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


def _censored_alike(data: Batch, drawn: Batch, uniform: Floats) -> Batch:
    """A censored row keeps its time. The others draw one beyond their own, by the Kaplan-Meier estimate of
    the censoring times (Davison and Hinkley 1997, algorithm 7.3)."""
    assert data.upper is not None
    y, censored = data.y[0], data.upper[0] == np.inf
    times, survival = kaplan_meier(y, censored)
    beyond = np.r_[1.0, survival][np.searchsorted(times, y)]
    later = np.r_[times, np.inf][np.searchsorted(-survival, -uniform * beyond)]
    limit = np.where(censored, y, later)
    return replace(drawn, y=np.minimum(drawn.y, limit), upper=np.where(drawn.y <= limit, drawn.y, np.inf))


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
    intervals = data.upper is not None and np.any((data.upper != data.y) & (data.upper < np.inf))
    if intervals or not model.generates:
        rows = draws.rows(start, count, data.n)
        return data.mapped(lambda part: np.ascontiguousarray(np.moveaxis(part[0][..., rows], -2, 0)))
    drawn = replace(data.take(np.zeros(count, int)), upper=None)
    model.draw(
        model.values_at(params, settings.options, data.layout),
        draws.streams(_RESPONSE, 0, start, count),
        drawn,
    )
    if data.upper is None:
        return drawn
    return _censored_alike(data, drawn, draws.uniform(_CENSORING, 0, start, (count, data.n)))


def refits(
    model: Model,
    batch: Batch,
    fits: Estimates,
    rows: Ints,
    settings: Settings,
    draws: Draws,
    refit: Callable[[Batch], Estimates],
) -> Iterator[tuple[Ints, Estimates]]:
    """Groups of those rows, each with `settings.bootstrap` fits of data like one row's after another's."""
    count, size = settings.bootstrap, max(1, _VALUES_AT_ONCE // (batch.n * (1 + sum(batch.layout))))

    def drawn(row: int, start: int) -> Batch:
        params = dict(zip(fits.names, fits.estimate[row].tolist(), strict=True))
        own = Draws(draws.key, draws.first + row)
        return resamples(model, batch.take([row]), params, settings, own, start, min(size, count - start))

    together = max(1, size // count)  # rows share a call, whose fixed cost would rule a small model's
    for first in range(0, len(rows), together):
        group = rows[first : first + together]
        parts = [
            refit(_joined([drawn(row, start) for row in group.tolist()])) for start in range(0, count, size)
        ]
        arrays = zip(*(part.results() for part in parts), strict=True)
        yield group, Estimates(parts[0].names, *map(np.concatenate, arrays))  # type: ignore[arg-type]


def _joined(batches: list[Batch]) -> Batch:
    if len(batches) == 1:
        return batches[0]
    present = [name for name, part in vars(batches[0]).items() if part is not None]
    return Batch(**{name: np.concatenate([getattr(each, name) for each in batches]) for name in present})
