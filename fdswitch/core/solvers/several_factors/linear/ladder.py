"""Where the linear solver keeps a ladder of grids, of which the first is the problem's own.

Each grid is laid out in *lines* along its longest axis, and each line is padded to whole *chunks*
of `LANES` nodes. A node's place in that layout is its *slot*. So a chunk's neighbours along the
other axes are other chunks, at fixed `gaps`, and all the work takes vector instructions. The grids
follow each other, with empty slots at both ends, so that every neighbour can be read.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdswitch.base.kernels.borrowing import compiled
from fdswitch.base.kernels.lanes import LANES
from fdswitch.base.kernels.pointers import view
from fdswitch.core.solvers.several_factors.linear.coarsening import Means, passage
from fdswitch.core.solvers.several_factors.stencil import Stencil
from fdswitch.core.space.discrete import DiscreteProblem

Array = np.ndarray
VECTORS = 7
# The columns of a task, and of a chunk's marks. The turns are those of a sweep, up and then down.
AT, SET, SOURCE = range(3)
SOLVES, COPIES, TURNS = range(3)
# The two ways between grids.
UP, DOWN = range(2)
# Tasks skip about in the memory, so each fetches what the one this much later will need.
AHEAD = 8
_BITS = 2 ** np.arange(LANES)


class Ladder(NamedTuple):
    """A *place* is a mode times the number of slots, plus a slot.

    The rows of `matrix` and `factors` are the weights of the lower neighbours, then those of the
    upper ones, and then the row's sum, or the inverse of its pivot. The `matrix` may have one mode
    for all. All floats but `change` have the ladder's precision.
    """

    chunks: Array  # the first of each grid, and the end
    gaps: Array  # (grid, neighbour), falling to 1
    targets: Array  # (grid, h, g): the row that a step down by gap h and up by gap g fills, or -1
    nodes: Array  # by slot, the nearest node of the problem's own grid, or -1
    used: Array  # by chunk, the lanes that have a node
    stride: int  # of the nodes along a line of the first grid
    matrix: Array  # (row, place)
    factors: Array  # (row, place)
    vectors: Array  # (vector, place)
    change: Array  # (1, place)
    solves: Array  # (task, column): see `tasks.py`
    copies: Array
    marks: Array  # (chunk, column)
    roots: Array  # (mode, slot)
    stays: Array  # (mode, chunk): the lanes to solve for
    held: Array  # room for one chunk of each mode
    # Passing UP to a chunk, or DOWN to it, takes its entries of `others` and `shares`, between the
    # `links[way, chunk]` and the next. These name stretches of the other grid's lines. The weights
    # `along` the lines are (two for UP and four for DOWN, column), from `columns[chunk]` on.
    links: Array
    others: Array
    shares: Array
    columns: Array
    along: Array


class Layout:
    """The `ladder` for these grids, and for matrices with the pattern of the given ones."""

    def __init__(
        self, grids: list[DiscreteProblem], stencils: list[Stencil], own: Array, precision: type
    ) -> None:
        top, self._pattern, self.precision = grids[0], _pattern(stencils, own), precision
        moving = top.grid.shape[: len(top.dynamics[0].axes)]
        line = len(moving) - 1 - moving[::-1].index(max(moving))
        self._order = [*(axis for axis in range(len(top.grid.shape)) if axis != line), line]
        lines = [self._in_lines(each.grid.shape) for each in grids]
        # From this node, every neighbour that comes later in C order is on the grid.
        inner = [int(axis < top.factors) for axis in range(len(self._order))]
        self._parts, gaps = [], []
        for (nodes, slots), grid, stencil in zip(lines, grids, stencils, strict=True):
            start = np.ravel_multi_index(inner, grid.grid.shape)
            signed = slots[start + stencil.offsets] - slots[start]
            order = np.argsort(-np.abs(signed))
            self._parts.append((nodes.ravel(), order, signed[order] < 0))
            gaps.append(np.abs(signed[order]))
        spare = gaps[0][0] // LANES + 3
        chunks = np.cumsum([spare, *(nodes.size // LANES for nodes, _ in lines)])
        modes, count, rows = top.shape[0], chunks[-1] + spare, 2 * gaps[0].size + 1
        # Rows a multiple of 4 KiB apart would compete for the same lines of the cache.
        count |= 1
        nearest, *between = self._between(
            grids, [nodes for nodes, _ in lines], chunks, count, stencils[0].time
        )
        self._slots = lines[0][1] + spare * LANES
        self.ladder = Ladder(
            chunks,
            np.array(gaps),
            np.array([_targets(each.tolist()) for each in gaps]),
            nearest,
            (nearest.reshape(count, LANES) >= 0) @ _BITS,
            math.prod(top.grid.shape[line + 1 :]),
            _aligned(rows, self._pattern[0] * count, precision),
            _aligned(rows, modes * count, precision),
            _aligned(VECTORS, modes * count, precision),
            _aligned(1, modes * count, float),
            np.zeros((modes * count + AHEAD, 3), dtype=np.intp),
            np.empty((modes * count * min(modes - 1, LANES), 3), dtype=np.intp),
            np.zeros((count, 4), dtype=np.intp),
            np.zeros((modes, count * LANES), dtype=np.uint8),
            np.zeros((modes, count), dtype=np.intp),
            _aligned(modes, 1, precision),
            *between,
        )

    @functools.cached_property
    def places(self) -> NDArray[np.intp]:
        """By (mode, node) of the first grid."""
        firsts = np.arange(0, self.ladder.vectors.shape[1], self.ladder.nodes.size)
        return firsts[:, None] + self._slots

    def suits(self, stencils: list[Stencil], own: Array, precision: type) -> bool:
        return self._pattern == _pattern(stencils, own) and self.precision is precision

    def set_matrix(self, stencils: list[Stencil], own: Array) -> None:
        ladder = self.ladder
        for first, part, each in zip(ladder.chunks * LANES, self._parts, stencils, strict=False):
            weights = each.lower, each.upper, each.leaving
            _pack(first, *part, *weights, own, ladder.nodes, ladder.matrix)

    def _in_lines(self, shape: tuple[int, ...]) -> tuple[Array, Array]:
        """A grid's nodes by (line, slot), with -1 for padding; and the slot of each node."""
        length = shape[self._order[-1]]
        turned = np.arange(math.prod(shape)).reshape(shape).transpose(self._order)
        nodes = np.full((turned.size // length, length + -length % LANES), -1)
        nodes[:, :length] = turned.reshape(-1, length)
        slots = np.empty(turned.size + 1, dtype=np.intp)
        slots[nodes.ravel()] = np.arange(nodes.size)
        return nodes, slots[:-1]

    def _between(
        self, grids: list[DiscreteProblem], lines: list[Array], chunks: Array, count: int, t: float
    ) -> tuple[Array, ...]:
        """The ladder's `nodes`, and its fields from `links` on."""
        nearest, firsts = np.full(count * LANES, -1), chunks * LANES
        nearest[firsts[0] : firsts[1]] = lines[0].ravel()
        links, columns = np.zeros((2, count + 1), dtype=np.intp), np.zeros(count, dtype=np.intp)
        if not grids[1:]:
            none: Array = np.zeros((6, 0), self.precision)
            return nearest, links, columns[:0], np.zeros(0), columns, none
        starts = np.cumsum([0, *(each.shape[1] for each in lines)])
        along, picks = np.zeros((6, starts[-1]), self.precision), np.arange(grids[0].grid.size)
        entries: tuple[list[tuple[Array, Array]], ...] = ([], [])
        for level, grid in enumerate(grids):
            columns[chunks[level] : chunks[level + 1]] = np.tile(
                np.arange(starts[level], starts[level + 1], LANES), len(lines[level])
            )
            if not level:
                continue
            fine = grids[level - 1].grid
            passages = [passage(grids[level - 1], grid, axis, t) for axis in range(len(fine.shape))]
            picks = picks.reshape(fine.shape)[np.ix_(*(each.nearest for each in passages))].ravel()
            nearest[firsts[level] : firsts[level + 1]] = np.append(picks, -1)[lines[level].ravel()]
            for way, to, other in ((UP, level - 1, level), (DOWN, level, level - 1)):
                *across, own = (passages[axis].means[way] for axis in self._order)
                along[2 * way : 2 + 4 * way, starts[to] :][:, : own.first.size] = own.shares.T
                sizes = [grids[other].grid.shape[axis] for axis in self._order[:-1]]
                sources, shares = _across(across, sizes)
                begins = firsts[other] + sources * lines[other].shape[1]
                others = begins[:, None] + own.first[::LANES, None]
                shares = np.broadcast_to(shares[:, None], others.shape)
                links[way, chunks[to] + 1 : chunks[to + 1] + 1] = (shares > 0).sum(axis=2).ravel()
                entries[way].append((others[shares > 0], shares[shares > 0]))
        joined = map(np.concatenate, zip(*entries[UP], *entries[DOWN], strict=True))
        return nearest, links.cumsum().reshape(2, -1), *joined, columns, along


def _pattern(stencils: list[Stencil], own: Array) -> tuple[int, list[list[int]]]:
    return max(len(own), len(stencils[0].lower)), [each.offsets.tolist() for each in stencils]


def _targets(gaps: list[int]) -> list[list[int]]:
    rows = {gap: row for row, gap in enumerate([*(-each for each in gaps), *gaps])}
    return [[rows.get(up - down, -1) for up in gaps] for down in gaps]


def _aligned(rows: int, chunks: int, precision: type) -> Array:
    """Zeros, with each chunk on whole lines of the cache."""
    room: Array = np.zeros((rows * chunks + 1) * LANES, precision)
    first = -(room.ctypes.data // room.itemsize) % LANES
    return room[first : first + room.size - LANES].reshape(rows, -1)


def _across(means: list[Means], sizes: list[int]) -> tuple[Array, Array]:
    """For each line, the lines of the other grid that it takes from, and their shares."""
    sources, shares = np.asarray([[0]]), np.asarray([[1.0]])
    for each, size in zip(means, sizes, strict=True):
        own = each.first[:, None] + np.arange(each.shares.shape[1])
        shares = np.kron(shares, each.shares)
        sources = (size * sources[:, None, :, None] + own[:, None]).reshape(shares.shape)
    return sources, shares


@compiled
def _pack(
    first: int,
    nodes: Array,
    order: Array,
    turned: Array,
    lower: Array,
    upper: Array,
    leaving: Array,
    own: Array,
    nearest: Array,
    matrix: Array,
) -> None:
    """One grid's weights into the `matrix`. A `turned` neighbour changes sides in the layout."""
    width, slots, node = len(order), len(nearest), view(nodes, ())
    table = view(matrix, matrix.shape[1:])
    for i in range(matrix.shape[1] // slots):
        w, at = min(i, len(lower) - 1), i * slots + first
        for row in range(2 * width):
            h = row % width
            weight = view(upper if (row >= width) != turned[h] else lower, lower.shape[1:])
            for s in range(len(nodes)):
                if node[s] >= 0:
                    table[row, at + s] = weight[w, order[h], node[s]]
        for s in range(len(nodes)):
            if node[s] >= 0:
                jumps = leaving[w, min(node[s], leaving.shape[1] - 1)]
                table[2 * width, at + s] = own[min(i, len(own) - 1), nearest[first + s]] + jumps
