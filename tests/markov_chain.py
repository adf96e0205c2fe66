"""The value of a switching problem by a Markov chain that shares no code with the solver.

The chain of `tests.markov_lattice` takes implicit Euler steps, one axis after the other, on four
levels whose values are then extrapolated. Every step is monotone, but for a "linear" edge. It takes
one factor, or two that are not correlated, and needs a volatility that is not zero.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from tests.markov_lattice import Landing, Lattice, by_mode, costs_at, discontinuities, read
from tests.markov_policy import after_switches, settle

# Raise this with any change to the answers, since caches of them are keyed by it.
VERSION = 1
# The first level's cells an axis and steps, by the factors and whether the problem is stationary.
_FIRST = {(1, False): (140, 36), (1, True): (600, 0), (2, False): (11, 7), (2, True): (6, 0)}


class Answer(NamedTuple):
    """`error` is infinite where the chain found no value. `scale` is that of the mode's values."""

    value: float
    error: float
    scale: float


def chain_value(problem, grid, at, *, effort=1):
    """The value at time 0, on the grid's domain. `effort` multiplies the nodes and the steps."""
    correlation = problem.process.correlation
    if len(grid.axes) > 2 or (correlation is not None and np.triu(correlation, 1).any()):
        raise NotImplementedError("The chain takes one factor, or two that are not correlated.")
    domain = {name: (x[0], x[-1]) for name, x in grid.axes.items()}
    cells, steps = (effort * each for each in _FIRST[len(domain), problem.stationary])
    mode = problem.modes.index(at.get("mode", problem.modes[0]))
    point = [np.array([float(at[name])]) for name in domain]
    values, coarser = [], None
    with np.errstate(all="ignore"):
        for split in (1, 2, 4, 8):
            chain = _Chain(Lattice(problem, domain, at, cells, split), next(iter(domain)))
            table = chain.stationary(coarser) if problem.stationary else chain.march(steps, split)
            if not np.isfinite(table).all():
                return Answer(math.nan, math.inf, math.nan)
            axes, coarser = chain.lattice.axes, (table, chain.policies[0].reshape(table.shape))
            node = [np.searchsorted(axis.nodes, x) for axis, x in zip(axes, point, strict=True)]
            values.append(float(_instant(problem, 0.0, table[:, *node], point)[mode, 0]))
    scale = max(float(np.median(np.abs(table[mode]))), abs(values[-1]))
    value, error = _extrapolated(np.array(values))
    return Answer(value, error + 1e-9 * scale, scale)


def _extrapolated(values):
    """Remove the first order and then the second. The error is what the first alone leaves."""
    once = 2 * values[1:] - values[:-1]
    before, last = np.diff(once)
    # The last change may be small by chance, and one that shrinks unsteadily has a long tail.
    error = max(abs(last), abs(before) / 4)
    steady = before * last > 0 and 3 <= before / last <= 5.5
    return float(once[-1] + last / 3), float(error / 2 if steady else 3 * error)


def _instant(problem, t, value, points):
    """The value before the switches of one instant, at their costs as they are given."""
    if problem.decision_times is None:
        return after_switches(value, costs_at(problem, t, points))
    if t not in problem.decision_times:
        return value
    value = value + by_mode(problem, problem.decision_payoffs, t, points)
    return np.maximum(value, (value[None] - costs_at(problem, t, points)).max(axis=1))


def _between(table, start, end):
    """`table(t)` strictly between two events, built only once if it does not change there."""
    first, *others = (table(start + share * (end - start)) for share in (0.03, 0.41, 0.97))
    if all(_same(first, other) for other in others):
        return lambda t: first
    inside = np.nextafter(start, end), np.nextafter(end, start)
    return lambda t: table(float(min(max(t, inside[0]), inside[1])))


def _same(first, second):
    if isinstance(first, list | tuple):
        return all(map(_same, first, second))
    return np.array_equal(first, second)


