"""Rounding tiny floats to zero inside a kernel, as many x86 processors are very slow with them.

In single precision they begin at 1e-38, which the far tail of a solution soon reaches. The setting
belongs to the thread, so a kernel must `restore` it before it returns.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from fdswitch.base.kernels.lane_types import INDEX, call_llvm, primitive

_FLUSH = 0x8040  # the bits of the MXCSR register for results and for operands


def _exchange(builder: Any, change: Any) -> Any:
    """Replace the setting by `change` of it, and return the old one."""
    if not builder.module.triple.startswith("x86_64"):
        return INDEX(0)
    setting = cgutils.alloca_once(builder, INDEX)
    address = builder.bitcast(setting, cgutils.voidptr_t)
    call_llvm(builder, "llvm.x86.sse.stmxcsr", ir.VoidType(), address)
    old = builder.load(setting)
    builder.store(change(old), setting)
    call_llvm(builder, "llvm.x86.sse.ldmxcsr", ir.VoidType(), address)
    return old


@primitive
def flush(context: Any) -> Any:
    """Returns the setting to `restore`."""

    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return _exchange(builder, lambda old: builder.or_(old, INDEX(_FLUSH)))

    return types.int32(), generate


@primitive
def restore(context: Any, setting: Any) -> Any:
    def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return _exchange(builder, lambda _: values[0])

    return types.int32(types.int32), generate
