"""A decision in full: one optional switch, a move of the stock, and minimum times."""

from typing import NamedTuple

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.core.space import along_stock
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.lattice import locked_decisions
from fdswitch.core.space.stock_tables import stock_moves
from fdswitch.core.space.switches import BARRED, FORBIDDEN, Policy, decide, rounding, staying
from fdswitch.core.time.decider import decider
from fdswitch.core.time.forbidden import cannot_run, dead_end, lumps_at


class Decision(NamedTuple):
    """Over (row, node). `choice` is the pair that each row uses for the stock if it is run."""

    value: Array
    strategy: Policy
    choice: Policy


def decision_options(
    discrete: DiscreteProblem, t: float, after: Array
) -> tuple[Array, Array, Policy]:
    """What a row is worth if it goes on, a mode if it is switched into, and `Decision.choice`."""
    moved, choice = _with_changes(discrete, t, after, sampled=False)
    acted = np.maximum(moved + lumps_at(discrete, np.array([t]))[0], FORBIDDEN)
    return acted, _entered(discrete, t, acted), choice


def take_decision(discrete: DiscreteProblem, t: float, after: Array, fast: bool) -> Decision:
    """From the value just after the decision at time `t`. `fast` takes the compiled way."""
    value, modes = np.empty(after.shape), len(discrete.locked)
    strategy, choice = np.empty((2, *after.shape), dtype=np.int8)
    if fast and decider(discrete, t).take(t, np.ascontiguousarray(after), value, strategy, choice):
        return Decision(value, strategy, choice)
    acted, entered, choice = decision_options(discrete, t, after)
    value, strategy = _best(discrete, acted, entered, discrete.costs(np.array([t]))[0])
    if value[:modes].min() < BARRED:
        mode, node = np.unravel_index(value[:modes].argmin(), entered.shape)
        raise dead_end(discrete, t, int(mode), int(node), bool(acted[:modes, node].max() < BARRED))
    discrete.bar_stuck_levels(value)
    return Decision(value, strategy, choice)


def sampled_decision(discrete: DiscreteProblem, t: float, after: Array) -> tuple[Array, Policy]:
    """The value and the strategy at the sampler's points, from the value `after` at those."""
    times, sampler, problem = np.array([t]), discrete.sampler, discrete.problem
    lumps = discrete.by_mode("decision_payoffs", problem.decision_payoffs, times, sampler.points)
    lumps = discrete.by_row(lumps)[0]
    if (barred := cannot_run(discrete, times)[0]).any():
        nearer = sampler.spread(barred.reshape(-1, *discrete.grid.shape).astype(float)) > 0.5
        lumps = np.where(nearer, FORBIDDEN, lumps)
    moved, _ = _with_changes(discrete, t, discrete.flat(after), sampled=True)
    acted = np.maximum(moved + discrete.flat(lumps), FORBIDDEN)
    costs = discrete.flat(discrete.costs_at(times, sampler.points)[0])
    value, strategy = _best(discrete, acted, _entered(discrete, t, acted), costs)
    return value.reshape(after.shape), strategy.reshape(after.shape)


def _entered(discrete: DiscreteProblem, t: float, acted: Array) -> Array:
    if not discrete.problem.min_times:
        return acted
    waits = locked_decisions(discrete.problem, t)
    return acted[[rows[wait] for rows, wait in zip(discrete.locked, waits, strict=True)]]


def _best(
    discrete: DiscreteProblem, acted: Array, entered: Array, costs: Array
) -> tuple[Array, Policy]:
    """Modes that are free may switch, and locked ones have a decision less to sit out."""
    value, strategy, free = acted.copy(), staying(acted.shape), slice(len(entered))
    value[free], strategy[free] = decide(acted[free], costs, rounding(discrete.grid.size), entered)
    for rows in discrete.locked:
        value[rows[1:]] = acted[rows[:-1]]
    return value, strategy


def _with_changes(
    discrete: DiscreteProblem, t: float, after: Array, *, sampled: bool
) -> tuple[Array, Policy]:
    """The value of each row's best move of the stock, and that move. A tie takes the first."""
    stock, choice = discrete.problem.stock, np.zeros(after.shape, dtype=np.int8)
    if not (stock and stock.changes and discrete.stock is not None):
        return after, choice
    x, best = discrete.stock, np.full(after.shape, -np.inf)
    changes, pays = stock_moves(discrete, "changes", t, sampled=sampled)
    for k, (change, pay) in enumerate(zip(discrete.by_stock(changes), pays, strict=True)):
        moved = along_stock.read(discrete.by_stock(after), x, x[:, None] + change, smooth=False)
        moved = moved.reshape(after.shape)
        worth, size = pay + moved, np.abs(pay) + np.abs(moved)
        choice[worth - rounding(discrete.grid.size) * size > best] = k
        np.maximum(best, worth, out=best)
    return best, choice
