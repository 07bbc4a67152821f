"""The data of consecutive replicates, and the forms in which users' functions see them."""

import copy
from dataclasses import dataclass
from typing import Any

from simbench.arrays import Floats
from simbench.models.base import Batch


@dataclass(frozen=True)
class RegressionData:
    """How a built-in regression's data reach a user's estimator. X and Z are n × columns, intercept first."""

    y: Floats
    X: Floats
    Z: Floats


@dataclass(frozen=True)
class Block:
    """The data of consecutive replicates: a batch, or whatever a user's generator returned or raised."""

    first: int
    count: int
    content: Batch | list[Any]

    def data_set(self, index: int) -> Any:
        """One replicate as a user's function sees it; a copy, since the function may change it."""
        if isinstance(self.content, list):
            if isinstance(self.content[index], BaseException):
                raise self.content[index]
            return copy.deepcopy(self.content[index])
        y, X, Z = self.content.y[index].T.copy(), self.content.X, self.content.Z
        return y if X is None or Z is None else RegressionData(y, X[index].T.copy(), Z[index].T.copy())
