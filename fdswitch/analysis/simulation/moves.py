"""What a mode would do at a path's own state: its move of the stock, and its pay.

A pay of -inf means that the move is not allowed there. The nearest node cannot tell, since a path
between two nodes may be on the other side of the line.
"""

import numpy as np
from numpy.typing import NDArray

from fdswitch.analysis.simulation.sampling import Paths, sample, sample_modes
from fdswitch.base.checks import Array
from fdswitch.core.problem.boundaries import Dirichlet
from fdswitch.core.problem.problem import SwitchingProblem
from fdswitch.core.space.grid import Grid

# A stock this close to a bound, as a share of its range, is on it. The solver allows the same.
_ON_BOUND = 1e-9


class Moves:
    """States `x` are over (axis, path). `choice` counts the pairs of each path's `mode`.

    Attributes:
        axis: The stock's row of `x`.
        levels: Its nodes. A problem with no stock has the single level 0.
    """

    def __init__(self, problem: SwitchingProblem, grid: Grid) -> None:
        self._problem, self._grid, stock = problem, grid, problem.stock
        self.axis = len(problem.processes[problem.modes[0]].drifts)
        self.levels = grid.axes[grid.names[self.axis]] if stock else np.zeros(1)
        ends = problem.ends(grid.names[self.axis]) if stock else ("", "")
        self.absorbs = [isinstance(end, Dirichlet) for end in ends]
        self._pairs = {name: stock.moves(name) if stock else {} for name in ("rates", "changes")}
        self.flows = bool(self._pairs["rates"])
        self._close = _ON_BOUND * np.ptp(self.levels)

    def count(self, name: str) -> int:
        """The most pairs that any mode has among the "rates" or the "changes"."""
        return max(map(len, self._pairs[name].values()), default=1)

    def level(self, x: Array) -> Array:
        return x[self.axis] if self._problem.stock else np.zeros(x.shape[1])

    def at_level(self, x: Array, level: Array) -> Array:
        """The same states with another stock."""
        if self._problem.stock:
            x = x.copy()
            x[self.axis] = level
        return x

    def inside(self, level: Array) -> Array:
        """`level` cut at the bounds, and put on one that it misses by rounding."""
        low, high = self.levels[[0, -1]]
        return np.where(
            level < low + self._close, low, np.where(level > high - self._close, high, level)
        )

    def running(self, t: float, x: Array, mode: Paths, choice: Paths) -> tuple[Array, Array]:
        """The stock's rate, and the pay per unit of time."""
        problem = self._problem
        pay = sample_modes("payoffs", problem.payoffs, problem.modes, t, x, mode, self._grid)
        if not self.flows:
            return np.zeros(pay.size), pay
        rate, extra = self._pair("rates", t, x, mode, choice)
        outward = np.where(rate > 0, self.levels[-1], self.levels[0]) == self.level(x)
        # A rate that is zero but for rounding, as that of a sine, holds the stock still.
        rate[outward & (np.abs(rate) <= 1e-3 * self._close)] = 0
        return rate, np.where(outward & (rate != 0), -np.inf, pay + extra)

    def can_run(self, t: float, x: Array, mode: Paths) -> NDArray[np.bool_]:
        """Whether any of the mode's rates is allowed."""
        allowed = np.zeros(mode.size, dtype=bool)
        for choice in range(self.count("rates")):
            if (rest := np.flatnonzero(~allowed)).size:
                _, pay = self.running(t, x[:, rest], mode[rest], np.full(rest.size, choice))
                allowed[rest] = pay > -np.inf
        return allowed

    def deciding(self, t: float, x: Array, mode: Paths, choice: Paths) -> tuple[Array, Array]:
        """The stock after a decision, and the lump sum."""
        problem, given = self._problem, self._problem.decision_payoffs
        pay = sample_modes("decision_payoffs", given, problem.modes, t, x, mode, self._grid)
        change, extra = self._pair("changes", t, x, mode, choice)
        level = self.level(x) + change
        leaves = (level < self.levels[0] - self._close) | (level > self.levels[-1] + self._close)
        return self.inside(level), np.where(leaves, -np.inf, pay + extra)

    def _pair(
        self, name: str, t: float, x: Array, mode: Paths, choice: Paths
    ) -> tuple[Array, Array]:
        move, pay = np.zeros(mode.size), np.where(choice == 0, 0.0, -np.inf)
        for label, pairs in self._pairs[name].items():
            own, where = mode == self._problem.modes.index(label), f"stock.{name}[{label!r}]"
            for k, (moving, paying) in enumerate(pairs):
                if (some := np.flatnonzero(own & (choice == k))).size:
                    move[some] = sample(where, moving, t, x[:, some], self._grid)
                    pay[some] = sample(where, paying, t, x[:, some], self._grid, infinite=-1)
        return move, pay
