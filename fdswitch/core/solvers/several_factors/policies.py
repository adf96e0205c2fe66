"""Compiled passes of Howard's algorithm over tables of (mode, node).

`lower[i, h]` and `upper[i, h]` hold mode i's weights of the nodes `offsets[h]` before and after
each node, and are zero where there is none. A table with a single mode holds for all modes, and
`costs` with a single node hold for all nodes.
"""

import numpy as np

from fdswitch.base.float_bits import from_bits, to_bits
from fdswitch.base.jit import compiled
from fdswitch.base.lanes import (
    LANES,
    any_negative,
    keep_rolled,
    load,
    load_marked,
    smaller,
    spread,
    store,
)
from fdswitch.base.pointers import view

Array = np.ndarray
# The tables that `assess` fills.
DEFECT, STAY, TOLERANCE, SIZE = range(4)
_TINY = float(np.finfo(float).tiny)


@compiled
def product(offsets: Array, lower: Array, upper: Array, u: Array, result: Array) -> None:
    """The diffusion's part of L u, into `result`."""
    (m, n), gaps = u.shape, view(offsets, ())
    for i in range(m):
        row = min(i, len(lower) - 1) * len(offsets)
        for k in range(0, n, LANES):
            at, count = i * n + k, min(n - k, LANES)
            here, total = load(u, at, count), spread(0.0)
            for h in range(len(offsets)):
                keep_rolled()
                # Neighbours beyond the row have no weight, and must not be read.
                inside = (1 << count) - (1 << min(max(gaps[h] - k, 0), count))
                below = load_marked(u, at - gaps[h], inside, 0.0)
                above = load(u, at + gaps[h], max(n - k - gaps[h], 0))
                total = total + load(lower, (row + h) * n + k, count) * (below - here)
                total = total + load(upper, (row + h) * n + k, count) * (above - here)
            store(result, at, count, total)


@compiled
def follow(policy: Array, costs: Array, u: Array, roots: Array) -> None:
    """Give each row that switches its value, and `roots` the mode in which its chain ends.

    A forbidden switch becomes a stay.
    """
    m, n = u.shape
    to, cost, step = view(policy, (n,)), view(costs, costs.shape[1:]), int(costs.shape[2] > 1)
    value, root = view(u, (n,)), view(roots, (n,))
    for i in range(m):
        for k in range(n):
            root[i, k] = i
    for i in range(m):
        for k in range(n):
            at, paid, moves = i, 0.0, 0
            while to[at, k] != at:
                keep_rolled()
                price = cost[at, to[at, k], k * step]
                if price == np.inf:
                    to[at, k] = at
                    break
                at, paid, moves = to[at, k], paid + price, moves + 1
                # Rounding may close a loop of free switches.
                if moves > m:
                    at, paid, to[i, k] = i, 0.0, i
            if at != i:
                root[i, k], value[i, k] = at, value[at, k] - paid


@compiled
def assess(
    own: Array,
    loss: Array,
    rhs: Array,
    u: Array,
    roots: Array,
    share: float,
    highest_floor: float,
    tables: Array,
    worst: Array,
) -> float:
    """How far `u` is from solving (own - L) u = rhs in the rows that stay.

    `tables[DEFECT]` comes with L u and leaves with the defect. STAY gets the residual of staying,
    which is minus the defect over the row's SIZE, and TOLERANCE what is accepted of it: `share` of
    the row's value and of the floor, which is the mean value up to `highest_floor`. `worst` gets
    each mode's largest residual, and that over its tolerance. Returns the largest of the latter.
    """
    m, n = u.shape
    table, value, root = view(tables, (m, n)), view(u, (n,)), view(roots, (n,))
    owns, losses, known = view(own, (n,)), view(loss, (n,)), view(rhs, (n,))
    for i in range(m):
        a, b = min(i, len(own) - 1), min(i, len(loss) - 1)
        for k in range(n):
            table[DEFECT, i, k] += known[i, k] - owns[a, k] * value[i, k]
        for k in range(n):
            # Outward drift at a linear edge can cancel the diagonal.
            table[SIZE, i, k] = max(abs(owns[a, k] + losses[b, k]), abs(owns[a, k]))
        for k in range(n):
            table[STAY, i, k] = -table[DEFECT, i, k] / table[SIZE, i, k]
        for k in range(n):
            terms = abs(table[STAY, i, k]) + abs(known[i, k]) / table[SIZE, i, k]
            table[TOLERANCE, i, k] = abs(value[i, k]) + (terms if root[i, k] == i else 0.0)
    total = 0.0
    for i in range(m):
        for k in range(n):
            table[TOLERANCE, i, k] = max(table[TOLERANCE, i, k], table[TOLERANCE, root[i, k], k])
            total += table[TOLERANCE, i, k]
    floor, excess = min(total / (m * n), highest_floor), 0.0
    for i in range(m):
        for k in range(n):
            table[TOLERANCE, i, k] = share * (table[TOLERANCE, i, k] + 2 * floor) + _TINY
        largest, ratio = 0, 0
        for k in range(n):
            error = abs(table[STAY, i, k]) if root[i, k] == i else 0.0
            largest = max(largest, to_bits(error))
            ratio = max(ratio, to_bits(error / table[TOLERANCE, i, k]))
        worst[0, i], worst[1, i] = from_bits(largest), from_bits(ratio)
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
            for k in range(first, first + count if any_negative(least + slack) else first):
                lowest, best = table[STAY, i, k], i
                for j in range(m):
                    keep_rolled()
                    gap = value[i, k] - value[j, k] + cost[i, j, k * step]
                    if gap < lowest:
                        lowest, best = gap, j
                if lowest < -2 * table[TOLERANCE, i, k] - doubt and best != to[i, k]:
                    to[i, k] = best
                    changes += 1
    return changes


@compiled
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
    for i in range(m):
        w, taken, waiting = min(i, len(lower) - 1), 0, 0
        for k in range(n):
            if table[STAY, i, k] < -2 * table[TOLERANCE, i, k] - doubt:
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
                    table[STAY, i, other] += table[STAY, i, k] * (1 - fading) * weight / total
                    if table[STAY, i, other] < -2 * table[TOLERANCE, i, other]:
                        to[i, other], queue[waiting], waiting = i, other, waiting + 1


@compiled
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
def settle(tables: Array, rhs: Array, barred: float, policy: Array, gains: Array) -> None:
    """Stay wherever that is as good as the switch. `gains` gets what each other switch adds."""
    m, n = policy.shape
    for i in range(m):
        for k in range(n):
            if tables[STAY, i, k] <= 2 * tables[TOLERANCE, i, k]:
                policy[i, k] = i
            gains[i, k] = tables[STAY, i, k] if policy[i, k] != i and rhs[i, k] > barred else 0.0
