"""L at one time, as weights by offset and never as a matrix. `operators.assemble` is its twin."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdswitch.base.checks import Array
from fdswitch.base.threads import in_parts
from fdswitch.core.solvers.several_factors import policies
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.generator.dynamics import Dynamics
from fdswitch.core.space.generator.jumps import JumpOperator

# Weights are built for about this many node-steps at once, so that they stay in the cache.
_BATCH = 2**15


class Jumping(NamedTuple):
    """The jumps of the `rows` that share one process."""

    operator: JumpOperator
    intensity: Array
    rows: NDArray[np.intp] | slice


@dataclass(frozen=True, eq=False)
class Stencil:
    """The weights as `policies.py` takes them, and the jumps. Dirichlet rows are zero."""

    time: float
    offsets: NDArray[np.intp]
    lower: Array
    upper: Array
    jumps: list[Jumping]

    def __matmul__(self, value: Array) -> Array:
        result = np.empty(value.shape)
        given = self.offsets, self.lower, self.upper, value, result
        in_parts(lambda k: policies.product(*given, k.start, k.stop), value.shape[1], value.size)
        if self.jumps:
            result += self.jumped(value)
        return result

    def jumped(self, value: Array) -> Array:
        """The jumps' part of L u."""
        result = np.zeros(value.shape)
        for operator, intensity, rows in self.jumps:
            result[rows] = intensity * operator.change(value[rows])
        return result

    @cached_property
    def leaving(self) -> Array:
        """The rate at which jumps leave each node."""
        rates = np.zeros((len(self.lower), self.lower.shape[2] if self.jumps else 1))
        for operator, intensity, rows in self.jumps:
            rates[rows] = (
                intensity.reshape(operator.x.size, -1) * operator.leaving[:, None]
            ).ravel()
        return rates

    @cached_property
    def loss(self) -> Array:
        """Minus the diagonal of L."""
        return self.lower.sum(axis=1) + self.upper.sum(axis=1) + self.leaving


def stencils(discrete: DiscreteProblem, times: Array) -> Iterator[Stencil]:
    """L at each of the times; one object for all of them if it does not depend on time."""
    groups = discrete.dynamics
    if not any(each.varies for each in groups):
        stencil = discrete.memo.once("stencil", (), lambda: next(_built(discrete, times[:1])))
        return itertools.repeat(stencil, times.size)
    batch = max(_BATCH // (discrete.grid.size * len(groups)), 1)
    runs = (times[first : first + batch] for first in range(0, times.size, batch))
    return itertools.chain.from_iterable(_built(discrete, run) for run in runs)


def _built(discrete: DiscreteProblem, times: Array) -> Iterator[Stencil]:
    groups, fixed = discrete.dynamics, discrete.edge_nodes(("dirichlet",))
    rows: list[Any] = [each.rows for each in groups] if groups[1:] else [slice(None)]
    weights = [_weights(discrete, each, times) for each in groups]
    offsets = sorted({gap for each in weights for gap in each if gap > 0}, reverse=True)
    count = max(len(table) for each in weights for table in each.values())
    shape = (count, discrete.shape[0] if groups[1:] else 1, len(offsets), discrete.grid.size)
    lower, upper = np.zeros((2, *shape))
    for own, tables in zip(rows, weights, strict=True):
        for h, gap in enumerate(offsets):
            if gap in tables:
                lower[:, own, h], upper[:, own, h] = tables[-gap][:, None], tables[gap][:, None]
    lower[..., fixed] = upper[..., fixed] = 0
    jumps = [
        (each.jumps, each.intensity(times), own)
        for each, own in zip(groups, rows, strict=True)
        if each.jumps
    ]
    for k in range(times.size):
        now = [Jumping(each, rates[min(k, len(rates) - 1)], own) for each, rates, own in jumps]
        row = min(k, count - 1)
        yield Stencil(times[k], np.array(offsets), lower[row], upper[row], now)


def _weights(discrete: DiscreteProblem, dynamics: Dynamics, times: Array) -> dict[int, Array]:
    """By the offset of a neighbour in C order, its weights: (time, node)."""
    shape = discrete.grid.shape
    strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    weights = dict(dynamics.regime_weights(times))
    for axis, stride in zip(dynamics.axes, strides, strict=False):
        down, up = dynamics.rates(times, axis)
        weights[-stride], weights[stride] = down, up
    for moves, weight in dynamics.corners(times).items():
        steps = [side * strides[axis] for axis, side in moves]
        weights[sum(steps)] = weight
        for step in steps:
            weights[step] = weights[step] - weight
    return weights
