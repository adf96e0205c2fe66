"""Coarser grids, and how values and residuals pass between one and the next."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdswitch.base.checks import Array
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.grid import Grid, is_even

_COARSEST = 6


class Coarser(NamedTuple):
    """A problem on about every other node.

    `nearest` has the fine node next to each coarse one. Each fine node in turn has `counts` of the
    `parents`, which are the coarse nodes around it, and `shares` as `multigrid.cycle` takes them.
    """

    discrete: DiscreteProblem
    nearest: NDArray[np.intp]
    counts: NDArray[np.intp]
    parents: NDArray[np.intp]
    shares: Array


def coarser(fine: DiscreteProblem) -> Coarser | None:
    """None if no axis is worth halving. A stock that is moved outside L keeps its levels."""
    axes = dict(fine.given.axes)
    long = [
        name for name in list(axes)[: len(fine.dynamics[0].axes)] if axes[name].size > _COARSEST
    ]
    if not long:
        return None
    grid = Grid(**axes | {name: _halved(axes[name], fine.has_jumps) for name in long})
    coarse = DiscreteProblem(fine.problem, grid)
    nearest, parents, shares = zip(
        *map(_along_axis, fine.grid.axes.values(), coarse.grid.axes.values()), strict=True
    )
    # A node has two parents along each axis. Outer products give it those in all of them.
    order = [*range(0, 2 * len(parents), 2), *range(1, 2 * len(parents), 2)]

    def combined(how: np.ufunc, tables: list[np.ndarray]) -> np.ndarray:
        return functools.reduce(how.outer, tables).transpose(order).reshape(fine.grid.size, -1)

    strides = np.cumprod([1, *coarse.grid.shape[:0:-1]])[::-1]
    columns = combined(np.add, [each * gap for each, gap in zip(parents, strides, strict=True)])
    values, residuals = (combined(np.multiply, [each[k] for each in shares]) for k in range(2))
    used = values > 0
    picks = np.ravel_multi_index(np.ix_(*nearest), fine.grid.shape).ravel()
    both = np.column_stack([values[used], residuals[used]])
    return Coarser(coarse, picks, used.sum(axis=1), columns[used], both)


def transfers(steps: list[Coarser]) -> tuple[np.ndarray, ...]:
    """The links, parents and shares of `multigrid.cycle`, for all the grids' nodes in a row."""
    if not steps:
        return np.zeros(1, dtype=np.uint32), np.zeros(0, dtype=np.uint32), np.zeros((0, 2))
    firsts = np.cumsum([each.counts.size for each in steps])
    links = np.concatenate([[0], *(each.counts for each in steps)]).cumsum()
    parents = np.concatenate([each.parents + k for each, k in zip(steps, firsts, strict=True)])
    shares = np.concatenate([each.shares for each in steps])
    return links.astype(np.uint32), parents.astype(np.uint32), shares


def _halved(x: Array, jumps: bool) -> Array:
    # Jumps on an uneven axis would need a dense matrix.
    if jumps and is_even(x):
        return np.linspace(x[0], x[-1], x.size // 2 + 1)
    return np.append(x[:-1:2], x[-1])


def _along_axis(x: Array, coarse: Array) -> tuple[np.ndarray, np.ndarray, Array]:
    """The nearest fine nodes; and for each fine node two coarse ones, with both kinds of share."""
    place = np.interp(x, coarse, np.arange(coarse.size))
    below = np.minimum(place.astype(np.intp), coarse.size - 2)
    parents, above = np.column_stack([below, below + 1]), place - below
    values = np.column_stack([1 - above, above])
    # An edge has an equation of its own kind, whose residual does not mix with the others.
    on_edge = (parents == 0) | (parents == coarse.size - 1)
    means = values * np.gradient(x)[:, None] * (~on_edge | (values == 1))
    means /= np.bincount(parents.ravel(), means.ravel())[parents]
    nearest = np.rint(np.interp(coarse, x, np.arange(x.size))).astype(np.intp)
    return nearest, parents, np.array([values, means])
