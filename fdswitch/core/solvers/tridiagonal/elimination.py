"""The value of one policy, by elimination.

Blocks are needed only at *kept* nodes, next to a change of policy. In the *gap* between two of them
the modes do not interact, so one scalar elimination takes the gap out for all modes.
"""

from fdswitch.base.kernels.jit import inlined
from fdswitch.core.solvers.tridiagonal.system import (
    ACROSS,
    BACK,
    FIRST_BACK,
    FIRST_ONWARD,
    LEFT,
    ONWARD,
    ORIGIN,
    OWN,
    PIVOT,
    RIGHT,
    B,
    System,
    mode_count,
)


@inlined
def eliminate_gap(s: System, side: int, first: int, stop: int) -> None:
    """Eliminate the nodes between two kept ones, going away from `first`, which is on that side."""
    m, gaps, bands, x, step = mode_count(s), s.gaps, s.bands, s.x, 1 - 2 * side
    # Pivots are ratios of leading minors, whose recurrence has no division to wait for.
    minor, older, onward = 1.0, 0.0, 0.0
    back, first_onward, first_back = 1.0, 1.0, 0.0
    for i in range(m):
        x[0, i] = x[1, i] = 0.0
    # The cell beyond an edge has no row, so nothing needs the first node of its gap.
    k, from_edge = first + step, first == 0 or first > s.n
    while k != stop:
        near = bands[side, k]
        minor, older = bands[B, k] * minor - (near * onward) * older, minor
        pivot, onward = older / minor, bands[1 - side, k]
        for i in range(m):
            x[0, i] = s.r[i, k] * pivot + (near * pivot) * x[0, i]
            gaps[k, 4 + i] = x[0, i]
        back *= near * pivot
        gaps[k, ONWARD], gaps[k, BACK] = onward * pivot, back
        if not from_edge:
            for i in range(m):
                x[1, i] += first_onward * x[0, i]
                gaps[k, 4 + m + i] = x[1, i]
            first_back += first_onward * back
            first_onward *= onward * pivot
            gaps[k, FIRST_ONWARD], gaps[k, FIRST_BACK] = first_onward, first_back
        if abs(minor) < 1e-30:
            minor, older = 1.0, pivot
            # Subnormal numbers are slow, and these would linger among them.
            back *= abs(back) > 1e-100
            first_onward *= abs(first_onward) > 1e-100
        k += step


@inlined
def link(s: System, side: int, first: int, stop: int) -> None:
    """Make neighbours of two kept nodes, across a gap that was eliminated away from `first`."""
    m, gaps, ports, last = mode_count(s), s.gaps, s.ports, stop - 1 + 2 * side
    s.links[1 - side, first], s.links[side, stop] = stop, first
    s.links[ORIGIN, min(first, stop)] = side
    out, into = s.bands[1 - side, first], s.bands[side, stop]
    if last == first:
        for column in range(m + 2):
            ports[first, 1 - side, column] = ports[stop, side, column] = 0.0
        ports[first, 1 - side, ACROSS], ports[stop, side, ACROSS] = out, into
        return
    ports[first, 1 - side, ACROSS] = out * gaps[last, FIRST_ONWARD]
    ports[first, 1 - side, OWN] = out * gaps[last, FIRST_BACK]
    ports[stop, side, ACROSS] = into * gaps[last, BACK]
    ports[stop, side, OWN] = into * gaps[last, ONWARD]
    for i in range(m):
        ports[first, 1 - side, 2 + i] = out * gaps[last, 4 + m + i]
        ports[stop, side, 2 + i] = into * gaps[last, 4 + i]


@inlined
def fill_gap(s: System, left: int, right: int) -> None:
    """u between two kept nodes: by substitution for modes that stay, then for those that switch."""
    m, u, x, gaps, side = mode_count(s), s.u, s.x, s.gaps, s.links[ORIGIN, left]
    first, k, step = (left, right, -1) if side == LEFT else (right, left, 1)
    for i in range(m):
        x[0, i], x[1, i] = u[i, k], u[i, first]
    for _ in range(right - left - 1):
        k += step
        for i in range(m):
            x[0, i] = (gaps[k, 4 + i] + gaps[k, BACK] * x[1, i]) + gaps[k, ONWARD] * x[0, i]
            u[i, k] = x[0, i]
    _follow_switches(s, left + 1, right)


@inlined
def _follow_switches(s: System, first: int, stop: int) -> None:
    """u of the modes that switch, from that of the modes that stay, on nodes of one policy."""
    for i in range(mode_count(s)):
        root = i
        # Counted, so that a loop of switches gives an error and not a hang.
        for _ in range(mode_count(s)):
            root = s.policy[root, first]
        # A chain of switches ends in the mode that stays, and pays each cost on the way.
        source, mode = root, i
        while mode != root:
            to = s.policy[mode, first]
            for k in range(first, stop):
                s.u[i, k] = s.u[source, k] - s.costs[mode, to, k - 1]
            source, mode = i, to


