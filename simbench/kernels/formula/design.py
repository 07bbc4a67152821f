"""Orthonormal designs, in which a calendar year or an epoch time is as easy to fit as a centred predictor."""

import math

from simbench.arrays import Floats, Ints
from simbench.kernels.jit import kernel
from simbench.kernels.vecmath import add_multiple, dot

_DEPENDENT = 1e-13  # of a column's length


@kernel
def orthonormalise_rows(design: Floats, group: Ints, transform: Floats) -> None:
    """Give the columns of each group a mean square of 1 and no correlation, in place, by Gram and Schmidt.

    A column of group -1 is left alone. `transform` (R, columns, columns) arrives as the identity, and takes
    the new columns' coefficients to the old ones'. A column that depends on the others becomes NaN.
    """
    n = design.shape[2]
    for r in range(design.shape[0]):
        for a in range(group.size):
            if group[a] < 0:
                continue
            column, back = design[r, a], transform[r]
            before = dot(column, column)
            for _ in range(2):  # the second round removes what rounding left of a large offset
                for b in range(a):
                    if group[b] == group[a]:
                        share = dot(column, design[r, b]) / n
                        add_multiple(-share, design[r, b], column)
                        for k in range(b + 1):
                            back[k, a] -= share * back[k, b]
            after = dot(column, column)
            factor = math.sqrt(n / after) if after > _DEPENDENT**2 * before else math.nan
            for i in range(n):
                column[i] *= factor
            for k in range(a + 1):
                back[k, a] *= factor
