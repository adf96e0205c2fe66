"""Kernels that only borrow their arrays: they can neither make one nor return one.

A plant is a tuple of ten arrays, and numba counts a reference to each whenever a part of a kernel
is given it. That takes as long as a row of values does, and makes more code to compile.
"""

from collections.abc import Callable
from typing import Any

from fdswitch.base.kernels import jit


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    return _uncounted(jit.compiled(function))


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    return _uncounted(jit.inlined(function))


def _uncounted(kernel: Any) -> Any:
    kernel.targetoptions["_nrt"] = False
    return kernel
