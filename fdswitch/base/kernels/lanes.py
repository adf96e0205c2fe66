"""`LANES` neighbouring floats as one value, for kernels.

The compiler vectorises no sum or maximum of floats, as that changes the order of rounding, and in a
short loop its checks cost more than the work. Lanes become whatever vector instructions the
processor has. In arithmetic, a float stands for itself in every lane. Lanes are in double
precision, unless they come from a view in single precision and have met no others.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from fdswitch.base.kernels.lane_types import (
    DOUBLES,
    INDEX,
    LanesType,
    by_lane,
    call_llvm,
    cast,
    masked,
    primitive,
    shuffled,
    vector_of,
    widest,
)
from fdswitch.base.kernels.lane_types import LANES as LANES

Lanes = Any


def _arithmetic(operation: Any, instruction: str) -> None:
    def build(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, b, flags=["contract"])

    def typed(context: Any) -> Any:
        return lambda a, b: widest(a, b) if LanesType in (type(a), type(b)) else None

    type_callable(operation)(typed)
    for kinds in ((LanesType, LanesType), (LanesType, types.Float), (types.Float, LanesType)):
        lower_builtin(operation, *kinds)(by_lane(build)[1])


_arithmetic(operator.add, "fadd")
_arithmetic(operator.sub, "fsub")
_arithmetic(operator.mul, "fmul")
_arithmetic(operator.truediv, "fdiv")


@primitive
def spread(context: Any, number: Any) -> Any:
    """The number in every lane."""
    return by_lane(lambda _, a: a, number)


@primitive
def spread_like(context: Any, table: Any, number: Any) -> Any:
    """`spread`, in the precision of a view."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return cast(context, builder, values[1], number, table.dtype)

    return LanesType(table.dtype)(table, number), generate


def _larger(to: Any, a: Any, b: Any) -> Any:
    return to.select(to.fcmp_ordered(">", b, a), b, a)


@primitive
def larger(context: Any, a: Any, b: Any) -> Any:
    """`b` where it is above `a`, and else `a`."""
    return by_lane(_larger, a, b)


@primitive
def smaller(context: Any, a: Any, b: Any) -> Any:
    """`b` where it is below `a`, and else `a`."""
    return by_lane(lambda to, a, b: to.select(to.fcmp_ordered("<", b, a), b, a), a, b)


@primitive
def size_of(context: Any, a: Any) -> Any:
    """The absolute values."""
    name = f"llvm.fabs.v{LANES}f{a.dtype.bitwidth}"
    return by_lane(lambda to, a: call_llvm(to, name, a.type, a), a)


def _over_lanes(combine: Callable[..., Any]) -> Any:
    """A function that makes one float of all the lanes, by halves, the same on every processor."""

    def build(to: Any, a: Any) -> Any:
        for power in range(1, LANES.bit_length()):
            a = combine(to, a, shuffled(to, a, a, [k ^ (LANES >> power) for k in range(LANES)]))
        return to.fpext(to.extract_element(a, INDEX(0)), ir.DoubleType())

    return primitive(lambda context, a: by_lane(build, a, result=types.float64))


sum_of, largest_of = _over_lanes(lambda to, a, b: to.fadd(a, b)), _over_lanes(_larger)


