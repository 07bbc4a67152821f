"""What a kernel can tell LLVM about itself, by a call in its body. No result depends on them."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


def _hint(*attributes: str) -> Any:
    def generate(context: Any, builder: Any, *_: Any) -> Any:
        for attribute in attributes:
            builder.function.attributes.add(attribute)
        return context.get_dummy_value()

    return intrinsic(lambda typing_context: (types.none(), generate))


# For a long loop with many callers: it is vectorised once, and not again in each of them.
compile_once = _hint("noinline")
# For loops over a few parameters: unrolled or vectorised, they are slower to compile and to run.
short_loops = _hint("noinline", "optsize")


_intrinsic: Any = intrinsic


@_intrinsic
def interleave(typing_context: Any) -> Any:
    """As the last line of a loop: work on four vectors at once. Not for sums, whose order would change.

    LLVM gives a long body one vector at a time, and the processor then mostly waits for the last result.
    """

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        module = builder.module
        count = module.add_metadata(["llvm.loop.interleave.count", ir.IntType(32)(4)])
        loop = ir.MDValue(module, [], name=str(len(module.metadata)))
        loop.operands = (loop, count)

        def branch_back(target: Any) -> None:
            del builder.branch
            builder.branch(target).set_metadata("llvm.loop", loop)

        builder.branch = branch_back  # the next branch is the one that ends the loop's body
        return context.get_dummy_value()

    return types.none(), generate
