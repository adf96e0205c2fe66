"""Howard's algorithm for all that the tridiagonal kernel does not take.

That is several factors, jumps, regimes, a stock, and modes with their own dynamics or discount.

It solves the equations of `time/equations.py`, with no splitting, divided by
the stage's implicit weight: (own - L) u = rhs.
"""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.base.errors import ConvergenceError
from fdswitch.core.problem.coefficients import depends_on_time
from fdswitch.core.solvers.plain import SparseMarcher
from fdswitch.core.solvers.several_factors import direct, policies
from fdswitch.core.solvers.several_factors.iteration import PAUSED, SOLVED
from fdswitch.core.solvers.several_factors.krylov import Equation, PolicySolver
from fdswitch.core.solvers.several_factors.stencil import Stencil, stencils
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.sampling import resampled
from fdswitch.core.space.switches import BARRED, Policy, staying
from fdswitch.core.time.equations import edge_terms, known_terms
from fdswitch.core.time.marching import Record, not_converged
from fdswitch.core.time.schemes import Stages

# A boundary that has not settled after this many policies is found sooner from a coarser grid.
_PATIENCE = 12
_COARSEST = 16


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
        self._even_costs = not any(map(callable, discrete.problem.costs.values()))
        self._discount_varies = any(map(depends_on_time, discrete.problem.discounts.values()))
        self._settled = tuple(np.empty((2, *discrete.shape)))
        self._last_own: tuple[Any, Array] = None, np.empty(0)
        self._direct, self._solver = direct.suits(discrete), solver or PolicySolver(discrete)

    def restart(self, value: Array, policy: Policy) -> None:
        super().restart(value, policy)
        # The value before the last stage, and the length of that, for a first guess.
        self._before: tuple[Array, float] | None = None

    def advance(self, stages: Stages, record: Record) -> int:
        self._kept = record.kept
        return super().advance(stages, record)

    def walk(self, stages: Stages) -> Iterator[tuple[np.void, Array, int, float]]:
        discrete = self.discrete
        frozen = stages["frozen"][stages["opens"]]
        steps = zip(stencils(discrete, frozen), _rows(discrete.payoffs(frozen)), strict=False)
        edges = _rows(edge_terms(discrete, stages) if self._edges.size else np.empty((1, 0)))
        for stage, edge in zip(stages, edges, strict=False):
            if stage["opens"]:
                start, (stencil, self.payoffs) = self.value, next(steps)
            if stage["decides"]:
                self.decide(stage["time"])
                self._before = None
                yield stage, start, 0, 0.0
                continue
            equation = self._equation(stage, stencil, self.payoffs, edge, start)
            try:
                iterations, residual = self._solve(equation) or self.take(stage, start)
            except ConvergenceError as error:
                raise not_converged(stage["time"], error) from None
            yield stage, start, iterations, residual

    def _equation(
        self, stage: np.void, stencil: Stencil, payoffs: Array, edges: Array, start: Array
    ) -> Equation:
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
        return Equation(stage, stencil, own, rhs, costs, start)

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

    def _solve(self, equation: Equation) -> tuple[int, float] | None:
        """Move the value and policy on by one stage, and return its iterations and residual.

        None if the Krylov method no longer cuts the residual.
        """
        stage, stencil, own, rhs, costs, _ = equation
        elapsed = stage["since"] - stage["time"]
        before, self._before = self._before, None
        value = direct.solve(stencil, own, rhs) if costs is None and self._direct else None
        if value is None:
            value = _carried_on(self.value, before, elapsed)
        elif len(stencil.offsets) == 1:
            self.value, self.policy = value, self._stay
            # Elimination leaves only rounding, which is measured where a value is stored.
            if not (stage["closes"] and self._kept[stage["step"]]):
                return 1, 0.0
            defect = (own * value - stencil @ value - rhs) / (own + stencil.loss)
            return 1, np.abs(defect[: len(self.discrete.locked)]).max()
        policy, solver = (self._stay if costs is None else self.policy).copy(), self._solver
        is_first = self.discrete.problem.stationary and stage["opens"]
        pause = min(1 if is_first else _PATIENCE, last := self.max_iterations + 1)
        status, count = solver.solve(equation, value, policy, 1, last if costs is None else pause)
        if status == PAUSED and count < last:
            if self._coarser:
                value, policy = self._from_coarser(equation, policy)
            status, count = solver.solve(equation, value, policy, count, last)
        if status == PAUSED:
            raise ConvergenceError(f"the policy still changed after {last - 1} iterations")
        if status != SOLVED:
            return None
        if costs is not None:
            self.gains, self.added = self._settled
            policies.settle(solver.tables, rhs, stage["implicit"], policy, self.gains, self.added)
        self._before = (self.value, elapsed) if elapsed else None
        self.value, self.policy = value, policy
        return count, max(solver.worst[0, : len(self.discrete.locked)].tolist())

    @functools.cached_property
    def _coarser(self) -> "IterativeMarcher | None":
        """A marcher on about every other node."""
        if max(self.discrete.given.shape) <= _COARSEST or not self._solver.below:
            return None
        return IterativeMarcher(self._solver.below.discrete, None, self._solver.below)

    def _from_coarser(self, equation: Equation, policy: Policy) -> tuple[Array, Policy]:
        """A first value and policy, from the same stage on the coarser grid."""
        assert self._coarser
        other, grid, stage = self._coarser, self.discrete.grid, equation.stage
        coarse, frozen = other.discrete, np.array([stage["frozen"]])
        last, guess, start, other.added = (
            resampled(each, grid, coarse.grid)
            for each in (self.value, policy, equation.start, self.added)
        )
        other.restart(last, guess)
        other._kept = self._kept
        given = coarse.payoffs(frozen)[0], edge_terms(coarse, np.array([stage]))[0]
        other._solve(other._equation(stage, next(stencils(coarse, frozen)), *given, start))
        self.policy = resampled(other.policy, coarse.grid, grid)
        self.switches(stage, equation.rhs)
        return resampled(other.value, coarse.grid, grid), self.policy.copy()


def _carried_on(value: Array, before: tuple[Array, float] | None, elapsed: float) -> Array:
    """The value after this much more time, at the pace of the last stage."""
    if not before:
        return value.copy()
    guess = value - before[0]
    guess *= elapsed / before[1]
    guess += value
    return guess


def _rows(table: Array) -> Iterator[Array]:
    """The rows of a table, the last of them for ever."""
    yield from table
    while True:
        yield table[-1]
