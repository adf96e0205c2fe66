"""Tensor-product grids, and axes with nodes clustered where they are needed."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fdswitch.base import checks, limits
from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError

_RESERVED = ("time", "mode", "value", "strategy", "switching_region", "iterations", "residual")


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Grid:
    """One to three increasing axes, evenly spaced or not: ``Grid(x=np.linspace(-3, 3, 401))``.

    The names become the dimensions of a solution, and coefficients get the axes in this order.
    """

    axes: dict[str, Array]

    def __init__(self, /, **axes: ArrayLike) -> None:
        if not 1 <= len(axes) <= 3:
            raise InputError(
                f"Grid got {len(axes)} axes. Give one to three, as in Grid(x=np.linspace(0, 1, 5))."
            )
        checked = {name: checks.increasing(f"Grid axis {name}", x) for name, x in axes.items()}
        for name, nodes in checked.items():
            if name in _RESERVED:
                raise InputError(f"A solution already uses the name {name!r}. Rename that axis.")
            if nodes.size < 3:
                raise InputError(f"Grid axis {name} has {nodes.size} nodes. Give at least 3.")
        object.__setattr__(self, "axes", checked)
        limits.check_count("nodes", self.size, limits.MAX_NODES, "Use a coarser grid.")

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self.axes)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(nodes.size for nodes in self.axes.values())

    @cached_property
    def size(self) -> int:
        return math.prod(self.shape)

    def __repr__(self) -> str:
        axes = (f"{name}: {x.size} nodes on [{x[0]:g}, {x[-1]:g}]" for name, x in self.axes.items())
        return f"Grid({', '.join(axes)})"


def clustered(
    start: float, stop: float, nodes: int, *, around: ArrayLike, width: float | None = None
) -> Array:
    """An axis from `start` to `stop` whose spacing is finest at the points `around`.

    The density of nodes is the sum over those points p of 1 / sqrt(width^2 + (x - p)^2), so the
    spacing varies smoothly, as second order needs. `width` defaults to a twentieth of the range.
    """
    start = checks.number("start", start)
    stop = checks.number("stop", stop, above=start)
    nodes = checks.whole("nodes", nodes, at_least=3, at_most=limits.MAX_NODES)
    scale = (stop - start) / 20 if width is None else checks.number("width", width, above=0)
    centres = checks.vector("around", around)
    if not centres.size or centres.min() < start or centres.max() > stop:
        raise InputError(f"around is {around!r}. Give points between {start:g} and {stop:g}.")

    def nodes_below(x: Array) -> Array:
        return np.arcsinh((x[:, None] - centres) / scale).sum(axis=1)

    first, last = nodes_below(np.array([start, stop]))
    target = np.linspace(first, last, nodes)
    if centres.size == 1:
        axis = centres + scale * np.sinh(target)
    else:
        axis, half = np.full(nodes, (start + stop) / 2), (stop - start) / 2
        for _ in range(60):
            half /= 2
            axis += np.where(nodes_below(axis) < target, half, -half)
    axis[0], axis[-1] = start, stop
    return axis


def is_even(x: Array) -> bool:
    """Whether an axis is evenly spaced, but for the rounding of its nodes."""
    allowed = max(1e-10 * (x[-1] - x[0]) / x.size, 8 * np.spacing(np.abs(x).max()))
    return bool(np.abs(x - np.linspace(x[0], x[-1], x.size)).max() <= allowed)


def with_regimes(grid: Grid, count: int) -> Grid:
    """`grid` with a last axis of integers, "regime", along which nothing diffuses."""
    if "regime" in grid.axes:
        raise InputError("A solution with regimes uses the name 'regime'. Rename that axis.")
    limits.check_count("nodes", grid.size * count, limits.MAX_NODES, "Use a coarser grid.")
    whole = object.__new__(Grid)
    object.__setattr__(whole, "axes", grid.axes | {"regime": np.arange(count)})
    return whole
