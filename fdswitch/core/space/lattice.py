"""The nodes of a problem: its factors, then its stock, then its regimes, in C order."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fdswitch.base import checks, limits
from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError
from fdswitch.core.problem.boundaries import kind
from fdswitch.core.problem.coefficients import place
from fdswitch.core.problem.problem import SAME_TIME, SwitchingProblem, check_problem
from fdswitch.core.space.generator import operators
from fdswitch.core.space.grid import Grid, with_regimes
from fdswitch.core.space.sampling import Sampler, mesh


class Lattice:
    """`given` is the user's grid, and `grid` the same with an axis for the regimes.

    Values have a row for each mode. With minimum times, further rows follow for modes that may not
    be left yet: `owners` has each row's mode, and `locked[i]` the rows of mode i with 0, 1, 2 and
    so on decisions still to sit out.
    """

    def __init__(self, problem: SwitchingProblem, grid: Grid) -> None:
        check_problem(problem)
        _check_axes(problem, grid)
        self.problem, self.given = problem, grid
        self.factors = len(grid.axes) - (problem.stock is not None)
        self.regimes = len(problem.regimes.names) if problem.regimes else 1
        self.grid = with_regimes(grid, self.regimes) if problem.regimes else grid
        self.stock = grid.axes[grid.names[-1]] if problem.stock else None
        self.nodes = mesh(self.grid.axes)
        self.ends = [problem.ends(axis) for axis in self.grid.names]
        self.edge_kinds = [(kind(lower), kind(upper)) for lower, upper in self.ends]
        # Nothing diffuses along the stock, so no mean is taken along it.
        self.breakpoints = {
            name: problem.breakpoints.get(name, ()) for name in grid.names[: self.factors]
        }
        self.sampler = Sampler(self.grid, self.breakpoints)
        self.locked, self.owners = _rows(problem)
        self.shape = (self.owners.size, self.grid.size)

    def by_stock(self, table: NDArray[Any]) -> NDArray[Any]:
        """A table whose last dimension is the nodes as (..., factors' nodes, stock, regime)."""
        levels = 1 if self.stock is None else self.stock.size
        return table.reshape(
            *table.shape[:-1], table.shape[-1] // (levels * self.regimes), levels, self.regimes
        )

    def edge_nodes(self, kinds: tuple[str, ...] = ("dirichlet", "neumann")) -> NDArray[np.intp]:
        """The nodes, ascending, on edges of these kinds."""
        if not any(edge in kinds for pair in self.edge_kinds for edge in pair):
            return np.empty(0, dtype=np.intp)
        marked = np.zeros(self.grid.shape, dtype=bool)
        for axis, pair in enumerate(self.edge_kinds):
            for index, edge in zip((0, -1), pair, strict=True):
                np.moveaxis(marked, axis, 0)[index] |= edge in kinds
        return np.flatnonzero(marked)

    def placer(self, t: float) -> Callable[[int], str]:
        """What puts a node at this time in words, for messages."""
        return lambda node: f" at {place(t, self.nodes, np.unravel_index(node, self.grid.shape))}"

    def flat(self, table: NDArray[Any]) -> NDArray[Any]:
        return np.ascontiguousarray(table).reshape(*table.shape[: -len(self.ends)], -1)

    def averaged(self, table: Array) -> Array:
        return self.flat(self.sampler.average(table))


def locked_decisions(problem: SwitchingProblem, t: ArrayLike) -> NDArray[np.intp]:
    """By mode, how many decisions are sat out after a switch into it at the decision times `t`."""
    times, t = np.array(problem.decision_times or ()), np.asarray(t)
    waits = np.array([problem.min_times.get(mode, 0.0) for mode in problem.modes]).reshape(
        -1, *[1] * t.ndim
    )
    close = 8 * SAME_TIME * problem.end

    def before(moment: Array) -> NDArray[np.intp]:
        periods, rest = np.divmod(moment, problem.period or np.inf)
        return (periods * times.size).astype(np.intp) + np.searchsorted(times, rest)

    return before(t + np.maximum(waits - close, close)) - before(t + close)


def _rows(problem: SwitchingProblem) -> tuple[list[list[int]], NDArray[np.intp]]:
    owners = list(range(len(problem.modes)))
    locked = [[mode] for mode in owners]
    if problem.min_times and problem.decision_times:
        counts = locked_decisions(problem, problem.decision_times).max(axis=1)
        what = "modes, with each decision time that min_times makes one of them sit out,"
        limits.check_count(what, len(owners) + counts.sum(), limits.MAX_ROWS, "Decide less often.")
        for mode, count in enumerate(counts):
            locked[mode] += range(len(owners), len(owners) + count)
            owners += [mode] * count
    return locked, np.array(owners)


def _check_axes(problem: SwitchingProblem, grid: Grid) -> None:
    operators.check_factors(
        problem.processes[problem.modes[0]], grid, stock=problem.stock is not None
    )
    for axis in problem.breakpoints:
        checks.one_of("A key of breakpoints", axis, (*grid.names, "time"))
    for axis in problem.boundaries:
        checks.one_of("A key of boundaries", axis, grid.names)
    if problem.stock:
        name = grid.names[-1]
        if {"water_value", "choice"} & set(grid.names):
            raise InputError(
                "A solution with a stock uses the names 'water_value' and 'choice'. Rename that "
                "axis."
            )
        for end in problem.ends(name):
            if kind(end) not in ("monotone", "dirichlet"):
                raise InputError(
                    f"boundaries[{name!r}] is {kind(end)!r}, which is not supported on the stock. "
                    "Give Dirichlet(value) to fix the value at an end, or leave it out."
                )
