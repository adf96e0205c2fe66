"""What a jump finds past an edge of the first axis, above what the jump operator gives it.

Staying is worth the edge's value; or Dirichlet's value at the landing point; or the edge's value
continued with Neumann's slope, or with its own at a linear edge. Where switching is allowed at any
time, the mode may then switch at the landing point's cost. That is monotone in the value, and for
an American option it is exact.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from fdswitch.base import limits
from fdswitch.base.checks import Array
from fdswitch.core.problem.boundaries import Boundary, Dirichlet, Neumann
from fdswitch.core.problem.coefficients import Coefficient, depends_on_time
from fdswitch.core.problem.problem import SwitchingProblem
from fdswitch.core.space.generator.jumps import JumpOperator
from fdswitch.core.space.lattice import Lattice
from fdswitch.core.space.sampling import mesh

Modes = NDArray[np.intp]


def matters(problem: SwitchingProblem, end: Boundary) -> bool:
    """Whether anything can be found past this edge. Constant costs offer no more than at it."""
    varies = problem.decision_times is None and any(map(callable, problem.costs.values()))
    return varies or isinstance(end, Dirichlet | Neumann)


class PastEdge:
    """The points past the lower (0) or upper (1) edge. Tables are (mode, point, other axes)."""

    def __init__(self, lattice: Lattice, jumps: JumpOperator, side: int, end: Boundary) -> None:
        problem, grid = lattice.problem, lattice.grid
        self._modes = [problem.modes[owner] for owner in lattice.owners]
        x, outer = jumps.x, jumps.outer_points(side)
        limits.check_memory(
            "The values past an edge",
            24.0 * (len(problem.costs) + 2 * len(self._modes)) * outer.size * grid.size / x.size,
            "Use fewer nodes.",
        )
        self._problem, self._side, self._end, self._nodes = problem, side, end, x.size
        self._lines = grid.size // x.size
        self._points = mesh(grid.axes | {grid.names[0]: outer})
        self._weights = jumps.landings(side)
        self._distance = (outer - x[-side])[:, None]
        self._cell = x[-1] - x[-2] if side else x[0] - x[1]
        self._tables: dict[int, tuple[float, Array]] = {}
        self._last: tuple[Array, Array] = np.empty(0), np.empty(0)

    def gain(self, t: float, value: Array) -> tuple[Array, Modes]:
        """The expected gain in one jump from each node, and the mode that each landing ends in."""
        modes, end = self._modes, self._end
        given = self._continued(value)
        best = given.copy()
        if isinstance(end, Dirichlet | Neumann):
            for i, mode in enumerate(modes):
                data = end.value[mode] if isinstance(end.value, Mapping) else end.value
                table = self._at(t, data)
                known = given[i] + table * self._distance if isinstance(end, Neumann) else table
                np.copyto(best[i], known, where=np.isfinite(known))
        final = np.broadcast_to(np.arange(len(modes))[:, None, None], best.shape).copy()
        if self._problem.decision_times is None:
            moves = [
                (modes.index(i), modes.index(j), self._at(t, cost))
                for (i, j), cost in self._problem.costs.items()
            ]
            for _ in modes[1:]:
                for i, j, cost in moves:
                    better = best[j] - cost > best[i]
                    np.copyto(best[i], best[j] - cost, where=better)
                    np.copyto(final[i], final[j], where=better)
        # The weights are a dense matrix. Most modes find nothing more past most edges, and an
        # option that is exercised there finds the same every time.
        more, (last, gains) = best - given, self._last
        if not np.array_equal(more, last):
            gains, some = np.zeros((len(modes), self._nodes, self._lines)), more.any(axis=(1, 2))
            gains[some] = self._weights @ more[some]
            gains.flags.writeable, self._last = False, (more, gains)
        return gains.reshape(value.shape), final

    def derivative(self, final: Modes, roots: NDArray[np.uint8]) -> Callable[[Array], Array] | None:
        """How the gain follows a change of value, or None if it does not.

        A change is the same in all modes of one node that have one of the `roots`.
        """
        at_edge = roots.reshape(len(roots), self._nodes, -1)[:, -self._side, None]
        same = (np.take_along_axis(at_edge, final, axis=0) == at_edge).all()
        if isinstance(self._end, Dirichlet) or (same and self._end != "linear"):
            return None

        def follow(change: Array) -> Array:
            given = self._continued(change)
            moved = np.take_along_axis(given, final, axis=0)
            return (self._weights @ (moved - given)).reshape(change.shape)

        return follow

    def stopped(self) -> sparse.csr_array:
        """The weight that L gives the edge for jumps that pass it, per unit of intensity."""
        line = sparse.lil_array((self._nodes, self._nodes))
        line[:, [-self._side]] = self._weights.sum(axis=1, keepdims=True)
        return sparse.kron(line, sparse.eye_array(self._lines), format="csr")

    def _continued(self, value: Array) -> Array:
        """The values at the points, as the jump operator has them."""
        lines = value.reshape(len(value), self._nodes, -1)
        edge, inner = lines[:, -self._side, None], lines[:, -2 if self._side else 1, None]
        slope = (edge - inner) / self._cell if self._end == "linear" else 0.0
        return edge + slope * self._distance

    def _at(self, t: float, coefficient: Coefficient) -> Any:
        if not callable(coefficient):
            return coefficient
        key, t = id(coefficient), float(t) if depends_on_time(coefficient) else 0.0
        if key not in self._tables or self._tables[key][0] != t:
            self._tables[key] = t, _where_defined(coefficient, t, self._points)
        return self._tables[key][1]


def _where_defined(function: Callable[..., Any], t: float, points: Mapping[str, Array]) -> Array:
    """A function's values, with +inf for none. It need only be defined on the grid."""
    shape = next(iter(points.values())).shape
    table = np.empty(shape)
    try:
        with np.errstate(all="ignore"):
            table[:] = function(t, *points.values())
    except (ValueError, IndexError):
        # As an interpolator does out of its bounds, and a table of the grid's shape.
        table[:] = np.inf
    return np.where(np.isfinite(table), table, np.inf).reshape(shape[0], -1)
