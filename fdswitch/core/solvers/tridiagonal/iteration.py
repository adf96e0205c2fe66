"""Improving the policy until it solves a stage.

Eliminating from both ends leaves one block, which holds the exact value of the whole policy at that
node. So a cursor can improve the policy there, step on, and know the exact value again at the cost
of a block. It follows each free boundary as far as that has to move, where plain policy iteration
would retreat one node for each solve.

An iteration is one such walk, then the value at all nodes, then the test of every row.
"""

import numpy as np

from fdswitch.base.kernels.jit import inlined
from fdswitch.core.solvers.tridiagonal.elimination import (
    eliminate,
    eliminate_gap,
    evaluate_at,
    fill_gap,
    link,
    substitute,
)
from fdswitch.core.solvers.tridiagonal.system import (
    LEFT,
    ORIGIN,
    RIGHT,
    System,
    mode_count,
    stay_residual,
)


@inlined
def tie_slack(s: System, i: int, k: int) -> float:
    """Options of row (i, k) whose residuals differ by less than this are equal.

    Of the other modes only close rivals count, so that a huge value in one spoils no other.
    """
    size = abs(s.bands[LEFT, k] * s.u[i, k - 1]) + abs(s.bands[RIGHT, k] * s.u[i, k + 1])
    for j in range(mode_count(s)):
        rival = abs(s.u[j, k])
        close = (j == i) | (s.u[i, k] - s.u[j, k] + s.costs[i, j, k - 1] < rival / 2)
        size += rival if close else 0.0
    return 2 * s.rounding * size


@inlined
def best_option(s: System, i: int, k: int) -> tuple[float, int]:
    """The lowest residual among the options of row (i, k), and that option."""
    lowest, best = stay_residual(s, i, k), i
    for j in range(mode_count(s)):
        gap = s.u[i, k] - s.u[j, k] + s.costs[i, j, k - 1]
        if (j != i) & (gap < lowest):
            lowest, best = gap, j
    return lowest, best


@inlined
def _improve(s: System, k: int, apply: bool) -> bool:
    """Whether some row of node k has a better option, which with `apply` it then takes."""
    better = False
    for i in range(mode_count(s)):
        lowest, best = best_option(s, i, k)
        # A tie keeps the old choice; otherwise two equal options alternate for ever.
        if lowest < -tie_slack(s, i, k) and best != s.policy[i, k]:
            better = True
            if apply:
                s.policy[i, k] = best
    return better


@inlined
def _doubtful(s: System, k: int) -> bool:
    """True wherever `_improvable` is, and seldom elsewhere. It is the quicker of the two."""
    better = False
    for i in range(mode_count(s)):
        better |= best_option(s, i, k)[0] < -2 * s.rounding * abs(s.u[i, k])
    return better


@inlined
def _improvable(s: System, k: int) -> bool:
    better = False
    for i in range(mode_count(s)):
        better |= best_option(s, i, k)[0] < -tie_slack(s, i, k)
    return better


@inlined
def _reduce(s: System) -> None:
    """Mark the nodes at changes of policy, and link the marked nodes as the kept ones."""
    m, n, policy = mode_count(s), s.n, s.policy
    for i in range(m):
        for k in range(2, n):
            policy[m, k] |= (policy[i, k] ^ policy[i, k - 1]) | (policy[i, k] ^ policy[i, k + 1])
        policy[m, 1] |= policy[i, 1] ^ policy[i, 2]
        policy[m, n] |= policy[i, n] ^ policy[i, n - 1]
    policy[m, 0], policy[m, n + 1] = 0, 1
    last = 0
    while last <= n:
        k = last + 1
        while not policy[m, k]:
            k += 1
        if k > n and last == 0:
            k = n
        # The outer gaps start from the edges, so that a boundary can move into them at no cost.
        side, first, stop = (LEFT, last, k) if k <= n else (RIGHT, k, last)
        eliminate_gap(s, side, first, stop)
        link(s, side, first, stop)
        last = k


@inlined
def _walk(s: System) -> int:
    """Take the cursor over the marked nodes. Returns how many it changed, or -1 if it cycles."""
    m, n, links = mode_count(s), s.n, s.links
    k, changes = links[RIGHT, 0], 0
    # As a literal, the side would have numba compile `eliminate` once more.
    side, begin = int(np.intp(RIGHT)), links[LEFT, n + 1]
    while changes <= 16 * m * (n + 16):
        eliminate(s, side, begin, k)
        if k > n:
            return changes
        better = False
        if s.policy[m, k]:
            evaluate_at(s, k)
            better = _improve(s, k, False)
        if not better:
            s.policy[m, k] = 0
            side, begin, k = LEFT, k, links[RIGHT, k]
            continue
        # A gap needs its own policy at both ends, so a node that changes has its neighbours kept.
        for side in range(2):
            near, far = k - 1 + 2 * side, links[side, k]
            if near != far:
                if links[ORIGIN, min(far, k)] != side:
                    eliminate_gap(s, side, far, near)
                for first, stop in ((far, near), (near, k)):
                    link(s, side, first, stop)
                eliminate(s, side, far if 0 < far <= n else near, k)
        changes += _improve(s, k, True)
        s.policy[m, k - 1] = s.policy[m, k + 1] = 1
        side, begin, k = RIGHT, k, max(k - 1, 1)
    return -1


@inlined
def solve_stage(s: System, max_iterations: int) -> int:
    """Solve one stage. Returns the iterations, or -1 if they ran out."""
    m, n = mode_count(s), s.n
    for iteration in range(1, max_iterations + 1):
        _reduce(s)
        changes = _walk(s)
        if changes < 0:
            break
        right = n + 1
        while right:
            left = s.links[LEFT, right]
            substitute(s, LEFT, left, right)
            if right - left > 1:
                fill_gap(s, left, right)
            right = left
        count = 0
        for k in range(1, n + 1):
            count += _doubtful(s, k)
        # The second test ends it when the two ways to a residual round to either side of a tie.
        if not count or (iteration > 1 and not changes):
            return iteration
        count = 0
        for k in range(1, n + 1):
            s.policy[m, k] = _improvable(s, k)
            count += s.policy[m, k]
        if not count:
            return iteration
    return -1
