"""Switches at one instant, on tables of values (mode, node) and costs (from, to, node)."""

import numpy as np
from numpy.typing import NDArray

from fdswitch.base.checks import Array

# The mode to move to from each (mode, node); the mode's own index means stay.
Policy = NDArray[np.int8]


def staying(shape: tuple[int, ...]) -> Policy:
    """The policy that never switches, for values of this shape: (mode, ...)."""
    own = np.arange(shape[0], dtype=np.int8).reshape(-1, *[1] * (len(shape) - 1))
    return np.broadcast_to(own, shape).copy()


def decide(value: Array, costs: Array) -> tuple[Array, Policy]:
    """The value before one optional switch, and the mode chosen. A tie stays."""
    moved = value[None] - costs
    best = moved.max(axis=1)
    choice = np.where(best > value, moved.argmax(axis=1), staying(value.shape))
    return np.maximum(value, best), choice.astype(np.int8)


def best_chain(value: Array, costs: Array) -> Array:
    """The value before any number of switches at one instant."""
    for _ in range(len(value) - 1):
        best = (value[None] - costs).max(axis=1)
        if (best <= value).all():
            break
        value = np.maximum(value, best)
    return value
