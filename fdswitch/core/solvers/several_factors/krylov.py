"""Solves a stage by `iteration.howard`, with its workspace, its ladder of grids and its jumps.

The preconditioner starts with one grid, whose incomplete factors suit short steps and small grids.
The first linear solve that takes too long with that brings in the coarser grids for the rest of the
run. If those do no better, it goes back to one grid for good.

The linear solves work in single precision where they can, which halves their memory and their time.
Howard's loop measures what they reach in double precision, and asks again until that is enough.
"""

import functools
import inspect
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator
from scipy.sparse.linalg import bicgstab as general_bicgstab

from fdswitch.base.checks import Array
from fdswitch.core.solvers.several_factors.iteration import PAUSED, SLOW, SOLVED, STALLED, howard
from fdswitch.core.solvers.several_factors.linear.bicgstab import (
    DIRECTION,
    RESIDUAL,
    STEP,
    WEIGHT,
)
from fdswitch.core.solvers.several_factors.linear.coarsening import coarser
from fdswitch.core.solvers.several_factors.linear.ladder import Ladder, Layout
from fdswitch.core.solvers.several_factors.linear.multigrid import cycle
from fdswitch.core.solvers.several_factors.stencil import Stencil, stencils
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.switches import Policy, staying

# The residual that is accepted, as a share of the value at the node plus `discrete.floor`. A
# stationary problem amplifies it more than a time step does.
_TOLERANCE, _STATIONARY_TOLERANCE = 1e-12, 2e-14
# The cycles that a linear solve may take for each digit, at first, on the ladder, and at last. On
# top of those it may take as long as setting up the ladder would, in cycles of one unknown.
_FIRST, _LADDER, _LAST = 2.0, 12.0, 300.0
_SET_UP = 5e5
# The most that one linear solve can cut the residual by, in each precision.
_DEEPEST: dict[type, float] = {np.float32: 3e-6, np.float64: 1e-14}
# Single precision is tried while no diagonal is more than this many times the term beside L,
# and while the data span no more than this ratio.
_STIFFEST, _WIDEST = 2e6, 1e20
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
        self.tables, self.worst = np.empty((3, modes, nodes)), np.empty((2, modes))
        self._roots = np.empty((modes, nodes), dtype=np.uint8)
        self._assembled = np.empty((modes, nodes + 1), dtype=np.uint8)
        # In one factor the incomplete factors are all but exact.
        self._pace = _FIRST if len(discrete.dynamics[0].axes) > 1 else _LAST
        self._matrix: tuple[Stencil, Array] | None = None
        self._stencils: list[Stencil] = []
        self._layout: Layout | None = None

    @cached_property
    def _precision(self) -> type:
        least, most = self.discrete.magnitudes
        return np.float64 if self.discrete.has_jumps or most > _WIDEST * least else np.float32

    @cached_property
    def below(self) -> "PolicySolver | None":
        """The solver on the next grid."""
        coarse = coarser(self.discrete)
        return PolicySolver(coarse) if coarse else None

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
            ladder = self._prepare(stencil, own)
            deepest = _DEEPEST[self._precision]
            limits = tolerance, self.discrete.highest_floor, self._pace, _SET_UP, deepest
            # Double precision is rarely needed, and not worth compiling the loop a second time.
            loop = howard if self._precision is np.float32 else inspect.unwrap(howard)
            helper = self if stencil.jumps else None
            status, count = loop(*given, count, pause, limits, work, ladder, helper)
            if status in (SOLVED, PAUSED):
                return status, count
            if status == SLOW and self._pace == _FIRST:
                self._pace = _LADDER
            elif self._precision is np.float32:
                self._precision = np.float64
            elif status == SLOW and self._pace == _LADDER:
                self._pace = _LAST
            else:
                return STALLED, count
            self._matrix = None

    def _prepare(self, stencil: Stencil, own: Array) -> Ladder:
        """The ladder with this matrix on each grid."""
        last, self._matrix = self._matrix, (stencil, own)
        if self._layout and last and last[0] is stencil and last[1] is own:
            return self._layout.ladder
        if not stencil.loss.max() <= _STIFFEST * own.min():
            self._precision = np.float64
        if not last or last[0] is not stencil:
            self._grids, solver, self._stencils = [self.discrete], self, [stencil]
            while self._pace == _LADDER and solver.below:
                solver = solver.below
                coarse = next(stencils(solver.discrete, np.array([stencil.time])))
                # A correlation that changes sign at only a few nodes can vanish from a coarse grid.
                if coarse.offsets.size != stencil.offsets.size:
                    break
                self._grids.append(solver.discrete)
                self._stencils.append(coarse)
        if not (self._layout and self._layout.suits(self._stencils, own, self._precision)):
            self._layout = Layout(self._grids, self._stencils, own, self._precision)
        self._layout.set_matrix(self._stencils, own)
        self._assembled[:, -1] = 2  # neither true nor false
        return self._layout.ladder

    # What follows are the parts of `iteration.howard` that need Python.

    def jumped(self, value: Array, roots: NDArray[np.uint8]) -> Array:
        """The jumps' part of L u, with what they find past the edges."""
        stencil, stage = self._stencils[0], self._stage
        self._extras: list[Callable[[Array], Array]] = []
        product = stencil.jumped(value)
        for each, side in self.discrete.past_edges:
            gain, final = side.gain(stage["time"], value)
            rate = np.zeros(value.shape)
            rate[each.rows] = each.intensity(np.array([stage["frozen"]]))
            product += rate * gain
            if follow := side.derivative(final, roots):
                self._extras.append(functools.partial(_weighed, rate, follow))
        return product

    def iterate(self, cut: float, most: int) -> float:
        """`bicgstab.iterate` by scipy, for a product with the matrix that includes the jumps."""
        assert self._layout and self._matrix
        (stencil, own), ladder, places = self._matrix, self._layout.ladder, self._layout.places
        vector = ladder.vectors
        picks = np.flatnonzero((self._roots == staying(places.shape)) & self._assembled[:, -1:])
        spread, unknowns = np.take_along_axis(places, self._roots, 0), places.take(picks)
        weight = vector[WEIGHT, unknowns]

        def precondition(y: Array) -> None:
            vector[DIRECTION, unknowns] = y / weight
            cycle(DIRECTION, STEP, ladder)

        def product(y: Array) -> Array:
            precondition(y)
            step = vector[STEP].take(spread)
            moved = stencil @ step
            for extra in self._extras:
                moved += extra(step)
            return (own * step - moved).take(picks) * weight

        operator = LinearOperator((picks.size,) * 2, product, dtype=float)
        with np.errstate(all="ignore"):
            known = vector[RESIDUAL, unknowns] * weight
            y, unfinished = general_bicgstab(operator, known, rtol=cut, maxiter=most // 2 + 1)
            precondition(y)
        ladder.change[0] = vector[STEP]
        # After a breakdown the loop measures what was reached, and starts afresh.
        return np.inf if unfinished > 0 else cut


def _weighed(rate: Array, follow: Callable[[Array], Array], change: Array) -> Array:
    return rate * follow(change)
