"""Switches at one instant, on tables of values (mode, node) and costs (from, to, node)."""

import math

import numpy as np
from numpy.typing import NDArray

from fdswitch.base.checks import Array

# The mode to move to from each (mode, node); the mode's own index means stay.
Policy = NDArray[np.int8]


# The payoff of a mode that is not allowed. It stands in for -inf, which would turn a solver's sums
# into NaN. No solution depends on it: a row that switches has no payoff in its equation.
FORBIDDEN = -1e100
BARRED = -1e70  # whatever is below this came from a forbidden payoff


def staying(shape: tuple[int, ...]) -> Policy:
    """The policy that never switches, for values of this shape: (mode, ...)."""
    own = np.arange(shape[0], dtype=np.int8).reshape(-1, *[1] * (len(shape) - 1))
    return np.full(shape, own)


def decide(
    value: Array, costs: Array, rounding: float, entered: Array | None = None
) -> tuple[Array, Policy]:
    """The value before one optional switch, and the mode chosen.

    A switch that gains less than the share `rounding` of the two values is a tie, and a tie stays.
    `entered` is what each mode is worth just after a switch into it, if that is not `value`.
    """
    entered = value if entered is None else entered
    best, to, size = value.copy(), staying(value.shape), np.abs(value)
    for j, target in enumerate(entered):
        moved = target - costs[:, j]
        better = (moved > best) & (moved - value > rounding * (size + np.abs(target)))
        np.copyto(best, moved, where=better)
        to[better] = j
    return best, to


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


def exits(barred: NDArray[np.bool_], costs: Array, *, chain: bool) -> Policy:
    """For each barred row a switch towards a mode that is allowed, or -1 if there is none."""
    policy, safe = np.where(barred, -1, staying(barred.shape)).astype(np.int8), ~barred
    for _ in range(len(barred) - 1 if chain else 1):
        if safe.all():
            break
        ways = (costs < np.inf) & safe[None]
        found = ~safe & ways.any(axis=1)
        policy[found], safe = ways.argmax(axis=1)[found], safe | found
    return policy
