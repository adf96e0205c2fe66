"""The weights of a node's two neighbours along one axis: L in one factor."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.base.kernels.jit import compiled, inlined
from fdswitch.base.kernels.pointers import View, view
from fdswitch.core.problem.boundaries import KINDS

# The kinds of edge, numbered as in `boundaries.KINDS`.
MONOTONE, LINEAR, NEUMANN, DIRICHLET = range(4)


def rates(x: Array, drift: Array, variance: Array, edges: Sequence[str]) -> tuple[Array, Array]:
    """The weights of each node's lower and upper neighbour in L, along the last dimension."""
    shape = np.broadcast(drift, variance).shape
    given, down, up = np.empty((2, *shape)), np.empty(shape), np.empty(shape)
    given[0], given[1] = drift, variance
    lines = (down.reshape(-1, x.size), up.reshape(-1, x.size))
    _fill_lines(spacing(x), *given.reshape(2, -1, x.size), edge_codes(edges), *lines)
    return down, up


def rates_along(
    axis: int, x: Array, drift: Array, variance: Array, edges: Sequence[str]
) -> tuple[Array, Array]:
    """`rates` along a dimension counted from the end."""
    # A factor often ignores those after it, and nearly always the stock. One line then serves all.
    first: tuple[Any, ...] = (..., *[slice(1)] * (-axis - 1))
    shape = np.broadcast(drift, variance).shape
    if axis < -1 and all((each == each[first]).all() for each in (drift, variance)):
        drift, variance = drift[first], variance[first]
    lines = rates(x, drift.swapaxes(axis, -1), variance.swapaxes(axis, -1), edges)
    down, up = np.empty(shape), np.empty(shape)
    down[:], up[:] = (each.swapaxes(axis, -1) for each in lines)
    return down, up


def spacing(x: Array) -> Array:
    """Rows of h-, h+, 1 / (h- (h- + h+)) and 1 / (h+ (h- + h+)); the edges mirror their cell."""
    rows = np.empty((4, x.size))
    rows[0, 1:] = rows[1, :-1] = x[1:] - x[:-1]
    rows[0, 0], rows[1, -1] = rows[1, 0], rows[0, -1]
    rows[2:] = 1 / (rows[:2] * (rows[0] + rows[1]))
    return rows


def edge_codes(edges: Sequence[str]) -> tuple[int, int]:
    """The kinds of the lower and upper edge, as the kernel numbers them."""
    return KINDS.index(edges[0]), KINDS.index(edges[1])


@inlined
def fill_rates(
    h: View,
    drift: View,
    variance: View,
    row: tuple[int, int],
    n: int,
    edges: tuple[int, int],
    out: View,
    at: int,
) -> None:
    """The lower and upper weights, into the rows `at` and `at` + 1, with nodes numbered from 1."""
    for k in range(n):
        # The least diffusion that keeps central differences monotone.
        lower, upper = drift[row[0], k] * h[1, k], -drift[row[0], k] * h[0, k]
        spread = max(variance[row[1], k], lower, upper)
        out[at, k + 1], out[at + 1, k + 1] = (spread - lower) * h[2, k], (spread - upper) * h[3, k]
    for side in range(2):
        k = side * (n - 1)
        inward, rate = drift[row[0], k] * (1 - 2 * side) / h[0, k], 0.0
        if edges[side] == MONOTONE or edges[side] == LINEAR:
            rate = inward if edges[side] == LINEAR else max(inward, 0.0)
        elif edges[side] == NEUMANN:
            rate = variance[row[1], k] / (h[0, k] * h[0, k])
        out[at + side, k + 1], out[at + 1 - side, k + 1] = 0.0, rate


@compiled
def _fill_lines(
    h: Array, drift: Array, variance: Array, edges: tuple[int, int], down: Array, up: Array
) -> None:
    """The weights of the lower and upper neighbour in L, for each line of nodes."""
    lines, n = drift.shape
    bands = np.empty((2, n + 1))
    for line in range(lines):
        out = view(bands, (n + 1,))
        fill_rates(
            view(h, (n,)), view(drift, (n,)), view(variance, (n,)), (line, line), n, edges, out, 0
        )
        for k in range(n):
            down[line, k], up[line, k] = bands[0, k + 1], bands[1, k + 1]
