"""What happens at one instant: at the horizon, at a breakpoint in time, or at a decision.

Each gives the value that is stored for that time, and the value that the step before it starts
from. The second has the edges' values and the switches of the moment before, and is averaged next
to breakpoints. A second-order step that started from anything else would be first order, or wrong.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdswitch.base.checks import Array
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.switches import (
    BARRED,
    FORBIDDEN,
    Policy,
    best_chain,
    staying,
)
from fdswitch.core.time.decisions import sampled_decision, take_decision
from fdswitch.core.time.equations import edge_terms
from fdswitch.core.time.forbidden import decision_tables, ways_out
from fdswitch.core.time.schemes import instant
from fdswitch.core.time.timeline import Timeline


class Instant(NamedTuple):
    value: Array
    strategy: Policy
    start: Array
    choice: Policy | None = None


def special_times(discrete: DiscreteProblem, line: Timeline) -> NDArray[np.bool_]:
    """The times before the horizon that need more than a solver does by itself."""
    fixed = any("dirichlet" in kinds for kinds in discrete.edge_kinds)
    special = line.breaks & (discrete.obstacles_move or fixed or bool(discrete.cuts))
    stock = discrete.problem.stock
    special |= line.decides & (fixed or bool(discrete.cuts) or bool(stock and stock.rates))
    special[-1] = False
    return special


def _remembers(discrete: DiscreteProblem) -> bool:
    """Whether a decision changes more than the mode."""
    return discrete.stock is not None or bool(discrete.problem.min_times)


def at_horizon(discrete: DiscreteProblem, line: Timeline, fast: bool) -> Instant:
    """The stored value is the terminal one itself, or that of a decision at the horizon."""
    problem, points, end = discrete.problem, discrete.sampler.points, line.times[-1:]
    value = discrete.by_row(discrete.by_mode("terminal", problem.terminal, end, points))[0]
    if line.decides[-1] and _remembers(discrete):
        at_nodes = discrete.flat(discrete.sampler.at_nodes(value))
        stored = at_time(discrete, line, line.steps, at_nodes, staying(discrete.shape), fast)
        start = stored.value
        if value.size > at_nodes.size:
            mean = discrete.averaged(sampled_decision(discrete, end[0], value)[0])
            start = _where_allowed(mean, start)
        return stored._replace(start=_a_moment_before(discrete, end - line.moment, start))
    strategy, start = staying(value.shape), value
    if line.decides[-1]:
        decision_tables(discrete, end)
        value, strategy = sampled_decision(discrete, end[0], value)
        start = value
    elif problem.decision_times is None:
        start = _chains(discrete, start, end, end - line.moment)
    own: Callable[[Any], NDArray[Any]] = discrete.sampler.at_nodes
    start = _a_moment_before(discrete, end - line.moment, discrete.averaged(start))
    return Instant(discrete.flat(own(value)), discrete.flat(own(strategy)), start)


def at_time(
    discrete: DiscreteProblem,
    line: Timeline,
    index: int,
    after: Array,
    policy: Policy,
    fast: bool,
    *,
    monotone: bool = False,
) -> Instant:
    """From the value and the policy of the moment after this time."""
    now, choice = line.times[index : index + 1], None
    before = (line.times[-1:] if discrete.problem.period and not index else now) - line.moment
    if discrete.problem.decision_times is None:
        costs, pinned = discrete.costs(now)[0], _pinned(discrete, now, after)
        value = best_chain(pinned, costs)
        strategy = _first_moves(pinned, value, costs, policy)
        start = _with_gain(discrete, after, lambda at: _chains(discrete, at, now, before))
    elif line.decides[index]:
        value, strategy, choice = take_decision(discrete, now[0], after, fast)
        if (fixed := fixed_stock_nodes(discrete)).size:
            value[:, fixed], strategy[:, fixed] = (
                _pinned(discrete, now, value)[:, fixed],
                staying(value.shape)[:, fixed],
            )
        start = value
        if discrete.cuts:
            mean = _with_gain(
                discrete,
                after,
                lambda at: sampled_decision(discrete, now[0], at)[0],
                monotone=monotone,
            )
            # A row that is stuck after the decision has no value to measure a gain from.
            start = _where_allowed(np.where(after > BARRED, mean, FORBIDDEN), value)
    else:
        value = start = _pinned(discrete, now, after)
        strategy = policy
    return Instant(value, strategy, _a_moment_before(discrete, before, start), choice)


def _chains(discrete: DiscreteProblem, value: Array, now: Array, before: Array) -> Array:
    for t in [now, before] if discrete.obstacles_move else [now]:
        value = best_chain(value, discrete.costs_at(t, discrete.sampler.points)[0])
    return value


def _where_allowed(mean: Array, own: Array) -> Array:
    """The mean, or the node's own value where either has met something forbidden."""
    return np.where((mean > BARRED) & (own > BARRED), mean, own)


