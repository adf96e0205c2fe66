"""One process on the nodes, as tables over (time, node) and as the matrix L."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from fdswitch.base.checks import Array
from fdswitch.core.problem.coefficients import Coefficient, OverTime, depends_on_time, tabulate
from fdswitch.core.problem.processes import Diffusion, active_jumps, correlations
from fdswitch.core.space.generator import operators
from fdswitch.core.space.generator.jumps import JumpOperator
from fdswitch.core.space.generator.past_edge import PastEdge, matters
from fdswitch.core.space.generator.rates import rates_along
from fdswitch.core.space.lattice import Lattice
from fdswitch.core.space.memo import Memo


class Dynamics:
    """How the state moves in the `rows` of the value that share `process`.

    A table that does not depend on time has one row. With a `stock_rate`, the stock is one more
    axis with a drift and no volatility. With `wide`, values span many orders of magnitude.
    """

    def __init__(
        self,
        lattice: Lattice,
        process: Diffusion,
        rows: NDArray[np.intp],
        stock_rate: Coefficient | None,
        wide: bool,
    ) -> None:
        self._on, self.process, self.rows, self._wide = lattice, process, rows, wide
        self._drifts, self._volatilities = list(process.drifts), list(process.volatilities)
        if stock_rate is not None:
            self._drifts.append(stock_rate)
            self._volatilities.append(0.0)
        self.axes, self._memo = range(len(self._drifts)), Memo()

    def drift(self, times: Array, axis: int = 0) -> Array:
        """One axis's drift: (time, node)."""
        given, on = self._drifts[axis], self._on
        if isinstance(given, OverTime) and given.smooth:
            return on.flat(tabulate("drift", given, times, on.nodes))
        name = "drift" if axis < on.factors else "stock.rates"
        return self._memo.once(
            f"drift {axis}", [given], lambda: on.averaged(self._sample(name, given, times))
        )

    def variance(self, times: Array, axis: int = 0) -> Array:
        """One factor's squared volatility: (time, node)."""
        given = self._volatilities[axis]

        def build() -> Array:
            variance = self._sample("volatility", given, times) ** 2
            own = self._on.flat(self._on.sampler.at_nodes(variance))
            if not callable(given) or own.size == variance.size:
                return own
            # Across a jump it is variance * u_xx that is continuous, hence the harmonic mean.
            with np.errstate(divide="ignore"):
                mean = 1 / self._on.averaged(1 / variance)
            return np.where(mean > 0, mean, own)

        return self._memo.once(f"variance {axis}", [given], build)

    def covariances(self, times: Array) -> dict[tuple[int, int], Array]:
        """The covariance of each correlated pair of factors: (time, node)."""
        given, pairs = self.process.volatilities, correlations(self.process)

        def signed(axis: int) -> Array:
            # From the variance as it is averaged, so that the matrix stays positive semidefinite.
            own = self._on.flat(
                self._on.sampler.at_nodes(self._sample("volatility", given[axis], times))
            )
            return np.copysign(np.sqrt(self.variance(times, axis)), own)

        return self._memo.once(
            "covariances",
            given,
            lambda: {(i, j): r * signed(i) * signed(j) for (i, j), r in pairs.items()},
        )

    def corners(self, times: Array) -> dict[tuple[tuple[int, int], ...], Array]:
        """By its (axis, side) along both axes, the weight of a diagonal neighbour: (time, node)."""
        on = self._on

        def build() -> dict[tuple[tuple[int, int], ...], Array]:
            return {
                tuple(zip(pair, sides, strict=True)): on.flat(weight)
                for pair, table in self.covariances(times).items()
                for sides, weight in operators.corner_weights(
                    on.grid, pair, table.reshape(-1, *on.grid.shape)
                ).items()
            }

        return self._memo.once("corners", self.process.volatilities, build)

    def rates(self, times: Array, axis: int) -> list[Array]:
        """The weights of the lower and upper neighbour along an axis, mixed terms aside."""
        on, shape = self._on, self._on.grid.shape

        def build() -> list[Array]:
            drift, variance = (
                f(times, axis).reshape(-1, *shape) for f in (self.drift, self.variance)
            )
            x, edges = on.grid.axes[on.grid.names[axis]], on.edge_kinds[axis]
            return [
                on.flat(each) for each in rates_along(axis - len(shape), x, drift, variance, edges)
            ]

        return self._memo.once(
            f"rates {axis}", [self._drifts[axis], self._volatilities[axis]], build
        )

    def regime_weights(self, times: Array) -> dict[int, Array]:
        """By the offset of another regime's node, the rate of moving there: (time, node)."""
        on, regimes = self._on, self._on.problem.regimes
        if not regimes:
            return {}

        def build() -> dict[int, Array]:
            weights = operators.regime_weights(regimes, times, on.sampler.points)
            return {gap: on.averaged(table) for gap, table in weights.items()}

        return self._memo.once("regimes", regimes.rates.values(), build)

    def intensity(self, times: Array) -> Array:
        """The rate of jumps, zero on Dirichlet edges: (time, node)."""
        on, given = self._on, self.process.jumps.intensity if self.process.jumps else 0.0

        def build() -> Array:
            table = on.averaged(operators.intensities(given, times, on.sampler.points))
            table[:, on.edge_nodes(("dirichlet",))] = 0
            return table

        return self._memo.once("intensity", [given], build)

    @cached_property
    def jumps(self) -> JumpOperator | None:
        on, jumps = self._on, active_jumps(self.process)
        x = on.grid.axes[on.grid.names[0]]
        return JumpOperator(jumps.size, x, on.edge_kinds[0], wide=self._wide) if jumps else None

    @cached_property
    def past_edges(self) -> list[PastEdge]:
        """The edges past which jumps find more than L gives them."""
        return [
            PastEdge(self._on, self.jumps, side, end)
            for side, end in enumerate(self._on.ends[0])
            if self.jumps and self.jumps.sizes.reach[side] and matters(self._on.problem, end)
        ]

    @property
    def varies(self) -> bool:
        """Whether L may depend on time."""
        return any(map(depends_on_time, self._coefficients()))

    def operator(self, t: float) -> sparse.csr_array:
        """L at time `t`; the same object every time if it does not depend on time."""
        times, on, shape = np.array([t]), self._on, self._on.grid.shape

        def build() -> sparse.csr_array:
            total = operators.assemble(
                on.grid,
                [self.drift(times, axis)[0].reshape(shape) for axis in self.axes],
                [self.variance(times, axis)[0].reshape(shape) for axis in self.axes],
                on.edge_kinds,
                {pair: table[0].reshape(shape) for pair, table in self.covariances(times).items()},
            )
            if weights := self.regime_weights(times):
                total += operators.regime_matrix(weights)
            return total + self.jumps.matrix(self.intensity(times)) if self.jumps else total

        return self._memo.once("operator", self._coefficients(), build)

    def _coefficients(self) -> list[Coefficient]:
        jumps, regimes = self.process.jumps, self._on.problem.regimes
        others = [jumps.intensity if jumps else 0.0, *(regimes.rates.values() if regimes else ())]
        return [*self._drifts, *self._volatilities, *others]

    def _sample(self, name: str, given: Coefficient, times: Array) -> Array:
        return tabulate(name, given, times, self._on.sampler.points)
