"""The compiled equations of one policy on a ladder of grids, and the cycle that nearly solves them.

A row that switches only repeats its root, the mode in which its chain of switches ends. So the
unknowns are the rows that stay, numbered from 1, node after node and grid after grid, from
`starts[level]` on. Unknown 0 is always zero, and stands for whatever does not change.

A grid's matrix is diagonal - lower - upper. Its incomplete factors, (1 - lower) pivots (1 - upper),
have the same pattern. Factors that change only the diagonal cost less, but where cells are long and
factors correlated they do not smooth, and the cycles then grow with the grid.

    columns    (lower or upper, unknown, offset), with the nearest node last
    weights    (lower or upper of the matrix and then of the factors, unknown, offset)
    vectors    (vector, unknown), the first three of them named below
    unknowns   (EQUAL or OWN, node, mode): the unknown that a row equals, or its very own
    rows       (unknown, its node or its mode)
"""

from typing import Any

import numpy as np

from fdswitch.base.jit import compiled, inlined
from fdswitch.base.lanes import keep_rolled
from fdswitch.base.pointers import View, view

Array = np.ndarray
_DIAGONAL, _INVERSE, _SWEPT, FREE = range(4)
VECTORS = FREE + 8  # the free ones are for the Krylov method
EQUAL, OWN = range(2)
_LOWER, _UPPER, _FACTORS = range(3)


