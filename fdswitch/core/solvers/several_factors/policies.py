"""Compiled passes of Howard's algorithm over tables of (mode, node).

`lower[i, h]` and `upper[i, h]` hold mode i's weights of the nodes `offsets[h]` before and after
each node, and are zero where there is none. A table with a single mode holds for all modes, and
`costs` with a single node hold for all nodes.
"""

import numpy as np

from fdswitch.base.kernels import jit
from fdswitch.base.kernels.borrowing import compiled, inlined
from fdswitch.base.kernels.lane_sets import above, fill, holding, lowest, where
from fdswitch.base.kernels.lanes import (
    LANES,
    Lanes,
    keep_rolled,
    larger,
    largest_of,
    load,
    load_marked,
    size_of,
    smaller,
    spread,
    store,
    store_marked,
    sum_of,
)
from fdswitch.base.kernels.pointers import view
from fdswitch.core.space.switches import BARRED

Array = np.ndarray
# The tables that `assess` fills.
STAY, TOLERANCE, SIZE = range(3)
_TINY, _HUGE = float(np.finfo(float).tiny), float(np.finfo(float).max)


@inlined
def _moved(offsets: Array, lower: Array, upper: Array, u: Array, i: int, k: int) -> Lanes:
    """The diffusion's part of L u, in mode `i` from node `k` on."""
    n, gaps = u.shape[1], view(offsets, ())
    row, at, count = min(i, len(lower) - 1) * len(offsets), i * n + k, min(n - k, LANES)
    here, total = load(u, at, count), spread(0.0)
    for h in range(len(offsets)):
        keep_rolled()
        # Neighbours beyond the row have no weight, and must not be read.
        inside = (1 << count) - (1 << min(max(gaps[h] - k, 0), count))
        before = load_marked(u, at - gaps[h], inside, 0.0)
        after = load(u, at + gaps[h], max(n - k - gaps[h], 0))
        total = total + load(lower, (row + h) * n + k, count) * (before - here)
        total = total + load(upper, (row + h) * n + k, count) * (after - here)
    return total


@compiled
def product(
    offsets: Array, lower: Array, upper: Array, u: Array, result: Array, first: int, stop: int
) -> None:
    """The diffusion's part of L u at these nodes, into `result`."""
    m, n = u.shape
    for i in range(m):
        for k in range(first, stop, LANES):
            store(result, i * n + k, stop - k, _moved(offsets, lower, upper, u, i, k))


@compiled
def follow(policy: Array, costs: Array, u: Array, roots: Array) -> None:
    """Give each row that switches its value, and `roots` the mode in which its chain ends.

    A forbidden switch becomes a stay.
    """
    m, n = u.shape
    to, cost, varies = view(policy, (n,)), view(costs, costs.shape[1:]), costs.shape[2] > 1
    for i in range(m):
        for k in range(0, n, LANES):
            count = min(n - k, LANES)
            left = (1 << count) - 1
            while left:
                # All the lanes that take the same chain as the first one go along with it.
                guide, alike, at, paid = k + lowest(left), left, i, spread(0.0)
                for moves in range(m + 1):
                    keep_rolled()
                    then = int(to[at, guide])
                    alike = holding(policy, at * n + k, alike, then)
                    if then == at:
                        if at != i:
                            store_marked(u, i * n + k, alike, load(u, at * n + k, count) - paid)
                        fill(roots, i * n + k, alike, at)
                        left -= alike
                        break
                    pair = (at * m + then) * n + k
                    price = load(costs, pair, count) if varies else spread(cost[at, then, 0])
                    # Rounding may close a loop of free switches.
                    stuck = alike if moves == m else alike & above(price, _HUGE)
                    if stuck:
                        fill(policy, at * n + k, stuck, at)
                        break
                    at, paid = then, paid + price


