"""What a policy leaves to do on each chunk of the `ladder.py`.

A row that switches only repeats its root, the mode in which its chain of switches ends. So a chunk
has two kinds of task, each for a SET of the lanes AT one place. A *solve* is for rows that stay,
with the matrix at the place SOURCE. A *copy* gives rows that switch the values at SOURCE. All other
rows keep the value zero. A coarse node has the policy of the nearest fine one.
"""

import numpy as np

from fdswitch.base.kernels.borrowing import compiled, inlined
from fdswitch.base.kernels.lane_sets import fill, holding, how_many, lowest
from fdswitch.base.kernels.lanes import LANES, keep_rolled
from fdswitch.base.kernels.pointers import view
from fdswitch.core.solvers.several_factors.linear.ladder import (
    AT,
    COPIES,
    SET,
    SOLVES,
    SOURCE,
    TURNS,
    Ladder,
)

Array = np.ndarray


@compiled
def list_tasks(roots: Array, moving: Array, ladder: Ladder) -> None:
    """List the tasks of the modes that are `moving`, and mark where each chunk's tasks begin."""
    _take_roots(roots, moving, ladder)
    (m, count), slots, width = ladder.stays.shape, len(ladder.nodes), ladder.gaps.shape[1]
    root, stay = view(ladder.roots, (slots,)), view(ladder.stays, (count,))
    solve, copy = view(ladder.solves, (3,)), view(ladder.copies, (3,))
    mark, gap, used = view(ladder.marks, (4,)), view(ladder.gaps, ()), view(ladder.used, ())
    shared, top = ladder.matrix.shape[1] == slots, ladder.chunks[1]
    solves = copies = 0
    for chunk in range(ladder.chunks[0], ladder.chunks[-1]):
        slot, upwards, downwards = chunk * LANES, 0, 0
        for i in range(m):
            if not moving[i]:
                continue
            at, stays, copied = i * slots + slot, stay[i, chunk], 0
            if stays:
                solve[solves, AT], solve[solves, SET] = at, stays
                solve[solves, SOURCE] = slot if shared else at
                solves += 1
            # On the first grid, a copy is only ever read by a neighbour that stays.
            wanted = stays | (chunk >= top)
            for h in range(0 if wanted else width):
                keep_rolled()
                far = gap[h] // LANES
                wanted |= stay[i, chunk - far - 1] | stay[i, chunk - far]
                wanted |= stay[i, chunk + far] | stay[i, chunk + far + 1]
            left = used[chunk] - stays if wanted else 0
            while left:
                j = np.intp(root[i, slot + lowest(left)])
                alike = holding(ladder.roots, at, left, j)
                left -= alike
                if moving[j]:
                    copy[copies, AT], copy[copies, SET] = at, alike
                    copy[copies, SOURCE], copied = j * slots + slot, copied | alike
                    copies += 1
            upwards, downwards = upwards | stays & copied << 1, downwards | stays & copied >> 1
        # Wherever a sweep passes from one mode to another inside the chunk, it needs another turn.
        mark[chunk, TURNS], mark[chunk, TURNS + 1] = 1 + how_many(upwards), 1 + how_many(downwards)
        mark[chunk + 1, SOLVES], mark[chunk + 1, COPIES] = solves, copies


@inlined
def _take_roots(roots: Array, moving: Array, ladder: Ladder) -> None:
    """Fill the ladder's `roots` and `stays`."""
    (m, count), slots = ladder.stays.shape, len(ladder.nodes)
    given, root = view(roots, roots.shape[1:]), view(ladder.roots, (slots,))
    node, used, stay = view(ladder.nodes, ()), view(ladder.used, ()), view(ladder.stays, (count,))
    first, stop = ladder.chunks[0], ladder.chunks[-1]
    in_rows = ladder.chunks[1] if ladder.stride == 1 else first
    for i in range(m):
        for chunk in range(first, in_rows if moving[i] else first):
            at, left = i * roots.shape[1] + node[chunk * LANES], used[chunk]
            while left:
                j = np.intp(given[0, at + lowest(left)])
                alike = holding(roots, at, left, j)
                fill(ladder.roots, i * slots + chunk * LANES, alike, j)
                left -= alike
        for slot in range(in_rows * LANES, stop * LANES if moving[i] else 0):
            keep_rolled()
            root[i, slot] = given[i, max(node[slot], 0)]
        for chunk in range(first, stop):
            stay[i, chunk] = (
                holding(ladder.roots, i * slots + chunk * LANES, used[chunk], i) * moving[i]
            )
