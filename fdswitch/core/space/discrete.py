"""A problem on a grid: its coefficients as tables, which every solver works from."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from fdswitch.base.checks import Array
from fdswitch.core.problem import earning_loops
from fdswitch.core.problem.coefficients import (
    Coefficient,
    depends_on_time,
    evaluate,
    tabulate,
)
from fdswitch.core.problem.inventory import coefficients_of, sample_times
from fdswitch.core.problem.problem import SwitchingProblem
from fdswitch.core.problem.processes import Diffusion, active_jumps
from fdswitch.core.space.cuts import BothSides, find_cuts, with_nodes_on
from fdswitch.core.space.generator.dynamics import Dynamics
from fdswitch.core.space.generator.past_edge import PastEdge
from fdswitch.core.space.grid import Grid
from fdswitch.core.space.lattice import Lattice
from fdswitch.core.space.memo import Memo
from fdswitch.core.space.switches import BARRED, FORBIDDEN


class DiscreteProblem(Lattice):
    """Tables over (time, ..., node). A mode that is not allowed has the payoff `FORBIDDEN`.

    A table that does not depend on time has one row, and is built once.
    """

    def __init__(self, problem: SwitchingProblem, grid: Grid) -> None:
        super().__init__(problem, grid)
        self.cuts = find_cuts(self)
        # Whether a table built so far has forbidden a mode.
        self.forbids = False
        # The last matrix of all rows that `equations.operator` built, with its blocks.
        self.blocks: tuple[dict[int, sparse.csr_array], sparse.csr_array] | None = None
        self.memo = Memo()

    def fitted(self) -> "DiscreteProblem":
        """This problem on a grid that has a node wherever an obstacle jumps."""
        grid = with_nodes_on(self.given, self.cuts if self.problem.decision_times is None else {})
        return self if grid is self.given else type(self)(self.problem, grid)

    @cached_property
    def dynamics(self) -> list[Dynamics]:
        """One for each group of rows that move alike.

        A stationary problem has no steps along which to carry its stock, so there the stock's rate
        is a drift.
        """
        problem, groups = self.problem, dict[tuple[Diffusion, float], tuple[Any, list[int]]]()
        rates = problem.stock.moves("rates") if problem.stock and problem.stationary else {}
        for index, (mode, process) in enumerate(problem.processes.items()):
            rate = rates.get(mode, [(0.0, 0.0)])[0][0] if rates else None
            groups.setdefault((process, rate if isinstance(rate, float) else id(rate)), (rate, []))[
                1
            ].append(index)
        jumps = any(map(active_jumps, problem.processes.values()))
        wide = jumps and self.magnitudes[1] > 1e8 * self.magnitudes[0]
        return [
            Dynamics(
                self,
                process,
                np.array(sorted(row for i in modes for row in self.locked[i])),
                rate,
                wide,
            )
            for (process, _), (rate, modes) in groups.items()
        ]

    @cached_property
    def is_simple(self) -> bool:
        """Whether all modes share one tridiagonal L and one constant discount."""
        shared = len(self.dynamics) == 1 and isinstance(self.problem.discount, float)
        return shared and len(self.ends) == 1 and not self.has_jumps and not self.problem.min_times

    @property
    def has_jumps(self) -> bool:
        return any(each.jumps for each in self.dynamics)

    @cached_property
    def past_edges(self) -> list[tuple[Dynamics, PastEdge]]:
        return [(each, side) for each in self.dynamics for side in each.past_edges]

    def found_past_edges(self, frozen: float, t: float, value: Array) -> Array:
        """What jumps find past the edges, beyond what L gives them, per unit of time."""
        found = np.zeros(value.shape)
        for each, side in self.past_edges:
            found[each.rows] += (
                each.intensity(np.array([frozen])) * side.gain(t, value)[0][each.rows]
            )
        return found

    def discount(self, times: Array) -> Array:
        """(time, row, node), or for a plain number (1, 1, 1)."""
        if isinstance(self.problem.discount, float):
            return np.array(self.problem.discount, ndmin=3)
        given = self.problem.discounts
        return self.memo.once(
            "discount",
            given.values(),
            lambda: self.by_row(
                self.averaged(self.by_mode("discount", given, times, self.sampler.points))
            ),
        )

    @cached_property
    def usual_discount(self) -> float:
        """The median of the discounts above zero, or zero if there are none."""
        if isinstance(self.problem.discount, float):
            return max(self.problem.discount, 0.0)
        table = self.discount(sample_times(self.problem, "discount")[:5])
        return float(np.median(table[table > 0])) if (table > 0).any() else 0.0

    def payoffs(self, times: Array, name: str = "payoffs") -> Array:
        """The running payoffs, or the "decision_payoffs": (time, row, node)."""
        given = getattr(self.problem, name)
        return self.memo.once(name, given.values(), lambda: self.payoff_table(name, given, times))

    def payoff_table(self, name: str, given: Mapping[Any, Coefficient], times: Array) -> Array:
        """`payoffs` from these coefficients, which need not be the problem's own."""
        table = self.by_mode(name, given, times, self.sampler.points)
        means = self.averaged(table)
        if not means.min() > -np.inf:
            # No mean is taken across the edge of a forbidden region.
            means = np.where(means > -np.inf, means, self.flat(self.sampler.at_nodes(table)))
            if self.cuts and self.problem.decision_times is None:
                beside = self.by_mode(name, given, times, self._sides.points)
                barred = self._sides.least(np.where(beside > -np.inf, 0.0, -1.0)[:, :, None])
                means[self.flat(barred[:, :, 0]) < 0] = -np.inf
            self.forbids, means = True, np.maximum(means, FORBIDDEN)
        return self.by_row(means)

    def bar_stuck_levels(self, value: Array) -> None:
        """Bar each locked row at all of a level of the stock, if it is stuck at one node of that.

        The state can wander to any node, so the mode must not be entered at that level.
        """
        locked = self.by_stock(value[len(self.locked) :])
        np.copyto(locked, FORBIDDEN, where=(locked < BARRED).any(axis=(1, 3), keepdims=True))

    def by_mode(
        self, name: str, given: Mapping[Any, Coefficient], times: Array, points: Mapping[str, Array]
    ) -> Array:
        """A coefficient for each mode, zero where it is missing: (time, mode, *points)."""
        infinite = -name.endswith("payoffs")
        tables = [
            tabulate(f"{name}[{mode!r}]", given.get(mode, 0.0), times, points, infinite=infinite)
            for mode in self.problem.modes
        ]
        whole = np.empty((max(map(len, tables)), len(tables), *tables[0].shape[1:]))
        for mode, table in enumerate(tables):
            whole[:, mode] = table
        return whole

    def by_row(self, table: Array) -> Array:
        """A table whose second dimension is the modes, with their locked rows too."""
        return table if table.shape[1] == self.owners.size else table.take(self.owners, axis=1)

    def costs(self, times: Array) -> Array:
        """Switching costs, +inf where forbidden and on the diagonal: (time, from, to, node)."""

        def build() -> Array:
            if self.cuts and self.problem.decision_times is None:
                table = self.flat(self._sides.least(self.costs_at(times, self._sides.points)))
            else:
                table = self.flat(self.costs_at(times, self.nodes))
            varies = any(map(callable, self.problem.costs.values()))
            if varies and self.problem.decision_times is None:
                for t, costs in zip(times, table, strict=False):
                    earning_loops.refuse_earning_loop(costs, self.problem.modes, self.placer(t))
            return table

        return self.memo.once("costs", self.problem.costs.values(), build)

    @cached_property
    def obstacles_move(self) -> bool:
        """Whether switching is allowed at any time, at costs that may depend on that time."""
        return self.problem.decision_times is None and any(
            map(depends_on_time, self.problem.costs.values())
        )

    @cached_property
    def magnitudes(self) -> tuple[float, float]:
        """How small and how large the data that are not zero get, in units of the value."""
        problem, sizes = self.problem, []
        span = problem.horizon if problem.horizon < np.inf else 1 / (self.usual_discount or 1)
        for field, name, f in coefficients_of(
            problem, "payoffs", "costs", "terminal", "decision_payoffs"
        ):
            scale = span if field == "payoffs" else 1
            if not callable(f):
                sizes += [size for size in [abs(f) * scale] if 0 < size < np.inf]
                continue
            times = sample_times(problem, field)
            table = evaluate(name, f, times[:: times.size // 3 + 1], self.sampler.points)
            table = np.abs(table) * scale
            counts = (table > 0) & (table < np.inf)
            for axis in range(1, table.ndim):
                # What is nothing beside both its neighbours is a zero that was rounded.
                line = table.swapaxes(0, axis)
                counts.swapaxes(0, axis)[1:-1] &= line[1:-1] > 1e-10 * np.fmin(line[:-2], line[2:])
            if (table := table[counts]).size:
                low = table.size // 100  # the tail of a function may be next to nothing too
                sizes += [np.partition(table, low)[low], table.max()]
        return min(sizes, default=np.inf), max(sizes, default=0.0)

    def floor(self, value: Array) -> float:
        """The size below which a value counts as nothing, in tolerances that go by each node's own.

        It is the mean size, unless huge values somewhere have lifted that far above the small data.
        """
        return min(float(np.abs(value).mean()), self.highest_floor)

    @property
    def highest_floor(self) -> float:
        return 1e3 * self.magnitudes[0]

    @cached_property
    def _sides(self) -> BothSides:
        return BothSides(self.grid, self.cuts)

    def costs_at(self, times: Array, points: Mapping[str, Array]) -> Array:
        modes, costs = self.problem.modes, self.problem.costs
        rows = times.size if any(map(depends_on_time, costs.values())) else 1
        shape = next(iter(points.values())).shape
        table = np.full((rows, len(modes), len(modes), *shape), np.inf)
        for move, cost in costs.items():
            table[:, modes.index(move[0]), modes.index(move[1])] = tabulate(
                f"costs[{move!r}]", cost, times, points, infinite=True
            )
        return table