@compiled
def assess(
    stencil: tuple[Array, ...],
    own: Array,
    rhs: Array,
    jumped: Array,
    u: Array,
    roots: Array,
    share: float,
    highest_floor: float,
    tables: Array,
    worst: Array,
) -> float:
    """How far `u` is from solving (own - L) u = rhs in the rows that stay.

    `jumped` is the jumps' part of L u, or empty. STAY gets the residual of staying, over the row's
    SIZE, and TOLERANCE what is accepted of it: `share` of the row's value and of the floor, which
    is the mean value up to `highest_floor`. `worst` gets each mode's largest residual, and that
    over its tolerance. Returns the largest of the latter.
    """
    (m, n), (offsets, lower, upper, loss) = u.shape, stencil
    root, zero = view(roots, (n,)), spread(0.0)
    stays, tolerances, sizes, sums = STAY * m * n, TOLERANCE * m * n, SIZE * m * n, zero
    for i in range(m):
        for k in range(0, n, LANES):
            at, count = i * n + k, min(n - k, LANES)
            here, known, used = load(u, at, count), load(rhs, at, count), (1 << count) - 1
            moved = _moved(offsets, lower, upper, u, i, k)
            if jumped.size:
                moved = moved + load(jumped, at, count)
            itself = load_marked(own, min(i, len(own) - 1) * n + k, used, 1.0)
            whole = itself + load(loss, min(i, len(loss) - 1) * n + k, count)
            # Outward drift at a linear edge can cancel the diagonal.
            size = larger(size_of(whole), size_of(itself))
            inverse = 1.0 / size
            stay = (itself * here - known - moved) * inverse
            terms = size_of(stay) + size_of(known) * inverse
            scale = size_of(here) + where(holding(roots, at, used, i), terms, zero)
            store(tables, stays + at, count, stay)
            store(tables, sizes + at, count, size)
            store(tables, tolerances + at, count, scale)
    for i in range(m):
        for k in range(0, n, LANES):
            at, count = i * n + k, min(n - k, LANES)
            scale, used = load(tables, tolerances + at, count), (1 << count) - 1
            left = used - holding(roots, at, used, i)
            while left:
                j = np.intp(root[i, k + lowest(left)])
                alike = holding(roots, at, left, j)
                scale = larger(scale, load_marked(tables, tolerances + j * n + k, alike, 0.0))
                left -= alike
            store(tables, tolerances + at, count, scale)
            sums = sums + scale
    total = sum_of(sums)
    floor, excess = min(total / (m * n), highest_floor), 0.0
    for i in range(m):
        largest = ratio = zero
        for k in range(0, n, LANES):
            at, count = i * n + k, min(n - k, LANES)
            tolerance = share * (load(tables, tolerances + at, count) + 2 * floor) + _TINY
            store(tables, tolerances + at, count, tolerance)
            counted = holding(roots, at, (1 << count) - 1, i)
            error = size_of(load_marked(tables, stays + at, counted, 0.0))
            largest = larger(largest, error)
            if above(error, ratio * tolerance):
                ratio = larger(ratio, error / tolerance)
        worst[0, i], worst[1, i] = largest_of(largest), largest_of(ratio)
        excess = max(excess, worst[1, i])
    return excess if np.isfinite(total) else np.inf


@compiled
def improve(tables: Array, costs: Array, u: Array, doubt: float, policy: Array) -> int:
    """Give each row the option with the lowest residual, and count the changes.

    A gain within twice the tolerance and the `doubt` keeps the old choice.
    """
    m, n = u.shape
    table, value, to = view(tables, (m, n)), view(u, (n,)), view(policy, (n,))
    cost, step = view(costs, costs.shape[1:]), int(costs.shape[2] > 1)
    changes = 0
    for i in range(m):
        for first in range(0, n, LANES):
            # Few rows have an option below their slack, so whole lanes are passed over.
            at, count = i * n + first, min(n - first, LANES)
            here, least = load(u, at, count), load(tables, STAY * m * n + at, count)
            for j in range(m):
                keep_rolled()
                pair = i * m + j
                price = load(costs, pair * n + first, count) if step else spread(cost[i, j, 0])
                least = smaller(least, here - load(u, j * n + first, count) + price)
            slack = 2.0 * load(tables, TOLERANCE * m * n + at, count) + doubt
            for k in range(first, first + count if above(0.0, least + slack) else first):
                least_gap, best = table[STAY, i, k], i
                for j in range(m):
                    keep_rolled()
                    gap = value[i, k] - value[j, k] + cost[i, j, k * step]
                    if gap < least_gap:
                        least_gap, best = gap, j
                if least_gap < -2 * table[TOLERANCE, i, k] - doubt and best != to[i, k]:
                    to[i, k] = best
                    changes += 1
    return changes


