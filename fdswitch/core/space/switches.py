"""Switches at one instant, on tables of values (mode, node) and costs (from, to, node)."""

import math

import numpy as np
from numpy.typing import NDArray

from fdswitch.base.checks import Array

# The mode to move to from each (mode, node); the mode's own index means stay.
Policy = NDArray[np.int8]


def staying(shape: tuple[int, ...]) -> Policy:
    """The policy that never switches, for values of this shape: (mode, ...)."""
    own = np.arange(shape[0], dtype=np.int8).reshape(-1, *[1] * (len(shape) - 1))
    return np.broadcast_to(own, shape).copy()


def decide(value: Array, costs: Array, rounding: float) -> tuple[Array, Policy]:
    """The value before one optional switch, and the mode chosen.

    A switch that gains less than the share `rounding` of the two values is a tie, and a tie stays.
    """
    moved = value[None] - costs
    best, to = moved.max(axis=1), moved.argmax(axis=1)
    gains = best - value > rounding * (np.abs(value) + np.abs(np.take_along_axis(value, to, 0)))
    return np.where(gains, best, value), np.where(gains, to, staying(value.shape)).astype(np.int8)


def best_chain(value: Array, costs: Array) -> Array:
    """The value before any number of switches at one instant."""
    for _ in range(len(value) - 1):
        best = (value[None] - costs).max(axis=1)
        if (best <= value).all():
            break
        value = np.maximum(value, best)
    return value


def rounding(nodes: int) -> float:
    """The share of the values at a node below which two options count as equal."""
    return float(np.finfo(float).eps) * (32 + 4 * math.sqrt(nodes))
