"""Monte Carlo paths of a problem's state. Nothing here uses the finite differences."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError
from fdswitch.core.problem.coefficients import Coefficient, evaluate, tabulate
from fdswitch.core.problem.processes import Diffusion
from fdswitch.core.space.grid import Grid


def sample(
    name: str, coefficient: Coefficient, t: float, x: Array, grid: Grid, *, infinite: bool = False
) -> Array:
    """A coefficient at the states `x`, over (axis, path).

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
    lost = ~(values > -np.inf if infinite else np.isfinite(values))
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
    mode: NDArray[np.intp],
    grid: Grid,
) -> Array:
    """Each path's own mode's coefficient, zero where `given` has none."""
    values = np.zeros(mode.size)
    for index, label in enumerate(modes):
        if given.get(label, 0.0) != 0:
            own = np.flatnonzero(mode == index)
            values[own] = sample(f"{name}[{label!r}]", given[label], t, x[:, own], grid)
    return values


def limits_of(grid: Grid) -> tuple[Array, Array]:
    """The lower and upper corner of the grid, as columns."""
    ends = np.array([x[[0, -1]] for x in grid.axes.values()])
    return ends[:, :1], ends[:, 1:]


def _named(x: Array, grid: Grid) -> dict[str, Array]:
    # A copy, so that a function that writes to its argument cannot move the paths.
    return dict(zip(grid.names, x.copy(), strict=True))


class PathStepper:
    """Euler-Maruyama steps with Heun's mean of the drift, and compound Poisson jumps."""

    def __init__(self, process: Diffusion, grid: Grid, random: np.random.Generator) -> None:
        self.process, self.grid, self.random = process, grid, random
        self._mixing = np.eye(len(grid.axes))
        if process.correlation is not None:
            # Cholesky's factor would fail for a correlation of 1.
            spectrum, vectors = np.linalg.eigh(np.asarray(process.correlation, dtype=float))
            self._mixing = vectors * np.sqrt(np.maximum(spectrum, 0))
        self._sizes = np.empty(0)

    def step(self, t: float, dt: float, x: Array) -> tuple[Array, Array]:
        """The states after a step whose middle is `t`, and the standard deviation of its noise."""
        spread = self._by_factor("volatility", self.process.volatilities, t, x) * np.sqrt(dt)
        shaken = x + spread * (self._mixing @ self.random.standard_normal(x.shape))
        if jumps := self.process.jumps:
            rate = sample("intensity", jumps.intensity, t, x, self.grid)
            jumping = np.repeat(np.arange(rate.size), self.random.poisson(np.maximum(rate, 0) * dt))
            np.add.at(shaken[0], jumping, self._draw(jumps.size, jumping.size))
        drift = self._by_factor("drift", self.process.drifts, t, x)
        ahead = self._by_factor("drift", self.process.drifts, t, shaken + drift * dt)
        return shaken + (drift + ahead) * (dt / 2), np.abs(spread)

    def _by_factor(self, name: str, given: tuple[Coefficient, ...], t: float, x: Array) -> Array:
        return np.array([sample(name, each, t, x, self.grid) for each in given])

    def _draw(self, distribution: Any, count: int) -> Array:
        """Jump sizes, from a stock that is drawn in bulk since each call of a cdf is slow."""
        if count > self._sizes.size:
            self._sizes = quantiles(distribution, 1 - self.random.random(max(count, 2048)))
        drawn, self._sizes = self._sizes[:count], self._sizes[count:]
        return drawn


def quantiles(distribution: Any, levels: Array) -> Array:
    """The least x with cdf(x) >= level, by bisection, so that any cdf will do."""
    reach = 1.0
    while True:
        low, high = np.asarray(distribution.cdf(np.array([-reach, reach])), dtype=float)
        if low < levels.min() and high >= min(levels.max(), 1 - 1e-9):
            break
        if (reach := reach * 4) > 1e100:
            raise InputError(
                f"The cdf of the jump size runs from {low:g} to {high:g}. It must run from 0 to 1."
            )
    x = np.full(levels.size, reach)
    for _ in range(52):
        x = np.where(np.asarray(distribution.cdf(x - reach)) >= levels, x - reach, x)
        reach /= 2
    return x
