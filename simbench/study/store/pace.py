"""How long a fit takes, judged from the times that are stored with the results."""

import math
from collections import defaultdict

import numpy as np

from simbench.study.scenario.definition import Cell
from simbench.study.store.reader import Store

ROW_OVERHEAD = 30  # what a fit costs apart from its data, in rows
_ENOUGH = 20  # replicates, for a cell to be judged by itself
_OUTLYING = 20  # times the median


class StoredPace:
    """One estimator's. A segment whose time includes compiling, or a stall, does not sway it."""

    def __init__(self, store: Store, estimator: str) -> None:
        by_size = defaultdict[int, list[tuple[float, int]]](list)
        self._by_cell = {}
        for cell in store.scenario.cells:
            segments = [piece.segment for piece in store.pieces(cell.id, estimator)]
            if times := [(s.seconds / (s.stop - s.start), s.stop - s.start) for s in segments]:
                self._by_cell[cell.id] = times
                by_size[cell.n] += times
        self._by_size = {n: _typical(times) for n, times in sorted(by_size.items())}
        # A larger sample does not take less time. If it seems to, the smaller one's includes a start-up.
        paces = np.minimum.accumulate(list(self._by_size.values())[::-1])[::-1]
        self._by_size = dict(zip(self._by_size, paces.tolist(), strict=True))

    def seconds(self, cell: Cell) -> float:
        """For one replicate; NaN if nothing is stored."""
        own = self._by_cell.get(cell.id, [])
        if sum(count for _, count in own) >= _ENOUGH:
            return _typical(own)
        if not self._by_size:
            return math.nan
        sizes, paces = list(self._by_size), list(self._by_size.values())
        if sizes[0] <= cell.n <= sizes[-1]:
            return float(np.interp(cell.n, sizes, paces))
        nearest = 0 if cell.n < sizes[0] else -1
        per_row = paces[nearest] / (sizes[nearest] + ROW_OVERHEAD)
        if len(sizes) > 1:  # users' functions often cost much the same at any n
            per_row = min(per_row, (paces[-1] - paces[0]) / (sizes[-1] - sizes[0]))
        return paces[nearest] + per_row * (cell.n - sizes[nearest])


def _typical(times: list[tuple[float, int]]) -> float:
    """The mean over replicates, without the few that lie in segments far slower than the median."""
    paces, counts = np.array(sorted(times)).T
    median = paces[np.searchsorted(counts.cumsum(), counts.sum() / 2)]
    usual = paces <= _OUTLYING * median
    return float(np.average(paces[usual], weights=counts[usual]))
