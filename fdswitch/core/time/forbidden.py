"""Modes that are not allowed: the ways out of them, and the states that have none."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError
from fdswitch.core.problem.problem import SAME_TIME
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.stock_tables import stock_moves
from fdswitch.core.space.switches import BARRED, FORBIDDEN, Policy, exits


def ways_out(
    discrete: DiscreteProblem, times: Array, barred: NDArray[np.bool_], costs: Array, *, chain: bool
) -> Policy:
    """`exits` for tables over (time, ...), of which a single row holds for all the `times`.

    Refuses a barred row that has none.
    """
    rows = max(len(barred), len(costs))
    both: Any = (
        np.moveaxis(np.broadcast_to(each, (rows, *each.shape[1:])), 0, -2)
        for each in (barred, costs)
    )
    barred, costs = both
    policy = exits(barred, costs, chain=chain)
    if policy.min() < 0:
        mode, row, node = np.unravel_index(policy.argmin(), policy.shape)
        raise dead_end(discrete, times[row], int(mode), int(node), bool(barred[:, row, node].all()))
    return policy.swapaxes(0, 1)


def dead_end(
    discrete: DiscreteProblem, t: float, mode: int, node: int, all_barred: bool
) -> InputError:
    where = discrete.placer(t)(node)
    causes = "its payoff is -inf" + ", or it would carry the stock off its axis" * (
        discrete.stock is not None
    )
    causes += ", there or within its minimum time" * bool(discrete.problem.min_times)
    if all_barred:
        return InputError(
            f"No mode is allowed{where}. A mode is not allowed where {causes}. Allow one there, "
            "such as a mode that does nothing."
        )
    return InputError(
        f"Mode {discrete.problem.modes[mode]!r} is not allowed{where}, since {causes}, and no "
        "switch leads from it to a mode that is. Give it such a switch in costs."
    )


def lumps_at(discrete: DiscreteProblem, times: Array) -> Array:
    """The decision payoffs, (time, row, node). A mode that cannot run just after is barred."""
    lumps, barred = discrete.payoffs(times, "decision_payoffs"), cannot_run(discrete, times)
    return np.where(barred, FORBIDDEN, lumps) if barred.any() else lumps


def cannot_run(discrete: DiscreteProblem, times: Array) -> NDArray[np.bool_]:
    """Over (time, row, node), where a mode is not allowed just after these times."""
    problem = discrete.problem
    if not (running := times < problem.end).any():
        return np.zeros((1, *discrete.shape), dtype=bool)
    after = np.where(running, times + 4 * SAME_TIME * problem.end, times[running][0])
    barred = discrete.payoffs(after) < BARRED
    if problem.stock and problem.stock.rates:
        barred = barred | [stock_moves(discrete, "rates", t)[1].max(axis=0) < BARRED for t in after]
    return barred & running[:, None, None]


def decision_tables(discrete: DiscreteProblem, times: Array) -> tuple[Array, Array]:
    """The lump sums and the costs of plain decisions, once each state is known to have a choice."""
    lumps, costs = lumps_at(discrete, times), discrete.costs(times)
    if discrete.forbids:
        ways_out(discrete, times, lumps < BARRED, costs, chain=False)
    return lumps, costs
