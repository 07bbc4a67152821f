"""Compiles one kernel that others call, to LLVM's unoptimised IR and without what it calls itself."""

import hashlib
import typing
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import Any

import numpy as np
from llvmlite import binding
from numba import types
from numba.core import codegen, compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typed_passes import NativeLowering

from simbench.kernels.compiling.cache_folders import PACKAGE, source_file
from simbench.kernels.compiling.indexing import Lowering

_SCALARS = {
    None: types.none,
    bool: types.boolean,
    int: types.int64,
    float: types.float64,
    np.uint64: types.uint64,
}

# Kernels have no closures, array expressions or reference counts. The legalisation only adds the deletions
# that release references, and those are a third of the code to lower.
_NEEDLESS_PASSES = (
    *("inline_closure_likes", "with_lifting", "inline_inlinables", "inline_overloads"),
    *("nopython_rewrites", "ir_legalization"),
)


class _Typing:
    """Numba's typing context, with a memory: it would search all overloads for each `+` in each round."""

    def __init__(self) -> None:
        self._known: dict[tuple, Any] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(cpu_target.typing_context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        resolve = cpu_target.typing_context.resolve_function_type
        if keywords or getattr(getattr(function, "typing_key", function), "__module__", None) != "_operator":
            return resolve(function, arguments, keywords)
        if (key := (function, *arguments)) not in self._known:
            self._known[key] = resolve(function, arguments, keywords)
        return self._known[key]


_TYPING = _Typing()


class Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        self.state.typingctx = _TYPING
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.passes = [each for each in passes.passes if each[0].name() not in _NEEDLESS_PASSES]
        passes.passes = [(Lowering if each is NativeLowering else each, text) for each, text in passes.passes]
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


@dataclass(frozen=True)
class Callee:
    """One of our kernels, for these types of arguments. Any process can compile it from this."""

    module: str
    name: str
    arguments: tuple[Any, ...]

    @property
    def kernel(self) -> Any:
        return getattr(import_module(self.module), self.name)

    @property
    def symbol(self) -> str:
        return f"{self.module}.{self.name}.{hashlib.sha256(str(self.arguments).encode()).hexdigest()[:16]}"


@dataclass(frozen=True)
class Compiled:
    bitcode: bytes
    callees: tuple[Callee, ...]


class Library(codegen.JITCodeLibrary):
    """Notes the callees that its code names, and leaves them undefined."""

    def __init__(self, name: str) -> None:
        super().__init__(cpu_target.target_context.codegen(), name)
        self.callees: dict[Callee, None] = {}


class UnoptimisedLibrary(Library):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def stated_result(function: Callable) -> Any:
    """The Numba type in the annotation of one of our kernels, if that is a number or a tuple of them."""
    if PACKAGE not in source_file(function).parents or function.__closure__:
        return None
    result = function.__annotations__.get("return", Any)
    if typing.get_origin(result) is not tuple:
        return _SCALARS.get(result)
    parts = [_SCALARS.get(part) for part in typing.get_args(result)]
    return None if None in parts else types.Tuple(parts)


def lower(function: Callable, options: dict[str, Any], arguments: tuple[Any, ...]) -> Any:
    """Numba's compile result, with an `UnoptimisedLibrary`."""
    flags: Any = _Flags()
    cpu_target.options.parse_as_flags(flags, options | {"nopython": True})
    flags.no_compile = flags.no_cpython_wrapper = True
    contexts = cpu_target.typing_context, cpu_target.target_context
    library = UnoptimisedLibrary(function.__qualname__)
    return compiler.compile_extra(*contexts, function, arguments, None, flags, {}, library, Pipeline)


@global_compiler_lock
def compile_callee(callee: Callee) -> Compiled:
    function = callee.kernel.py_func
    lowered, stated = lower(function, callee.kernel.options, callee.arguments), stated_result(function)
    if (found := types.unliteral(lowered.signature.return_type)) != stated:
        raise TypeError(
            f"The kernel {callee.module}.{callee.name} is annotated {stated}, but returns {found}."
        )
    lowered.library.finalize()
    module = lowered.library._final_module
    for each in module.functions:
        if each.name == lowered.fndesc.mangled_name:
            each.name = callee.symbol
        elif not each.is_declaration:  # Numba's own helpers, whose names another process may give to others
            each.linkage = binding.Linkage.private
    return Compiled(module.as_bitcode(), tuple(lowered.library.callees))
