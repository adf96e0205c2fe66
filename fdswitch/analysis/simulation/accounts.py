"""The state of many paths, and what each has earned."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fdswitch.analysis.simulation.sampling import Paths, place_of, sample, sample_modes
from fdswitch.analysis.stored import Point
from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError
from fdswitch.core.problem.coefficients import Coefficient
from fdswitch.core.problem.problem import SwitchingProblem
from fdswitch.core.space.grid import Grid


class Accounts:
    """Paths from one point. `x`, `mode`, `wait` and `path` cover those that have not ended.

    `x` has a row for each axis of `grid`: the factors, then the stock, then the regime. `wait` is
    the number of decisions that a minimum time still makes a path sit out.
    """

    def __init__(self, problem: SwitchingProblem, grid: Grid, start: Point, paths: int) -> None:
        self.problem, self.grid = problem, grid
        self._start = self.t = start.time
        state = [*start.state.values(), *([] if start.regime is None else [start.regime])]
        self.x = np.array([np.full(paths, x, dtype=float) for x in state])
        self.mode, self.path = np.full(paths, start.mode), np.arange(paths)
        self.wait = np.zeros(paths, dtype=np.intp)
        self.payoff, self.switches = np.zeros(paths), np.zeros(paths, dtype=int)
        self.strayed = np.zeros(paths, dtype=bool)
        self._decay = np.zeros(paths)

    @property
    def everyone(self) -> Paths:
        return np.arange(self.mode.size)

    @property
    def weight(self) -> float:
        """The mean discount factor, with zero for each path that has ended."""
        return (
            float(np.sum(self._discounted(slice(None), np.ones(self.mode.size)))) / self.payoff.size
        )

    def set_clock(self, t: float) -> None:
        """Call the present `t`, as when a period starts again."""
        if t != self.t:
            self._start, self.t = self._start - (self.t - t), t

    def discount(self, t: float, dt: float) -> None:
        """Add to each path's own integral of a discount that is not one plain number."""
        if not isinstance(self.problem.discount, float):
            self._decay += self.own("discount", self.problem.discounts, t, slice(None)) * dt

    def pay(self, paths: Paths | slice, amounts: Array) -> None:
        self.payoff[self.path[paths]] += self._discounted(paths, amounts)

    def drop(self, ended: NDArray[np.bool_]) -> None:
        if ended.any():
            self.x, self.mode, self.path, self.wait, self._decay = (
                self.x[:, ~ended],
                self.mode[~ended],
                self.path[~ended],
                self.wait[~ended],
                self._decay[~ended],
            )

    def switch(self, paths: Paths, to: np.ndarray) -> Paths:
        """Pay for these moves and make them. Returns the paths whose move was allowed."""
        cost = self.cost_of(paths, to)
        allowed = np.isfinite(cost)
        paths = paths[allowed]
        self.pay(paths, -cost[allowed])
        self.mode[paths] = to[allowed]
        self.switches[self.path[paths]] += 1
        return paths

    def settle(self, paths: Paths, worth: Array, most: int | None) -> None:
        """Pay the best of `worth`, over (mode, path), that at most `most` switches can reach."""
        modes, states = self.problem.modes, self.x[:, paths]
        costs = {
            (modes.index(i), modes.index(j)): self._cost((i, j), states)
            for i, j in self.problem.costs
        }
        count, free = np.zeros(worth.shape, dtype=int), self.wait[paths] == 0
        for _ in range(len(modes) - 1 if most is None else most):
            before, counted = worth.copy(), count.copy()
            for (i, j), cost in costs.items():
                better = (before[j] - cost > worth[i]) & free
                worth[i, better] = (before[j] - cost)[better]
                count[i, better] = counted[j, better] + 1
        own = (self.mode[paths], np.arange(paths.size))
        self.refuse_dead_ends(paths, worth[own])
        self.pay(paths, worth[own])
        self.switches[self.path[paths]] += count[own]

    def refuse_dead_ends(self, paths: Paths, best: Array) -> None:
        """The solver has refused those at the nodes, but a path may find one elsewhere."""
        if (lost := paths[best == -np.inf]).size:
            raise InputError(
                f"A path in mode {self.problem.modes[self.mode[lost[0]]]!r} has reached "
                f"{place_of(self.t, self.x[:, lost], self.grid)}, where neither that mode nor any "
                "that it can switch to is allowed. Allow one there, such as a mode that does "
                "nothing, or solve on a grid that has a node there."
            )

    def cost_of(self, paths: Paths, to: np.ndarray) -> Array:
        """What it costs these paths to move to other modes."""
        modes, cost = self.problem.modes, np.empty(paths.size)
        moves = self.mode[paths] * len(modes) + to
        for move in np.unique(moves):
            pair = (modes[move // len(modes)], modes[move % len(modes)])
            cost[moves == move] = self._cost(pair, self.x[:, paths[moves == move]])
        return cost

    def costs(self, paths: Paths) -> Array:
        """(from, to, path)."""
        modes, states = self.problem.modes, self.x[:, paths]
        costs = np.full((len(modes), len(modes), paths.size), np.inf)
        for i, j in self.problem.costs:
            costs[modes.index(i), modes.index(j)] = self._cost((i, j), states)
        return costs

    def own(
        self, name: str, given: Mapping[Any, Coefficient], t: float, paths: Paths | slice
    ) -> Array:
        """The coefficient of each path's own mode."""
        x, mode = self.x[:, paths], self.mode[paths]
        return sample_modes(name, given, self.problem.modes, t, x, mode, self.grid)

    def all_modes(self, name: str, given: Mapping[Any, Coefficient], paths: Paths) -> Array:
        """(mode, path)."""
        x = self.x[:, paths]
        return np.array(
            [
                sample(f"{name}[{mode!r}]", given.get(mode, 0.0), self.t, x, self.grid)
                for mode in self.problem.modes
            ]
        )

    def _cost(self, move: tuple[Any, Any], states: Array) -> Array:
        given = self.problem.costs.get(move, math.inf)
        return sample(f"costs[{move!r}]", given, self.t, states, self.grid, infinite=True)

    def _discounted(self, paths: Paths | slice, amounts: Array) -> Array:
        if isinstance(rate := self.problem.discount, float):
            return math.exp(-rate * (self.t - self._start)) * amounts
        return np.exp(-self._decay[paths]) * amounts
