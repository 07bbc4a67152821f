"""Lets kernels call kernels without compiling each level of the call tree to machine code again.

Numba optimises and emits every function together with all that it calls, so a leaf six calls deep is
compiled six times. Here a callee stays unoptimised IR, and only the kernel that Python calls is optimised
and emitted. That needs two hooks that Numba keeps private; where they are missing, calls link the usual way.
"""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

from numba.core import codegen, compiler
from numba.core.registry import cpu_target
from numba.extending import intrinsic

_HOOKS = ("_optimize_final_module", "_finalize_final_module")
AVAILABLE = all(hasattr(codegen.JITCodeLibrary, hook) for hook in _HOOKS)
_REGISTERED: list[Any] = []  # Numba holds intrinsics only weakly

# Kernels have no closures, array expressions or reference counts. The legalisation only adds the deletions
# that release references, and those are a third of the code to lower.
_NEEDLESS_PASSES = (
    *("inline_closure_likes", "with_lifting", "inline_inlinables", "inline_overloads"),
    *("nopython_rewrites", "ir_legalization"),
)


class Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.passes = [each for each in passes.passes if each[0].name() not in _NEEDLESS_PASSES]
        passes.finalize()
        return [passes]


class _UnoptimisedLibrary(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def callee_type(function: Callable, options: dict[str, Any]) -> Any:
    """The Numba type under which jitted code calls `function`."""
    target = cpu_target.target_context
    own = inspect.signature(function)

    @cache
    def build(argument_types: tuple) -> Any:
        flags: Any = compiler.Flags()
        cpu_target.options.parse_as_flags(flags, options)
        flags.no_compile = flags.no_cpython_wrapper = True
        library = _UnoptimisedLibrary(target.codegen(), function.__qualname__)
        return compiler.compile_extra(
            cpu_target.typing_context, target, function, argument_types, None, flags, {}, library, Pipeline
        )

    def call(typing_context: Any, *arguments: Any, **keywords: Any) -> Any:
        built = build(own.bind(*arguments, **keywords).args)

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            context.add_linking_libs([built.library])
            return context.call_internal(builder, built.fndesc, signature, values)

        return built.signature, generate

    first = inspect.Parameter("typing_context", inspect.Parameter.POSITIONAL_OR_KEYWORD)
    call.__signature__ = own.replace(parameters=[first, *own.parameters.values()])  # type: ignore[attr-defined]
    call.__name__ = function.__name__
    registered = intrinsic(call)
    _REGISTERED.append(registered)
    cpu_target.typing_context.refresh()
    return cpu_target.typing_context.resolve_value_type(registered)
