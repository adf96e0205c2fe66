"""Coarser grids, and how values and residuals pass between one and the next."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from fdswitch.base.checks import Array
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.grid import Grid, is_even

_COARSEST = 6


class Coarser(NamedTuple):
    """A problem on about every other node.

    `nearest` has the fine node next to each coarse one. The matrix `values` takes coarse values to
    the fine nodes, and `residuals` takes means of fine residuals.
    """

    discrete: DiscreteProblem
    nearest: NDArray[np.intp]
    values: sparse.csr_array
    residuals: sparse.csr_array


def coarser(fine: DiscreteProblem) -> Coarser | None:
    """None if no axis is worth halving. A stock that is moved outside L keeps its levels."""
    axes, moving = dict(fine.given.axes), fine.given.names[: len(fine.dynamics[0].axes)]
    long = [name for name in moving if axes[name].size > _COARSEST]
    if not long:
        return None
    grid = Grid(**axes | {name: _halved(axes[name], fine.has_jumps) for name in long})
    coarse = DiscreteProblem(fine.problem, grid)
    nearest, *matrices = zip(
        *map(_along_axis, fine.grid.axes.values(), coarse.grid.axes.values()), strict=True
    )
    picks = np.ravel_multi_index(np.ix_(*nearest), fine.grid.shape).ravel()
    kron = functools.partial(sparse.kron, format="csr")
    return Coarser(coarse, picks, *(functools.reduce(kron, each) for each in matrices))


def transfers(steps: list[Coarser]) -> tuple[np.ndarray, ...]:
    """The links, others and shares of `multigrid.cycle`, for all the grids' nodes in a row."""
    if not steps:
        return np.zeros((2, 1), dtype=np.uint32), np.zeros(0, dtype=np.uint32), np.zeros(0)
    firsts = np.cumsum([0, *(each.values.shape[0] for each in steps)])
    matrices = [each.values for each in steps] + [each.residuals for each in steps]
    shifts = [*firsts[1:], *firsts[:-1]]
    others = [each.indices + shift for each, shift in zip(matrices, shifts, strict=True)]
    counts = [np.diff(each.indptr) for each in matrices]
    # The coarsest nodes have none below them, and the finest none above.
    counts.insert(len(steps), np.zeros(steps[-1].nearest.size + 1 + firsts[1], dtype=int))
    links = np.concatenate([[0], *counts]).cumsum().reshape(2, -1)
    shares = np.concatenate([each.data for each in matrices])
    return links.astype(np.uint32), np.concatenate(others).astype(np.uint32), shares


def _halved(x: Array, jumps: bool) -> Array:
    # Jumps on an uneven axis would need a dense matrix.
    if jumps and is_even(x):
        return np.linspace(x[0], x[-1], x.size // 2 + 1)
    return np.append(x[:-1:2], x[-1])


def _along_axis(x: Array, coarse: Array) -> tuple[np.ndarray, sparse.csr_array, sparse.csr_array]:
    """The parts of a `Coarser` for one axis."""
    place = np.interp(x, coarse, np.arange(coarse.size))
    below = np.minimum(place.astype(np.intp), coarse.size - 2)
    around, above = np.column_stack([below, below + 1]), place - below
    values = np.column_stack([1 - above, above])
    # An edge has an equation of its own kind, whose residual does not mix with the others.
    on_edge = (around == 0) | (around == coarse.size - 1)
    means = values * np.gradient(x)[:, None] * (~on_edge | (values == 1))
    means /= np.bincount(around.ravel(), means.ravel())[around]
    nearest = np.rint(np.interp(coarse, x, np.arange(x.size))).astype(np.intp)
    to_fine = sparse.csr_array((values[values > 0], (values.nonzero()[0], around[values > 0])))
    to_coarse = sparse.csr_array((means[means > 0], (around[means > 0], means.nonzero()[0])))
    return nearest, to_fine, to_coarse
