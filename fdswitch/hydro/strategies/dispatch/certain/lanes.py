"""`LANES` neighbouring floats as one value, for kernels.

A plan's rows are about a hundred values long. A loop that the compiler vectorises by itself spends
most of such a row on checks and leftovers, and keeps no running maximum in registers. These values
become whatever vector instructions the processor has. In sums and products a float stands for
itself in every lane.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from fdswitch.base.checks import Array
from fdswitch.hydro.strategies.dispatch.certain.borrowing import inlined

LANES = 16
Lanes = Any
_intrinsic: Any = intrinsic  # its type hints do not drop the context argument
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_CACHE_LINE = 64


class _LanesType(types.Type):
    pass


_KIND = _LanesType("lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, _VECTOR)


def _widened(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _KIND:
        return value
    number, index = context.cast(builder, value, kind, types.float64), ir.IntType(32)
    one = builder.insert_element(_VECTOR(ir.Undefined), number, index(0))
    return builder.shuffle_vector(one, one, ir.VectorType(index, LANES)(None))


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
def same(context: Any, number: Any) -> Any:
    """The number in every lane."""
    return _by_lane(lambda _, a: a, number)


@_intrinsic
def larger(context: Any, a: Any, b: Any) -> Any:
    """`b` where it is above `a`, and else `a`."""
    return _by_lane(lambda to, a, b: to.select(to.fcmp_ordered(">", b, a), b, a), a, b)


@_intrinsic
def between(context: Any, a: Any, start: Any, stop: Any) -> Any:
    """`a` in the lanes whose numbers are at least `start` and under `stop`, and else -inf."""

    def build(to: Any, a: Any, start: Any, stop: Any) -> Any:
        lane = _VECTOR([float(k) for k in range(LANES)])
        inside = to.and_(to.fcmp_ordered(">=", lane, start), to.fcmp_ordered("<", lane, stop))
        return to.select(inside, a, _VECTOR([-np.inf] * LANES))

    return _by_lane(build, a, start, stop)


def _keep_rolled(builder: Any) -> None:
    # It makes no code, but the compiler may not copy it into a loop's leftovers.
    kind = ir.FunctionType(ir.VoidType(), [])
    nothing = cgutils.get_or_insert_function(builder.module, kind, "llvm.sideeffect")
    builder.call(nothing, [], attrs=["convergent"])


@_intrinsic
def keep_rolled(context: Any) -> Any:
    """For a short loop, whose unrolling only costs time to compile. `load` and `store` do it."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        _keep_rolled(builder)
        return context.get_dummy_value()

    return types.none(), generate


def _address(context: Any, builder: Any, call: Any, values: Any) -> Any:
    _keep_rolled(builder)
    table = context.make_helper(builder, call.args[0], values[0])
    row, column = (context.cast(builder, values[k], call.args[k], types.intp) for k in (1, 2))
    place = builder.add(builder.mul(row, table.size1), column)
    return builder.bitcast(builder.gep(table.data, [place]), _VECTOR.as_pointer())


@_intrinsic
def load(context: Any, table: Any, row: Any, column: Any) -> Any:
    """From a view with rows, at `column` and after. Nothing is checked."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, call, values), align=8)

    return _KIND(table, row, column), generate


@_intrinsic
def store(context: Any, table: Any, row: Any, column: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        builder.store(values[3], _address(context, builder, call, values), align=8)
        return context.get_dummy_value()

    return types.none(table, row, column, lanes), generate


@inlined
def whole_lanes(count: int) -> int:
    """The least multiple of `LANES` that holds so many floats."""
    return -(-count // LANES) * LANES


def padded(size: int, reach: int) -> Array:
    """So many floats, aligned. It is safe to load from up to `reach` beyond either end."""
    margin = (reach // LANES + 2) * LANES
    room = np.empty(size + 2 * margin + _CACHE_LINE // 8)
    first = margin + -room.ctypes.data % _CACHE_LINE // 8
    return room[first : first + size]
