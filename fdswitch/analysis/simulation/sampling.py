"""A problem's coefficients at the states of paths."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError
from fdswitch.core.problem.coefficients import Coefficient, evaluate, place, tabulate
from fdswitch.core.space.grid import Grid

Paths = NDArray[np.intp]


def sample(
    name: str, coefficient: Coefficient, t: float, x: Array, grid: Grid, *, infinite: int = 0
) -> Array:
    """A coefficient at the states `x`, over (axis, path). `infinite` is as in `tabulate`.

    Paths may leave the grid. Where a coefficient has no value out there, as for the root of a
    variance that a step took below zero, it is read at the nearest edge.
    """
    if not (callable(coefficient) and x.size):
        return np.full(x.shape[1], 0.0 if callable(coefficient) else coefficient)
    times = np.array([t])
    try:
        values = evaluate(name, coefficient, times, _named(x, grid))[0]
    except InputError:
        values = np.full(x.shape[1], np.nan)
    lost = ~(values > -np.inf if infinite > 0 else np.isfinite(values))
    if lost.any():
        edge = _named(np.clip(x[:, lost], *limits_of(grid)), grid)
        values[lost] = tabulate(name, coefficient, times, edge, infinite=infinite)[0]
    return values


def sample_modes(
    name: str,
    given: Mapping[Any, Coefficient],
    modes: tuple[Any, ...],
    t: float,
    x: Array,
    mode: Paths,
    grid: Grid,
) -> Array:
    """Each path's own mode's coefficient, zero where `given` has none."""
    values, infinite = np.zeros(mode.size), -name.endswith("payoffs")
    for index, label in enumerate(modes):
        if given.get(label, 0.0) != 0:
            own = np.flatnonzero(mode == index)
            values[own] = sample(
                f"{name}[{label!r}]", given[label], t, x[:, own], grid, infinite=infinite
            )
    return values


def limits_of(grid: Grid) -> tuple[Array, Array]:
    """The lower and upper corner of the grid, as columns."""
    ends = np.array([x[[0, -1]] for x in grid.axes.values()])
    return ends[:, :1], ends[:, 1:]


def place_of(t: float, x: Array, grid: Grid) -> str:
    """The first of the states `x` in words, for messages."""
    return place(t, _named(x, grid), (0,))


def _named(x: Array, grid: Grid) -> dict[str, Array]:
    # A copy, so that a function that writes to its argument cannot move the paths. It also makes
    # the regime an integer again.
    return {
        name: row.astype(grid.axes[name].dtype) for name, row in zip(grid.names, x, strict=True)
    }