def _with_gain(
    discrete: DiscreteProblem,
    value: Array,
    choose: Callable[[Array], Array],
    *,
    monotone: bool = False,
) -> Array:
    """`value` plus what a choice adds to it, of which the mean is taken next to breakpoints.

    That gives the neighbours' values a negative weight. At a decision, a `monotone` scheme takes
    the mean of the whole instead, which smooths the value a little at those nodes.
    """
    spread = discrete.sampler.spread(value.reshape(-1, *discrete.grid.shape))
    if monotone:
        return discrete.averaged(choose(spread))
    return value + discrete.averaged(choose(spread) - spread)


def _a_moment_before(discrete: DiscreteProblem, t: Array, value: Array) -> Array:
    value = _pinned(discrete, t, value)
    if discrete.problem.decision_times is not None:
        return value
    if discrete.cuts:
        barred = discrete.payoffs(t) < BARRED
        barred[:, :, discrete.edge_nodes(("dirichlet",))] = False
        ways_out(discrete, t, barred, discrete.costs(t), chain=True)
        value = np.where(barred[0], FORBIDDEN, value)
    return best_chain(value, discrete.costs(t)[0])


def fixed_stock_nodes(discrete: DiscreteProblem) -> NDArray[np.intp]:
    """The nodes on an end of the stock that has a Dirichlet value, which no decision changes."""
    kinds = discrete.edge_kinds[discrete.factors] if discrete.stock is not None else ("", "")
    ends = [end for end, edge in zip((0, -1), kinds, strict=True) if edge == "dirichlet"]
    return discrete.by_stock(np.arange(discrete.grid.size))[:, ends].ravel()


def _pinned(discrete: DiscreteProblem, t: Array, value: Array) -> Array:
    """`value` with the Dirichlet edges' own."""
    if not any("dirichlet" in kinds for kinds in discrete.edge_kinds):
        return value
    fixed, value = discrete.edge_nodes(("dirichlet",)), value.copy()
    terms = edge_terms(discrete, np.array([instant(t[0], 0, decides=False)]))[0]
    value[:, fixed] = terms[:, np.searchsorted(discrete.edge_nodes(), fixed)]
    return value


def _first_moves(after: Array, value: Array, costs: Array, policy: Policy) -> Policy:
    """The moves that lift `after` to `value`, and elsewhere those of `policy` that lose nothing."""
    stay, moved = staying(value.shape), value[None] - costs
    slack = 1e-10 * (np.abs(value) + np.abs(np.take_along_axis(value, policy.astype(int), 0)))
    kept = np.take_along_axis(moved, policy[:, None].astype(int), 1)[:, 0] >= value - slack
    reached = value <= after + slack
    strategy = np.where(kept & np.take_along_axis(reached, policy.astype(int), 0), policy, stay)
    # A move leads only to a mode whose own choice is settled, so free loops do not close.
    for _ in range(len(value) - 1):
        options = np.where(reached[None], moved, -np.inf)
        settles = ~reached & (options.max(axis=1) >= value - slack)
        strategy, reached = np.where(settles, options.argmax(axis=1), strategy), reached | settles
    return strategy.astype(np.int8)
