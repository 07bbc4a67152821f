"""Passes a named tuple from kernel to kernel by its address.

Numba passes each word of each array in it as an argument of its own, about a hundred for a `Search`. That
is slow to compile and slow to call. A kernel can only read the fields of such a tuple, by their names.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model


class Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"&{target}")

    @property
    def key(self) -> Any:
        return self.target

    @property
    def mangling_args(self) -> tuple[str, tuple[Any]]:
        return "Reference", (self.target,)


@register_model(Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


def passed_as(kind: Any) -> Any:
    return Reference(kind) if isinstance(kind, types.BaseNamedTuple) else kind


def passed_value(builder: Any, kind: Any, value: Any) -> Any:
    if not isinstance(kind, types.BaseNamedTuple):
        return value
    for instruction in reversed(builder.block.instructions):
        if isinstance(instruction, ir.LoadInstr) and instruction is value:
            return value.operands[0]  # it has just been read from its variable, and so needs no copy
        if isinstance(instruction, ir.StoreInstr | ir.CallInstr):
            break
    return cgutils.alloca_once_value(builder, value)


def as_from_python(builder: Any, kind: Any, value: Any) -> tuple[Any, Any]:
    """The type and value of an argument for a kernel that was compiled for Python: it takes tuples whole."""
    return (kind.target, builder.load(value)) if isinstance(kind, Reference) else (kind, value)


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:  # type: ignore[override]
        fields = kind.target.fields
        return passed_as(kind.target[fields.index(name)]) if name in fields else None


@lower_getattr_generic(Reference)
def _read_field(context: Any, builder: Any, kind: Reference, address: Any, name: str) -> Any:
    # Nothing writes to the tuple. Unless told so, LLVM reads the field again after each store to an array.
    for argument in builder.function.args:
        if argument.type == address.type and argument.name.startswith("arg."):
            argument.add_attribute("noalias")
    position = kind.target.fields.index(name)
    field = cgutils.gep_inbounds(builder, address, 0, position)
    return field if isinstance(kind.target[position], types.BaseNamedTuple) else builder.load(field)
