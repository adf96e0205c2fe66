"""The states and rates of the chain of `tests.markov_chain`.

There is a node on every discontinuity, and coefficients are read on both sides of it. The rates are
those of the diffusion watched at the nodes, with its coefficients frozen in each cell (exponential
fitting). They are positive under any drift, provided that the volatility is.
"""

import dataclasses
import itertools
from collections.abc import Mapping

import numpy as np
from scipy import fft

from tests.markov_policy import after_switches


def discontinuities(problem, axis):
    """The declared breakpoints of an axis, and those of any coefficient with `axis` and `at`."""

    def walk(thing):
        if getattr(thing, "axis", None) == axis:
            yield thing.at
        if dataclasses.is_dataclass(thing):
            thing = [getattr(thing, field.name) for field in dataclasses.fields(thing)]
        if isinstance(thing, Mapping):
            thing = list(thing.values())
        if isinstance(thing, list | tuple):
            for part in thing:
                yield from walk(part)

    return sorted({*walk(problem), *problem.breakpoints.get(axis, ())})


def kind(end):
    return end if isinstance(end, str) else type(end).__name__.lower()


def read(coefficient, t, points):
    table = np.empty(points[0].shape)
    table[...] = coefficient(t, *points) if callable(coefficient) else coefficient
    return table


def by_mode(problem, given, t, points):
    if not isinstance(given, Mapping):
        given = dict.fromkeys(problem.modes, given)
    return np.array([read(given.get(mode, 0.0), t, points) for mode in problem.modes])


def costs_at(problem, t, points):
    modes = problem.modes
    table = np.full((len(modes), len(modes), *points[0].shape), np.inf)
    for (i, j), cost in problem.costs.items():
        table[modes.index(i), modes.index(j)] = cost(t, *points) if callable(cost) else cost
    return table


def mesh(axes):
    return np.meshgrid(*axes, indexing="ij")


class Axis:
    """Nodes that are even between marks, and samples, which hold each mark once for each side."""

    def __init__(self, lower, upper, marks, cells, split):
        inner = sorted({mark for mark in marks if lower < mark < upper})
        pieces = [
            np.linspace(a, b, split * int(np.ceil(cells * (b - a) / (upper - lower))) + 1)[:-1]
            for a, b in itertools.pairwise([lower, *inner, upper])
        ]
        self.nodes = np.append(np.concatenate(pieces), upper)
        twice = np.isin(self.nodes, inner)
        self.node_of = np.repeat(np.arange(twice.size), 1 + twice)
        self.above = np.cumsum(1 + twice) - 1
        self.below = self.above - twice
        self.samples = self.nodes[self.node_of]
        self.samples[self.below[twice]] = np.nextafter(inner, -np.inf)
        self.samples[self.above[twice]] = np.nextafter(inner, np.inf)


class Lattice:
    """The chain on one level. Tables end with the axes of the state."""

    def __init__(self, problem, domain, point, cells, split):
        self.problem, self.ends = problem, [problem.ends(name) for name in domain]
        self.axes = [
            Axis(*ends, [*discontinuities(problem, name), point[name]], cells, split)
            for name, ends in domain.items()
        ]
        self.shape = tuple(axis.nodes.size for axis in self.axes)
        self.nodes = mesh([axis.nodes for axis in self.axes])
        self.samples = mesh([axis.samples for axis in self.axes])
        self.factors = len(self.axes)

    def spread(self, table):
        """From nodes to samples."""
        for k, axis in enumerate(self.axes):
            table = table.take(axis.node_of, k - self.factors)
        return table

    def mean(self, table, shares, skip=None):
        """From samples to nodes, with each side weighted by the time that is spent on it."""
        for k, axis in enumerate(self.axes):
            if k != skip:
                share = shares[k]
                for later in range(k + 1, self.factors):
                    if later != skip:
                        share = share.take(self.axes[later].node_of, later)
                below, above = (table.take(i, k - self.factors) for i in (axis.below, axis.above))
                table = above + share * (below - above)
        return table

    def costs(self, t):
        """A path on a discontinuity is on both sides of it at once, so the lower cost applies."""
        table = costs_at(self.problem, t, self.samples)
        for k, axis in enumerate(self.axes):
            table = np.minimum(*(table.take(i, k - self.factors) for i in (axis.below, axis.above)))
        return table

    def motion(self, t):
        """By axis: the lower side's share of a node, and the rates down, up and off an edge."""
        shares, rates = [], []
        for k in range(self.factors):
            share, each = self._along(k, t)
            for other, axis in enumerate(self.axes):
                share = share if other == k else share.take(axis.above, other)
            shares.append(share)
            rates.append(each)
        return shares, [self.mean(each, shares, skip=k) for k, each in enumerate(rates)]

    def edge_data(self, t):
        """(axis, side, kind, index of the edge's nodes, data there) for the edges with data."""
        found = []
        for k, side in itertools.product(range(self.factors), (0, 1)):
            if not isinstance(end := self.ends[k][side], str):
                index = (..., slice(-1, None) if side else slice(1))
                index += (slice(None),) * (self.factors - 1 - k)
                data = by_mode(self.problem, end.value, t, [x[index] for x in self.nodes])
                found.append((k, side, kind(end), index, data))
        return found

    def _along(self, k, t):
        process, x = self.problem.process, self.axes[k].nodes

        def on(coefficient, places):
            points = mesh([places if a is self.axes[k] else a.samples for a in self.axes])
            return read(coefficient, t, points).swapaxes(k, -1)

        h, middles = np.diff(x), (x[1:] + x[:-1]) / 2
        half_variance = on(process.volatilities[k], middles) ** 2 / 2
        if not half_variance.all():
            raise NotImplementedError("The chain needs a volatility that is not zero.")
        peclet = np.clip(on(process.drifts[k], middles) * h / half_variance, -1e12, 1e12)
        small = np.abs(peclet) < 1e-4
        safe = np.where(small, 1.0, peclet)
        lean = np.where(small, 0.5 + peclet / 12, 0.5 + 0.5 / np.tanh(safe / 2) - 1 / safe)
        down, up, outward, lower, upper = np.zeros((5, *lean.shape[:-1], x.size))
        upper[..., :-1], lower[..., 1:] = lean * h / half_variance, (1 - lean) * h / half_variance
        mass = lower + upper
        up[..., :-1] = np.maximum(1 + peclet * lean, 0) / h / mass[..., :-1]
        down[..., 1:] = np.maximum(1 - peclet * (1 - lean), 0) / h / mass[..., 1:]
        drift = on(process.drifts[k], x[[0, -1]])
        for at, inward, sign, end in zip((0, -1), (up, down), (1, -1), self.ends[k], strict=True):
            if kind(end) == "neumann":
                outward[..., at] = -sign / mass[..., at]
            else:
                rate = sign * drift[..., at] / h[at]
                inward[..., at] = rate if kind(end) == "linear" else np.maximum(rate, 0)
        rates = np.array([each.swapaxes(k, -1) for each in (down, up, outward)])
        return (lower / mass).swapaxes(k, -1), rates


