"""Loops of switches that earn money, which make a problem ill-posed."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError

# 0.1 + 0.2 - 0.3 is a free loop, whichever way it rounds.
_ROUNDING = 4 * np.finfo(float).eps


def cheapest_loop(costs: Array) -> Array:
    """At each node, the least cost of a loop (Floyd-Warshall). `costs` is (from, to, node)."""
    reach = costs.copy()
    for via in range(len(reach)):
        np.minimum(reach, reach[:, via, None] + reach[None, via], out=reach)
    return reach.diagonal().min(axis=-1)


def refuse_earning_loop(costs: Array, modes: Sequence[Any], where: Callable[[int], str]) -> None:
    """Raise if switching in a circle earns money at some node, which `where` puts in words."""
    if loop := earning_loop(costs, modes, where):
        raise InputError(
            f"{loop}, so repeating them earns without bound. Raise one of those costs, or forbid "
            "one of the moves."
        )


def earning_loop(costs: Array, modes: Sequence[Any], where: Callable[[int], str]) -> str | None:
    """A loop that earns money, in words, if there is one."""
    if costs.min() >= 0:
        return None
    padded = costs + _ROUNDING * np.abs(costs)
    earning = cheapest_loop(padded) < 0
    if not earning.any():
        return None
    node = int(np.argmax(earning))
    loop = _shortest_earning_loop(padded[:, :, node])
    return (
        f"The switches {' -> '.join(repr(modes[i]) for i in loop)} cost "
        f"{costs[loop[:-1], loop[1:], node].sum():g} in all{where(node)}"
    )


def _shortest_earning_loop(costs: Array) -> list[int]:
    walks = costs
    last_stops: list[np.ndarray] = []
    while walks.diagonal().min() >= 0 and len(last_stops) < len(costs):
        longer = walks[:, :, None] + costs
        last_stops.append(longer.argmin(axis=1))
        walks = longer.min(axis=1)
    start = int(walks.diagonal().argmin())
    loop = [start]
    for last_stop in reversed(last_stops):
        loop.append(int(last_stop[start, loop[-1]]))
    return [start, *reversed(loop)]
