"""Van der Vorst's BiCGSTAB, compiled, on the first grid of a ladder and with its cycle."""

import numpy as np

from fdswitch.base.kernels.borrowing import compiled, inlined
from fdswitch.base.kernels.lane_sets import lowest, where
from fdswitch.base.kernels.lanes import (
    LANES,
    Lanes,
    keep_rolled,
    larger,
    largest_of,
    load_marked,
    load_row,
    prefetch,
    size_of,
    spread,
    spread_like,
    store_marked,
    store_row,
    sum_of,
)
from fdswitch.base.kernels.pointers import stack, view
from fdswitch.base.kernels.subnormals import flush, restore
from fdswitch.core.solvers.several_factors.linear.ladder import (
    AHEAD,
    AT,
    SET,
    SOLVES,
    VECTORS,
    Ladder,
)
from fdswitch.core.solvers.several_factors.linear.multigrid import FREE, SWEPT, cycle, product
from fdswitch.core.solvers.several_factors.policies import SIZE, STAY, TOLERANCE

Array = np.ndarray
# Times its WEIGHT, a RESIDUAL is in units of its row's tolerance, over the largest at the start.
STEP, RESIDUAL, DIRECTION, WEIGHT, _IMAGE, _SHADOW = range(FREE, VECTORS)


@inlined
def _gathered(table: Array, at: int, stride: int, bits: int) -> Lanes:
    """`load_marked`, for nodes that are `stride` apart."""
    if stride == 1:
        return load_marked(table, at, bits, 0.0)
    flat, found = view(table, ()), stack((LANES,))
    for k in range(LANES):
        keep_rolled()
        found[0, k] = flat[at + k * stride] if bits >> k & 1 else 0.0
    return load_row(found, 0, 0)


@compiled
def start(tables: Array, unit: float, excess: float, ladder: Ladder) -> None:
    """Take the residual and its weights from the tables that `policies.assess` filled.

    The change is sought in this `unit`, and `excess` is the largest residual over its tolerance.
    Both keep the numbers within the range of single precision.
    """
    vector, change = view(ladder.vectors, ladder.vectors.shape[1:]), view(ladder.change, (1,))
    task, node, slots = view(ladder.solves, (3,)), view(ladder.nodes, ()), len(ladder.nodes)
    (_, m, n), stride, zero = tables.shape, ladder.stride, spread(0.0)
    for x in range(SWEPT, DIRECTION + 1):
        for at in range(0, m * slots, LANES):
            store_row(vector, x, at, zero)
    for s in range(ladder.marks[ladder.chunks[1], SOLVES]):
        at, stays = task[s, AT], task[s, SET]
        first = at // slots * n + node[at % slots]
        size = _gathered(tables, SIZE * m * n + first, stride, stays)
        stay = _gathered(tables, STAY * m * n + first, stride, stays)
        tolerance = _gathered(tables, TOLERANCE * m * n + first, stride, stays)
        store_row(vector, RESIDUAL, at, stay * (-1 / unit) * size)
        store_row(vector, WEIGHT, at, where(stays, unit / excess / (tolerance * size), zero))
        store_row(change, 0, at, zero)


@compiled
def add_change(ladder: Ladder, unit: float, u: Array) -> None:
    """Add the change to the rows of `u` that stay."""
    value, change, n = view(u, ()), view(ladder.change, (1,)), u.shape[1]
    task, node, slots = view(ladder.solves, (3,)), view(ladder.nodes, ()), len(ladder.nodes)
    for s in range(ladder.marks[ladder.chunks[1], SOLVES]):
        at, left = task[s, AT], task[s, SET]
        first = at // slots * n + node[at % slots]
        if ladder.stride == 1:
            old = load_marked(u, first, left, 0.0)
            store_marked(u, first, left, old + unit * load_row(change, 0, at))
            continue
        while left:
            k, left = lowest(left), left & left - 1
            value[first + k * ladder.stride] += unit * change[0, at + k]


@compiled
def iterate(cut: float, most: int, ladder: Ladder) -> float:
    """Find the change that leaves no weighted residual above `cut`, in at `most` so many cycles.

    Returns the largest residual that is left. After a breakdown that is the `cut`, so that the
    caller measures it, and starts afresh.
    """
    change, setting = view(ladder.change, (1,)), flush()
    vector, task = view(ladder.vectors, ladder.vectors.shape[1:]), view(ladder.solves, (3,))
    tasks, width = ladder.marks[ladder.chunks[1], SOLVES], ladder.gaps.shape[1]
    matrix = view(ladder.matrix, ladder.matrix.shape[1:]), view(ladder.gaps, (width,)), width
    sums = zero = spread_like(vector, 0.0)
    for s in range(tasks):
        at = task[s, AT]
        r, w = load_row(vector, RESIDUAL, at), load_row(vector, WEIGHT, at)
        store_row(vector, _SHADOW, at, r * w * w)
        store_row(vector, DIRECTION, at, r)
        sums = sums + (r * w) * (r * w)
    top = np.intp(0)  # a plain 0 would have a version of `product` compiled just for it
    rho, alpha, worst = sum_of(sums), 0.0, np.inf
    for count in range(1, most + 1):
        # Odd cycles step along the direction, and even ones as far along the residual as helps.
        along = count % 2
        # The cycle has no more use for SWEPT when it ends, so that takes the second image.
        source, image = (DIRECTION, _IMAGE) if along else (RESIDUAL, SWEPT)
        cycle(np.intp(source), np.intp(STEP), ladder)
        above = below = zero
        for s in range(tasks):
            at = task[s, AT]
            soon = task[s + AHEAD, AT]
            prefetch(vector, image, soon)
            prefetch(vector, _SHADOW if along else WEIGHT, soon)
            prefetch(vector, RESIDUAL, soon)
            v = where(task[s, SET], product(matrix, top, task, s, vector, np.intp(STEP)), zero)
            store_row(vector, image, at, v)
            if along:
                below = below + v * load_row(vector, _SHADOW, at)
            else:
                w = load_row(vector, WEIGHT, at)
                above = above + (v * w) * (load_row(vector, RESIDUAL, at) * w)
                below = below + (v * w) * (v * w)
        length = (rho if along else sum_of(above)) / sum_of(below)
        if not np.isfinite(length):
            worst = cut
            break
        sums = largest = zero
        for s in range(tasks):
            at = task[s, AT]
            soon = task[s + AHEAD, AT]
            prefetch(change, 0, soon)
            prefetch(vector, WEIGHT, soon)
            prefetch(vector, _SHADOW, soon)
            prefetch(vector, STEP, soon)
            prefetch(vector, RESIDUAL, soon)
            prefetch(vector, image, soon)
            r = load_row(vector, RESIDUAL, at) - length * load_row(vector, image, at)
            # Rounded to single precision, the sum of the steps would not match the residual.
            x = load_row(change, 0, at) + spread(length) * load_row(vector, STEP, at)
            store_row(change, 0, at, x)
            store_row(vector, RESIDUAL, at, r)
            largest = larger(largest, size_of(r * load_row(vector, WEIGHT, at)))
            if not along:
                sums = sums + r * load_row(vector, _SHADOW, at)
        worst = largest_of(largest)
        if worst <= cut:
            break
        if along:
            alpha = length
            continue
        beta, rho = sum_of(sums) / rho * alpha / length, sum_of(sums)
        for s in range(tasks):
            at = task[s, AT]
            p = load_row(vector, DIRECTION, at) - length * load_row(vector, _IMAGE, at)
            store_row(vector, DIRECTION, at, load_row(vector, RESIDUAL, at) + beta * p)
    restore(setting)
    return worst
