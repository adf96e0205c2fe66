"""Sizes as integers, for kernels. They order alike, and a maximum of integers is vectorised."""

from typing import Any

import numpy as np

from fdswitch.base.kernels.jit import inlined


@inlined
def to_bits(x: float) -> Any:
    """The bits of the size of `x`."""
    return np.float64(abs(x)).view(np.int64)


@inlined
def from_bits(bits: Any) -> float:
    return np.int64(bits).view(np.float64)
