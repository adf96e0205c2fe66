"""The generator L as a sparse matrix."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from fdswitch.base import checks, limits
from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError
from fdswitch.core.problem import coefficients
from fdswitch.core.problem.processes import Diffusion, Regimes, active_jumps, correlations
from fdswitch.core.space.generator.jumps import JumpOperator
from fdswitch.core.space.generator.rates import rates, rates_along
from fdswitch.core.space.grid import Grid, with_regimes
from fdswitch.core.space.sampling import mesh


def generator(process: Diffusion, grid: Grid, t: float = 0.0) -> sparse.csr_array:
    """L at time `t`, with the default edges. It is tridiagonal for a one-factor diffusion.

    Differences are central, with just enough diffusion added to keep every entry off the diagonal
    non-negative, mixed derivatives aside. Rows sum to zero. Nodes are in C order, and a jump that
    leaves the grid stops at its edge. With regimes, those are a last axis.
    """
    check_factors(process, grid)
    grid = with_regimes(grid, len(process.regimes.names)) if process.regimes else grid
    times, nodes = np.array([checks.number("t", t)]), mesh(grid.axes)
    drift = [coefficients.tabulate("drift", b, times, nodes)[0] for b in process.drifts]
    sigma = [coefficients.tabulate("volatility", s, times, nodes)[0] for s in process.volatilities]
    covariance = {(i, j): r * sigma[i] * sigma[j] for (i, j), r in correlations(process).items()}
    edges = [("monotone", "monotone")] * len(drift)
    diffusion = assemble(grid, drift, [s**2 for s in sigma], edges, covariance)
    if process.regimes:
        diffusion += regime_matrix(regime_weights(process.regimes, times, nodes))
    jumps = active_jumps(process)
    if not jumps:
        return diffusion
    operator = JumpOperator(jumps.size, grid.axes[grid.names[0]], edges[0])
    return diffusion + operator.matrix(intensities(jumps.intensity, times, nodes))


def intensities(
    given: coefficients.Coefficient,
    times: Array,
    points: Mapping[str, Array],
    name: str = "intensity",
) -> Array:
    """The table of a rate of jumps, which must not be negative."""
    table = coefficients.tabulate(name, given, times, points)
    if table.min() < 0:
        row, *node = np.unravel_index(table.argmin(), table.shape)
        where = coefficients.place(times[row], points, tuple(node))
        raise InputError(f"{name} is {table.min():g} at {where}. It must be at least 0.")
    return table


def check_factors(process: Diffusion, grid: Grid, *, stock: bool = False) -> None:
    """Refuse a grid that does not have one axis for each factor, and one for a stock."""
    if not isinstance(grid, Grid):
        raise InputError(f"grid is a {type(grid).__name__}. Give a Grid, as in Grid(x=nodes).")
    if len(process.drifts) + stock != len(grid.axes):
        raise InputError(
            f"The process has {len(process.drifts)} factors, and the grid the axes {grid.names}. "
            f"Give one axis for each factor{', and a last one for the stock' * stock}."
        )


def regime_weights(regimes: Regimes, times: Array, points: Mapping[str, Array]) -> dict[int, Array]:
    """By the distance from one regime to another, the rate of that move: (time, *points)."""
    index, weights = regimes.names.index, dict[int, Any]()
    for gap in range(1, len(regimes.names)):
        weights[gap] = weights[-gap] = np.zeros((1, *points["regime"].shape))
    for move, given in regimes.rates.items():
        rate = intensities(given, times, points, f"regimes[{move!r}]")
        gap = index(move[1]) - index(move[0])
        weights[gap] = weights[gap] + rate * (points["regime"] == index(move[0]))
    return weights


def regime_matrix(weights: Mapping[int, Array]) -> sparse.csr_array:
    """The regimes' part of L, from their weights at one time."""
    bands = {
        gap: table.ravel()[max(-gap, 0) : table.size - max(gap, 0)]
        for gap, table in weights.items()
    }
    leaving = np.sum([table.ravel() for table in weights.values()], axis=0)
    return sparse.diags_array([-leaving, *bands.values()], offsets=[0, *bands], format="csr")


def assemble(
    grid: Grid,
    drift: Sequence[Array],
    variance: Sequence[Array],
    edges: Sequence[Sequence[str]],
    covariance: Mapping[tuple[int, int], Array] | None = None,
) -> sparse.csr_array:
    """The diffusion's part of L, from coefficients in the grid's shape and each axis's edges.

    Nothing moves along the axes after those that have a drift.

    A mixed derivative is the mean of two products of one-sided differences, those that reach the
    corners along which the factors move together. That is second order and stable on any grid,
    and monotone where `spacing_advice` has nothing to say. It is dropped on the edges of its axes.
    """
    axes = list(grid.axes.values())
    if len(axes) == 1:
        down, up = rates(axes[0], drift[0], variance[0], edges[0])
        return sparse.diags_array([down[1:], -down - up, up[:-1]], offsets=[-1, 0, 1], format="csr")

    neighbours = 2 * len(axes) + 2 * len(covariance or {})
    limits.check_memory(
        f"L as a matrix on {grid.size:,} nodes",
        48.0 * (neighbours + 1) * grid.size,
        "Use fewer nodes.",
    )

    def term(weight: Array, factors: Mapping[int, sparse.sparray]) -> sparse.csr_array:
        matrices = [factors.get(k, sparse.eye_array(x.size)) for k, x in enumerate(axes)]
        product = functools.reduce(lambda a, b: sparse.kron(a, b, format="csr"), matrices)
        return sparse.diags_array(weight.ravel(), format="csr") @ product

    total = sparse.csr_array((grid.size, grid.size))
    for k, x in enumerate(axes[: len(drift)]):
        weights = rates_along(k - len(axes), x, drift[k], variance[k], edges[k])
        for side, weight in zip((-1, 1), weights, strict=True):
            total += term(weight, {k: _difference(x.size, side)})
    for pair, table in (covariance or {}).items():
        for sides, weight in corner_weights(grid, pair, table).items():
            steps = zip(pair, sides, strict=True)
            total += term(weight, {k: _difference(axes[k].size, side) for k, side in steps})
    return total


def _difference(nodes: int, side: int) -> sparse.sparray:
    """The value at the neighbour on that side, less the node's own."""
    return sparse.eye_array(nodes, k=side) - sparse.eye_array(nodes)


def corner_weights(
    grid: Grid, pair: tuple[int, int], covariance: Array
) -> dict[tuple[int, int], Array]:
    """The weights of the diagonal neighbours in use, by their side along each axis of `pair`."""

    def reciprocal_cell(axis: int, side: int) -> Array:
        x = grid.axes[grid.names[axis]]
        inner = np.zeros(x.size)
        inner[1:-1] = 1 / (x[2:] - x[1:-1] if side > 0 else x[1:-1] - x[:-2])
        return inner.reshape(-1, *[1] * (len(grid.axes) - 1 - axis))

    weights = {}
    for sign in (1, -1):
        half = np.maximum(sign * covariance, 0) / 2
        if half.any():
            for side in (1, -1):
                area = reciprocal_cell(pair[0], side) * reciprocal_cell(pair[1], sign * side)
                weights[side, sign * side] = half * area
    return weights
