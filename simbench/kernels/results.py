"""The arrays that every batch fit fills."""

from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple

import numpy as np

from simbench.arrays import Floats, Ints
from simbench.kernels.jit import Kernel, kernel


class Results(NamedTuple):
    """A row for each data set. They arrive blank: NaN, and the status FAILED."""

    estimate: Floats
    covariance: Floats
    loglik: Floats
    status: Ints
    iterations: Ints


def batch_kernel(function: Callable | None = None, /, *, leaves_blank: str | None = None) -> Any:
    """A kernel whose last argument is a `Results`.

    Python may also pass the arrays one by one, without the one that the kernel `leaves_blank`.
    """
    if function is None:
        return lambda function: batch_kernel(function, leaves_blank=leaves_blank)
    compiled: Kernel = kernel(function)
    inputs = function.__code__.co_argcount - 1
    filled = [name for name in Results._fields if name != leaves_blank]

    @wraps(compiled)
    def call(*arguments: Any) -> None:
        out = arguments[-1]
        if not isinstance(out, Results):
            blank: dict[str, Any] = {"covariance": np.empty((0, 0, 0)), "loglik": np.empty(0)}
            out = Results(**blank | dict(zip(filled, arguments[inputs:], strict=True)))
        compiled(*arguments[:inputs], out)

    return call
