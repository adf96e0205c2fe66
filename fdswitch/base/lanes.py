"""Sixteen floats side by side, for kernels.

The compiler vectorises no sum or maximum of floats, as that changes the order of rounding, and in a
short loop its checks cost more than the work. Lanes state the vectors outright. They take ``+``,
``-`` and ``*``, with each other or with a float, and work on any processor.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 16
Lanes = Any
_intrinsic: Any = intrinsic  # its type hints do not drop the context argument
_LOAD, _STORE = (f"llvm.masked.{action}.v{LANES}f64" for action in ("load", "store"))
_INDEX = ir.IntType(32)
_FLOATS, _MASK = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(1), LANES)


class _LanesType(types.Type):
    pass


_KIND = _LanesType("lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, _FLOATS)


def _repeated(builder: Any, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    empty = ir.VectorType(value.type, LANES)(ir.Undefined)
    first = builder.insert_element(empty, value, _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(_INDEX, LANES)([0] * LANES))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [each.type for each in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _place(context: Any, builder: Any, call: Any, values: Any, bits: Any = None) -> tuple[Any, ...]:
    """The address, its alignment and the lanes in use, from an array, an index and a count."""
    data = context.make_array(call.args[0])(context, builder, values[0]).data
    address = builder.bitcast(builder.gep(data, [values[1]]), _FLOATS.as_pointer())
    if bits is None:
        count, one = values[2], values[2].type(1)
        few = builder.icmp_signed("<", count, count.type(LANES))
        bits = builder.select(few, builder.sub(builder.shl(one, count), one), count.type(-1))
    return address, _INDEX(8), builder.bitcast(builder.trunc(bits, ir.IntType(LANES)), _MASK)


def _holds_floats(array: Any) -> bool:
    return array.layout == "C" and array.dtype == types.float64


@_intrinsic
def load(context: Any, array: Any, at: Any, count: Any) -> Any:
    """``array.flat[at:at + count]``, cut to the lanes or filled with zeros. It checks nothing."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        place = _place(context, builder, call, values)
        return _call(builder, _LOAD, _FLOATS, *place, _FLOATS(None))

    return (_KIND(array, types.intp, types.intp), generate) if _holds_floats(array) else None


@_intrinsic
def load_marked(context: Any, array: Any, at: Any, bits: Any, filling: Any) -> Any:
    """`load` for the lanes whose `bits` are set, with `filling` in the others."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        place = _place(context, builder, call, values, values[2])
        return _call(builder, _LOAD, _FLOATS, *place, _repeated(builder, values[3]))

    call = _KIND(array, types.intp, types.intp, types.float64)
    return (call, generate) if _holds_floats(array) else None


@_intrinsic
def store(context: Any, array: Any, at: Any, count: Any, lanes: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        place = _place(context, builder, call, values)
        _call(builder, _STORE, ir.VoidType(), values[3], *place)
        return context.get_dummy_value()

    call = types.none(array, types.intp, types.intp, _KIND)
    return (call, generate) if _holds_floats(array) else None


@_intrinsic
def spread(context: Any, number: Any) -> Any:
    """One float in every lane."""
    return _KIND(types.float64), lambda _, builder, call, values: _repeated(builder, values[0])


@_intrinsic
def lane(context: Any, lanes: Any, index: Any) -> Any:
    """The float in one lane."""
    call = types.float64(_KIND, types.intp)
    return call, lambda _, builder, call, values: builder.extract_element(*values)


def _lane_by_lane(combine: Callable[..., Any]) -> Any:
    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return combine(builder, *(_repeated(builder, each) for each in values))

    def typed(context: Any, one: Any, other: Any) -> Any:
        kinds = (each if each == _KIND else types.float64 for each in (one, other))
        return _KIND(*kinds), generate

    return _intrinsic(typed)


larger = _lane_by_lane(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
smaller = _lane_by_lane(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


@_intrinsic
def if_above(context: Any, one: Any, other: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in the lanes where `one` is above `other`, and else `otherwise`."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *values[:2]), *values[2:])

    return _KIND(_KIND, _KIND, _KIND, _KIND), generate


def _define(sign: Callable[..., Any], instruction: str) -> None:
    combined = _lane_by_lane(lambda to, a, b: getattr(to, instruction)(a, b, flags=["contract"]))

    @overload(sign, inline="always")
    def _(one, other):  # type: ignore[no-untyped-def]  # numba wants the same signature twice
        return (lambda one, other: combined(one, other)) if _KIND in (one, other) else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
