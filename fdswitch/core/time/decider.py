"""A decision by compiled passes, on several threads if it is large. `decisions.py` is its twin.

Along a line of the stock, a move mostly lands the same way from one level as from the next, and
pays the same. So moves are kept as runs of such levels, and a run is a few vector instructions.
"""

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.base.kernels.jit import compiled
from fdswitch.base.kernels.lanes import (
    LANES,
    if_above,
    lane,
    larger,
    load_marked,
    size_of,
    spread,
    store,
)
from fdswitch.base.kernels.pointers import view
from fdswitch.base.threads import in_parts
from fdswitch.core.problem.inventory import coefficients_in
from fdswitch.core.space.along_stock import ON_LEVEL
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.lattice import locked_decisions
from fdswitch.core.space.stock_tables import stock_moves
from fdswitch.core.space.switches import BARRED, FORBIDDEN, Policy, rounding
from fdswitch.core.time.forbidden import cannot_run, lumps_at

# Shares of a cell that differ by less than this differ by rounding.
_SAME_SHARE = 1e-13


def decider(discrete: DiscreteProblem, t: float) -> "Decider":
    """For the decision at `t`; the same one for all, if nothing in them depends on time."""
    problem = discrete.problem
    # Nothing runs after the horizon, so no mode is barred there for being unable to.
    if t >= problem.end and cannot_run(discrete, np.zeros(1)).any():
        return Decider(discrete, t)
    given = coefficients_in(problem, "payoffs", "costs", "decision_payoffs", "changes", "rates")
    return discrete.memo.once("decider", given, lambda: Decider(discrete, t))


