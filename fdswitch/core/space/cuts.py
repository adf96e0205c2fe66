"""The declared breakpoints at which a switching cost, or a lump sum, really jumps.

Averaging serves a payoff, but not an obstacle: a process that diffuses reaches the cheap side of a
jump from the jump itself at once. So the solver puts a node of its own there.
"""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.core.problem.coefficients import OverTime, evaluate
from fdswitch.core.problem.inventory import Named, functions_of, sample_times
from fdswitch.core.space.grid import Grid
from fdswitch.core.space.lattice import Lattice
from fdswitch.core.space.roughness import BESIDE, Reader, dips_at, jumps_at
from fdswitch.core.space.sampling import mesh

# A node this close to a cut, as a share of its cell, stands on it.
_ON_NODE = 1e-5


def find_cuts(lattice: Lattice) -> dict[str, list[float]]:
    """By axis, those breakpoints.

    With switching at any time, a cost's lowest kinks count too, and the ends of forbidden regions.
    """
    problem, grid, cuts = lattice.problem, lattice.grid, {}
    any_time = problem.decision_times is None
    fields = ("costs", "payoffs") if any_time else ("costs", "decision_payoffs", "changes")
    for name, declared in lattice.breakpoints.items():
        x, found = grid.axes[name], set()
        places, span = [p for p in declared if x[0] < p < x[-1]], x[-1] - x[0]
        for each in functions_of(problem, *fields) if places else ():
            if isinstance(each.coefficient, OverTime) and each.field == "payoffs":
                continue
            if not (times := sample_times(problem, each.field)).size:
                continue
            read = along_axis(each, times, grid, name)
            if each.field == "payoffs":
                barred = np.isinf(
                    read(np.add.outer([-BESIDE * span, BESIDE * span], places).ravel())
                )
                differs = barred[: len(places)] != barred[len(places) :]
                found |= {p for p, here in zip(places, differs, strict=True) if here.any()}
            else:
                found |= {
                    p
                    for p in places
                    if jumps_at(read, p, span) or (any_time and dips_at(read, p, span))
                }
        if found:
            cuts[name] = sorted(found)
    return cuts


def along_axis(given: Named, times: Array, grid: Grid, name: str) -> Reader:
    """What reads a coefficient at places on one axis, at these times and the other axes' nodes."""

    def read(places: Array) -> Array:
        table = evaluate(given.name, given.coefficient, times, mesh(grid.axes | {name: places}))
        axis = 1 + grid.names.index(name)
        return table.transpose(axis, *range(axis), *range(axis + 1, table.ndim))

    return read


def with_nodes_on(grid: Grid, cuts: Mapping[str, Sequence[float]]) -> Grid:
    """`grid` with a node on each cut; the same object if it has those already."""
    axes = dict(grid.axes)
    for name, places in cuts.items():
        for place in places:
            if node_on(axes[name], place) is None:
                axes[name] = np.insert(axes[name], np.searchsorted(axes[name], place), place)
    return grid if all(axes[name] is x for name, x in grid.axes.items()) else Grid(**axes)


def node_on(x: Array, place: float) -> int | None:
    """The node that stands on `place`, which is inside the axis, if there is one."""
    after = int(np.searchsorted(x, place))
    share = (place - x[after - 1]) / (x[after] - x[after - 1])
    return after - 1 if share < _ON_NODE else after if share > 1 - _ON_NODE else None


class BothSides:
    """The nodes, and two points just beside each side of each cut that has a node."""

    def __init__(self, grid: Grid, cuts: Mapping[str, Sequence[float]]) -> None:
        self._shape, self._owners, axes = grid.shape, [], {}
        for name, x in grid.axes.items():
            near, owners, beside = BESIDE * (x[-1] - x[0]), [], []
            for place, side in itertools.product(cuts.get(name, ()), (-1, 1)):
                if (node := node_on(x, place)) is not None:
                    owners.append(node)
                    beside += [
                        place + side * near,
                        place + side * (2 * near + abs(x[node] - place)),
                    ]
            self._owners.append(owners)
            axes[name] = np.append(x, beside).astype(x.dtype)
        self.points = mesh(axes)

    def least(self, costs: Array) -> Array:
        """The least cost at each node or beside it, from a table (time, from, to, *points)."""
        for axis, owners in enumerate(self._owners, start=3):
            lines, size = np.moveaxis(costs, axis, 0), self._shape[axis - 3]
            for node, near, far in zip(owners, lines[size::2], lines[size + 1 :: 2], strict=True):
                # Costs that are read a hair apart must not make a free loop earn.
                with np.errstate(invalid="ignore"):
                    slopes = np.nan_to_num(np.abs(far - near), posinf=0)
                lines[node] = np.minimum(lines[node], near + 2 * slopes.sum((1, 2), keepdims=True))
            costs = np.moveaxis(lines[:size], 0, axis)
        return costs


def places_in(whole: Grid, part: Grid) -> np.ndarray | slice:
    """Where in C order the nodes of `part` stand among those of `whole`."""
    if part.shape == whole.shape:
        return slice(None)
    picks = (np.searchsorted(x, part.axes[name]) for name, x in whole.axes.items())
    return np.arange(whole.size).reshape(whole.shape)[np.ix_(*picks)].ravel()
