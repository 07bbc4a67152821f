"""What a kernel can tell LLVM about itself, by a call anywhere in its body. No result depends on them."""

from typing import Any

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
