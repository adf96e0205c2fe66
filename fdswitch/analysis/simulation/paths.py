"""Monte Carlo paths of a problem's state. Nothing here uses the finite differences."""

from typing import Any

import numpy as np

from fdswitch.analysis.simulation.sampling import Paths, sample
from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError
from fdswitch.core.problem.coefficients import Coefficient
from fdswitch.core.problem.problem import SwitchingProblem
from fdswitch.core.problem.processes import Diffusion, Regimes
from fdswitch.core.space.grid import Grid


class Motion:
    """The random part of a step: the factors under each path's own mode, and the regime."""

    def __init__(self, problem: SwitchingProblem, grid: Grid, random: np.random.Generator) -> None:
        self._regimes, self._grid, self._random = problem.regimes, grid, random
        distinct = list(dict.fromkeys(problem.processes.values()))
        self._steppers = [PathStepper(each, grid, random) for each in distinct]
        self._groups = np.array([distinct.index(each) for each in problem.processes.values()])
        self._factors = len(distinct[0].drifts)

    def step(self, t: float, dt: float, x: Array, mode: Paths) -> Array:
        """Move `x` through a step whose middle is `t`. Returns the size of each factor's noise."""
        spread = np.empty((self._factors, mode.size))
        # The factors move in the regime of the step's middle, for second order.
        if self._regimes:
            self._change_regimes(self._regimes, t, dt / 2, x)
        for group, stepper in enumerate(self._steppers):
            own = self._groups[mode] == group if self._steppers[1:] else slice(None)
            x[: self._factors, own], spread[:, own] = stepper.step(t, dt, x[:, own])
        if self._regimes:
            self._change_regimes(self._regimes, t, dt / 2, x)
        return spread

    def _change_regimes(self, regimes: Regimes, t: float, dt: float, x: Array) -> None:
        """Run the chain by its exponential clocks, with the rest of the state held still."""
        paths, left, names = np.arange(x.shape[1]), np.full(x.shape[1], dt), regimes.names
        while paths.size:
            rates, now = np.zeros((len(names), paths.size)), x[-1, paths]
            for move, given in regimes.rates.items():
                own = np.flatnonzero(now == names.index(move[0]))
                rate = sample(f"regimes[{move!r}]", given, t, x[:, paths[own]], self._grid)
                rates[names.index(move[1]), own] = np.maximum(rate, 0)
            total, clock = rates.sum(axis=0), self._random.standard_exponential(paths.size)
            rings = clock < total * left
            paths, left = paths[rings], left[rings] - clock[rings] / total[rings]
            drawn = total[rings] * self._random.random(paths.size)
            x[-1, paths] = (rates[:, rings].cumsum(axis=0) > drawn).argmax(axis=0)


class PathStepper:
    """Euler-Maruyama steps with Heun's mean of the drift, and compound Poisson jumps."""

    def __init__(self, process: Diffusion, grid: Grid, random: np.random.Generator) -> None:
        self.process, self.grid, self.random = process, grid, random
        self._mixing = np.eye(len(process.drifts))
        if process.correlation is not None:
            # Cholesky's factor would fail for a correlation of 1.
            spectrum, vectors = np.linalg.eigh(np.asarray(process.correlation, dtype=float))
            self._mixing = vectors * np.sqrt(np.maximum(spectrum, 0))
        self._sizes = np.empty(0)

    def step(self, t: float, dt: float, x: Array) -> tuple[Array, Array]:
        """The factors after a step whose middle is `t`, and the standard deviation of its noise."""
        factors, others = np.split(x, [len(self._mixing)])
        spread = self._by_factor("volatility", self.process.volatilities, t, x) * np.sqrt(dt)
        shaken = factors + spread * (self._mixing @ self.random.standard_normal(factors.shape))
        if jumps := self.process.jumps:
            rate = sample("intensity", jumps.intensity, t, x, self.grid)
            jumping = np.repeat(np.arange(rate.size), self.random.poisson(np.maximum(rate, 0) * dt))
            np.add.at(shaken[0], jumping, self._draw(jumps.size, jumping.size))
        drift = self._by_factor("drift", self.process.drifts, t, x)
        ahead = self._by_factor(
            "drift", self.process.drifts, t, np.vstack([shaken + drift * dt, others])
        )
        return shaken + (drift + ahead) * (dt / 2), np.abs(spread)

    def _by_factor(self, name: str, given: tuple[Coefficient, ...], t: float, x: Array) -> Array:
        return np.array([sample(name, each, t, x, self.grid) for each in given])

    def _draw(self, distribution: Any, count: int) -> Array:
        """Jump sizes, from a supply that is drawn in bulk since each call of a cdf is slow."""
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
