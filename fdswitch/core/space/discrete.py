"""A problem on a grid: its coefficients as tables, which every solver works from."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from fdswitch.base import checks
from fdswitch.base.checks import Array
from fdswitch.core.problem import earning_loops
from fdswitch.core.problem.boundaries import kind
from fdswitch.core.problem.coefficients import (
    Coefficient,
    OverTime,
    depends_on_time,
    evaluate,
    place,
    tabulate,
)
from fdswitch.core.problem.inventory import coefficients_of, sample_times
from fdswitch.core.problem.problem import SwitchingProblem, check_problem
from fdswitch.core.problem.processes import active_jumps, correlations
from fdswitch.core.space import operators
from fdswitch.core.space.cuts import BothSides, find_cuts, with_nodes_on
from fdswitch.core.space.grid import Grid
from fdswitch.core.space.jumps import JumpOperator
from fdswitch.core.space.past_edge import PastEdge, matters
from fdswitch.core.space.rates import rates_along
from fdswitch.core.space.sampling import Sampler, mesh

# From times to the first factor's drift at them, (time, node), in C order.
DriftTable = Callable[[Array], Array]


class DiscreteProblem:
    """Tables over (time, ..., node), with nodes in C order.

    A table that does not depend on time has one row, and is built once.
    """

    def __init__(self, problem: SwitchingProblem, grid: Grid) -> None:
        check_problem(problem)
        operators.check_factors(problem.process, grid)
        for axis in problem.breakpoints:
            checks.one_of("A key of breakpoints", axis, (*grid.names, "time"))
        for axis in problem.boundaries:
            checks.one_of("A key of boundaries", axis, grid.names)
        self.problem, self.grid = problem, grid
        self.shape = (len(problem.modes), grid.size)
        self.nodes = mesh(grid.axes)
        self.ends = [problem.ends(axis) for axis in grid.names]
        self.edge_kinds = [(kind(lower), kind(upper)) for lower, upper in self.ends]
        self.sampler = Sampler(grid, problem.breakpoints)
        self.cuts = find_cuts(problem, grid)
        self._constant: dict[str, Any] = {}
        self._running = problem.payoffs
        self._first_drift: DriftTable | None = None
        self._rows: dict[float, int] = {}
        self._remembered: dict[str, Array] = {}

    def fitted(self) -> "DiscreteProblem":
        """This problem on a grid that has a node wherever an obstacle jumps."""
        grid = with_nodes_on(self.grid, self.cuts if self.problem.decision_times is None else {})
        return self if grid is self.grid else type(self)(self.problem, grid)

    def remember(self, times: Array) -> None:
        """Keep the variances and payoffs at these times, for runs of them to be asked for again."""
        tables = {f"variance {axis}": self.variance(times, axis) for axis in range(len(self.ends))}
        self._remembered = tables | {"payoffs": self.payoffs(times)}
        self._rows = {t: row for row, t in enumerate(times.tolist())}

    def changed(
        self, drift: DriftTable | None, payoffs: Mapping[Any, Coefficient] | None
    ) -> "DiscreteProblem":
        """A twin with another drift of the first factor, or other payoffs, that shares the rest."""
        twin, stale = object.__new__(type(self)), set()
        vars(twin).update(vars(self))
        if drift is not None:
            twin._first_drift = drift
            stale |= {"rates 0", "operator"}
        if payoffs is not None:
            twin._running = payoffs
            stale.add("payoffs")
        twin._constant, twin._remembered = self._constant.copy(), self._remembered.copy()
        for key in stale:
            twin._constant.pop(key, None)
            twin._remembered.pop(key, None)
        return twin

    def drift(self, times: Array, axis: int = 0) -> Array:
        """One factor's drift: (time, node)."""
        if self._first_drift and not axis:
            return self._first_drift(times)
        given = self.problem.process.drifts[axis]
        if isinstance(given, OverTime) and given.smooth:
            return self.flat(tabulate("drift", given, times, self.nodes))
        return self._once(
            f"drift {axis}", [given], lambda: self.averaged(self._sample("drift", given, times))
        )

    def variance(self, times: Array, axis: int = 0) -> Array:
        """One factor's squared volatility: (time, node)."""
        given = self.problem.process.volatilities[axis]

        def build() -> Array:
            variance = self._sample("volatility", given, times) ** 2
            own = self.flat(self.sampler.at_nodes(variance))
            if not callable(given) or own.size == variance.size:
                return own
            # Across a jump it is variance * u_xx that is continuous, hence the harmonic mean.
            with np.errstate(divide="ignore"):
                mean = 1 / self.averaged(1 / variance)
            return np.where(mean > 0, mean, own)

        return self._once(f"variance {axis}", [given], build, times)

    def covariances(self, times: Array) -> dict[tuple[int, int], Array]:
        """The covariance of each correlated pair of factors: (time, node)."""
        given, pairs = self.problem.process.volatilities, correlations(self.problem.process)

        def signed(axis: int) -> Array:
            # From the variance as it is averaged, so that the matrix stays positive semidefinite.
            own = self.flat(self.sampler.at_nodes(self._sample("volatility", given[axis], times)))
            return np.copysign(np.sqrt(self.variance(times, axis)), own)

        return self._once(
            "covariances",
            given,
            lambda: {(i, j): r * signed(i) * signed(j) for (i, j), r in pairs.items()},
        )

    def rates(self, times: Array, axis: int) -> list[Array]:
        """The weights of the lower and upper neighbour along an axis, mixed terms aside."""
        process, shape = self.problem.process, self.grid.shape

        def build() -> list[Array]:
            drift, variance = (
                f(times, axis).reshape(-1, *shape) for f in (self.drift, self.variance)
            )
            x, edges = self.grid.axes[self.grid.names[axis]], self.edge_kinds[axis]
            weights = rates_along(axis - len(shape), x, drift, variance, edges)
            return [self.flat(each) for each in weights]

        given = [self._drift_source(axis), process.volatilities[axis]]
        return self._once(f"rates {axis}", given, build)

    def intensity(self, times: Array) -> Array:
        """The rate of jumps, zero on Dirichlet edges: (time, node)."""
        jumps = active_jumps(self.problem.process)
        given = jumps.intensity if jumps else 0.0

        def build() -> Array:
            table = self.averaged(operators.intensities(given, times, self.sampler.points))
            table[:, self.edge_nodes(("dirichlet",))] = 0
            return table

        return self._once("intensity", [given], build)

    @cached_property
    def jumps(self) -> JumpOperator | None:
        jumps, x = active_jumps(self.problem.process), self.grid.axes[self.grid.names[0]]
        if not jumps:
            return None
        wide = self.magnitudes[1] > 1e8 * self.magnitudes[0]
        return JumpOperator(jumps.size, x, self.edge_kinds[0], wide=wide)

    @cached_property
    def past_edges(self) -> list[PastEdge]:
        """The edges past which jumps find more than L gives them."""
        return [
            PastEdge(self.problem, self.grid, self.jumps, side, end)
            for side, end in enumerate(self.ends[0])
            if self.jumps and self.jumps.sizes.reach[side] and matters(self.problem, end)
        ]

    @property
    def operator_varies(self) -> bool:
        """Whether L may depend on time."""
        return any(map(depends_on_time, self._of_process()))

    def operator(self, t: float) -> sparse.csr_array:
        """L at time `t`; the same object every time if it does not depend on time."""
        times, axes, shape = np.array([t]), range(len(self.ends)), self.grid.shape

        def build() -> sparse.csr_array:
            diffusion = operators.assemble(
                self.grid,
                [self.drift(times, axis)[0].reshape(shape) for axis in axes],
                [self.variance(times, axis)[0].reshape(shape) for axis in axes],
                self.edge_kinds,
                {pair: table[0].reshape(shape) for pair, table in self.covariances(times).items()},
            )
            return diffusion + self.jumps.matrix(self.intensity(times)) if self.jumps else diffusion

        return self._once("operator", self._of_process(), build)

    def payoffs(self, times: Array, name: str = "payoffs") -> Array:
        """The running payoffs, or the "decision_payoffs": (time, mode, node)."""
        given = self._running if name == "payoffs" else self.problem.decision_payoffs
        return self._once(
            name,
            given.values(),
            lambda: self.averaged(self.by_mode(name, given, times, self.sampler.points)),
            times,
        )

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

        return self._once("costs", self.problem.costs.values(), build)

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
        span = 1 / problem.discount if problem.stationary else problem.horizon
        for field, name, f in coefficients_of(
            problem, "payoffs", "costs", "terminal", "decision_payoffs"
        ):
            times = sample_times(problem, field)
            table = np.array([f])
            if callable(f):
                table = evaluate(name, f, times[:: times.size // 3 + 1], self.sampler.points)
            table = np.abs(table) * (span if field == "payoffs" else 1)
            if (table := table[(table > 0) & (table < np.inf)]).size:
                low = table.size // 100  # the very least may be a zero that was rounded
                sizes += [np.partition(table, low)[low], table.max()]
        return min(sizes, default=np.inf), max(sizes, default=0.0)

    def floor(self, value: Array) -> float:
        """The size below which a value counts as nothing, in tolerances that go by each node's own.

        It is the mean size, unless huge values somewhere have lifted that far above the small data.
        """
        return min(float(np.abs(value).mean()), 1e3 * self.magnitudes[0])

    @cached_property
    def _sides(self) -> BothSides:
        return BothSides(self.grid, self.cuts)

    def edge_nodes(self, kinds: tuple[str, ...] = ("dirichlet", "neumann")) -> NDArray[np.intp]:
        """The nodes, ascending, on edges of these kinds."""
        marked = np.zeros(self.grid.shape, dtype=bool)
        for axis, pair in enumerate(self.edge_kinds):
            for index, edge in zip((0, -1), pair, strict=True):
                np.moveaxis(marked, axis, 0)[index] |= edge in kinds
        return np.flatnonzero(marked)

    def placer(self, t: float) -> Callable[[int], str]:
        """What puts a node at this time in words, for messages."""
        return lambda node: f" at {place(t, self.nodes, np.unravel_index(node, self.grid.shape))}"

    def _drift_source(self, axis: int) -> Coefficient:
        if self._first_drift and not axis:
            return OverTime(self._first_drift)
        return self.problem.process.drifts[axis]

    def _of_process(self) -> list[Coefficient]:
        process, jumps = self.problem.process, self.problem.process.jumps
        return [
            *map(self._drift_source, range(len(self.ends))),
            *process.volatilities,
            jumps.intensity if jumps else 0.0,
        ]

    def _once(
        self,
        key: str,
        given: Iterable[Coefficient],
        build: Callable[[], Any],
        times: Array | None = None,
    ) -> Any:
        if key in self._constant:
            return self._constant[key]
        if times is not None and key in self._remembered:
            first, last = self._rows.get(times[0], -1), self._rows.get(times[-1], -1)
            if first >= 0 and last - first == times.size - 1:
                return self._remembered[key][first : last + 1]
        table = build()
        if not any(map(depends_on_time, given)):
            self._constant[key] = table
        return table

    def _sample(self, name: str, given: Coefficient, times: Array) -> Array:
        return tabulate(name, given, times, self.sampler.points)

    def flat(self, table: NDArray[Any]) -> NDArray[Any]:
        return np.ascontiguousarray(table).reshape(*table.shape[: -len(self.ends)], -1)

    def averaged(self, table: Array) -> Array:
        return self.flat(self.sampler.average(table))

    def by_mode(
        self, name: str, given: Mapping[Any, Coefficient], times: Array, points: Mapping[str, Array]
    ) -> Array:
        """A coefficient for each mode, zero where it is missing: (time, mode, *points)."""
        tables = [
            tabulate(f"{name}[{mode!r}]", given.get(mode, 0.0), times, points)
            for mode in self.problem.modes
        ]
        return np.stack(np.broadcast_arrays(*tables), axis=1)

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
