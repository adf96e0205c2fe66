"""Bare views of C-ordered arrays, for kernels.

A numba array counts references, wraps negative indices and learns its shape at run time. In short
loops over modes that costs more than the arithmetic, and keeps long loops from being vectorised.
A view is a pointer and strides: it does none of that, checks nothing, and must not outlive its
array.
"""

import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, models, register_model

View = Any
_intrinsic: Any = intrinsic  # its type hints do not drop the context argument
STACK = 64


class _ViewType(types.Type):
    def __init__(self, dtype: Any, ndim: int) -> None:
        self.dtype, self.ndim = dtype, ndim
        super().__init__(f"view({dtype}, {ndim})")


@register_model(_ViewType)
class _ViewModel(models.StructModel):
    def __init__(self, manager: Any, kind: _ViewType) -> None:
        sizes = [(f"size{axis}", types.intp) for axis in range(1, kind.ndim)]
        super().__init__(manager, kind, [("data", types.CPointer(kind.dtype)), *sizes])


def _make(context: Any, builder: Any, kind: Any, data: Any, shape_kind: Any, shape: Any) -> Any:
    result = context.make_helper(builder, kind)
    result.data = data
    for axis, size in enumerate(cgutils.unpack_tuple(builder, shape, len(shape_kind))):
        setattr(
            result, f"size{axis + 1}", context.cast(builder, size, shape_kind[axis], types.intp)
        )
    return result._getvalue()


@_intrinsic
def view(context: Any, array: Any, shape: Any) -> Any:
    """``view(array, shape)``, where `shape` leaves out the first dimension."""
    kind = _ViewType(array.dtype, len(shape) + 1)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        return _make(context, builder, kind, data, shape, arguments[1])

    return (kind(array, shape), generate) if array.layout == "C" else None


@_intrinsic
def stack(context: Any, shape: Any) -> Any:
    """A view of `STACK` floats on the stack, which the compiler can turn into registers."""
    kind = _ViewType(types.float64, len(shape) + 1)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        data = cgutils.alloca_once(builder, context.get_data_type(types.float64), size=STACK)
        return _make(context, builder, kind, data, shape, arguments[0])

    return kind(shape), generate


def _indexes(kind: Any, index: Any) -> bool:
    count = len(index) if isinstance(index, types.BaseTuple) else 1
    return isinstance(kind, _ViewType) and count == kind.ndim


@infer_global(operator.getitem)
class _Get(AbstractTemplate):
    def generic(self, args: Any, _: Any) -> Any:
        return signature(args[0].dtype, *args) if _indexes(*args) else None


@infer_global(operator.setitem)
class _Set(AbstractTemplate):
    def generic(self, args: Any, _: Any) -> Any:
        return signature(types.none, *args) if _indexes(*args[:2]) else None


def _element(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    this = context.make_helper(builder, kinds[0], values[0])
    indices = [(values[1], kinds[1])]
    if hasattr(kinds[1], "types"):
        indices = list(zip(cgutils.unpack_tuple(builder, values[1]), kinds[1], strict=True))
    offset, *rest = (context.cast(builder, index, kind, types.intp) for index, kind in indices)
    for axis, index in enumerate(rest, start=1):
        offset = builder.add(builder.mul(offset, getattr(this, f"size{axis}")), index)
    return builder.gep(this.data, [offset], inbounds=True)


@lower_builtin(operator.getitem, _ViewType, types.Any)
def _get(context: Any, builder: Any, call: Any, values: Any) -> Any:
    return builder.load(_element(context, builder, call.args, values))


@lower_builtin(operator.setitem, _ViewType, types.Any, types.Any)
def _set(context: Any, builder: Any, call: Any, values: Any) -> Any:
    value = context.cast(builder, values[2], call.args[2], call.args[0].dtype)
    builder.store(value, _element(context, builder, call.args, values))
    return context.get_dummy_value()
