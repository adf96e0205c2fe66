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
from fdswitch.core.solvers.plain import SparseMarcher
from fdswitch.core.solvers.several_factors import direct, sweeps
from fdswitch.core.solvers.several_factors.krylov import PolicySystem
from fdswitch.core.solvers.several_factors.stencil import Stencil, stencils
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.grid import Grid, is_even
from fdswitch.core.space.sampling import resampled
from fdswitch.core.space.switches import BARRED, Policy, rounding, staying
from fdswitch.core.time.equations import edge_terms, known_terms
from fdswitch.core.time.forbidden import decision_tables
from fdswitch.core.time.marching import not_converged
from fdswitch.core.time.schemes import Stages

# The residual that is accepted, as a share of the value at the node plus `discrete.floor`. A
# stationary problem amplifies it more than a time step does.
_TOLERANCE, _STATIONARY_TOLERANCE = 1e-12, 2e-14
# What a rough evaluation cuts the residual by, and for how many policies it is trusted.
_ROUGH, _MAX_ROUGH = 1e-2, 20
# A boundary retreats one node an iteration. After this many, a coarser grid finds it sooner.
_PATIENCE = 6
_COARSEST = 16
# Past this ratio of values, the Krylov method weighs each node by its own tolerance.
_WIDE = 1e4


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
    """Each stage by `krylov.PolicySystem`, and by sparse elimination should that stall."""

    is_compiled = True

    def __init__(self, discrete: DiscreteProblem, max_iterations: int | None) -> None:
        # Enough for a boundary to retreat across the whole grid in each mode.
        limit = max_iterations or 100 + discrete.shape[0] * sum(discrete.grid.shape)
        super().__init__(discrete, limit)
        self._stay = staying(discrete.shape)
        self._edges, self._fixed = discrete.edge_nodes(), discrete.edge_nodes(("dirichlet",))
        self._tolerance = _STATIONARY_TOLERANCE if discrete.problem.stationary else _TOLERANCE
        self._direct = direct.suits(discrete)

    def restart(self, value: Array, policy: Policy) -> None:
        super().restart(value, policy)
        # The change of value per unit of time in the last stage, for a first guess.
        self._trend: Array | float = 0.0

    def walk(self, stages: Stages) -> Iterator[tuple[np.void, Array, int, float]]:
        discrete = self.discrete
        frozen = stages["frozen"][stages["opens"]]
        steps = zip(stencils(discrete, frozen), _rows(discrete.payoffs(frozen)), strict=False)
        edges = _rows(edge_terms(discrete, stages))
        if stages["decides"].any():
            lumps, costs = decision_tables(discrete, stages["time"][stages["decides"]])
            decisions = zip(_rows(lumps), _rows(costs), strict=True)
        for stage, edge in zip(stages, edges, strict=False):
            if stage["opens"]:
                start, (stencil, self.payoffs) = self.value, next(steps)
            if stage["decides"]:
                self.value, self.policy = sweeps.decide(
                    self.value, *next(decisions), rounding(discrete.grid.size)
                )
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
        discount = discrete.discount(np.array([stage["frozen"]]))[0]
        own = np.empty((len(discount), discrete.grid.size))
        own[:] = (stage["start"] + stage["last"]) / weight + discount
        if self._edges.size:
            own[:, self._fixed], rhs[:, self._fixed] = 1 / weight, 0
            rhs[:, self._edges] += edges
        costs = self.switches(stage, rhs)
        rhs /= weight
        return _Equation(stage, stencil, own, rhs, costs, start)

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
        # Outward drift at a linear edge can cancel the diagonal.
        diagonal = own + stencil.loss
        size = np.maximum(np.abs(diagonal), np.abs(own))
        diagonal = np.where(np.abs(diagonal) > 1e-8 * size, diagonal, 1e-8 * size)
        known = np.abs(rhs) / size
        roots = self._stay.view(np.uint8)
        restart = 1 if self.discrete.problem.stationary and stage["opens"] else _PATIENCE
        count, solves, lowest, stalls = 1, 0, np.inf, 0
        while True:
            if costs is not None:
                if count == restart and not solves and self._coarser:
                    value, policy = self._from_coarser(equation, policy)
                roots = sweeps.follow(policy, costs, value)
            defect, extras = rhs - own * value + stencil @ value, list[Any]()
            for each, side in self.discrete.past_edges:
                gain, final = side.gain(stage["time"], value)
                rate = np.zeros(value.shape)
                rate[each.rows] = each.intensity(np.array([stage["frozen"]]))
                defect += rate * gain
                if follow := side.derivative(final, roots):
                    extras.append(functools.partial(_weighed, rate, follow))
            stay, stays = defect / -size, policy == self._stay
            errors = np.abs(stay) * stays
            scale = np.abs(value) + errors + known * stays
            if costs is not None:
                scale = sweeps.with_roots(scale, roots)
            floor = self.discrete.floor(scale)
            tolerance = self._tolerance * (scale + 2 * floor) + np.finfo(float).tiny
            by_mode = (errors / tolerance).max(axis=1)
            excess = by_mode.max()
            if not np.isfinite(excess):
                raise _StalledError
            if costs is not None and (solves or excess <= 1):
                slack = 2 * tolerance + (errors.max() if excess > 1 else 0)
                if sweeps.improve(stay, costs, value, slack, policy):
                    count, solves, lowest, stalls = count + 1, 0, np.inf, 0
                    if count > self.max_iterations:
                        raise ConvergenceError(
                            f"the policy still changed after {self.max_iterations} iterations"
                        )
                    continue
            if excess <= 1:
                ties = np.where(stay <= 2 * tolerance, self._stay, policy)
                if costs is not None:
                    self.gains = stay * (ties != self._stay) * (rhs > BARRED)
                    self.added = stage["implicit"] * size * self.gains
                return value, ties, count, float(errors[: len(self.discrete.locked)].max())
            lowest, stalls = min(lowest, excess), stalls + (excess > lowest / 2)
            if stalls > 2:
                raise _StalledError
            reduction = max(0.2 / excess, 1e-14)
            if costs is not None and not solves and count <= _MAX_ROUGH:
                reduction = max(reduction, _ROUGH)
            modes = _moving((by_mode > 1) | (len(diagonal) > 1), roots)
            system = PolicySystem(stencil, diagonal, roots, modes, extras)
            value[modes] += system.solve(
                defect, reduction, tolerance if scale.max() > _WIDE * floor else None
            )
            solves += 1

    @functools.cached_property
    def _coarser(self) -> "IterativeMarcher | None":
        """A marcher on about every other node."""
        grid = self.discrete.given
        if max(grid.shape) <= _COARSEST:
            return None
        axes = {name: _halved(x) if x.size > _COARSEST else x for name, x in grid.axes.items()}
        return IterativeMarcher(DiscreteProblem(self.discrete.problem, Grid(**axes)), None)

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


def _halved(x: Array) -> Array:
    # An even axis stays even, or jumps on it would need a dense matrix.
    return np.linspace(x[0], x[-1], x.size // 2 + 1) if is_even(x) else np.append(x[:-1:2], x[-1])


def _rows(table: Array) -> Iterator[Array]:
    """The rows of a table, the last of them for ever."""
    yield from table
    while True:
        yield table[-1]


def _moving(unsolved: NDArray[np.bool_], roots: NDArray[np.uint8]) -> NDArray[np.intp]:
    """The modes that are `unsolved`, or that switch to one which moves."""
    moving = unsolved.copy()
    while not moving.all():
        more = [i for i in np.flatnonzero(~moving) if moving[roots[i]].any()]
        if not more:
            break
        moving[more] = True
    return np.flatnonzero(moving)