def workspace(levels: int, modes: int, nodes: int, offsets: int) -> tuple[Array, ...]:
    """The starts and the tables above, for so many nodes on all the grids together."""
    # Vectors a multiple of 4 KiB apart would compete for the same lines of the cache.
    size = (modes * nodes // 512 + 1) * 512 + 40
    return (
        np.ones(levels + 1, dtype=np.intp),
        np.empty((2, size, offsets), dtype=np.uint32),
        np.empty((4, size, offsets)),
        np.zeros((VECTORS, size)),
        np.empty((2, nodes, modes), dtype=np.uint32),
        np.empty((size, 2), dtype=np.uint32),
    )


@compiled
def assemble(
    level: int,
    first_node: int,
    offsets: Array,
    lower: Array,
    upper: Array,
    loss: Array,
    own: Array,
    roots: Array,
    moving: Array,
    damping: float,
    starts: Array,
    columns: Array,
    weights: Array,
    vectors: Array,
    unknowns: Array,
    rows: Array,
) -> None:
    """Number, fill in and factorise one grid's equations, for the modes that are `moving`.

    The share `damping` of the fill that is dropped is added to the pivots.
    """
    (m, n), width = roots.shape, len(offsets)
    column, weight = view(columns, columns.shape[1:]), view(weights, columns.shape[1:])
    vector, row = view(vectors, vectors.shape[1:]), view(rows, (2,))
    unknown, root = view(unknowns, unknowns.shape[1:]), view(roots, (n,))
    below, above = view(lower, (width, n)), view(upper, (width, n))
    gaps, owns, losses = view(offsets, ()), view(own, (n,)), view(loss, (n,))
    q = starts[level]
    for k in range(n):
        node = first_node + k
        for i in range(m):
            keep_rolled()
            counts = (root[i, k] == i) & moving[i]
            unknown[OWN, node, i], row[q, 0], row[q, 1] = q * counts, node, i
            q += counts
        for i in range(m):
            keep_rolled()
            unknown[EQUAL, node, i] = unknown[OWN, node, root[i, k]]
    starts[level + 1] = q
    # A step down by offset h and then up by offset g ends at this offset, if the stencil has it.
    places = np.empty((width, width), dtype=np.intp)
    place = view(places, (width,))
    for h in range(width):
        for g in range(width):
            place[h, g] = 0
            for other in range(width):
                if gaps[other] == abs(gaps[h] - gaps[g]):
                    place[h, g] = other
    for q in range(starts[level], starts[level + 1]):
        k, i = int(row[q, 0]) - first_node, int(row[q, 1])
        w, itself = min(i, len(lower) - 1), owns[min(i, len(own) - 1), k]
        whole = itself + losses[w, k]
        # Outward drift at a linear edge can cancel the diagonal.
        whole = pivot = whole if abs(whole) > 1e-8 * abs(itself) else 1e-8 * abs(itself)
        for h in range(width):
            keep_rolled()
            before, after = k - gaps[h], k + gaps[h]
            column[_LOWER, q, h] = unknown[EQUAL, first_node + before, i] if before >= 0 else 0
            column[_UPPER, q, h] = unknown[EQUAL, first_node + after, i] if after < n else 0
            weight[_LOWER, q, h] = weight[_FACTORS + _LOWER, q, h] = below[w, h, k]
            weight[_UPPER, q, h] = weight[_FACTORS + _UPPER, q, h] = above[w, h, k]
        for h in range(width):
            keep_rolled()
            before, link = column[_LOWER, q, h], weight[_FACTORS + _LOWER, q, h]
            for g in range(width if before else 0):
                keep_rolled()
                fill = link * weight[_FACTORS + _UPPER, before, g]
                side, ends = _UPPER if g < h else _LOWER, column[_UPPER, before, g]
                if ends == q:
                    pivot -= fill
                elif ends == column[side, q, place[h, g]]:
                    weight[_FACTORS + side, q, place[h, g]] += fill
                elif ends:
                    pivot += damping * abs(fill)
        # Only a stencil that is not monotone can use up its diagonal.
        inverse = 1 / (pivot if pivot > 1e-3 * whole else whole)
        vector[_DIAGONAL, q], vector[_INVERSE, q] = whole, inverse
        for h in range(width):
            keep_rolled()
            weight[_FACTORS + _LOWER, q, h] *= vector[_INVERSE, column[_LOWER, q, h]]
            weight[_FACTORS + _UPPER, q, h] *= inverse


@inlined
def _far(matrix: Any, part: int, q: int, vector: View, x: int) -> float:
    """A row of one part of the weights times the vector `x`, but for the nearest node."""
    column, weight, width = matrix
    side = part % 2
    if width == 3:  # two factors with a correlation, which are worth their own unrolled case
        first = weight[part, q, 0] * vector[x, column[side, q, 0]]
        return first + weight[part, q, 1] * vector[x, column[side, q, 1]]
    total = 0.0
    for h in range(width - 1):
        keep_rolled()
        total += weight[part, q, h] * vector[x, column[side, q, h]]
    return total


@inlined
def _product(matrix: Any, vector: View, x: int, q: int) -> float:
    """A row of the matrix times `x`."""
    column, weight, width = matrix
    keep_rolled()
    below = weight[_LOWER, q, width - 1] * vector[x, column[_LOWER, q, width - 1]]
    above = weight[_UPPER, q, width - 1] * vector[x, column[_UPPER, q, width - 1]]
    far = _far(matrix, _LOWER, q, vector, x) + _far(matrix, _UPPER, q, vector, x)
    return vector[_DIAGONAL, q] * vector[x, q] - (far + below + above)


@inlined
def _swept(matrix: Any, side: int, q: int, vector: View, known: float, last: float) -> float:
    """Solve one row of a factor in place, where `last` is the unknown that was just found.

    The next unknown waits for this one, so that term comes last, and not by way of the memory.
    """
    column, weight, width = matrix
    near = column[side, q, width - 1]
    if near != q + 2 * side - 1:
        last = vector[_SWEPT, near]
    known += _far(matrix, _FACTORS + side, q, vector, _SWEPT)
    vector[_SWEPT, q] = last = known + weight[_FACTORS + side, q, width - 1] * last
    return last


@inlined
def _mean(transfer: Any, kind: int, node: int, mode: int, vector: View, x: int) -> float:
    """The weighted mean of `x` over the nodes of another grid around this one."""
    link, other, share, unknown = transfer
    total = 0.0
    for e in range(link[kind, node], link[kind, node + 1]):
        keep_rolled()
        total += share[e] * vector[x, unknown[kind, other[e], mode]]
    return total


@compiled
def cycle(
    r: int,
    x: int,
    image: int,
    levels: int,
    starts: Array,
    columns: Array,
    weights: Array,
    vectors: Array,
    unknowns: Array,
    rows: Array,
    links: Array,
    others: Array,
    shares: Array,
) -> None:
    """From the right-hand side `r` to a rough solution `x`, and its `image` under the matrix.

    All three are `vectors`. The right-hand side goes down the ladder. On the way up, each grid
    starts from the solution on the one below, and smooths that once with its factors.

    From `links[EQUAL, k]` to `links[EQUAL, k + 1]`, `others` has the nodes of the next coarser grid
    around the node k, and `shares` their weights in its value. With OWN, they are the nodes of the
    next finer grid, and their weights in its right-hand side.
    """
    shape = columns.shape[1:]
    matrix = view(columns, shape), view(weights, shape), shape[1]
    vector, row = view(vectors, vectors.shape[1:]), view(rows, (2,))
    unknown = view(unknowns, unknowns.shape[1:])
    transfer = view(links, links.shape[1:]), view(others, ()), view(shares, ()), unknown
    for q in range(starts[1], starts[levels]):
        vector[r, q] = _mean(transfer, OWN, row[q, 0], row[q, 1], vector, r)
    for level in range(levels - 1, -1, -1):
        first, stop, last = starts[level], starts[level + 1], 0.0
        if level == levels - 1:
            for q in range(first, stop):
                vector[x, q] = 0.0
                last = _swept(matrix, _LOWER, q, vector, vector[r, q], last)
        else:
            for q in range(first, stop):
                vector[x, q] = _mean(transfer, EQUAL, row[q, 0], row[q, 1], vector, x)
            for q in range(first, stop):
                left = vector[r, q] - _product(matrix, vector, x, q)
                last = _swept(matrix, _LOWER, q, vector, left, last)
        for q in range(stop - 1, first - 1, -1):
            last = _swept(matrix, _UPPER, q, vector, vector[_SWEPT, q] * vector[_INVERSE, q], last)
            vector[x, q] += last
    for q in range(1, starts[1]):
        vector[image, q] = _product(matrix, vector, x, q)
