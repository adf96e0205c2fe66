"""Sets of lanes, as the bits of an integer, and moves from one lane to another.

These add to `lanes.py`, and like it they check nothing.
"""

from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba import types

from fdswitch.base.kernels.lane_types import (
    LANES,
    bits_of,
    by_lane,
    cast,
    mask_of,
    masked,
    primitive,
    shuffled,
    widest,
)


@primitive
def lowest(context: Any, bits: Any) -> Any:
    """The first lane of a set that is not empty."""
    call = types.intp(types.intp)
    return call, lambda _, builder, call, values: builder.cttz(values[0], ir.IntType(1)(1))


@primitive
def how_many(context: Any, bits: Any) -> Any:
    return types.intp(types.intp), lambda _, builder, call, values: builder.ctpop(values[0])


@primitive
def above(context: Any, a: Any, b: Any) -> Any:
    """The lanes where `a` is above `b`."""
    return by_lane(
        lambda to, a, b: bits_of(to, to.fcmp_ordered(">", a, b)), a, b, result=types.intp
    )


@primitive
def where(context: Any, bits: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in the lanes of the set, and `otherwise` in the rest."""
    kind = widest(chosen, otherwise)

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        either = (cast(context, builder, values[k], call.args[k], kind.dtype) for k in (1, 2))
        return builder.select(mask_of(builder, values[0]), *either)

    return kind(types.intp, chosen, otherwise), generate


def _with_a_byte(array: Any, stores: bool) -> Any:
    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        byte = cast(context, builder, values[3], types.intp, array.dtype)
        found = masked(context, builder, call, values, values[2], byte, stores)
        if stores:
            return found
        return builder.and_(bits_of(builder, builder.icmp_unsigned("==", found, byte)), values[2])

    call = (types.none if stores else types.intp)(array, types.intp, types.intp, types.intp)
    return (call, generate) if array.layout == "C" and array.dtype.bitwidth == 8 else None


@primitive
def holding(context: Any, array: Any, at: Any, bits: Any, byte: Any) -> Any:
    """Those lanes of the set in which an array of bytes has this one, from ``flat[at]`` on."""
    return _with_a_byte(array, stores=False)


@primitive
def fill(context: Any, array: Any, at: Any, bits: Any, byte: Any) -> Any:
    """Put the byte into the lanes of the set, from ``flat[at]`` on."""
    return _with_a_byte(array, stores=True)


def _picking(picks: Iterable[int]) -> Any:
    """A function of two vectors, which takes these lanes from the two in a row."""
    order = list(picks)

    def pick(context: Any, a: Any, b: Any) -> Any:
        return by_lane(lambda to, a, b: shuffled(to, a, b, order), a, b)

    return primitive(pick)


evens, odds = _picking(range(0, 2 * LANES, 2)), _picking(range(1, 2 * LANES, 2))
each_twice = _picking(k // 2 for k in range(LANES))
# The lanes of `b`, each moved to the next, with the last lane of `a` in front.
shifted_up = _picking(range(LANES - 1, 2 * LANES - 1))


def _recurrence(way: int) -> Any:
    """A function that solves y[k] = terms[k] + links[k] y[k - way], from the y `outside` the lanes.

    Each round doubles the distance over which the links are resolved. Only the last operation waits
    for `outside`, so the work on one vector overlaps with that on the next.
    """

    def build(to: Any, terms: Any, links: Any, outside: Any) -> Any:
        def plus_links_times(a: Any) -> Any:
            return to.fadd(terms, to.fmul(links, a, flags=["contract"]), flags=["contract"])

        for power in range(LANES.bit_length() - 1):
            sources = [k - way * 2**power for k in range(LANES)]
            picks = [each if 0 <= each < LANES else LANES + k for k, each in enumerate(sources)]
            terms = plus_links_times(shuffled(to, terms, terms.type(None), picks))
            links = to.fmul(links, shuffled(to, links, terms.type([1.0] * LANES), picks))
        return plus_links_times(outside)

    def solve(context: Any, terms: Any, links: Any, outside: Any) -> Any:
        return by_lane(build, terms, links, outside)

    return primitive(solve)


upwards, downwards = _recurrence(1), _recurrence(-1)
