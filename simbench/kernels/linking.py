"""Lets kernels call kernels without compiling each level of the call tree to machine code again.

Numba optimises and emits every function together with all that it calls, so a leaf six calls deep is
compiled six times. Here a callee stays unoptimised IR, and only the kernel that Python calls is optimised
and emitted. That needs two hooks that Numba keeps private; where they are missing, calls link the usual way.
"""

import inspect
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

from llvmlite import binding
from numba.core import codegen, compiler
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from simbench.kernels.compiling.references import passed_as, passed_value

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
        if AVAILABLE and self.state.library is None:
            self.state.library = _EntryLibrary(self.state.targetctx.codegen(), "entry")
            self.state.library.enable_object_caching()
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.passes = [each for each in passes.passes if each[0].name() not in _NEEDLESS_PASSES]
        passes.finalize()
        return [passes]


class _Flags(compiler.Flags):
    """Numba compares these field by field for every overload that it tries: a fifth of all compiling."""

    @cached_property
    def _text(self) -> str:
        return self.summary()

    def __hash__(self) -> int:
        return hash(self._text)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Flags) and self._text == other._text


class _EntryLibrary(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = "internal"
        super()._optimize_final_module()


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
        flags: Any = _Flags()
        cpu_target.options.parse_as_flags(flags, options)
        flags.no_compile = flags.no_cpython_wrapper = True
        library = _UnoptimisedLibrary(target.codegen(), function.__qualname__)
        return compiler.compile_extra(
            cpu_target.typing_context, target, function, argument_types, None, flags, {}, library, Pipeline
        )

    def call(typing_context: Any, *arguments: Any, **keywords: Any) -> Any:
        kinds = own.bind(*arguments, **keywords).args
        built = build(tuple(map(passed_as, kinds)))

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            context.add_linking_libs([built.library])
            passed = [passed_value(builder, *each) for each in zip(kinds, values, strict=True)]
            return context.call_internal(builder, built.fndesc, built.signature, passed)

        return built.signature.return_type(*kinds), generate

    first = inspect.Parameter("typing_context", inspect.Parameter.POSITIONAL_OR_KEYWORD)
    call.__signature__ = own.replace(parameters=[first, *own.parameters.values()])  # type: ignore[attr-defined]
    call.__name__ = function.__name__
    registered = intrinsic(call)
    _REGISTERED.append(registered)
    cpu_target.typing_context.refresh()
    return cpu_target.typing_context.resolve_value_type(registered)
