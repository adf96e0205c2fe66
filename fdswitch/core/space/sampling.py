"""From coefficients to one value a node, without losing order at a jump or a kink."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.core.space.grid import Grid

_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)


def mesh(axes: Mapping[str, Array]) -> dict[str, Array]:
    """Each axis spread over the whole tensor grid, read-only since users' functions get them."""
    shape, spread = [x.size for x in axes.values()], {}
    for axis, (name, x) in enumerate(axes.items()):
        spread[name] = np.empty(shape, x.dtype)
        spread[name].swapaxes(axis, -1)[:] = x
        spread[name].flags.writeable = False
    return spread


class Sampler:
    """Takes a node's own value, or next to a breakpoint the mean under the node's hat function.

    A mean over the cell is second order too, but its error depends on where in the cell the jump
    falls, and that changes with every refinement. With the hat it does not, to leading order.
    """

    def __init__(self, grid: Grid, breakpoints: Mapping[str, Sequence[float]]) -> None:
        self._shape, self._axes = grid.shape, list(grid.axes.values())
        self._rules = [
            _hat_rule(x, np.array(breakpoints.get(name, ()))) for name, x in grid.axes.items()
        ]
        extras = (extra for _, extra, _ in self._rules)
        self.points = mesh(
            {name: np.append(x, next(extras)).astype(x.dtype) for name, x in grid.axes.items()},
        )

    def average(self, table: Array) -> Array:
        """Values at the nodes, from a table whose last dimensions are over `points`."""
        for axis, (nodes, _, weights) in enumerate(self._rules, start=-len(self._rules)):
            if nodes.size:
                along, size = table.swapaxes(axis, -1), self._shape[axis]
                means = along[..., :size].copy()
                with np.errstate(invalid="ignore"):
                    means[..., nodes] = along[..., size:] @ weights
                table = means.swapaxes(axis, -1)
        return table

    def spread(self, table: Array) -> Array:
        """Values at `points`, on lines between those of a table that ends with the axes."""
        for axis, (x, (_, extra, _)) in enumerate(
            zip(self._axes, self._rules, strict=True), start=-len(self._rules)
        ):
            if extra.size:
                along, above = np.swapaxes(table, axis, -1), np.searchsorted(x, extra).clip(1)
                share = (extra - x[above - 1]) / (x[above] - x[above - 1])
                between = (1 - share) * along[..., above - 1] + share * along[..., above]
                table = np.swapaxes(np.concatenate([along, between], axis=-1), axis, -1)
        return table

    def at_nodes(self, table: Array) -> Array:
        """The nodes' own values, from a table whose last dimensions are over `points`."""
        own: tuple[Any, ...] = (..., *(slice(size) for size in self._shape))
        return table[own]


def _hat_rule(x: Array, breakpoints: Array) -> tuple[np.ndarray, Array, Array]:
    """The inner nodes next to a breakpoint, quadrature points, and weights (point, node)."""
    if not breakpoints.size:
        return np.empty(0, dtype=int), np.empty(0), np.empty((0, 0))
    margin = 1e-9 * (x[2:] - x[:-2])
    before = np.searchsorted(breakpoints, x[:-2] + margin)
    nodes = 1 + np.flatnonzero(np.searchsorted(breakpoints, x[2:] - margin) > before)
    under_hat = np.zeros(x.size + 1, dtype=bool)  # by the node that ends a cell
    under_hat[nodes] = under_hat[nodes + 1] = True
    cuts = np.sort(np.concatenate([x[nodes - 1], x[nodes], x[nodes + 1], breakpoints]))
    wanted = under_hat[np.searchsorted(x, cuts[:-1], side="right")] & (cuts[1:] > cuts[:-1])
    middles, halves = (cuts[1:] + cuts[:-1])[wanted] / 2, np.diff(cuts)[wanted] / 2
    points = (middles[:, None] + halves[:, None] * _GAUSS_POINTS).reshape(-1, 1)
    rising = (points - x[nodes - 1]) / (x[nodes] - x[nodes - 1])
    falling = (x[nodes + 1] - points) / (x[nodes + 1] - x[nodes])
    hats = np.maximum(np.minimum(rising, falling), 0)
    weights = hats * np.outer(halves, _GAUSS_WEIGHTS).reshape(-1, 1)
    return nodes, points.ravel(), weights / weights.sum(axis=0)


def resampled(table: np.ndarray, old: Grid, new: Grid) -> np.ndarray:
    """A table (row, node) on another grid: linear for floats, and else from the nearest node."""
    table = table.reshape(-1, *old.shape)
    for axis, (x, wanted) in enumerate(
        zip(old.axes.values(), new.axes.values(), strict=True), start=1
    ):
        place = np.interp(wanted, x, np.arange(x.size))
        if table.dtype.kind != "f":
            table = table.take(np.rint(place).astype(int), axis)
            continue
        below = np.minimum(place.astype(int), x.size - 2)
        share = (place - below).reshape(-1, *[1] * (table.ndim - 1 - axis))
        table = (1 - share) * table.take(below, axis) + share * table.take(below + 1, axis)
    return table.reshape(len(table), -1)