class _Chain:
    def __init__(self, lattice, first_axis):
        self.lattice, self.problem = lattice, lattice.problem
        self.jumps, self.modes = self.problem.process.jumps, len(self.problem.modes)
        self.landing = Landing(lattice, first_axis) if self.jumps else None
        staying = np.repeat(np.arange(self.modes)[:, None], math.prod(lattice.shape), axis=1)
        self.policies = [staying.copy() for _ in lattice.axes]
        self.forbidden = np.full((self.modes, self.modes, *lattice.shape), np.inf)

    def march(self, steps, split):
        """The value just after time 0."""
        problem, lattice, horizon = self.problem, self.lattice, self.problem.horizon
        events = {0.0, horizon, *(problem.decision_times or ())}
        events |= {t for t in discontinuities(problem, "time") if 0 < t < horizon}
        sides = by_mode(problem, problem.terminal, horizon, lattice.samples)
        for end, start in itertools.pairwise(sorted(events, reverse=True)):
            motion = _between(lattice.motion, start, end)
            payoffs = _between(lambda t: self._payoffs(t, motion(t)[0]), start, end)  # noqa: B023
            edges = _between(lattice.edge_data, start, end)
            costs = _between(self._costs, start, end)
            sides = _instant(problem, end, sides, lattice.samples)
            if problem.decision_times is None:
                sides = _instant(problem, float(np.nextafter(end, 0)), sides, lattice.samples)
            value = lattice.mean(sides, motion(end)[0])
            count = max(steps * (end - start) / horizon, steps / 6, 2)
            if self.jumps:
                outside = _between(self.landing.outside, start, end)
                # Jumps are explicit, which is monotone while a step expects one at most.
                count = max(count, 2 * (end - start) * payoffs(end)[1].max())
            # Steps are short after each event, where the value changes like a square root.
            times = end - (end - start) * np.linspace(0, 1, split * math.ceil(count) + 1) ** 2
            for later, t in itertools.pairwise(times.tolist()):
                middle, dt = (later + t) / 2, later - t
                source, intensity = payoffs(middle)
                if self.jumps:
                    source = source + intensity * (self.landing.mean(value, outside(t)) - value)
                rates, given, cost = motion(middle)[1], edges(t), costs(t)
                for k in range(lattice.factors):
                    right = value / dt + source / lattice.factors
                    killing = 1 / dt + problem.discount / lattice.factors
                    value = self._solve([k], rates, killing, right, given, cost)
                if not np.isfinite(value.sum()):
                    return value
            sides = lattice.spread(value)
        return value

    def stationary(self, coarser):
        """The value, starting from the coarser level's value and policy."""
        lattice, discount = self.lattice, self.problem.discount
        shares, rates = lattice.motion(0.0)
        source, intensity = self._payoffs(0.0, shares)
        axes, given, costs = list(range(lattice.factors)), lattice.edge_data(0.0), self._costs(0.0)
        value = np.zeros_like(source)
        if coarser is not None:
            nearest = np.ix_(range(self.modes), *(np.arange(n) // 2 for n in lattice.shape))
            value = coarser[0][nearest]
            self.policies[0] = np.ascontiguousarray(coarser[1][nearest]).reshape(self.modes, -1)
        outside = self.landing.outside(0.0) if self.jumps else None

        def improved(value):
            right = source + intensity * self.landing.mean(value, outside) if self.jumps else source
            return self._solve(axes, rates, discount + intensity, right, given, costs)

        if not self.jumps:
            return improved(value)
        # Anderson's mixing, since plain iteration gains only discount / intensity a round.
        images, residuals, units = [], [], None
        for _ in range(200):
            image = improved(value)
            if not np.isfinite(image).all():
                break
            if units is None:
                units = np.abs(image).max(axis=tuple(range(1, image.ndim)), keepdims=True)
                units = np.maximum(units, np.abs(costs[np.isfinite(costs)]).max(initial=1e-100))
            residual = ((image - value) / units).ravel()
            if np.abs(residual).max() < 3e-10:
                return image
            images, residuals = [*images[-12:], image], [*residuals[-12:], residual]
            mix = np.linalg.lstsq(np.diff(residuals, axis=0).T, residual, rcond=None)[0]
            value = image - np.tensordot(mix, np.diff(images, axis=0), 1)
        return value * np.nan

    def _payoffs(self, t, shares):
        """The running payoffs, and the intensity of jumps."""
        lattice = self.lattice
        payoffs = lattice.mean(
            by_mode(self.problem, self.problem.payoffs, t, lattice.samples), shares
        )
        if not self.jumps:
            return payoffs, 0.0
        return payoffs, lattice.mean(read(self.jumps.intensity, t, lattice.samples), shares)

    def _costs(self, t):
        return self.lattice.costs(t) if self.problem.decision_times is None else self.forbidden

    def _solve(self, axes, rates, killing, right, edges, costs):
        """One implicit stage, in which the chain moves along these axes."""
        shape = self.lattice.shape
        down, up = (np.array([rates[k][side] for k in axes]) for side in (0, 1))
        diagonal, right = killing + (down + up).sum(axis=0), right.copy()
        for k, _, end, index, data in edges:
            if end == "neumann" and k in axes:
                right[index] += rates[k][2][index] * data
        for _, _, end, index, data in edges:
            if end == "dirichlet":
                down[index], up[index], diagonal[index], right[index] = 0, 0, 1, data
        # The axis of motion goes last, which makes the band narrow.
        turn = len(shape) == 2 and axes == [0]
        tables = [
            np.ascontiguousarray(table.swapaxes(-1, -2) if turn else table).reshape(
                *table.shape[: -len(shape)], -1
            )
            for table in (down, up, diagonal, right, costs)
        ]
        strides = np.array([shape[1], 1] if len(axes) == 2 else [1])
        value = settle(strides, *tables, self.policies[axes[0]])
        return value.reshape(-1, *shape[::-1]).swapaxes(1, 2) if turn else value.reshape(-1, *shape)
