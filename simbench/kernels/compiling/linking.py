"""Lets kernels call kernels without compiling each level of the call tree to machine code again.

Numba optimises and emits every function together with all that it calls, so a leaf six calls deep is
compiled six times. Here a callee stays unoptimised IR, and only the entry, the kernel that Python calls, is
optimised and emitted. That needs hooks that Numba keeps private; without them, calls link the usual way.

A caller takes a callee's result from its annotation, so the two can be compiled at the same time.
"""

import inspect
from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import Any

from llvmlite import binding
from numba.core import cgutils, codegen
from numba.core.registry import cpu_target
from numba.core.typing import signature
from numba.extending import intrinsic

from simbench.kernels.compiling.callees import (
    Callee,
    Library,
    Pipeline,
    UnoptimisedLibrary,
    lower,
    stated_result,
)
from simbench.kernels.compiling.references import passed_as, passed_value
from simbench.kernels.compiling.sharing import gather

_HOOKS = ("_optimize_final_module", "_finalize_final_module")
AVAILABLE = all(hasattr(codegen.JITCodeLibrary, hook) for hook in _HOOKS)
_REGISTERED: list[Any] = []  # Numba holds intrinsics only weakly


class EntryPipeline(Pipeline):
    def define_pipelines(self) -> list[Any]:
        if AVAILABLE:
            self.state.library = _EntryLibrary("entry")
            self.state.library.enable_object_caching()
        return super().define_pipelines()


class _EntryLibrary(Library):
    def finalize(self) -> None:
        if self.callees:
            self.add_linking_library(_defining(self.callees))
        super().finalize()

    def _optimize_final_module(self) -> None:
        # LLVM may then drop unused arguments. Internal linkage would leave a symbol, and other jitted code
        # would be linked to the changed function by it.
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = binding.Linkage.private
        super()._optimize_final_module()


def _defining(callees: Iterable[Callee]) -> Any:
    library = UnoptimisedLibrary("callees")
    for compiled in gather(callees).values():
        library._final_module.link_in(binding.parse_bitcode(compiled.bitcode))
    return library


def _require(context: Any, callees: Iterable[Callee]) -> None:
    if isinstance(library := context.active_code_library, Library):
        library.callees |= dict.fromkeys(callees)
    elif callees:  # the caller is not a kernel, but any jitted function
        library.add_linking_library(_defining(callees))


def _call_by_name(callee: Callee, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    _require(context, [callee])
    convention, kinds = context.call_conv, (signature.return_type, callee.arguments)
    declared = cgutils.get_or_insert_function(
        builder.module, convention.get_function_type(*kinds), callee.symbol
    )
    passed = [passed_value(builder, *each) for each in zip(signature.args, values, strict=True)]
    status, result = convention.call_function(builder, declared, *kinds, passed)
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return result


def _call_lowered(lowered: Any, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    context.add_linking_libs([lowered.library])
    _require(context, lowered.library.callees)  # second: the linker takes only what has been named by then
    return context.call_internal(builder, lowered.fndesc, signature, values)


def callee_type(function: Callable, options: dict[str, Any]) -> Any:
    """The Numba type under which jitted code calls `function`."""
    own, result = inspect.signature(function), stated_result(function)
    lowered_for = cache(partial(lower, function, options))

    def call(typing_context: Any, *arguments: Any, **keywords: Any) -> Any:
        kinds = own.bind(*arguments, **keywords).args
        if result is None:
            return lowered_for(kinds).signature, partial(_call_lowered, lowered_for(kinds))
        callee = Callee(function.__module__, function.__name__, tuple(map(passed_as, kinds)))
        return signature(result, *kinds), partial(_call_by_name, callee)

    first = inspect.Parameter("typing_context", inspect.Parameter.POSITIONAL_OR_KEYWORD)
    call.__signature__ = own.replace(parameters=[first, *own.parameters.values()])  # type: ignore[attr-defined]
    call.__name__ = function.__name__
    registered = intrinsic(call)
    _REGISTERED.append(registered)
    cpu_target.typing_context.refresh()
    return cpu_target.typing_context.resolve_value_type(registered)
