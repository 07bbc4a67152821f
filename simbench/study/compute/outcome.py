"""What one estimator gave for consecutive replicates of one cell."""

from dataclasses import dataclass, field

import numpy as np

from simbench.arrays import Floats, Ints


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

    @property
    def stop(self) -> int:
        return self.first + len(self.status)


def joined(outcomes: list[Outcome]) -> list[Outcome]:
    """Merge neighbours that have the same parameters. The replicates must be consecutive."""
    runs: list[list[Outcome]] = []
    for outcome in outcomes:
        if runs and runs[-1][0].names == outcome.names:
            runs[-1].append(outcome)
        else:
            runs.append([outcome])
    return [
        Outcome(
            run[0].first,
            run[0].names,
            np.concatenate([part.estimate for part in run]),
            np.concatenate([part.se for part in run]),
            np.concatenate([part.status for part in run]),
            np.concatenate([part.iterations for part in run]),
            {replicate: text for part in run for replicate, text in part.messages.items()},
            {replicate: text for part in run for replicate, text in part.tracebacks.items()},
            *(_stacked(run, name) for name in ("lower", "upper", "p_value")),
        )
        for run in runs
    ]


def _stacked(run: list[Outcome], name: str) -> Floats | None:
    arrays = [getattr(part, name) for part in run]
    if all(array is None for array in arrays):
        return None
    return np.concatenate(
        [
            np.full(part.estimate.shape, np.nan) if array is None else array
            for part, array in zip(run, arrays, strict=True)
        ]
    )
