"""What a user's generator returns when the truth differs by replicate."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Sample:
    """One replicate's data, with true values of its own.

    A generator returns `Sample(data, truth={"effect": 0.31})` where the target is drawn too, as with a
    random effect or a finite population. Estimators see only `data`. An array in `truth` stands for
    `beta0`, `beta1` and so on, and parameters that it does not name keep the cell's true value.
    """

    data: Any
    truth: Mapping[str, Any]