@inlined
def _invert(s: System) -> None:
    """Invert the block. It is an M-matrix, so it needs no pivoting."""
    m, x = mode_count(s), s.x
    if m == 3:
        # By cofactors there is one division to wait for, not three.
        for i in range(3):
            for j in range(3):
                p, q, v, w = (i + 1) % 3, (i + 2) % 3, (j + 1) % 3, (j + 2) % 3
                x[3 + j, i] = x[p, v] * x[q, w] - x[p, w] * x[q, v]
        scale = 1 / (x[0, 0] * x[3, 0] + x[0, 1] * x[4, 0] + x[0, 2] * x[5, 0])
        for i in range(3):
            for j in range(3):
                x[3 + i, j] *= scale
        return
    for i in range(m):
        for j in range(m):
            x[m + i, j] = x[i, j]
    for p in range(m):
        scale, x[m + p, p] = 1 / x[m + p, p], 1.0
        for j in range(m):
            x[m + p, j] *= scale
        for i in range(m):
            # With many modes, most of a block is zero.
            if i != p and (m == 2 or x[m + i, p] != 0):
                factor, x[m + i, p] = x[m + i, p], 0.0
                for j in range(m):
                    x[m + i, j] -= factor * x[m + p, j]


@inlined
def _solve_block(s: System, k: int, side: int, both: bool) -> None:
    """Solve node k's rows, with all on that side eliminated, and with `both` all on the other.

    The scratch is left with the inverse, and in its last row the solution.
    """
    m, x, ports, blocks = mode_count(s), s.x, s.ports, s.blocks
    near, weight = s.links[side, k], ports[k, side, ACROSS]
    own = s.bands[B, k] - ports[k, LEFT, OWN] - ports[k, RIGHT, OWN]
    for i in range(m):
        to = s.policy[i, k]
        if to != i:
            for j in range(m):
                x[i, j] = 1.0 if j == i else -1.0 if j == to else 0.0
            x[2 * m, i] = -s.costs[i, to, k - 1]
            continue
        known = s.r[i, k] + ports[k, LEFT, 2 + i] + ports[k, RIGHT, 2 + i]
        x[2 * m, i] = known + weight * blocks[near, side, m, i]
        for j in range(m):
            x[i, j] = (own if j == i else 0.0) - weight * blocks[near, side, i, j]
        if both:
            far, other = s.links[1 - side, k], ports[k, 1 - side, ACROSS]
            x[2 * m, i] += other * blocks[far, 1 - side, m, i]
            for j in range(m):
                x[i, j] -= other * blocks[far, 1 - side, i, j]
    _invert(s)
    for i in range(m):
        total = 0.0
        for j in range(m):
            total += x[m + i, j] * x[2 * m, j]
        x[2 * m + 1, i] = total


@inlined
def eliminate(s: System, side: int, k: int, stop: int) -> None:
    """W and y at the kept nodes from k up to `stop`, each from its neighbour on that side."""
    m = mode_count(s)
    while k != stop:
        _solve_block(s, k, side, False)
        for j in range(m):
            weight = s.ports[k, 1 - side, ACROSS] if s.policy[j, k] == j else 0.0
            for i in range(m):
                s.blocks[k, side, i, j] = weight * s.x[m + i, j]
            s.blocks[k, side, m, j] = s.x[2 * m + 1, j]
        k = s.links[1 - side, k]


@inlined
def substitute(s: System, side: int, k: int, beyond: int) -> None:
    """u at node k, which was eliminated from that side."""
    for j in range(mode_count(s)):
        s.x[0, j] = s.u[j, beyond]
    for i in range(mode_count(s)):
        total = s.blocks[k, side, mode_count(s), i]
        for j in range(mode_count(s)):
            total += s.blocks[k, side, i, j] * s.x[0, j]
        s.u[i, k] = total


@inlined
def evaluate_at(s: System, k: int) -> None:
    """Set u at the cursor and its two neighbours to the policy's exact value."""
    m, u, ports = mode_count(s), s.u, s.ports
    _solve_block(s, k, LEFT, True)
    for i in range(m):
        u[i, k] = s.x[2 * m + 1, i]
    for side in range(2):
        near, far = k - 1 + 2 * side, s.links[side, k]
        substitute(s, side, far, k)
        if near != far:
            scale = 1 / s.bands[side, k] if abs(s.bands[side, k]) > 1e-100 else 0.0
            for i in range(m):
                known = ports[k, side, 2 + i] + ports[k, side, ACROSS] * u[i, far]
                u[i, near] = scale * (known + ports[k, side, OWN] * u[i, k])
            _follow_switches(s, near, near + 1)


@inlined
def solve_without_switches(s: System, factor: bool) -> None:
    """Thomas's algorithm, with one factorisation for all modes."""
    u, bands, x = s.u, s.bands, s.x
    # As in `eliminate_gap`, pivots come from minors, and the last node's values stay in registers.
    minor, older = 1.0, 0.0
    for i in range(mode_count(s)):
        x[0, i] = 0.0
    for k in range(1, s.n + 1):
        near = bands[LEFT, k]
        if factor:
            minor, older = bands[B, k] * minor - (near * bands[RIGHT, k - 1]) * older, minor
            bands[PIVOT, k] = older / minor
            if abs(minor) < 1e-30:
                minor, older = 1.0, bands[PIVOT, k]
        pivot = bands[PIVOT, k]
        for i in range(mode_count(s)):
            x[0, i] = (near * pivot) * x[0, i] + s.r[i, k] * pivot
            u[i, k] = x[0, i]
    for k in range(s.n - 1, 0, -1):
        onward = bands[RIGHT, k] * bands[PIVOT, k]
        for i in range(mode_count(s)):
            x[0, i] = onward * x[0, i] + u[i, k]
            u[i, k] = x[0, i]
