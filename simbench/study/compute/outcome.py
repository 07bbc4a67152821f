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
        )
        for run in runs
    ]
