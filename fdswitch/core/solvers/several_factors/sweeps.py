"""Compiled passes over a stencil, for `stencil.py` and `krylov.py`.

`lower[i, h]` and `upper[i, h]` hold mode i's weights of the nodes `offsets[h]` before and after
each node, and are zero where there is none. A single i holds for all modes. The offsets descend,
and are a tuple so that loops over them unroll. Values are (mode, node).
"""

import numpy as np

from fdswitch.base.jit import compiled, inlined

Array = np.ndarray
Offsets = tuple[int, ...]


@compiled
def product(offsets: Offsets, lower: Array, upper: Array, u: Array) -> Array:
    """The diffusion's part of L u."""
    result = np.zeros_like(u)
    n = u.shape[1]
    for i in range(len(u)):
        for h in range(len(offsets)):
            gap, w = offsets[h], min(i, len(lower) - 1)
            first, second = u[i, : n - gap], u[i, gap:]
            out, weight = result[i, : n - gap], upper[w, h]
            for k in range(n - gap):
                out[k] += weight[k] * (second[k] - first[k])
            out, weight = result[i, gap:], lower[w, h, gap:]
            for k in range(n - gap):
                out[k] += weight[k] * (first[k] - second[k])
    return result


@compiled
def factor(offsets: Offsets, lower: Array, upper: Array, diagonal: Array, stays: Array) -> Array:
    """1 / D for the incomplete factorisation (D - lower) D^-1 (D - upper); 0 in rows that switch.

    Moving the dropped fill to the pivots would save up to a third of the iterations, but makes the
    sweeps unstable where the stencil is not monotone.
    """
    m, n = stays.shape
    inverse = np.zeros((m, n))
    for k in range(n):
        for i in range(m):
            if stays[i, k]:
                w, whole = min(i, len(lower) - 1), diagonal[min(i, len(diagonal) - 1), k]
                pivot = whole
                for h in range(len(offsets)):
                    j = np.uintp(max(k - offsets[h], 0))
                    pivot -= lower[w, h, k] * upper[w, h, j] * inverse[i, j]
                # Only a stencil that is not monotone can use up its diagonal.
                inverse[i, k] = 1 / (pivot if pivot > 1e-3 * whole else whole)
    return inverse


@inlined
def _sweep(
    offsets: Offsets, sign: int, weights: Array, inverse: Array, roots: Array, x: Array
) -> None:
    """x += D^-1 weights x in place, upwards for sign -1. A row that switches copies its root."""
    m, n = x.shape
    for count in range(n):
        node = count if sign < 0 else n - 1 - count
        k, copies = np.uintp(node), False
        for i in range(m):
            total, w = 0.0, np.uintp(min(i, len(weights) - 1))
            for h in range(len(offsets) - 1):
                j = max(node - offsets[h], 0) if sign < 0 else min(node + offsets[h], n - 1)
                total += weights[w, h, k] * x[i, np.uintp(j)]
            # The next node waits for this one, so that term comes last and alone.
            j = max(node - offsets[-1], 0) if sign < 0 else min(node + offsets[-1], n - 1)
            near = inverse[i, k] * weights[w, len(offsets) - 1, k]
            x[i, k] = (x[i, k] + inverse[i, k] * total) + near * x[i, np.uintp(j)]
            copies |= roots[i, k] != i
        if copies:
            for i in range(m):
                x[i, k] = x[roots[i, k], k]


@compiled
def solve_upper(offsets: Offsets, upper: Array, inverse: Array, roots: Array, y: Array) -> Array:
    """The t that solves (D - upper) t = D y."""
    t = y.copy()
    _sweep(offsets, 1, upper, inverse, roots, t)
    return t


@compiled
def solve_lower(offsets: Offsets, lower: Array, inverse: Array, roots: Array, y: Array) -> None:
    """Replace y by the s that solves (D - lower) s = D y."""
    _sweep(offsets, -1, lower, inverse, roots, y)


@compiled
def follow(policy: Array, costs: Array, u: Array) -> Array:
    """Give each row that switches its value, in place. Returns the mode where each chain ends.

    A forbidden switch becomes a stay.
    """
    m, n = u.shape
    roots = np.empty((m, n), dtype=np.uint8)
    for i in range(m):
        for k in range(n):
            if policy[i, k] != i and costs[i, policy[i, k], k] == np.inf:
                policy[i, k] = i
    for i in range(m):
        for k in range(n):
            at, paid, moves = i, 0.0, 0
            while policy[at, k] != at:
                paid += costs[at, policy[at, k], k]
                at, moves = policy[at, k], moves + 1
                # Rounding may close a loop of free switches.
                if moves > m:
                    at, paid, policy[i, k] = i, 0.0, i
            roots[i, k] = at
            u[i, k] = u[at, k] - paid
    return roots


@compiled
def with_roots(sizes: Array, roots: Array) -> Array:
    """For each row, the larger of its own size and that of the mode in which its chain ends."""
    result = np.empty_like(sizes)
    for i in range(sizes.shape[0]):
        for k in range(sizes.shape[1]):
            result[i, k] = max(sizes[i, k], sizes[roots[i, k], k])
    return result


@compiled
def improve(stay: Array, costs: Array, u: Array, slack: Array, policy: Array) -> int:
    """Give each row the option with the lowest residual, and count the changes.

    `stay` holds the residuals of staying. A gain within `slack` keeps the old choice.
    """
    m, n = u.shape
    changes = 0
    for i in range(m):
        for k in range(n):
            lowest, best = stay[i, k], i
            for j in range(m):
                gap = u[i, k] - u[j, k] + costs[i, j, k]
                if gap < lowest:
                    lowest, best = gap, j
            if lowest < -slack[i, k] and best != policy[i, k]:
                policy[i, k] = best
                changes += 1
    return changes


@compiled
def decide(u: Array, lumps: Array, costs: Array, rounding: float) -> tuple[Array, Array]:
    """One optional switch, into a mode that then collects its lump sum. A tie stays."""
    m, n = u.shape
    value, policy = np.empty((m, n)), np.empty((m, n), dtype=np.int8)
    for i in range(m):
        for k in range(n):
            best, to = u[i, k] + lumps[i, k], i
            for j in range(m):
                moved = u[j, k] + lumps[j, k] - costs[i, j, k]
                if moved > best:
                    best, to = moved, j
            own = u[i, k] + lumps[i, k]
            if best - own <= rounding * (abs(own) + abs(u[to, k] + lumps[to, k])):
                best, to = own, i
            value[i, k], policy[i, k] = best, to
    return value, policy
