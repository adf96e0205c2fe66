"""Coarser grids, and how values and residuals pass along an axis between one and the next."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdswitch.base.checks import Array
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.grid import Grid, is_even

_COARSEST = 6


class Means(NamedTuple):
    """Each node takes `shares[node]` of the other axis's nodes, from `first[node]` on."""

    first: NDArray[np.intp]
    shares: Array


class Passage(NamedTuple):
    """`nearest` has the fine node next to each coarse one.

    The first of the `means` takes values up to the fine nodes, and the second residuals down.
    """

    nearest: NDArray[np.intp]
    means: tuple[Means, Means]


def coarser(fine: DiscreteProblem) -> DiscreteProblem | None:
    """The problem on about every other node, or None if no axis is worth halving.

    A stock that is moved outside L keeps its levels.
    """
    axes, moving = dict(fine.given.axes), fine.given.names[: len(fine.dynamics[0].axes)]
    long = [name for name in moving if axes[name].size > _COARSEST]
    if not long:
        return None
    grid = Grid(**axes | {name: _halved(axes[name], fine.has_jumps) for name in long})
    return DiscreteProblem(fine.problem, grid)


def _halved(x: Array, jumps: bool) -> Array:
    """Either way, node k of `x` lies between the nodes k // 2 and k // 2 + 1 of the result."""
    # Jumps on an uneven axis would need a dense matrix.
    if jumps and is_even(x):
        return np.linspace(x[0], x[-1], x.size // 2 + 1)
    return np.append(x[:-1:2], x[-1])


def passage(source: DiscreteProblem, target: DiscreteProblem, axis: int, t: float) -> Passage:
    """Between a grid and the next coarser one, for an L like that at time `t`."""
    x, coarse = (each.grid.axes[each.grid.names[axis]] for each in (source, target))
    fine, own = np.arange(x.size), np.arange(coarse.size)
    if coarse.size == x.size:
        same = Means(fine, np.ones((x.size, 1)))
        return Passage(fine, (same, same))
    below = fine // 2
    beyond = np.interp(x, coarse, own) - below
    around, values = np.column_stack([below, below + 1]), np.column_stack([1 - beyond, beyond])
    counts = values * np.gradient(x)[:, None]
    # An edge has an equation of its own kind. It takes its neighbour's residual in the ratio that
    # makes the two equations symmetric, so one that ignores its neighbour takes none.
    down, up = (
        np.moveaxis(each[0].reshape(source.grid.shape), axis, 0)
        for each in source.dynamics[0].rates(np.array([t]), axis)
    )
    for end, inner, inwards, outwards in ((0, 1, up, down), (-1, -2, down, up)):
        with np.errstate(all="ignore"):
            ratio = np.median(np.nan_to_num(inwards[end] / outwards[inner]).clip(0, 2))
        counts[(around == own[end]) & (values < 1)] *= ratio
    means = np.zeros((coarse.size + 1, 4))
    means[around, fine[:, None] - 2 * around + 2] = counts
    means = means[:-1] / means[:-1].sum(axis=1, keepdims=True)
    nearest = np.rint(np.interp(coarse, x, fine)).astype(np.intp)
    return Passage(nearest, (Means(below, values), Means(2 * own - 2, means)))