class Decider:
    """The tables of a decision."""

    def __init__(self, discrete: DiscreteProblem, t: float) -> None:
        times, (rows, nodes), stock = np.array([t]), discrete.shape, discrete.problem.stock
        self._discrete, self._rounding = discrete, rounding(nodes)
        self._lumps, self._costs = lumps_at(discrete, times)[0], discrete.costs(times)[0]
        self._lines = nodes if discrete.stock is None else discrete.by_stock(self._lumps).shape[1]
        self._runs: tuple[np.ndarray, ...] = ()
        # With one row and no lump sum, the best move is all there is to decide.
        self._only_moves = False
        if stock and stock.changes and discrete.stock is not None:
            changes, pays = map(discrete.by_stock, stock_moves(discrete, "changes", t))
            self._runs = _find_runs(discrete.stock, changes, pays)
            can_move = pays.max(axis=0).min() > BARRED
            self._only_moves = rows == 1 and can_move and not self._lumps.any()
        # The row that each one goes on as: itself, or a locked one with a decision less to sit out.
        self._next = np.arange(rows)
        for locked in discrete.locked:
            self._next[locked[1:]] = locked[:-1]
        self._entered = np.arange(len(discrete.locked))

    def take(
        self, t: float, after: Array, value: Array, strategy: Policy, choice: Policy | None
    ) -> bool:
        """Fill in `value`, `strategy` and `choice`. False if a mode has no way on at some node."""
        discrete, entered, width = self._discrete, self._entered, after.shape[1] // self._lines
        if discrete.problem.min_times:
            waits = locked_decisions(discrete.problem, t)
            entered = np.array([rows[k] for rows, k in zip(discrete.locked, waits, strict=True)])
        moved = value if self._only_moves else np.empty(after.shape) if self._runs else after
        chosen, stuck = _NOT_WANTED if choice is None else choice, []
        if choice is not None and not self._runs:
            choice[:] = 0

        def work(lines: slice) -> None:
            first, stop = lines.start, lines.stop
            if self._runs:
                sizes = width, discrete.regimes, self._rounding
                _move(*self._runs, *sizes, after, moved, chosen, first, stop)
            if not self._only_moves:
                tables = self._lumps, self._costs, entered, self._next, self._rounding
                stuck.append(_switch(moved, *tables, value, strategy, first * width, stop * width))

        in_parts(work, self._lines, after.size // 2)
        if self._only_moves and choice is not None:
            strategy[:] = 0
        if len(value) > len(entered):
            discrete.bar_stuck_levels(value)
        return not any(stuck)


_NOT_WANTED = np.empty((0, 0), dtype=np.int8)


@compiled
def _find_runs(x: Array, changes: Array, pays: Array) -> tuple[np.ndarray, ...]:
    """From tables (choice, row, line, level, regime). Moves that are not allowed have no run.

    Each line is cut into blocks as wide as the lanes. Returns where the runs of each line, row and
    block begin; their choice, their lanes as bits, and the shift to the level below their end; and
    their share of the cell above that, and their payoff.
    """
    choices, rows, lines, n, regimes = changes.shape
    width, cells = n * regimes, np.zeros(choices, dtype=np.intp)
    shape, blocks = (rows, lines, width), (width + LANES - 1) // LANES
    change, pay = view(changes, shape), view(pays, shape)
    begins, count = np.empty(lines * rows * blocks + 1, dtype=np.intp), 0
    runs, terms = np.empty((changes.size, 3), dtype=np.int32), np.empty((changes.size, 2))
    run, term, levels = view(runs, (3,)), view(terms, (2,)), np.arange(width) // regimes
    for index in range(len(begins) - 1):
        line, i, first = index // (rows * blocks), index // blocks % rows, index % blocks * LANES
        begins[index] = count
        for choice in range(choices):
            cell, fresh = cells[choice] if first else 0, count
            for at in range(first, min(first + LANES, width)):
                if pay[choice, i, line, at] < BARRED:
                    continue
                place = x[levels[at]] + change[choice, i, line, at]
                while cell < n - 2 and x[cell + 1] < place:
                    cell += 1
                while cell > 0 and x[cell] >= place:
                    cell -= 1
                share = (place - x[cell]) / (x[cell + 1] - x[cell])
                shift = (cell + (share > 1 - ON_LEVEL) - levels[at]) * regimes
                share = share if ON_LEVEL <= share <= 1 - ON_LEVEL else 0.0
                if not (
                    count > fresh
                    and run[count - 1, 2] == shift
                    and abs(term[count - 1, 0] - share) < _SAME_SHARE
                    and term[count - 1, 1] == pay[choice, i, line, at]
                ):
                    run[count, 0], run[count, 1], run[count, 2] = choice, 0, shift
                    term[count, 0], term[count, 1] = share, pay[choice, i, line, at]
                    count += 1
                run[count - 1, 1] |= 1 << (at - first)
            cells[choice] = cell
    begins[-1] = count
    return begins, runs[:count], terms[:count]


@compiled
def _move(
    begins: Array,
    runs: Array,
    terms: Array,
    width: int,
    regimes: int,
    rounding: float,
    after: Array,
    value: Array,
    choice: Array,
    first_line: int,
    stop_line: int,
) -> None:
    """The value of each row's best move, and the first such move if `choice` has room."""
    (rows, nodes), begin = after.shape, view(begins, ())
    run, term = view(runs, (3,)), view(terms, (2,))
    index = first_line * rows * ((width + LANES - 1) // LANES)
    for line in range(first_line, stop_line):
        for i in range(rows):
            for first in range(0, width, LANES):
                at, best, chosen = i * nodes + line * width + first, spread(FORBIDDEN), spread(0.0)
                for r in range(begin[index], begin[index + 1]):
                    share, source = term[r, 0], at + run[r, 2]
                    worth = load_marked(after, source, run[r, 1], 4 * FORBIDDEN)
                    if share:
                        above = load_marked(after, source + regimes, run[r, 1], 4 * FORBIDDEN)
                        worth = (1 - share) * worth + share * above
                    moved, worth = worth, worth + term[r, 1]
                    if choice.size:
                        sure = worth - rounding * (size_of(moved) + abs(term[r, 1]))
                        chosen = if_above(sure, best, spread(run[r, 0]), chosen)
                    best = larger(worth, best)
                store(value, at, width - first, best)
                for j in range(min(width - first, LANES) if choice.size else 0):
                    choice[i, line * width + first + j] = lane(chosen, j)
                index += 1


@compiled
def _switch(
    moved: Array,
    lumps: Array,
    costs: Array,
    entered: Array,
    onward: Array,
    rounding: float,
    value: Array,
    strategy: Array,
    first: int,
    stop: int,
) -> bool:
    """One optional switch, into a row that then collects its lump sum. A tie stays.

    Returns whether a mode is stuck.
    """
    modes, n = len(entered), moved.shape[1]
    u, lump, cost = view(moved, (n,)), view(lumps, (n,)), view(costs, (modes, n))
    best, to, stuck = view(value, (n,)), view(strategy, (n,)), False
    for i in range(len(moved)):
        row = onward[i]
        for k in range(first, stop):
            best[i, k], to[i, k] = max(u[row, k] + lump[row, k], FORBIDDEN), i
        for j in range(modes if i < modes else 0):
            row = entered[j]
            for k in range(first, stop if j != i else first):
                own = max(u[i, k] + lump[i, k], FORBIDDEN)
                target = max(u[row, k] + lump[row, k], FORBIDDEN)
                worth = target - cost[i, j, k]
                better = (worth > best[i, k]) & (worth - own > rounding * (abs(own) + abs(target)))
                best[i, k], to[i, k] = worth if better else best[i, k], j if better else to[i, k]
        for k in range(first, stop if i < modes else first):
            stuck |= best[i, k] < BARRED
    return stuck
