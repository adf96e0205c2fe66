"""`LANES` neighbouring floats as one value, for kernels.

The compiler vectorises no sum or maximum of floats, as that changes the order of rounding, and in a
short loop its checks cost more than the work. Lanes become whatever vector instructions the
processor has. In sums and products, a float stands for itself in every lane.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
Lanes = Any
_intrinsic: Any = intrinsic  # its type hints do not drop the context argument
_LOAD, _STORE = (f"llvm.masked.{action}.v{LANES}f64" for action in ("load", "store"))
_INDEX, _BITS = ir.IntType(32), ir.IntType(LANES)
_FLOATS, _MASK = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(1), LANES)


class _LanesType(types.Type):
    pass


_KIND = _LanesType("lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, _FLOATS)


def _repeated(builder: Any, value: Any) -> Any:
    empty = ir.VectorType(value.type, LANES)(ir.Undefined)
    first = builder.insert_element(empty, value, _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(_INDEX, LANES)(None))


def _widened(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _KIND:
        return value
    return _repeated(builder, context.cast(builder, value, kind, types.float64))


def _by_lane(build: Callable[..., Any], *kinds: Any) -> Any:
    """The signature and the code of ``build(builder, *vectors)``."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        pairs = zip(values, call.args, strict=True)
        return build(builder, *(_widened(context, builder, *pair) for pair in pairs))

    return _KIND(*kinds), generate


def _arithmetic(operation: Any, instruction: str) -> None:
    def build(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, b, flags=["contract"])

    def typed(context: Any) -> Any:
        return lambda a, b: _KIND if _KIND in (a, b) else None

    type_callable(operation)(typed)
    for kinds in ((_KIND, _KIND), (_KIND, types.float64), (types.float64, _KIND)):
        lower_builtin(operation, *kinds)(_by_lane(build)[1])


_arithmetic(operator.add, "fadd")
_arithmetic(operator.sub, "fsub")
_arithmetic(operator.mul, "fmul")


@_intrinsic
def spread(context: Any, number: Any) -> Any:
    """The number in every lane."""
    return _by_lane(lambda _, a: a, number)


@_intrinsic
def larger(context: Any, a: Any, b: Any) -> Any:
    """`b` where it is above `a`, and else `a`."""
    return _by_lane(lambda to, a, b: to.select(to.fcmp_ordered(">", b, a), b, a), a, b)


@_intrinsic
def smaller(context: Any, a: Any, b: Any) -> Any:
    """`b` where it is below `a`, and else `a`."""
    return _by_lane(lambda to, a, b: to.select(to.fcmp_ordered("<", b, a), b, a), a, b)


@_intrinsic
def if_above(context: Any, a: Any, b: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` where `a` is above `b`, and else `otherwise`."""

    def build(to: Any, a: Any, b: Any, *either: Any) -> Any:
        return to.select(to.fcmp_ordered(">", a, b), *either)

    return _by_lane(build, a, b, chosen, otherwise)


@_intrinsic
def between(context: Any, a: Any, start: Any, stop: Any) -> Any:
    """`a` in the lanes whose numbers are at least `start` and under `stop`, and else -inf."""

    def build(to: Any, a: Any, start: Any, stop: Any) -> Any:
        lane = _FLOATS([float(k) for k in range(LANES)])
        inside = to.and_(to.fcmp_ordered(">=", lane, start), to.fcmp_ordered("<", lane, stop))
        return to.select(inside, a, _FLOATS([-np.inf] * LANES))

    return _by_lane(build, a, start, stop)


@_intrinsic
def any_negative(context: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        below = builder.fcmp_ordered("<", values[0], _FLOATS(None))
        return builder.icmp_unsigned("!=", builder.bitcast(below, _BITS), _BITS(0))

    return types.boolean(_KIND), generate


@_intrinsic
def lane(context: Any, lanes: Any, index: Any) -> Any:
    """The float in one lane."""
    call = types.float64(_KIND, types.intp)
    return call, lambda _, builder, call, values: builder.extract_element(*values)


def _keep_rolled(builder: Any) -> None:
    # It makes no code, but the compiler may not copy it into a loop's leftovers.
    kind = ir.FunctionType(ir.VoidType(), [])
    nothing = cgutils.get_or_insert_function(builder.module, kind, "llvm.sideeffect")
    builder.call(nothing, [], attrs=["convergent"])


@_intrinsic
def keep_rolled(context: Any) -> Any:
    """For a short loop, which unrolling would only slow down. `load_row` does it too."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        _keep_rolled(builder)
        return context.get_dummy_value()

    return types.none(), generate


def _address(context: Any, builder: Any, call: Any, values: Any) -> Any:
    _keep_rolled(builder)
    table = context.make_helper(builder, call.args[0], values[0])
    row, column = (context.cast(builder, values[k], call.args[k], types.intp) for k in (1, 2))
    place = builder.add(builder.mul(row, table.size1), column)
    return builder.bitcast(builder.gep(table.data, [place]), _FLOATS.as_pointer())


@_intrinsic
def load_row(context: Any, table: Any, row: Any, column: Any) -> Any:
    """From a view with rows, at `column` and after. Nothing is checked."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, call, values), align=8)

    return _KIND(table, row, column), generate


@_intrinsic
def store_row(context: Any, table: Any, row: Any, column: Any, lanes: Any) -> Any:
    """The reverse of `load_row`."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        builder.store(values[3], _address(context, builder, call, values), align=8)
        return context.get_dummy_value()

    return types.none(table, row, column, lanes), generate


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
    return address, _INDEX(8), builder.bitcast(builder.trunc(bits, _BITS), _MASK)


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
