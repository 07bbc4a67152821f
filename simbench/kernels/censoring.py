"""Progressive censoring, by running the life test itself."""

import math

from simbench.arrays import Floats, Ints
from simbench.kernels.jit import kernel


@kernel
def withdraw_rows(order: Ints, lottery: Ints, removals: Ints, y: Floats, upper: Floats) -> None:
    """At the i-th failure, take the first removals[i] survivors of the lottery off the test.

    `order` sorts each row of y, and `lottery` is a random permutation of it. `upper` arrives as NaN.
    """
    for r in range(y.shape[0]):
        failures = drawn = 0
        for unit in order[r]:
            if not math.isnan(upper[r, unit]):
                continue
            time, left = y[r, unit], removals[failures]
            upper[r, unit], failures = time, failures + 1
            while left:
                chosen, drawn = lottery[r, drawn], drawn + 1
                if math.isnan(upper[r, chosen]):
                    y[r, chosen], upper[r, chosen], left = time, math.inf, left - 1