@primitive
def if_above(context: Any, a: Any, b: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` where `a` is above `b`, and else `otherwise`."""

    def build(to: Any, a: Any, b: Any, *either: Any) -> Any:
        return to.select(to.fcmp_ordered(">", a, b), *either)

    return by_lane(build, a, b, chosen, otherwise)


@primitive
def between(context: Any, a: Any, start: Any, stop: Any) -> Any:
    """`a` in the lanes whose numbers are at least `start` and under `stop`, and else -inf."""

    def build(to: Any, a: Any, start: Any, stop: Any) -> Any:
        lane = a.type([float(k) for k in range(LANES)])
        inside = to.and_(to.fcmp_ordered(">=", lane, start), to.fcmp_ordered("<", lane, stop))
        return to.select(inside, a, a.type([-np.inf] * LANES))

    return by_lane(build, a, start, stop)


@primitive
def lane(context: Any, lanes: Any, index: Any) -> Any:
    """The float in one lane."""
    call = types.float64(DOUBLES, types.intp)
    return call, lambda _, builder, call, values: builder.extract_element(*values)


def _keep_rolled(builder: Any) -> None:
    # It makes no code, but the compiler may not copy it into a loop's leftovers.
    kind = ir.FunctionType(ir.VoidType(), [])
    nothing = cgutils.get_or_insert_function(builder.module, kind, "llvm.sideeffect")
    builder.call(nothing, [], attrs=["convergent"])


@primitive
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
    place = builder.gep(table.data, [builder.add(builder.mul(row, table.size1), column)])
    return builder.bitcast(place, vector_of(call.args[0].dtype).as_pointer())


@primitive
def load_row(context: Any, table: Any, row: Any, column: Any) -> Any:
    """From a view with rows, at `column` and after. Nothing is checked."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, call, values), align=4)

    return LanesType(table.dtype)(table, row, column), generate


@primitive
def store_row(context: Any, table: Any, row: Any, column: Any, lanes: Any) -> Any:
    """The reverse of `load_row`."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        rounded = cast(context, builder, values[3], lanes, table.dtype)
        builder.store(rounded, _address(context, builder, call, values), align=4)
        return context.get_dummy_value()

    return types.none(table, row, column, lanes), generate


@primitive
def prefetch(context: Any, table: Any, row: Any, column: Any) -> Any:
    """Start to fetch what `load_row` will want soon. Any address is safe.

    The processor does so by itself only for a few long runs through the memory.
    """

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        first = builder.bitcast(_address(context, builder, call, values), cgutils.voidptr_t)
        for start in range(0, LANES * table.dtype.bitwidth // 8, 64):
            address = builder.gep(first, [INDEX(start)])
            call_llvm(builder, "llvm.prefetch", ir.VoidType(), address, *map(INDEX, (0, 3, 1)))
        return context.get_dummy_value()

    return types.none(table, row, column), generate


def _first(builder: Any, count: Any) -> Any:
    """The bits of so many lanes."""
    one, few = count.type(1), builder.icmp_signed("<", count, count.type(LANES))
    return builder.select(few, builder.sub(builder.shl(one, count), one), count.type(-1))


def _on_doubles(array: Any, result: Any, generate: Any, *more: Any) -> Any:
    call = result(array, types.intp, types.intp, *more)
    return (call, generate) if array.layout == "C" and array.dtype == types.float64 else None


@primitive
def load(context: Any, array: Any, at: Any, count: Any) -> Any:
    """``array.flat[at:at + count]``, cut to the lanes or filled with zeros. It checks nothing."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        zeros = vector_of(types.float64)(None)
        return masked(context, builder, call, values, _first(builder, values[2]), zeros, False)

    return _on_doubles(array, DOUBLES, generate)


@primitive
def load_marked(context: Any, array: Any, at: Any, bits: Any, filling: Any) -> Any:
    """`load` for the lanes whose `bits` are set, with `filling` in the others."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        others = cast(context, builder, values[3], types.float64, types.float64)
        return masked(context, builder, call, values, values[2], others, False)

    return _on_doubles(array, DOUBLES, generate, types.float64)


@primitive
def store(context: Any, array: Any, at: Any, count: Any, lanes: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return masked(context, builder, call, values, _first(builder, values[2]), values[3], True)

    return _on_doubles(array, types.none, generate, DOUBLES)


@primitive
def store_marked(context: Any, array: Any, at: Any, bits: Any, lanes: Any) -> Any:
    """The reverse of `load_marked`."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return masked(context, builder, call, values, values[2], values[3], True)

    return _on_doubles(array, types.none, generate, DOUBLES)
