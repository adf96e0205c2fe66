"""The accounts of many paths that follow a strategy."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fdswitch.analysis.simulation.paths import PathStepper, limits_of, sample, sample_modes
from fdswitch.analysis.stored import Point, nearest
from fdswitch.base.checks import Array
from fdswitch.core.problem.boundaries import Dirichlet
from fdswitch.core.problem.coefficients import Coefficient
from fdswitch.core.problem.problem import SwitchingProblem
from fdswitch.core.space.grid import Grid
from fdswitch.core.space.switches import best_chain

Paths = NDArray[np.intp]
# Watching an edge only at the ends of steps misses crossings between them. Moving it inward by this
# many standard deviations of a step makes up for that (Broadie, Glasserman and Kou).
_OVERSHOOT = 0.5826


class Rollout:
    """Paths from one point. `x`, `mode` and `path` cover those that have not ended."""

    def __init__(
        self, problem: SwitchingProblem, grid: Grid, start: Point, paths: int, stepper: PathStepper
    ) -> None:
        self.problem, self.grid, self.stepper = problem, grid, stepper
        self.start = self.t = start.time
        self.x = np.array([np.full(paths, x) for x in start.state.values()])
        self.mode, self.path = np.full(paths, start.mode), np.arange(paths)
        self.payoff, self.switches = np.zeros(paths), np.zeros(paths, dtype=int)
        self.strayed = np.zeros(paths, dtype=bool)

    def follow(self, strategy: np.ndarray, *, chain: bool) -> None:
        """Switch as the nearest node does; with `chain`, again from the new mode."""
        node, movers = self._nodes(), np.arange(self.mode.size)
        by_node = strategy.reshape(len(strategy), -1)
        for _ in range(len(strategy) - 1 if chain else 1):
            to = by_node[self.mode[movers], node[movers]]
            leaves = to != self.mode[movers]
            movers = self._switch(movers[leaves], to[leaves])

    def seize(self, worth: Array, moment: float) -> None:
        """Make the switches that paid a moment ago, before a jump in their costs.

        `worth` is what each mode is worth now: (mode, path).
        """
        now = self.t
        self.t -= moment
        costs, paths = self._costs(self.x), np.arange(self.mode.size)
        best = best_chain(worth, costs)
        for _ in range(len(worth) - 1):
            moved = best - costs[self.mode, :, paths].T
            gains = best[self.mode, paths] > worth[self.mode, paths] + 1e-9 * np.abs(best).max(
                axis=0
            )
            self._switch(paths[gains], moved.argmax(axis=0)[gains])
        self.t = now

    def collect(self, name: str) -> None:
        """Pay each path the lump sum of its mode, from the problem's field `name`."""
        self._pay(slice(None), self._own(name, getattr(self.problem, name), self.t, slice(None)))

    def at_nodes(self, value: Array) -> Array:
        """Each mode's value at each path's nearest node."""
        return value.reshape(len(value), -1)[:, self._nodes()]

    def close_with(self, value: Array) -> None:
        """Pay each path the value at its nearest node."""
        self._pay(slice(None), value.reshape(len(value), -1)[self.mode, self._nodes()])

    def finish(self, decides: bool, moment: float) -> None:
        """Make the switches that pay at the horizon, where their worth is known exactly."""
        problem, everyone = self.problem, np.arange(self.mode.size)
        worth = self._all_modes("terminal", problem.terminal, everyone)
        if moment:
            self.seize(best_chain(worth, self._costs(self.x)), moment)
        if decides:
            worth += self._all_modes("decision_payoffs", problem.decision_payoffs, everyone)
        self._settle(everyone, worth, int(decides) if problem.decision_times is not None else None)

    def run_to(self, end: float) -> None:
        """Earn by the trapezoid rule, with time frozen mid-step, and move the paths."""
        dt, middle, payoffs = end - self.t, (self.t + end) / 2, self.problem.payoffs
        self._pay(slice(None), self._own("payoffs", payoffs, middle, slice(None)) * (dt / 2))
        self.x, spread = self.stepper.step(middle, dt, self.x)
        self.t = end
        ended = self._meet_edges(spread)
        self._pay(slice(None), self._own("payoffs", payoffs, middle, slice(None)) * (dt / 2))
        if ended.any():
            self.x, self.mode, self.path = self.x[:, ~ended], self.mode[~ended], self.path[~ended]
        low, high = limits_of(self.grid)
        self.strayed[self.path[((self.x < low) | (self.x > high)).any(axis=0)]] = True

    def _meet_edges(self, spread: Array) -> NDArray[np.bool_]:
        """End paths at Dirichlet edges, and reflect them at Neumann ones. Says which ended."""
        ended = np.zeros(self.mode.size, dtype=bool)
        for name in self.problem.boundaries:
            ends = self.problem.ends(name)
            axis, label = self.grid.names.index(name), f"boundaries[{name!r}]"
            for end, outward, edge in zip(
                ends, (-1, 1), self.grid.axes[name][[0, -1]], strict=True
            ):
                if isinstance(end, str):
                    continue
                given = end.value
                if not isinstance(given, Mapping):
                    given = dict.fromkeys(self.problem.modes, given)
                past, absorbs = self.x[axis] - edge, isinstance(end, Dirichlet)
                hit = np.flatnonzero(
                    (outward * past > -absorbs * _OVERSHOOT * spread[axis]) & ~ended
                )
                self.x[axis, hit] = edge
                if absorbs:
                    ended[hit] = True
                    most = None if self.problem.decision_times is None else 0
                    self._settle(hit, self._all_modes(label, given, hit), most)
                else:
                    self._pay(hit, 2 * past[hit] * self._own(label, given, self.t, hit))
                    self.x[axis, hit] -= past[hit]
        return ended

    def _settle(self, paths: Paths, worth: Array, most: int | None) -> None:
        """Pay the best of `worth`, over (mode, path), that at most `most` switches can reach."""
        modes, states = self.problem.modes, self.x[:, paths]
        costs = {
            (modes.index(i), modes.index(j)): self._cost((i, j), states)
            for i, j in self.problem.costs
        }
        count = np.zeros(worth.shape, dtype=int)
        for _ in range(len(modes) - 1 if most is None else most):
            before, counted = worth.copy(), count.copy()
            for (i, j), cost in costs.items():
                better = before[j] - cost > worth[i]
                worth[i, better] = (before[j] - cost)[better]
                count[i, better] = counted[j, better] + 1
        own = (self.mode[paths], np.arange(paths.size))
        self._pay(paths, worth[own])
        self.switches[self.path[paths]] += count[own]

    def _switch(self, paths: Paths, to: np.ndarray) -> Paths:
        """Pay for these moves and make them. Returns the paths whose move was allowed."""
        modes, cost = self.problem.modes, np.empty(paths.size)
        moves = self.mode[paths] * len(modes) + to
        for move in np.unique(moves):
            pair = (modes[move // len(modes)], modes[move % len(modes)])
            cost[moves == move] = self._cost(pair, self.x[:, paths[moves == move]])
        allowed = np.isfinite(cost)
        paths = paths[allowed]
        self._pay(paths, -cost[allowed])
        self.mode[paths] = to[allowed]
        self.switches[self.path[paths]] += 1
        return paths

    def _costs(self, states: Array) -> Array:
        """(from, to, path)."""
        modes = self.problem.modes
        costs = np.full((len(modes), len(modes), states.shape[1]), np.inf)
        for i, j in self.problem.costs:
            costs[modes.index(i), modes.index(j)] = self._cost((i, j), states)
        return costs

    def _cost(self, move: tuple[Any, Any], states: Array) -> Array:
        given = self.problem.costs.get(move, math.inf)
        return sample(f"costs[{move!r}]", given, self.t, states, self.grid, infinite=True)

    def _own(
        self, name: str, given: Mapping[Any, Coefficient], t: float, paths: Paths | slice
    ) -> Array:
        x, mode = self.x[:, paths], self.mode[paths]
        return sample_modes(name, given, self.problem.modes, t, x, mode, self.grid)

    def _all_modes(self, name: str, given: Mapping[Any, Coefficient], paths: Paths) -> Array:
        return np.array(
            [
                sample(
                    f"{name}[{mode!r}]", given.get(mode, 0.0), self.t, self.x[:, paths], self.grid
                )
                for mode in self.problem.modes
            ]
        )

    def _nodes(self) -> Paths:
        indices = [
            nearest(nodes, x) for nodes, x in zip(self.grid.axes.values(), self.x, strict=True)
        ]
        return np.ravel_multi_index(indices, self.grid.shape)

    def _pay(self, paths: Paths | slice, amounts: Array) -> None:
        discount = math.exp(-self.problem.discount * (self.t - self.start))
        self.payoff[self.path[paths]] += discount * amounts
