"""Short IR for the indexing that kernels do most: by integers, and by a slice of a row.

Numba's general code for it would be half of a kernel's IR. The meaning is the same.
"""

from typing import Any

from numba import types
from numba.core import lowering, typed_passes
from numba.core.compiler_machinery import register_pass


def _is_contiguous(kind: Any) -> bool:
    return (
        type(kind) is types.Array
        and kind.layout == "C"
        and kind.aligned
        and isinstance(kind.dtype, types.Number)
    )


def _is_whole(kind: Any) -> bool:
    parts: Any = kind if isinstance(kind, types.BaseTuple) else [kind]
    return {types.unliteral(part) for part in parts} == {types.intp}


class _Lower(lowering.Lower):
    def lower_getitem(self, result: Any, expression: Any, array: Any, index: Any, signature: Any) -> Any:
        kind, by = self.typeof(array.name), self.typeof(index.name)
        if _is_contiguous(kind) and kind.ndim == 1 and by == types.slice2_type == signature.args[1]:
            value = self._part(array, index)
        elif _is_contiguous(kind) and _is_whole(by):
            address, lengths = self._locate(array, index)
            value = (
                self._view(signature.return_type, address, lengths) if lengths else self.builder.load(address)
            )
        else:
            return super().lower_getitem(result, expression, array, index, signature)
        return self.context.cast(self.builder, value, signature.return_type, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        kind, by, own = (self.typeof(each.name) for each in (array, index, value))
        given = len(by) if isinstance(by, types.BaseTuple) else 1
        if not (_is_contiguous(kind) and _is_whole(by) and given == kind.ndim):
            return super().lower_setitem(array, index, value, signature)
        number = self.context.cast(self.builder, self.loadvar(value.name), own, kind.dtype)
        return self.builder.store(number, self._locate(array, index)[0])

    def _fields(self, array: Any) -> tuple[Any, list[Any]]:
        """The address of its data, and its shape."""
        kind, value = self.typeof(array.name), self.loadvar(array.name)
        position = self.context.data_model_manager[kind].get_field_position
        shape = [self.builder.extract_value(value, [position("shape"), axis]) for axis in range(kind.ndim)]
        return self.builder.extract_value(value, position("data")), shape

    def _from_the_start(self, index: Any, length: Any) -> Any:
        builder = self.builder
        return builder.select(
            builder.icmp_signed("<", index, index.type(0)), builder.add(index, length), index
        )

    def _clipped(self, value: Any, least: Any, most: Any) -> Any:
        builder = self.builder
        value = builder.select(builder.icmp_signed("<", value, least), least, value)
        return builder.select(builder.icmp_signed(">", value, most), most, value)

    def _locate(self, array: Any, index: Any) -> tuple[Any, list[Any]]:
        """The address of the first entry, and the lengths of the axes that have no index."""
        (data, shape), builder = self._fields(array), self.builder
        by, value = self.typeof(index.name), self.loadvar(index.name)
        several = isinstance(by, types.BaseTuple)
        indices = [builder.extract_value(value, k) for k in range(len(by))] if several else [value]
        offset = self._from_the_start(indices[0], shape[0])
        for axis in range(1, len(shape)):
            offset = builder.mul(offset, shape[axis])
            if axis < len(indices):
                offset = builder.add(offset, self._from_the_start(indices[axis], shape[axis]))
        return builder.gep(data, [offset]), shape[len(indices) :]

    def _part(self, array: Any, index: Any) -> Any:
        (data, (length,)), builder, ends = self._fields(array), self.builder, self.loadvar(index.name)
        start, stop = (self._from_the_start(builder.extract_value(ends, k), length) for k in range(2))
        start = self._clipped(start, length.type(0), length)
        count = builder.sub(self._clipped(stop, start, length), start)
        return self._view(self.typeof(array.name), builder.gep(data, [start]), [count])

    def _view(self, kind: Any, data: Any, shape: list[Any]) -> Any:
        """It has no owner, since kernels count no references."""
        model, builder = self.context.data_model_manager[kind], self.builder
        position, view = model.get_field_position, model.get_value_type()(None)
        itemsize = stride = shape[0].type(kind.dtype.bitwidth // 8)
        count = shape[0].type(1)
        for axis in reversed(range(len(shape))):
            view = builder.insert_value(view, shape[axis], [position("shape"), axis])
            view = builder.insert_value(view, stride, [position("strides"), axis])
            count, stride = builder.mul(count, shape[axis]), builder.mul(stride, shape[axis])
        for name, value in (("data", data), ("nitems", count), ("itemsize", itemsize)):
            view = builder.insert_value(view, value, position(name))
        return view


@register_pass(mutates_CFG=True, analysis_only=False)
class Lowering(typed_passes.NativeLowering):
    _name = "simbench_lowering"
    lowering_class = _Lower
