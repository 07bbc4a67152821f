"""How the shared kernels talk to a family's generated ones.

A generated kernel is `term(count, fresh, theta, page, out)`. It evaluates one logarithm, such as that of the
density, at `count` ≤ LANES values of x, with its derivatives in the m unconstrained parameters.

- `theta` holds those parameters, then a smoothing width, and receives the two ends of the support.
- `page` has rows of STRIDE numbers: x, a row for each parameter (read only if it varies by observation), and
  what depends on x alone. The kernel computes the last when the page is `fresh`, and otherwise reuses it.
- `out` receives rows: the value, m first derivatives, and the lower triangle of the second, row by row.

Rows lie at constant distances in flat arrays, which is what lets LLVM vectorise a loop over so many of them.
The kernel is called through its address, so the shared kernels are compiled once for all families.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from simbench.kernels.compiling.references import as_from_python
from simbench.kernels.jit import kernel

LANES = 256
STRIDE = LANES + 8  # not a power of two, or all rows would compete for the same cache sets
SMOOTHING, LOWER_END, UPPER_END = -3, -2, -1  # in theta

_intrinsic: Any = intrinsic


@_intrinsic
def call(context: Any, address: Any, arguments: Any) -> Any:
    """Call the kernel at `address`, which was compiled for exactly this tuple of arguments."""

    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = zip(signature.args[1], cgutils.unpack_tuple(builder, values[1]), strict=True)
        kinds, passed = zip(*(as_from_python(builder, *each) for each in given), strict=True)
        prototype = target.call_conv.get_function_type(types.none, kinds)
        function = builder.inttoptr(values[0], prototype.as_pointer())
        target.call_conv.call_function(builder, function, types.none, kinds, passed)
        return target.get_dummy_value()

    return types.none(types.int64, types.Tuple([types.unliteral(kind) for kind in arguments])), generate


def address_of(compiled: Any) -> int:
    """Where the machine code of a kernel is, once Python has called it."""
    (result,) = compiled.dispatcher.overloads.values()
    return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)


def output_rows(m: int) -> int:
    return (m + 1) * (m + 2) // 2


@_intrinsic
def row(context: Any, rows: Any, number: Any, count: Any) -> Any:
    """A view of the first `count` entries of a row. A kernel cannot return one, so this is no kernel."""

    def generate(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        view = target.make_array(rows)(target, builder, values[0])
        view.data = builder.gep(view.data, [builder.mul(values[1], values[1].type(STRIDE))])
        view.nitems, view.shape = values[2], cgutils.pack_array(builder, [values[2]])
        return view._getvalue()

    return rows(rows, types.int64, types.int64), generate


@kernel(inline=True)
def second(m: int, j: int, k: int) -> int:
    """The row of the second derivative in parameters j ≥ k."""
    return 1 + m + j * (j + 1) // 2 + k
