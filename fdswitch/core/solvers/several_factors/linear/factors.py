"""The incomplete factors of one policy's matrix, on each grid of the `ladder.py`.

A matrix is diagonal - lower - upper. Its factors, pivots (1 - lower) (1 - upper), have the same
pattern. Factors that change only the diagonal cost less, but where cells are long and the process
is correlated they do not smooth, and the cycles then grow with the grid. Fill from one mode to
another is dropped.
"""

from fdswitch.base.kernels.borrowing import compiled
from fdswitch.base.kernels.lane_sets import shifted_up, where
from fdswitch.base.kernels.lanes import (
    LANES,
    if_above,
    load_row,
    size_of,
    spread_like,
    store_row,
)
from fdswitch.base.kernels.pointers import view
from fdswitch.base.kernels.subnormals import flush, restore
from fdswitch.core.solvers.several_factors.linear.ladder import AT, SET, SOLVES, SOURCE, Ladder

# On a ladder, this share of the dropped fill is added to the pivots. Without it, the factors can
# amplify the very errors that they are to smooth.
_DAMPING = 0.2
# Only a stencil that is not monotone can use up more of its diagonal than leaves this share.
_LEAST_PIVOT = 1e-3


@compiled
def factorise(ladder: Ladder) -> None:
    """For the rows that have a task to solve. The other rows' factors count as zero."""
    (levels, width), matrix = ladder.gaps.shape, view(ladder.matrix, ladder.matrix.shape[1:])
    zero, one, setting = spread_like(matrix, 0.0), spread_like(matrix, 1.0), flush()
    factor, task = view(ladder.factors, ladder.factors.shape[1:]), view(ladder.solves, (3,))
    gap, minors = view(ladder.gaps, (width,)), view(ladder.held, (LANES,))
    targets = view(ladder.targets, (width, width))
    near, damping = width - 1, _DAMPING if levels > 1 else 0.0
    for row in range(width, 2 * width):
        for at in range(0, ladder.factors.shape[1], LANES):
            store_row(factor, row, at, zero)
    for level in range(levels):
        first, stop = ladder.chunks[level], ladder.chunks[level + 1]
        for s in range(ladder.marks[first, SOLVES], ladder.marks[stop, SOLVES]):
            at, stays, source = task[s, AT], task[s, SET], task[s, SOURCE]
            whole = itself = where(stays, load_row(matrix, 2 * width, source), one)
            for row in range(2 * width):
                weight = where(stays, load_row(matrix, row, source), zero)
                store_row(factor, row, at, weight)
                whole = whole + weight
            # Outward drift at a linear edge can cancel the diagonal.
            least = 1e-6 * size_of(itself)
            whole = pivot = if_above(size_of(whole), least, whole, least)
            for h in range(near):
                link = load_row(factor, h, at)
                for g in range(width):
                    fill = link * load_row(factor, width + g, at - gap[level, h])
                    row = targets[level, h, g]
                    if g == h:
                        pivot = pivot - fill
                    elif row >= 0:
                        store_row(factor, row, at, load_row(factor, row, at) + fill)
                    else:
                        pivot = pivot + damping * size_of(fill)
            # Along the line, pivot[k] loses `taken[k]` over pivot[k - 1]. The chunk before has
            # already been divided by its pivots.
            link = load_row(factor, near, at)
            taken = zero
            for g in range(width):
                before = factor[width + g, at - 1]
                fill = link * shifted_up(before, load_row(factor, width + g, at))
                if g == near:
                    taken = taken + fill
                elif targets[level, near, g] < 0:
                    taken = taken - damping * size_of(fill)
            # Each pivot is a ratio of two leading minors, whose recurrence has no slow division.
            pivot = if_above(pivot, _LEAST_PIVOT * whole, pivot, whole)
            store_row(minors, 0, 0, taken / pivot / shifted_up(one, pivot))
            earlier = minor = 1.0
            for k in range(LANES):
                earlier, minor = minor, minor - minors[0, k] * earlier
                minors[0, k] = minor
            found = load_row(minors, 0, 0)
            pivot = pivot * found / shifted_up(one, found)
            inverse = where(stays, 1.0 / if_above(pivot, _LEAST_PIVOT * whole, pivot, whole), zero)
            store_row(factor, 2 * width, at, inverse)
            for row in range(width):
                store_row(factor, row, at, load_row(factor, row, at) * inverse)
            for g in range(width):
                upper, row = load_row(factor, width + g, at) * inverse, targets[level, near, g]
                store_row(factor, width + g, at, upper)
                # Only gaps that are 1 apart are linked here, and the smaller one comes later.
                if row >= 0:
                    fill = link * shifted_up(factor[width + g, at - 1], upper)
                    store_row(factor, row, at, load_row(factor, row, at) + fill)
    restore(setting)
