"""The cycle that nearly solves the equations of one policy, by the tasks of `tasks.py`."""

from typing import Any

from fdswitch.base.kernels.borrowing import compiled, inlined
from fdswitch.base.kernels.lane_sets import downwards, each_twice, evens, odds, upwards, where
from fdswitch.base.kernels.lanes import LANES, Lanes, load_row, prefetch, spread_like, store_row
from fdswitch.base.kernels.pointers import View, view
from fdswitch.core.solvers.several_factors.linear.ladder import (
    AHEAD,
    AT,
    COPIES,
    DOWN,
    SET,
    SOLVES,
    SOURCE,
    TURNS,
    UP,
    Ladder,
)

# The vector that the cycle works in. The others are free.
SWEPT, FREE = range(2)


@compiled
def cycle(r: int, x: int, ladder: Ladder) -> None:
    """From the right-hand side `r` to a rough solution `x`, which are two of the ladder's vectors.

    The right-hand side goes down the ladder. On the way up, each grid starts from the solution on
    the one below, and smooths that once with its factors. `r`, `x` and `SWEPT` must be zero in the
    rows that have no task, and `r` also in those that copy.
    """
    (levels, width), places = ladder.gaps.shape, ladder.vectors.shape[1:]
    vector, factor = view(ladder.vectors, places), view(ladder.factors, places)
    task, mark = view(ladder.solves, (3,)), view(ladder.marks, (4,))
    tasks = task, view(ladder.copies, (3,)), mark
    matrix = view(ladder.matrix, ladder.matrix.shape[1:]), view(ladder.gaps, (width,)), width
    between = (
        view(ladder.links, ladder.links.shape[1:]),
        view(ladder.others, ()),
        view(ladder.shares, ()),
        view(ladder.columns, ()),
        view(ladder.along, ladder.along.shape[1:]),
    )
    chunks, held, gap = view(ladder.chunks, ()), view(ladder.held, (LANES,)), matrix[1]
    for chunk in range(chunks[1], chunks[levels]):
        for s in range(mark[chunk, SOLVES], mark[chunk + 1, SOLVES]):
            mean = _from_finer(between, chunk, task[s, AT], vector, r)
            store_row(vector, r, task[s, AT], where(task[s, SET], mean, 0.0))
    for level in range(levels - 1, -1, -1):
        first, stop, corrects = chunks[level], chunks[level + 1], level < levels - 1
        for chunk in range(first, stop if corrects else first):
            for s in range(mark[chunk, SOLVES], mark[chunk + 1, SOLVES]):
                mean = _from_coarser(between, chunk, task[s, AT], vector, x)
                store_row(vector, x, task[s, AT], where(task[s, SET], mean, 0.0))
            _copy(tasks, chunk, vector, x)
        # One sweep solves with the lower factor, and the one back with the upper.
        y = SWEPT if corrects else x
        for back in range(2):
            way, rows = 2 * back - 1, back * width
            for count in range(stop - first):
                chunk = stop - 1 - count if back else first + count
                begin, end = mark[chunk, SOLVES], mark[chunk + 1, SOLVES]
                for s in range(begin, end):
                    at, soon = task[s, AT], task[max(s - way * AHEAD, 0), AT]
                    prefetch(vector, y, soon)
                    prefetch(vector, x if back else r, soon)
                    prefetch(factor, rows + width - 1, soon)
                    known = load_row(vector, y if back else r, at)
                    if not back:
                        if corrects:
                            known = known - product(matrix, level, task, s, vector, x)
                        prefetch(factor, 2 * width, soon)
                        known = known * load_row(factor, 2 * width, at)
                    for h in range(width - 1):
                        prefetch(factor, rows + h, soon)
                        found = load_row(vector, y, at + way * gap[level, h])
                        known = known + load_row(factor, rows + h, at) * found
                    store_row(held, s - begin, 0, known)
                for _ in range(mark[chunk, TURNS + back]):
                    for s in range(begin, end):
                        at, known = task[s, AT], load_row(held, s - begin, 0)
                        known = where(task[s, SET], known, load_row(vector, y, at))
                        links = load_row(factor, rows + width - 1, at)
                        if back:
                            store_row(vector, y, at, downwards(known, links, vector[y, at + LANES]))
                        else:
                            store_row(vector, y, at, upwards(known, links, vector[y, at - 1]))
                    _copy(tasks, chunk, vector, y)
                if back and corrects:
                    for s in range(begin, end):
                        at = task[s, AT]
                        store_row(vector, x, at, load_row(vector, x, at) + load_row(vector, y, at))
                    _copy(tasks, chunk, vector, x)


@inlined
def product(matrix: Any, level: int, task: View, s: int, vector: View, x: int) -> Lanes:
    """The matrix times `x`, for solve number `s`. `matrix` comes with its gaps and their number."""
    (weight, gap, width), at = matrix, task[s, AT]
    source, later, here = task[s, SOURCE], task[s + AHEAD, SOURCE], load_row(vector, x, at)
    prefetch(weight, 2 * width, later)
    prefetch(vector, x, task[s + AHEAD, AT] + gap[level, 0])
    total, other = load_row(weight, 2 * width, source) * here, spread_like(vector, 0.0)
    # Differences are exact for a smooth vector, whose terms would otherwise nearly cancel.
    for h in range(width):
        prefetch(weight, h, later)
        prefetch(weight, width + h, later)
        before = here - load_row(vector, x, at - gap[level, h])
        after = here - load_row(vector, x, at + gap[level, h])
        total = total + load_row(weight, h, source) * before
        other = other + load_row(weight, width + h, source) * after
    return total + other


@inlined
def _copy(tasks: Any, chunk: int, vector: View, x: int) -> None:
    _, copy, mark = tasks
    for c in range(mark[chunk, COPIES], mark[chunk + 1, COPIES]):
        root, own = load_row(vector, x, copy[c, SOURCE]), load_row(vector, x, copy[c, AT])
        store_row(vector, x, copy[c, AT], where(copy[c, SET], root, own))


@inlined
def _from_finer(between: Any, chunk: int, place: int, vector: View, x: int) -> Lanes:
    link, other, share, column, along = between
    a = b = c = d = spread_like(vector, 0.0)
    for e in range(link[DOWN, chunk], link[DOWN, chunk + 1]):
        at = place - chunk * LANES + other[e]
        a = a + share[e] * load_row(vector, x, at)
        b = b + share[e] * load_row(vector, x, at + LANES)
        c = c + share[e] * load_row(vector, x, at + 2)
        d = d + share[e] * load_row(vector, x, at + 2 + LANES)
    k = column[chunk]
    mean = load_row(along, 2, k) * evens(a, b) + load_row(along, 3, k) * odds(a, b)
    return mean + load_row(along, 4, k) * evens(c, d) + load_row(along, 5, k) * odds(c, d)


@inlined
def _from_coarser(between: Any, chunk: int, place: int, vector: View, x: int) -> Lanes:
    link, other, share, column, along = between
    a = b = spread_like(vector, 0.0)
    for e in range(link[UP, chunk], link[UP, chunk + 1]):
        at = place - chunk * LANES + other[e]
        a = a + share[e] * load_row(vector, x, at)
        b = b + share[e] * load_row(vector, x, at + 1)
    k = column[chunk]
    return load_row(along, 0, k) * each_twice(a, a) + load_row(along, 1, k) * each_twice(b, b)