class Landing:
    """The mean value after one jump, by convolution on even cells that reach past both edges."""

    def __init__(self, lattice, name):
        self.lattice, problem, x = lattice, lattice.problem, lattice.axes[0].nodes
        cdf, h = problem.process.jumps.size.cdf, (x[-1] - x[0]) / x.size
        reach = h
        while cdf(np.array(-reach)) + 1 - cdf(np.array(reach)) > 1e-9:
            reach *= 1.2
        extra = int(reach / h) + 3
        walls = x[0] + h * np.arange(-extra, x.size + extra + 1)
        # A cell with a discontinuity is cut there, so that its mean is right.
        marks = [mark for mark in discontinuities(problem, name) if walls[0] < mark < walls[-1]]
        cuts = np.union1d(walls, marks)
        self.places, self.weights = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts) / h
        self.starts, self.centres = np.searchsorted(cuts, walls[:-1]), walls[:-1] + h / 2
        offsets = np.arange(-extra, extra)[:, None] + (np.arange(256) + 0.5) / 256
        chances = np.diff([0, *np.mean(cdf(h * offsets), axis=1), 1])
        self.length = fft.next_fast_len(self.centres.size, real=True)
        kernel = np.zeros(self.length)
        kernel[-np.arange(-extra, extra + 1)] = chances
        self.spectrum = fft.rfft(kernel)
        self.onto_cells, self.onto_nodes = _linear(x, self.places), _linear(self.centres, x)
        self.past = [
            slice(np.searchsorted(self.places, x[0])),
            slice(np.searchsorted(self.places, x[-1]), None),
        ]
        others = [axis.nodes for axis in lattice.axes[1:]]
        self.points = [mesh([self.places[past], *others]) for past in self.past]

    def outside(self, t):
        """For each side, the edge's data and the costs at the landing points."""
        problem = self.lattice.problem
        return [
            (
                None if isinstance(end, str) else by_mode(problem, end.value, t, points),
                costs_at(problem, t, points) if problem.decision_times is None else None,
            )
            for end, points in zip(self.lattice.ends[0], self.points, strict=True)
        ]

    def mean(self, value, outside):
        x = self.lattice.axes[0].nodes
        line = self.onto_cells(value.swapaxes(1, -1)).swapaxes(1, -1)
        for side, (data, costs) in enumerate(outside):
            edge, inner = (-1, -2) if side else (0, 1)
            end, there = kind(self.lattice.ends[0][side]), line[:, self.past[side]]
            if end == "linear":
                data = ((value[:, edge] - value[:, inner]) / (x[edge] - x[inner]))[:, None]
            if end == "dirichlet":
                there[...] = data
            elif end != "monotone":
                there += data * (self.points[side][0] - x[edge])
            if costs is not None:
                there[...] = after_switches(there, costs)
        cells = np.add.reduceat(line.swapaxes(1, -1) * self.weights, self.starts, axis=-1)
        landed = fft.irfft(fft.rfft(cells, self.length) * self.spectrum, self.length)
        return self.onto_nodes(landed).swapaxes(1, -1)


def _linear(x, places):
    """What interpolates along the last dimension, and is constant past the ends."""
    cell = np.clip(np.searchsorted(x, places) - 1, 0, x.size - 2)
    share = np.clip((places - x[cell]) / (x[cell + 1] - x[cell]), 0, 1)
    return lambda table: table.take(cell, -1) * (1 - share) + table.take(cell + 1, -1) * share
