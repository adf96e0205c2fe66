"""The switches that paths make at one instant."""

import itertools

import numpy as np

from fdswitch.analysis.simulation.accounts import Accounts
from fdswitch.analysis.simulation.locks import Lock
from fdswitch.analysis.simulation.moves import Moves
from fdswitch.analysis.simulation.rule import Rule
from fdswitch.analysis.simulation.sampling import Paths, sample_modes
from fdswitch.base.checks import Array
from fdswitch.core.space.lattice import locked_decisions
from fdswitch.core.space.switches import best_chain


def follow(run: Accounts, moves: Moves, rule: Rule, ahead: float) -> None:
    """Switch as the nearest node does, and again from the new mode.

    A path stays if that would end in a mode that cannot run at its own state at the time `ahead`.
    """
    nodes, chain = rule.nodes(run.x), range(len(rule.strategy) - 1)
    movers = np.flatnonzero(rule.strategy[run.mode, *nodes] != run.mode)
    last = run.mode[movers]
    for _ in chain:
        last = rule.strategy[last, *(each[movers] for each in nodes)].astype(np.intp)
    movers = movers[moves.can_run(ahead, run.x[:, movers], last)]
    for _ in chain:
        to = rule.strategy[run.mode[movers], *(each[movers] for each in nodes)].astype(np.intp)
        leaves = to != run.mode[movers]
        movers = run.switch(movers[leaves], to[leaves])


def seize(run: Accounts, worth: Array, moment: float) -> None:
    """Make the switches that paid a moment ago, before a jump in their costs.

    `worth` is what each mode is worth now: (mode, path).
    """
    now, paths = run.t, run.everyone
    run.t -= moment
    costs = run.costs(paths)
    best = best_chain(worth, costs)
    for _ in range(len(worth) - 1):
        moved = best - costs[run.mode, :, paths].T
        gains = best[run.mode, paths] > worth[run.mode, paths] + 1e-9 * np.abs(best).max(axis=0)
        run.switch(paths[gains], moved.argmax(axis=0)[gains])
    run.t = now


def leave_forbidden(run: Accounts, moves: Moves, rule: Rule, paths: Paths, t: float) -> None:
    """Take these paths, by the best chain of switches, to modes that can run at their states."""
    x, modes, each = run.x[:, paths], range(len(rule.value)), np.arange(paths.size)
    allowed = np.array([moves.can_run(t, x, np.full(paths.size, mode)) for mode in modes])
    costs = np.where(allowed[:, None], np.inf, run.costs(paths))
    worth = np.where(allowed, rule.value[:, *rule.nodes(x)], -np.inf)
    first = np.zeros(worth.shape, dtype=np.intp)
    for _ in modes[1:]:
        moved = worth[None] - costs
        # A tie keeps the earlier way out, so that free switches do not go round in a circle.
        first = np.where(moved.max(axis=1) > worth, moved.argmax(axis=1), first)
        worth = np.maximum(worth, moved.max(axis=1))
    run.refuse_dead_ends(paths, worth[run.mode[paths], each])
    for _ in modes[1:]:
        barred = each[~allowed[run.mode[paths], each]]
        run.switch(paths[barred], first[run.mode[paths[barred]], barred])


def decide(run: Accounts, moves: Moves, rule: Rule, ahead: float, lock: Lock | None) -> None:
    """One optional switch as the nearest node makes it, and then the mode's change of the stock.

    Where that is not allowed at a path's own state, it does the best of what is.
    """
    nodes, free = rule.nodes(run.x), run.wait == 0
    entering = np.zeros(len(rule.value), dtype=np.intp)
    if lock:
        entering = locked_decisions(run.problem, run.t)

    def waits(paths: Paths, to: Paths) -> Paths:
        return np.where(to == run.mode[paths], np.maximum(run.wait[paths] - 1, 0), entering[to])

    def outcome(paths: Paths, to: Paths, choice: Paths) -> tuple[Array, Array]:
        level, pay = moves.deciding(run.t, run.x[:, paths], to, choice)
        allowed = moves.can_run(ahead, run.x[:, paths], to)
        if lock:
            allowed &= lock.lasts(to, waits(paths, to), moves.levels, level)
        return level, np.where(allowed, pay, -np.inf)

    everyone = run.everyone
    to = np.where(free, rule.strategy[run.mode, *nodes], run.mode)
    to = np.where(_cost(run, everyone, to) < np.inf, to, run.mode)
    choice = rule.chosen("changes", to, nodes)
    if lock and lock.choice is not None:
        wait, table = waits(everyone, to), lock.choice.reshape(len(lock.choice), *rule.shape)
        choice = np.where(wait > 0, table[lock.rows[to, wait], *nodes], choice)
    level, pay = outcome(everyone, to, choice)

    if (lost := np.flatnonzero(pay == -np.inf)).size:
        best, near = np.full(lost.size, -np.inf), rule.nodes(run.x[:, lost])
        for pair in itertools.product(range(len(rule.value)), range(moves.count("changes"))):
            other, its_choice = (np.full(lost.size, each) for each in pair)
            its_level, its_pay = outcome(lost, other, its_choice)
            # The value after the decision is not stored, so that before it stands in.
            worth = its_pay - _cost(run, lost, other) + rule.along_stock(other, near, its_level)[0]
            better = worth > best
            best = np.maximum(best, worth)
            for kept, new in ((to, other), (level, its_level), (pay, its_pay)):
                kept[lost[better]] = new[better]
        run.refuse_dead_ends(lost, best)

    run.wait = waits(everyone, to)
    run.switch(everyone[to != run.mode], to[to != run.mode])
    run.pay(slice(None), pay)
    run.x = moves.at_level(run.x, level)


def finish(run: Accounts, moves: Moves, decides: bool, moment: float) -> None:
    """Make the switches that pay at the horizon, where their worth is known exactly."""
    problem, everyone = run.problem, run.everyone
    worth = run.all_modes("terminal", problem.terminal, everyone)
    if moment:
        seize(run, best_chain(worth, run.costs(everyone)), moment)
    if decides:
        worth[:] = -np.inf
        for pair in itertools.product(range(len(worth)), range(moves.count("changes"))):
            mode, choice = (np.full(everyone.size, each) for each in pair)
            level, pay = moves.deciding(run.t, run.x, mode, choice)
            x = moves.at_level(run.x, level)
            pay += sample_modes(
                "terminal", problem.terminal, problem.modes, run.t, x, mode, run.grid
            )
            worth[pair[0]] = np.maximum(worth[pair[0]], pay)
    run.settle(everyone, worth, int(decides) if problem.decision_times is not None else None)


def _cost(run: Accounts, paths: Paths, to: Paths) -> Array:
    """Nothing for a path that stays, and infinite for one that may not leave its mode yet."""
    cost, leaves = np.zeros(paths.size), to != run.mode[paths]
    cost[leaves] = run.cost_of(paths[leaves], to[leaves])
    return np.where(leaves & (run.wait[paths] > 0), np.inf, cost)
