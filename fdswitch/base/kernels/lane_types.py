"""The numba types behind `lanes.py` and `lane_sets.py`, and the parts of their code."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 16
primitive: Any = intrinsic  # its type hints do not drop the context argument
INDEX = ir.IntType(32)


class LanesType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"lanes({dtype})")


DOUBLES = LanesType(types.float64)


def vector_of(dtype: Any) -> Any:
    element = {types.float64: ir.DoubleType(), types.float32: ir.FloatType()}.get(dtype)
    return ir.VectorType(element or ir.IntType(dtype.bitwidth), LANES)


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, vector_of(kind.dtype))


def widest(*kinds: Any) -> LanesType:
    """The type of a result. Plain numbers take that of the lanes which they meet."""
    lanes = [kind for kind in kinds if isinstance(kind, LanesType)]
    return max(lanes, key=lambda kind: kind.dtype.bitwidth, default=DOUBLES)


def cast(context: Any, builder: Any, value: Any, kind: Any, dtype: Any) -> Any:
    """Lanes, or a number for every lane, as a vector of this `dtype`."""
    vector = vector_of(dtype)
    if isinstance(kind, LanesType):
        return (builder.fpext if dtype == types.float64 else builder.fptrunc)(value, vector)
    number = context.cast(builder, value, kind, dtype)
    first = builder.insert_element(vector(ir.Undefined), number, INDEX(0))
    return shuffled(builder, first, first, [0] * LANES)


def by_lane(build: Callable[..., Any], *kinds: Any, result: Any = None) -> tuple[Any, Any]:
    """The signature and the code of ``build(builder, *vectors)``."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        pairs, dtype = zip(values, call.args, strict=True), widest(*call.args).dtype
        return build(builder, *(cast(context, builder, *pair, dtype) for pair in pairs))

    return (result or widest(*kinds))(*kinds), generate


def shuffled(builder: Any, a: Any, b: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(INDEX, LANES)(picks))


def mask_of(builder: Any, bits: Any) -> Any:
    narrow = builder.trunc(bits, ir.IntType(LANES))
    return builder.bitcast(narrow, ir.VectorType(ir.IntType(1), LANES))


def bits_of(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(LANES)), ir.IntType(64))


def call_llvm(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [each.type for each in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def masked(
    context: Any, builder: Any, call: Any, values: Any, bits: Any, lanes: Any, stores: bool
) -> Any:
    """Store the `lanes` that have their bit set, or load over them.

    The call's first two arguments are a C-ordered array and a flat index into it.
    """
    data = context.make_array(call.args[0])(context, builder, values[0]).data
    address = builder.bitcast(builder.gep(data, [values[1]]), lanes.type.as_pointer())
    place = address, INDEX(call.args[0].dtype.bitwidth // 8), mask_of(builder, bits)
    name = f"v{LANES}{lanes.type.element.intrinsic_name}"
    if not stores:
        return call_llvm(builder, f"llvm.masked.load.{name}", lanes.type, *place, lanes)
    call_llvm(builder, f"llvm.masked.store.{name}", ir.VoidType(), lanes, *place)
    return context.get_dummy_value()
