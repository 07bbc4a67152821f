"""What one estimator gave for consecutive replicates of one cell."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from simbench.arrays import Floats, Ints

INFERENCE = ("lower", "upper", "p_value")
OPTIONAL = (*INFERENCE, "truth")


@dataclass
class Outcome:
    first: int
    names: tuple[str, ...]
    estimate: Floats  # (replicates, names)
    se: Floats
    status: Ints  # (replicates,)
    iterations: Ints
    messages: dict[int, str] = field(default_factory=dict)  # by replicate; see messages.py
    tracebacks: dict[int, str] = field(default_factory=dict)  # shown, never stored
    # Each is (replicates, names), or None if not asked for. An open end is ±inf, and a missing value NaN.
    lower: Floats | None = None
    upper: Floats | None = None
    p_value: Floats | None = None
    truth: Floats | None = None  # where it differs by replicate; NaN stands for the cell's
    only: frozenset[tuple[str, str]] | None = None  # `stated`, if those arrays are not for every name

    @property
    def stop(self) -> int:
        return self.first + len(self.status)

    @property
    def stated(self) -> frozenset[tuple[str, str]]:
        """The pairs of column and parameter that were asked for or given by name, even if only as NaN."""
        if self.only is not None:
            return self.only
        return frozenset((c, name) for c in OPTIONAL if getattr(self, c) is not None for name in self.names)

    def cut(self, start: int, stop: int) -> "Outcome":
        """Of the replicates from `start` to `stop`, which have no messages."""
        rows = slice(start - self.first, stop - self.first)
        arrays: dict = {
            name: value[rows] for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        return replace(self, first=start, messages={}, tracebacks={}, **arrays)

    def add_truths(self, truths: Mapping[int, Mapping[str, float]]) -> None:
        """`truths` are by replicate and parameter."""
        own = [truths.get(replicate, {}) for replicate in range(self.first, self.stop)] if truths else []
        if any(own):
            named = set(self.names).intersection(set().union(*own))
            self.only = self.stated | {("truth", name) for name in named}
            self.truth = np.array([[each.get(name, np.nan) for name in self.names] for each in own])

    def column(self, name: str) -> Floats:
        values = getattr(self, name)
        return np.full(self.estimate.shape, np.nan) if values is None else values


def joined(outcomes: list[Outcome]) -> list[Outcome]:
    """Merge consecutive outcomes that have the same parameters."""
    runs: list[list[Outcome]] = []
    for outcome in outcomes:
        if runs and runs[-1][0].names == outcome.names and runs[-1][-1].stop == outcome.first:
            runs[-1].append(outcome)
        else:
            runs.append([outcome])
    return list(map(_merged, runs))


def _merged(run: list[Outcome]) -> Outcome:
    whole = Outcome(
        run[0].first,
        run[0].names,
        np.concatenate([part.estimate for part in run]),
        np.concatenate([part.se for part in run]),
        np.concatenate([part.status for part in run]),
        np.concatenate([part.iterations for part in run]),
        {replicate: text for part in run for replicate, text in part.messages.items()},
        {replicate: text for part in run for replicate, text in part.tracebacks.items()},
    )
    for name in OPTIONAL:
        if any(getattr(part, name) is not None for part in run):
            setattr(whole, name, np.concatenate([part.column(name) for part in run]))
    if any(part.only is not None for part in run):
        whole.only = frozenset().union(*(part.stated for part in run))
    return whole
