"""The data of consecutive replicates, and the forms in which users' functions see them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simbench.arrays import Floats
from simbench.models.base import Batch
from simbench.study.compute.compiled_loops import stacked
from simbench.study.compute.shortcut import copied


@dataclass(frozen=True)
class RegressionData:
    """How a built-in regression's data reach a user's estimator. X and Z are n × columns, intercept first."""

    y: Floats
    X: Floats
    Z: Floats


@dataclass(frozen=True)
class CensoredData:
    """How censored data reach a user's estimator. `event` is true where y is the lifetime itself."""

    y: Floats
    event: np.ndarray


@dataclass(frozen=True)
class CensoredRegressionData(RegressionData, CensoredData):
    pass


@dataclass(frozen=True)
class Block:
    """The data of consecutive replicates: a batch, or whatever a user's generator returned or raised."""

    first: int
    count: int
    content: Batch | list[Any]
    drawn_stacks: Any = None  # if a compiled loop has made the list

    @cached_property
    def stacks(self) -> Any:
        """The data as `stacked` gives them, for a compiled loop."""
        if isinstance(self.content, list):
            return stacked(self.content) if self.drawn_stacks is None else self.drawn_stacks
        batch = self.content
        return batch.y if batch.y.ndim == 2 and batch.X is None and batch.upper is None else None

    def data_set(self, index: int) -> Any:
        """One replicate as a user's function sees it; a copy, since the function may change it."""
        if isinstance(self.content, list):
            if isinstance(self.content[index], BaseException):
                raise self.content[index]
            return copied(self.content[index])
        y, X, Z = self.content.y[index].T.copy(), self.content.X, self.content.Z
        design = () if X is None or Z is None else (X[index].T.copy(), Z[index].T.copy())
        if self.content.upper is None:
            return RegressionData(y, *design) if design else y
        event = self.content.upper[index] < np.inf
        return CensoredRegressionData(y, event, *design) if design else CensoredData(y, event)