@jit.compiled
def retreat(
    stencil: tuple[Array, ...], own: Array, doubt: float, tables: Array, worst: Array, policy: Array
) -> None:
    """Guess how far the switching regions of a policy that was just changed will have to retreat.

    Howard's algorithm lets a region grow about twice too far, and then retreat by one node for each
    linear solve. The value has a kink at such a boundary, where a row would gain by staying. Here
    it hands that gain on to its neighbours that switch, and any whose loss it covers stay too. That
    ends near the place where the value meets the obstacle smoothly. Any guess is safe, as the
    algorithm goes on from it.
    """
    (offsets, lower, upper, _), (m, n) = stencil, policy.shape
    table, to, queue = view(tables, (m, n)), view(policy, (n,)), np.empty(n + 1, dtype=np.intp)
    stay = np.empty(n)
    for i in range(m):
        w, taken, waiting = min(i, len(lower) - 1), 0, 0
        for k in range(n):
            stay[k] = table[STAY, i, k]
            if stay[k] < -2 * table[TOLERANCE, i, k] - doubt:
                to[i, k], queue[waiting], waiting, worst[1, i] = i, k, waiting + 1, np.inf
        while taken < waiting:
            k, taken, total = queue[taken], taken + 1, 0.0
            fading = np.sqrt(abs(own[min(i, len(own) - 1), k]) / table[SIZE, i, k])
            for hands_on in range(2):
                for h in range(-len(offsets), len(offsets)):
                    keep_rolled()
                    other = k + offsets[h] if h >= 0 else k - offsets[h]
                    weight = upper[w, h, k] if h >= 0 else lower[w, h, k]
                    if weight <= 0 or to[i, other] == i:
                        continue
                    if not hands_on:
                        total += weight
                        continue
                    stay[other] += stay[k] * (1 - fading) * weight / total
                    if stay[other] < -2 * table[TOLERANCE, i, other]:
                        to[i, other], queue[waiting], waiting = i, other, waiting + 1


@jit.compiled
def moving(worst: Array, roots: Array) -> Array:
    """The modes that miss their tolerance, or that switch to one which moves."""
    m, n = roots.shape
    moves, more = np.empty(m, dtype=np.bool_), True
    for i in range(m):
        moves[i] = worst[1, i] > 1
    while more:
        more = False
        for i in range(m):
            for k in range(n):
                if moves[i]:
                    break
                if moves[roots[i, k]]:
                    moves[i] = more = True
    return moves


@compiled
def settle(
    tables: Array, rhs: Array, weight: float, policy: Array, gains: Array, added: Array
) -> None:
    """Stay wherever that is as good as the switch.

    `gains` gets what each other switch adds to the value, and `added` what it adds to the
    right-hand side of a stage with this implicit `weight`.
    """
    m, n = policy.shape
    for i in range(m):
        for k in range(0, n, LANES):
            at, count = i * n + k, min(n - k, LANES)
            stay, used = load(tables, STAY * m * n + at, count), (1 << count) - 1
            better = above(stay, 2.0 * load(tables, TOLERANCE * m * n + at, count))
            fill(policy, at, used & ~better, i)
            counts = ~holding(policy, at, used, i) & above(load(rhs, at, count), BARRED)
            gain = where(counts, stay, 0.0)
            store(gains, at, count, gain)
            store(added, at, count, weight * load(tables, SIZE * m * n + at, count) * gain)
