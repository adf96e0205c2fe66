"""Solves a stage by `iteration.howard`, with its workspace, its ladder of grids and its jumps.

The preconditioner starts with one grid, whose incomplete factors suit short steps and small grids.
The first linear solve that takes too long with that brings in the coarser grids for the rest of the
run. If those do no better, it goes back to one grid for good.
"""

import functools
import inspect
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator
from scipy.sparse.linalg import bicgstab as general_bicgstab

from fdswitch.base.checks import Array
from fdswitch.core.solvers.several_factors import bicgstab, multigrid
from fdswitch.core.solvers.several_factors.bicgstab import (
    CHANGE,
    DIRECTION,
    IMAGE,
    RESIDUAL,
    STEP,
    WEIGHT,
)
from fdswitch.core.solvers.several_factors.coarsening import Coarser, coarser, transfers
from fdswitch.core.solvers.several_factors.iteration import SLOW, STALLED, howard
from fdswitch.core.solvers.several_factors.multigrid import EQUAL
from fdswitch.core.solvers.several_factors.stencil import Stencil, stencils
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.switches import Policy

# The residual that is accepted, as a share of the value at the node plus `discrete.floor`. A
# stationary problem amplifies it more than a time step does.
_TOLERANCE, _STATIONARY_TOLERANCE = 1e-12, 2e-14
# The cycles that a linear solve may take for each digit, at first, on the ladder, and at last. On
# top of those it may take as long as setting up the ladder would, in cycles of one unknown.
_FIRST, _LADDER, _LAST = 2.0, 12.0, 300.0
_SET_UP = 5e5
# Without it, the factors can amplify the very errors that they are to smooth.
_DAMPING = 0.2
_NO_COSTS = np.empty((0, 0, 0))


class Equation(NamedTuple):
    """(own - L) u = rhs, which is a stage over its implicit weight."""

    stage: np.void
    stencil: Stencil
    own: Array
    rhs: Array
    costs: Array | None  # None between decision times
    start: Array


