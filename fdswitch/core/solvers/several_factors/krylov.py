"""The linear solve for one policy: BiCGSTAB, preconditioned by an incomplete factorisation.

A row that switches only repeats its root, the mode in which its chain of switches ends, so the
unknowns are the rows that stay. The factorisation changes nothing but the diagonal. It therefore
costs less than one iteration, and by Eisenstat's rearrangement an iteration needs no product with
the stencil beside the two triangular sweeps. Jumps enter as a product alone.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, bicgstab

from fdswitch.base.checks import Array
from fdswitch.core.solvers.several_factors import sweeps
from fdswitch.core.solvers.several_factors.stencil import Stencil

_MAX_ITERATIONS = 1000


class PolicySystem:
    """(diagonal - the rest of L) change = residual, in the rows that stay.

    `modes` are those that can change; the change is zero in the others. `extras` are further linear
    terms of L, as functions of the change in all modes.
    """

    def __init__(
        self,
        stencil: Stencil,
        diagonal: Array,
        roots: NDArray[np.uint8],
        modes: NDArray[np.intp],
        extras: Sequence[Callable[[Array], Array]] = (),
    ) -> None:
        self.stencil, self.modes, self._extras, self._shape = stencil, modes, extras, roots.shape
        own = np.arange(modes.size, dtype=np.uint8)[:, None]
        self._roots = roots
        if modes.size < len(roots):
            position = np.full(len(roots), modes.size, dtype=np.uint8)
            position[modes] = own[:, 0]
            roots = position[roots[modes]]
            self._roots = np.where(roots < modes.size, roots, own)
        self._inverse = sweeps.factor(
            stencil.offsets, stencil.lower, stencil.upper, diagonal, roots == own
        )
        self._middle = (diagonal - stencil.leaving) * self._inverse - 2

    def solve(self, residual: Array, reduction: float, weights: Array | None = None) -> Array:
        """The change in `modes` that cuts `residual` by about `reduction`, if that can be had.

        With `weights`, each node's residual is measured in its own.
        """
        right = self._lower(residual[self.modes] * self._inverse)
        unit = 1.0 if weights is None else weights[self.modes].ravel() / weights.max()
        # scipy tests for a breakdown against absolute bounds.
        size = np.abs(right.ravel() / unit).max()
        if not size:
            return right

        def weighed(y: Array) -> Array:
            return self._product(y * unit) / unit

        product = self._product if weights is None else weighed
        operator = LinearOperator((right.size,) * 2, product, dtype=float)
        with np.errstate(all="ignore"):
            y, _ = bicgstab(
                operator, right.ravel() / unit / size, rtol=reduction, maxiter=_MAX_ITERATIONS
            )
            return self._upper((size * y * unit).reshape(right.shape))

    def _product(self, flat: Array) -> Array:
        y = flat.reshape(self._inverse.shape)
        t = self._upper(y)
        s = self._middle * t
        s += y
        if self.stencil.jumps:
            moved = self.stencil.jumped(t)
            if self._extras:
                whole = np.zeros(self._shape)
                whole[self.modes] = t
                moved += sum(extra(whole)[self.modes] for extra in self._extras)
            moved *= self._inverse
            s -= moved
        t += self._lower(s)
        return t.ravel()

    def _upper(self, y: Array) -> Array:
        stencil = self.stencil
        return sweeps.solve_upper(stencil.offsets, stencil.upper, self._inverse, self._roots, y)

    def _lower(self, y: Array) -> Array:
        sweeps.solve_lower(self.stencil.offsets, self.stencil.lower, self._inverse, self._roots, y)
        return y
