"""Howard's loop for one stage: (own - L) u = rhs in the rows that stay.

A policy that may still change is evaluated roughly, and only the last one in full. The loop runs
compiled where it can. Jumps need Python, and then the very same function runs as plain Python,
with a `helper` for their parts. It also does so for linear solves in double precision.
"""

from typing import Any

import numpy as np

from fdswitch.base.kernels.jit import compiled
from fdswitch.core.solvers.several_factors.linear.bicgstab import add_change, iterate, start
from fdswitch.core.solvers.several_factors.linear.factors import factorise
from fdswitch.core.solvers.several_factors.linear.ladder import Ladder
from fdswitch.core.solvers.several_factors.linear.tasks import list_tasks
from fdswitch.core.solvers.several_factors.policies import assess, follow, improve, moving, retreat

Array = np.ndarray
SOLVED, PAUSED, SLOW, STALLED = range(4)
# What a rough evaluation cuts the residual by, and for how many policies it is trusted.
_ROUGH, _MAX_ROUGH = 1e-3, 20
# A change of policy that raises the residual by less than this was hardly one, and may be the last.
_DISTURBED = 3
# The share of the tolerance that a full evaluation aims at.
_AIM = 0.2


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
    ladder: Ladder,
    helper: Any,
) -> tuple[int, int]:
    """Go on from policy number `count`, in place. Returns why it stopped, and at which number.

    Args:
        costs: Empty if the stage has no switches.
        pause: The number of a policy that is not to be evaluated.
        limits: Those of `assess`; the cycles that a linear solve may take for each digit, and
            beyond that for each unknown's worth, before it counts as SLOW; and the most that it
            can cut the residual by.
        work: The results of `assess`, the roots, and what the `ladder` was last assembled for.
    """
    tables, worst, roots, assembled = work
    solves, stalls, lowest, settled, doubt = 0, 0, np.inf, 0.0, 0.0
    guesses, fewest = False, value.size + 1
    while count != pause:
        if costs.size:
            follow(policy, costs, value, roots)
        jumped = value[:0] if helper is None else helper.jumped(value, roots)
        excess = assess(stencil, own, rhs, jumped, value, roots, *limits[:2], tables, worst)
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
        cut = _ROUGH if may_change and excess > _DISTURBED * settled else limits[4]
        cut, modes, unit = max(_AIM / excess, cut), moving(worst, roots), _largest(worst[0])
        if _differs(assembled, roots, modes):
            list_tasks(roots, modes, ladder)
            factorise(ladder)
        most = int(limits[2] * max(-np.log10(cut), 1) + limits[3] / value.size)
        start(tables, unit, excess, ladder)
        left = iterate(cut, most, ladder) if helper is None else helper.iterate(cut, most)
        if left < 1:
            add_change(ladder, unit, value)
        if not left <= cut:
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