class PolicySolver:
    """For the stages of one problem on one grid. `tables` and `worst` are those of `assess`."""

    def __init__(self, discrete: DiscreteProblem) -> None:
        self.discrete, (modes, nodes) = discrete, discrete.shape
        self.tables, self.worst = np.empty((4, modes, nodes)), np.empty((2, modes))
        self._roots = np.empty((modes, nodes), dtype=np.uint8)
        self._assembled = np.empty((modes, nodes + 1), dtype=np.uint8)
        # In one factor the incomplete factors are all but exact.
        self._pace = _FIRST if len(discrete.dynamics[0].axes) > 1 else _LAST
        self._matrix: tuple[Stencil, Array] | None = None
        self._steps: list[Coarser] = []
        self._stencils: list[Stencil] = []
        self._ladder: tuple[Any, ...] = ()

    @cached_property
    def below(self) -> "tuple[Coarser, PolicySolver] | None":
        """The next grid, and the solver on that."""
        step = coarser(self.discrete)
        return step and (step, PolicySolver(step.discrete))

    def solve(
        self, equation: Equation, value: Array, policy: Policy, count: int, pause: int
    ) -> tuple[int, int]:
        """`iteration.howard`, which is then never SLOW."""
        stage, stencil, own, rhs, costs, _ = equation
        tolerance = _STATIONARY_TOLERANCE if self.discrete.problem.stationary else _TOLERANCE
        weights = stencil.offsets, stencil.lower, stencil.upper, stencil.loss
        given = weights, own, rhs, _NO_COSTS if costs is None else costs, value, policy
        work = self.tables, self.worst, self._roots, self._assembled
        self._roots[:], self._stage = policy, stage
        while True:
            self._prepare(stencil, own)
            limits = tolerance, self.discrete.highest_floor, self._pace, _SET_UP
            if stencil.jumps or self._steps:
                loop = inspect.unwrap(howard)
                status, count = loop(*given, count, pause, limits, work, self._ladder, self)
            else:
                status, count = howard(*given, count, pause, limits, work, self._ladder, None)
            if status != SLOW:
                return status, count
            if self._pace == _LAST:
                return STALLED, count
            self._pace, self._matrix = _LADDER if self._pace == _FIRST else _LAST, None

    def _prepare(self, stencil: Stencil, own: Array) -> None:
        """Make room for this matrix on each grid, unless it is that of the last stage."""
        last, self._matrix = self._matrix, (stencil, own)
        if last and last[0] is stencil and last[1] is own:
            return
        self._assembled[:, -1] = 2  # neither true nor false
        if last and last[0] is stencil:
            return
        steps, solver = [], self
        self._stencils, width = [stencil], stencil.offsets.size
        while self._pace == _LADDER and solver.below:
            step, solver = solver.below
            coarse = next(stencils(step.discrete, np.array([stencil.time])))
            # A correlation that changes sign at only a few nodes can vanish from a coarse grid.
            if coarse.offsets.size != width:
                break
            steps.append(step)
            self._stencils.append(coarse)
        if not last or (len(steps), width) != (len(self._steps), last[0].offsets.size):
            nodes = sum(each.lower.shape[2] for each in self._stencils)
            work = multigrid.workspace(len(steps) + 1, self.discrete.shape[0], nodes, width)
            self._ladder = len(steps) + 1, *work, *transfers(steps)
        self._steps = steps

    # What follows are the parts of `iteration.howard` that need Python.

    def add_jumps(self, value: Array, roots: NDArray[np.uint8], product: Array) -> None:
        """Add their part of L u, with what they find past the edges."""
        stencil, stage = self._stencils[0], self._stage
        self._extras: list[Callable[[Array], Array]] = []
        if stencil.jumps:
            product += stencil.jumped(value)
        for each, side in self.discrete.past_edges:
            gain, final = side.gain(stage["time"], value)
            rate = np.zeros(value.shape)
            rate[each.rows] = each.intensity(np.array([stage["frozen"]]))
            product += rate * gain
            if follow := side.derivative(final, roots):
                self._extras.append(functools.partial(_weighed, rate, follow))

    def assemble(self, roots: NDArray[np.uint8], moving: NDArray[np.bool_]) -> None:
        assert self._matrix
        own, first, damping = self._matrix[1], 0, _DAMPING * bool(self._steps)
        for level, each in enumerate(self._stencils):
            if level:
                nearest = self._steps[level - 1].nearest
                own, roots = own.take(nearest, axis=1), roots.take(nearest, axis=1)
            weights = each.offsets, each.lower, each.upper, each.loss, own
            multigrid.assemble(level, first, *weights, roots, moving, damping, *self._ladder[1:7])
            first += roots.shape[1]

    def iterate(self, excess: float, target: float, most: int) -> float:
        """`bicgstab.iterate`; by scipy where the product with the matrix includes jumps."""
        stencil, ladder = self._stencils[0], self._ladder
        if not stencil.jumps:
            return bicgstab.iterate(target, most, ladder)
        stop, vectors, unknowns, rows = ladder[1][1], *ladder[4:7]
        vector, nodes = vectors[:, 1:stop], self.discrete.grid.size
        spread = np.ascontiguousarray(unknowns[EQUAL, :nodes].T, dtype=np.intp)
        picks = rows[1:stop, 1].astype(np.intp) * nodes + rows[1:stop, 0]
        # scipy tests for a breakdown against absolute bounds.
        weight = vector[WEIGHT] / excess

        def product(y: Array) -> Array:
            np.divide(y, weight, out=vector[DIRECTION])
            multigrid.cycle(DIRECTION, STEP, IMAGE, *ladder)
            step = vectors[STEP].take(spread)
            moved = stencil.jumped(step) + stencil.leaving * step
            for extra in self._extras:
                moved += extra(step)
            return (vector[IMAGE] - moved.take(picks)) * weight

        operator = LinearOperator((stop - 1,) * 2, product, dtype=float)
        with np.errstate(all="ignore"):
            y, unfinished = general_bicgstab(
                operator, vector[RESIDUAL] * weight, rtol=target / excess, maxiter=most // 2 + 1
            )
            np.divide(y, weight, out=vector[DIRECTION])
        multigrid.cycle(DIRECTION, CHANGE, IMAGE, *ladder)
        # After a breakdown the loop measures what was reached, and starts afresh.
        return np.inf if unfinished > 0 else target


def _weighed(rate: Array, follow: Callable[[Array], Array], change: Array) -> Array:
    return rate * follow(change)
