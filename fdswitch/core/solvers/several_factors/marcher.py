"""Howard's algorithm for all that the tridiagonal kernel does not take.

That is several factors, jumps, regimes, a stock, and modes with their own dynamics or discount.

It solves the equations of `time/equations.py`, with no splitting, divided by
the stage's implicit weight: (own - L) u = rhs. A policy that may still change is evaluated roughly,
and only the last one in full.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdswitch.base.checks import Array
from fdswitch.base.errors import ConvergenceError
from fdswitch.core.problem.coefficients import depends_on_time
from fdswitch.core.solvers.plain import SparseMarcher
from fdswitch.core.solvers.several_factors import direct, policies
from fdswitch.core.solvers.several_factors.krylov import PolicySolver, Term
from fdswitch.core.solvers.several_factors.policies import DEFECT, SIZE
from fdswitch.core.solvers.several_factors.stencil import Stencil, stencils
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.sampling import resampled
from fdswitch.core.space.switches import BARRED, Policy, staying
from fdswitch.core.time.equations import edge_terms, known_terms
from fdswitch.core.time.marching import not_converged
from fdswitch.core.time.schemes import Stages

# The residual that is accepted, as a share of the value at the node plus `discrete.floor`. A
# stationary problem amplifies it more than a time step does.
_TOLERANCE, _STATIONARY_TOLERANCE = 1e-12, 2e-14
# What a rough evaluation cuts the residual by, and for how many policies it is trusted.
_ROUGH, _MAX_ROUGH = 1e-3, 20
# The share of the tolerance that a full evaluation aims at.
_AIM = 0.2
# A boundary retreats one node an iteration. After this many, a coarser grid finds it sooner.
_PATIENCE = 12
_COARSEST = 16
_GUESSES = 8
_JUMP = 3


class _Equation(NamedTuple):
    stage: np.void
    stencil: Stencil
    own: Array
    rhs: Array
    costs: Array | None  # None between decision times
    start: Array


class _StalledError(Exception):
    """The Krylov method no longer cuts the residual."""


class IterativeMarcher(SparseMarcher):
    """Each stage by `PolicySolver`, and by sparse elimination should that stall."""

    is_compiled = True

    def __init__(
        self,
        discrete: DiscreteProblem,
        max_iterations: int | None,
        solver: PolicySolver | None = None,
    ) -> None:
        # Enough for a boundary to retreat across the whole grid in each mode.
        limit = max_iterations or 100 + discrete.shape[0] * sum(discrete.grid.shape)
        super().__init__(discrete, limit)
        self._stay = staying(discrete.shape)
        self._edges, self._fixed = discrete.edge_nodes(), discrete.edge_nodes(("dirichlet",))
        self._tolerance = _STATIONARY_TOLERANCE if discrete.problem.stationary else _TOLERANCE
        self._even_costs = not any(map(callable, discrete.problem.costs.values()))
        self._discount_varies = any(map(depends_on_time, discrete.problem.discounts.values()))
        self._last_own: tuple[Any, Array] = None, np.empty(0)
        self._direct, self._solver = direct.suits(discrete), solver or PolicySolver(discrete)

    def restart(self, value: Array, policy: Policy) -> None:
        super().restart(value, policy)
        # The change of value per unit of time in the last stage, for a first guess.
        self._trend: Array | float = 0.0

    def walk(self, stages: Stages) -> Iterator[tuple[np.void, Array, int, float]]:
        discrete = self.discrete
        frozen = stages["frozen"][stages["opens"]]
        steps = zip(stencils(discrete, frozen), _rows(discrete.payoffs(frozen)), strict=False)
        edges = _rows(edge_terms(discrete, stages))
        for stage, edge in zip(stages, edges, strict=False):
            if stage["opens"]:
                start, (stencil, self.payoffs) = self.value, next(steps)
            if stage["decides"]:
                self.decide(stage["time"])
                self._trend = 0.0
                yield stage, start, 0, 0.0
                continue
            equation = self._equation(stage, stencil, self.payoffs, edge, start)
            try:
                try:
                    iterations, residual = self._solve(equation)
                except _StalledError:
                    iterations, residual = self.take(stage, start)
            except ConvergenceError as error:
                raise not_converged(stage["time"], error) from None
            yield stage, start, iterations, residual

    def _equation(
        self, stage: np.void, stencil: Stencil, payoffs: Array, edges: Array, start: Array
    ) -> _Equation:
        discrete, last, weight = self.discrete, self.value, stage["implicit"]
        moved = stencil @ last if stage["explicit"] else None
        rhs, self.choice = known_terms(
            discrete, stage, start, last, moved, self.added, payoffs, True
        )
        own = self._own((stage["start"] + stage["last"]) / weight, stage)
        if self._edges.size:
            rhs[:, self._fixed] = 0
            rhs[:, self._edges] += edges
        costs = self.switches(stage, rhs)
        if costs is not None and self._even_costs and rhs.min() > BARRED:
            costs = np.ascontiguousarray(costs[:, :, :1])
        rhs /= weight
        return _Equation(stage, stencil, own, rhs, costs, start)

    def _own(self, pace: float, stage: np.void) -> Array:
        """The term beside L: the same object for as long as it does not change."""
        key = pace, stage["frozen"] if self._discount_varies else 0.0
        if key != self._last_own[0]:
            discount = self.discrete.discount(np.array([stage["frozen"]]))[0]
            own = np.empty((len(discount), self.discrete.grid.size))
            own[:] = pace + discount
            own[:, self._fixed] = 1 / stage["implicit"]
            self._last_own = key, own
        return self._last_own[1]

    def _solve(self, equation: _Equation) -> tuple[int, float]:
        """Move the value and policy on by one stage. Returns its iterations and residual."""
        stage, stencil, own, rhs, costs, _ = equation
        elapsed = stage["since"] - stage["time"]
        value = direct.solve(stencil, own, rhs) if costs is None and self._direct else None
        if value is None:
            value = self.value + elapsed * self._trend
        elif len(stencil.offsets) == 1:
            self.value, self.policy = value, self._stay
            if not stage["closes"]:
                return 1, 0.0
            defect = (own * value - stencil @ value - rhs) / (own + stencil.loss)
            return 1, np.abs(defect[: len(self.discrete.locked)]).max()
        policy = self._stay if costs is None else self.policy.copy()
        value, self.policy, iterations, residual = self._howard(equation, value, policy)
        self._trend = (value - self.value) / elapsed if elapsed else 0.0
        self.value = value
        return iterations, residual

    def _howard(
        self, equation: _Equation, value: Array, policy: Policy
    ) -> tuple[Array, Policy, int, float]:
        stage, stencil, own, rhs, costs, _ = equation
        discrete, tables, worst = self.discrete, self._tables, np.empty((2, len(value)))
        limits = self._tolerance, discrete.highest_floor
        roots = self._stay.view(np.uint8).copy()
        restart = 1 if discrete.problem.stationary and stage["opens"] else _PATIENCE
        count, solves, lowest, stalls, settled = 1, 0, np.inf, 0, 0.0
        while True:
            if costs is not None:
                if count == restart and not solves and self._coarser:
                    value, policy = self._from_coarser(equation, policy)
                policies.follow(policy, costs, value, roots)
            stencil.product(value, tables[DEFECT])
            extras = self._past_edges(stage, value, roots) if discrete.past_edges else ()
            excess = policies.assess(own, stencil.loss, rhs, value, roots, *limits, tables, worst)
            if not excess < np.inf:
                raise _StalledError
            if costs is not None and (solves or excess <= 1):
                doubt, settled = worst[0].max() if excess > 1 else 0.0, excess
                if policies.improve(tables, costs, value, doubt, policy):
                    if count <= _GUESSES:
                        weights = stencil.offsets, stencil.lower, stencil.upper
                        policies.retreat(*weights, own, roots, tables, policy)
                    count, solves, lowest, stalls = count + 1, 0, np.inf, 0
                    if count > self.max_iterations:
                        raise ConvergenceError(
                            f"the policy still changed after {self.max_iterations} iterations"
                        )
                    continue
            if excess <= 1:
                if costs is not None:
                    self.gains = np.empty(value.shape)
                    policies.settle(tables, rhs, BARRED, policy, self.gains)
                    self.added = stage["implicit"] * tables[SIZE] * self.gains
                return value, policy, count, float(worst[0, : len(discrete.locked)].max())
            lowest, stalls = min(lowest, excess), stalls + (excess > lowest / 2)
            if stalls > 2:
                raise _StalledError
            is_rough = costs is not None and not solves and count <= _MAX_ROUGH and excess > _JUMP * settled
            span = excess, max(_AIM, excess * (_ROUGH if is_rough else 1e-14))
            moving = policies.moving(worst, roots)
            self._solver.solve(stencil, own, roots, moving, tables, span, value, extras)
            solves += 1

    @functools.cached_property
    def _tables(self) -> Array:
        return np.empty((4, *self.discrete.shape))

    def _past_edges(self, stage: np.void, value: Array, roots: NDArray[np.uint8]) -> list[Term]:
        """Add what jumps find past the edges to L u. Returns how that follows a change of value."""
        extras: list[Term] = []
        for each, side in self.discrete.past_edges:
            gain, final = side.gain(stage["time"], value)
            rate = np.zeros(value.shape)
            rate[each.rows] = each.intensity(np.array([stage["frozen"]]))
            self._tables[DEFECT] += rate * gain
            if follow := side.derivative(final, roots):
                extras.append(functools.partial(_weighed, rate, follow))
        return extras

    @functools.cached_property
    def _coarser(self) -> "IterativeMarcher | None":
        """A marcher on about every other node."""
        if max(self.discrete.given.shape) <= _COARSEST or not self._solver.below:
            return None
        step, solver = self._solver.below
        return IterativeMarcher(step.discrete, None, solver)

    def _from_coarser(self, equation: _Equation, policy: Policy) -> tuple[Array, Policy]:
        """A first value and policy, from the same stage on the coarser grid."""
        assert self._coarser
        other, grid, stage = self._coarser, self.discrete.grid, equation.stage
        coarse, frozen = other.discrete, np.array([stage["frozen"]])
        last, guess, start, other.added = (
            resampled(each, grid, coarse.grid)
            for each in (self.value, policy, equation.start, self.added)
        )
        other.restart(last, guess)
        given = coarse.payoffs(frozen)[0], edge_terms(coarse, np.array([stage]))[0]
        other._solve(other._equation(stage, next(stencils(coarse, frozen)), *given, start))
        self.policy = resampled(other.policy, coarse.grid, grid)
        self.switches(stage, equation.rhs)
        return resampled(other.value, coarse.grid, grid), self.policy


def _weighed(rate: Array, follow: Callable[[Array], Array], change: Array) -> Array:
    return rate * follow(change)


def _rows(table: Array) -> Iterator[Array]:
    """The rows of a table, the last of them for ever."""
    yield from table
    while True:
        yield table[-1]
