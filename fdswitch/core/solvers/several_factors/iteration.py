"""Howard's loop for one stage: (own - L) u = rhs in the rows that stay.

A policy that may still change is evaluated roughly, and only the last one in full. The loop runs
compiled where it can. Jumps and the ladder of grids need Python, and then the very same function
runs as plain Python, with a `helper` for those parts.
"""

from typing import Any

import numpy as np

from fdswitch.base.jit import compiled
from fdswitch.core.solvers.several_factors.bicgstab import add_change, iterate, start
from fdswitch.core.solvers.several_factors.multigrid import assemble
from fdswitch.core.solvers.several_factors.policies import (
    DEFECT,
    assess,
    follow,
    improve,
    moving,
    product,
    retreat,
)

Array = np.ndarray
SOLVED, PAUSED, SLOW, STALLED = range(4)
# What a rough evaluation cuts the residual by, and for how many policies it is trusted.
_ROUGH, _MAX_ROUGH = 1e-3, 20
# A change of policy that raises the residual by less than this was hardly one, and may be the last.
_DISTURBED = 3
# The share of the tolerance that a full evaluation aims at, and the most that one solve can cut.
_AIM, _DEEPEST = 0.2, 1e-14


@compiled
def howard(
    stencil: tuple[Array, ...],
    own: Array,
    rhs: Array,
    costs: Array,
    value: Array,
    policy: Array,
    count: int,
    pause: int,
    limits: tuple[float, ...],
    work: tuple[Array, ...],
    ladder: tuple[Any, ...],
    helper: Any,
) -> tuple[int, int]:
    """Go on from policy number `count`, in place. Returns why it stopped, and at which number.

    Args:
        costs: Empty if the stage has no switches.
        pause: The number of a policy that is not to be evaluated.
        limits: Those of `assess`; and the cycles that a linear solve may take for each digit, and
            beyond that for each unknown's worth, before it counts as SLOW.
        work: The results of `assess`, the roots, and what the `ladder` was last assembled for.
    """
    offsets, lower, upper, loss = stencil
    tables, worst, roots, assembled = work
    top = np.intp(0)  # a plain 0 would have a version of `assemble` compiled just for it
    solves, stalls, lowest, settled, doubt = 0, 0, np.inf, 0.0, 0.0
    guesses, fewest = False, value.size + 1
    while count != pause:
        if costs.size:
            follow(policy, costs, value, roots)
        product(offsets, lower, upper, value, tables[DEFECT])
        if helper is not None:
            helper.add_jumps(value, roots, tables[DEFECT])
        excess = assess(own, loss, rhs, value, roots, limits[0], limits[1], tables, worst)
        if not excess < np.inf:
            return STALLED, count
        if costs.size and (solves or excess <= 1):
            settled, doubt = excess, _largest(worst[0]) if excess > 1 else 0.0
            changes = improve(tables, costs, value, doubt, policy)
            if changes:
                # A guess can undo a change, so guesses go on only while the changes get fewer.
                guesses, fewest = changes < fewest, min(changes, fewest)
                count, solves, stalls, lowest = count + 1, 0, 0, np.inf
                continue
        if excess <= 1:
            return SOLVED, count
        lowest, stalls = min(lowest, excess), stalls + (excess > lowest / 2)
        if stalls > 2:
            return STALLED, count
        if guesses and not solves:
            retreat(stencil, own, doubt, tables, worst, policy)
            follow(policy, costs, value, roots)
        may_change = costs.size and not solves and count <= _MAX_ROUGH
        cut = _ROUGH if may_change and excess > _DISTURBED * settled else _DEEPEST
        target, modes = max(_AIM, excess * cut), moving(worst, roots)
        if _differs(assembled, roots, modes):
            if helper is None:
                assemble(top, top, *stencil, own, roots, modes, 0.0, *ladder[1:7])
            else:
                helper.assemble(roots, modes)
        stop = ladder[1][1]
        most = int(limits[2] * max(np.log10(excess / target), 1) + limits[3] / stop)
        start(tables, stop, ladder[4], ladder[6])
        if helper is None:
            left = iterate(target, most, ladder)
        else:
            left = helper.iterate(excess, target, most)
        if left < excess:
            add_change(ladder[4], ladder[5], value)
        if not left <= target:
            return SLOW, count
        solves += 1
    return PAUSED, count


@compiled
def _largest(sizes: Array) -> float:
    largest = 0.0
    for size in sizes:
        largest = max(largest, size)
    return largest


@compiled
def _differs(before: Array, roots: Array, modes: Array) -> bool:
    """Whether these roots and moving modes are not those `before`, which they then replace."""
    (m, n), differs = roots.shape, False
    for i in range(m):
        for k in range(n):
            differs |= before[i, k] != roots[i, k]
            before[i, k] = roots[i, k]
        differs |= before[i, n] != modes[i]
        before[i, n] = modes[i]
    return differs
