"""The linear solve for one policy: BiCGSTAB, preconditioned on one grid or on a ladder of them.

It starts with one grid, whose incomplete factorisation suits short steps and small grids. The first
solve that takes too long with that brings in the coarser grids for the rest of the run.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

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
from fdswitch.core.solvers.several_factors.coarsening import Coarser, coarser
from fdswitch.core.solvers.several_factors.multigrid import EQUAL
from fdswitch.core.solvers.several_factors.stencil import Stencil, stencils
from fdswitch.core.space.discrete import DiscreteProblem

_MAX_CYCLES = 2000
# Cycles for each digit, past which one grid is slower than the ladder, and past which the ladder
# is of no help on this problem.
_SLOW, _USELESS = 2, 10
# Setting up the ladder takes as long as a cycle over this many unknowns.
_SET_UP = 500_000
# Without it, the factors can amplify the very errors that they are to smooth.
_DAMPING = 0.2
LOG = []
ASM = []

Term = Callable[[Array], Array]


class PolicySolver:
    """Solves (own - L) change = defect in the rows that stay, on one problem's grid."""

    def __init__(self, discrete: DiscreteProblem, *, ladder: bool = False) -> None:
        self.discrete, self.has_ladder = discrete, ladder
        # In one factor the factorisation is all but exact.
        self._may_climb = len(discrete.dynamics[0].axes) > 1
        self._work: tuple[np.ndarray, ...] = ()
        self._coarse: tuple[Stencil | None, list[Stencil]] = None, []
        self.cycles = 0
        self._key: tuple[Any, ...] = ()

    @cached_property
    def below(self) -> "tuple[Coarser, PolicySolver] | None":
        """The next grid, and the solver on that."""
        step = coarser(self.discrete)
        return step and (step, PolicySolver(step.discrete))

    def solve(
        self,
        stencil: Stencil,
        own: Array,
        roots: NDArray[np.uint8],
        moving: NDArray[np.bool_],
        tables: Array,
        span: tuple[float, float],
        value: Array,
        extras: Sequence[Term] = (),
    ) -> None:
        """Add the change to `value`, or as much of it as can be had.

        Args:
            moving: The modes that can change.
            tables: As `policies.assess` filled them.
            span: The largest residual now and the one to reach, over the tolerance.
            extras: Further linear terms of L, as functions of the change.
        """
        digits = max(math.log10(span[0] / span[1]), 1)
        while True:
            ladder = self._assembled(stencil, own, roots, moving)
            stop, vectors, unknowns, rows = ladder[1][1], *ladder[4:7]
            most = _MAX_CYCLES
            if self._may_climb:
                pace = _USELESS if self.has_ladder else _SLOW
                most = min(int(pace * digits + _SET_UP / stop) + 10 * self.has_ladder, most)
            bicgstab.start(tables, stop, vectors, rows)
            if stencil.jumps:
                cycles, left = self._with_jumps(stencil, extras, span, most, ladder)
            else:
                cycles, left = bicgstab.iterate(span[1], most, *ladder)
            self.cycles += cycles
            LOG.append((self.discrete.grid.size, int(stop), ladder[0], cycles, round(digits, 1)))
            if left <= span[1] or cycles < most or not self._may_climb:
                bicgstab.add_change(vectors, unknowns, value)
                return
            self._may_climb, self.has_ladder = not self.has_ladder, not self.has_ladder

    def _assembled(
        self, stencil: Stencil, own: Array, roots: NDArray[np.uint8], moving: NDArray[np.bool_]
    ) -> tuple[Any, ...]:
        """The later arguments of `multigrid.cycle`."""
        key = stencil, own, (self.has_ladder, roots.tobytes(), moving.tobytes())
        if not (self._key and stencil is self._key[0] and own is self._key[1] and key[2] == self._key[2]):
            self._key, self._last = key, self._assemble(stencil, own, roots, moving)
            ASM.append((self.discrete.grid.size, self._last[1][self._last[0]]))
        return self._last

    def _assemble(
        self, stencil: Stencil, own: Array, roots: NDArray[np.uint8], moving: NDArray[np.bool_]
    ) -> tuple[Any, ...]:
        steps, transfers = self._ladder if self.has_ladder else ([], _NO_TRANSFERS)
        if steps and self._coarse[0] is not stencil:
            times = np.array([stencil.time])
            self._coarse = stencil, [
                next(stencils(each.discrete, times)) for each in steps
            ]
        every = [stencil, *self._coarse[1][: len(steps)]]
        if any(each.offsets.size != stencil.offsets.size for each in every):
            every = [stencil]
        work = self._workspace(len(roots), every)
        first = 0
        for level, each in enumerate(every):
            if level:
                nearest = steps[level - 1].nearest
                own, roots = own.take(nearest, axis=1), roots.take(nearest, axis=1)
            weights = each.offsets, each.lower, each.upper, own, each.loss
            multigrid.assemble(level, first, *weights, roots, moving, _DAMPING * bool(steps), *work)
            first += roots.shape[1]
        return len(every), *work, *transfers

    def _workspace(self, modes: int, every: list[Stencil]) -> tuple[np.ndarray, ...]:
        width = every[0].offsets.size
        if not self._work or (self._work[0].size, self._work[1].shape[2]) != (len(every) + 1, width):
            nodes = sum(each.lower.shape[2] for each in every)
            # Vectors a multiple of 4 KiB apart would compete for the same lines of the cache.
            size = (modes * nodes // 512 + 1) * 512 + 40
            self._work = (
                np.ones(len(every) + 1, dtype=np.intp),
                np.empty((2, size, width), dtype=np.uint32),
                np.empty((4, size, width)),
                np.zeros((bicgstab.VECTORS, size)),
                np.empty((2, nodes, modes), dtype=np.uint32),
                np.empty((size, 2), dtype=np.uint32),
            )
        return self._work

    @cached_property
    def _ladder(self) -> tuple[list[Coarser], tuple[np.ndarray, ...]]:
        """The coarser grids, and the transfers of `multigrid.cycle` with all their nodes in a row."""
        steps, solver = [], self
        while solver.below:
            step, solver = solver.below
            steps.append(step)
        if not steps:
            return [], _NO_TRANSFERS
        firsts = np.cumsum([each.values.shape[0] for each in steps])
        counts = np.concatenate([[0], *(np.diff(each.values.indptr) for each in steps)])
        parents = [each.values.indices + first for each, first in zip(steps, firsts, strict=True)]
        shares = [np.column_stack([each.values.data, each.residuals]) for each in steps]
        links = counts.cumsum().astype(np.uint32)
        return steps, (links, np.concatenate(parents).astype(np.uint32), np.concatenate(shares))

    def _with_jumps(
        self,
        stencil: Stencil,
        extras: Sequence[Term],
        span: tuple[float, float],
        most: int,
        ladder: tuple[Any, ...],
    ) -> tuple[int, float]:
        """`bicgstab.iterate` by scipy, as jumps are a product that only Python can take."""
        stop, vectors, unknowns, rows = ladder[1][1], *ladder[4:7]
        vector, nodes = vectors[:, 1:stop], self.discrete.grid.size
        spread = np.ascontiguousarray(unknowns[EQUAL, :nodes].T, dtype=np.intp)
        picks = rows[1:stop, 1].astype(np.intp) * nodes + rows[1:stop, 0]
        # scipy tests for a breakdown against absolute bounds.
        weight, cycles = vector[WEIGHT] / span[0], 0

        def product(y: Array) -> Array:
            nonlocal cycles
            cycles += 1
            np.divide(y, weight, out=vector[DIRECTION])
            multigrid.cycle(DIRECTION, STEP, IMAGE, *ladder)
            step = vectors[STEP].take(spread)
            moved = stencil.jumped(step) + stencil.leaving * step
            for extra in extras:
                moved += extra(step)
            return (vector[IMAGE] - moved.take(picks)) * weight

        operator = LinearOperator((stop - 1,) * 2, product, dtype=float)
        with np.errstate(all="ignore"):
            y, failed = general_bicgstab(
                operator, vector[RESIDUAL] * weight, rtol=span[1] / span[0], maxiter=most // 2 + 1
            )
            np.divide(y, weight, out=vector[DIRECTION])
        multigrid.cycle(DIRECTION, CHANGE, IMAGE, *ladder)
        return cycles, np.inf if failed else span[1]


_NO_TRANSFERS = np.zeros(1, dtype=np.uint32), np.zeros(1, dtype=np.uint32), np.zeros((1, 2))
