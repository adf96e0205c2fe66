"""The weights of a node's two neighbours along one axis: L in one factor."""

from collections.abc import Sequence

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.base.jit import compiled, inlined
from fdswitch.base.pointers import View, view
from fdswitch.core.problem.boundaries import KINDS

# The kinds of edge, numbered as in `boundaries.KINDS`.
MONOTONE, LINEAR, NEUMANN, DIRICHLET = range(4)


def rates(x: Array, drift: Array, variance: Array, edges: Sequence[str]) -> tuple[Array, Array]:
    """The weights of each node's lower and upper neighbour in L, along the last dimension."""
    shape = np.broadcast_shapes(drift.shape, variance.shape)
    lines = [
        np.array(np.broadcast_to(f, shape), order="C").reshape(-1, x.size)
        for f in (drift, variance)
    ]
    down, up = np.empty_like(lines[0]), np.empty_like(lines[0])
    _fill_lines(spacing(x), lines[0], lines[1], edge_codes(edges), down, up)
    return down.reshape(shape), up.reshape(shape)


def rates_along(
    axis: int, x: Array, drift: Array, variance: Array, edges: Sequence[str]
) -> tuple[Array, Array]:
    """`rates` along a dimension counted from the end."""
    down, up = rates(x, drift.swapaxes(axis, -1), variance.swapaxes(axis, -1), edges)
    return down.swapaxes(axis, -1), up.swapaxes(axis, -1)


def spacing(x: Array) -> Array:
    """Rows of h-, h+, 1 / (h- (h- + h+)) and 1 / (h+ (h- + h+)); the edges mirror their cell."""
    cells = np.diff(x)
    below, above = np.append(cells[0], cells), np.append(cells, cells[-1])
    return np.array([below, above, 1 / (below * (below + above)), 1 / (above * (below + above))])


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
