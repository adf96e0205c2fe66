"""L at one time, as weights by offset and never as a matrix. `operators.assemble` is its twin."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.core.solvers.several_factors import sweeps
from fdswitch.core.space import operators
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.jumps import JumpOperator

# Weights are built for about this many node-steps at once, so that they stay in the cache.
_BATCH = 2**15


@dataclass(frozen=True, eq=False)
class Stencil:
    """The weights as `sweeps.py` takes them, and the jumps. Dirichlet rows are zero."""

    offsets: tuple[int, ...]
    lower: Array
    upper: Array
    jumps: JumpOperator | None
    intensity: Array

    def __matmul__(self, value: Array) -> Array:
        result = sweeps.product(self.offsets, self.lower, self.upper, value)
        if self.jumps:
            result += self.intensity * self.jumps.change(value)
        return result

    @cached_property
    def leaving(self) -> Array:
        """The rate at which jumps leave each node."""
        if not self.jumps:
            return np.zeros(1)
        return (self.intensity.reshape(self.jumps.x.size, -1) * self.jumps.leaving[:, None]).ravel()

    @cached_property
    def loss(self) -> Array:
        """Minus the diagonal of L."""
        return self.lower.sum(axis=0) + self.upper.sum(axis=0) + self.leaving


def stencils(discrete: DiscreteProblem, times: Array) -> Iterator[Stencil]:
    """L at each of the times; one object for all of them if it does not depend on time."""
    fixed = discrete.edge_nodes(("dirichlet",))
    batch = max(_BATCH // discrete.grid.size, 1)
    weights: dict[int, Array] = {}
    for first in range(0, times.size, batch):
        some = times[first : first + batch]
        if not weights or discrete.operator_varies:
            weights = _weights(discrete, some)
            offsets = tuple(sorted((gap for gap in weights if gap > 0), reverse=True))
            rows = max(len(table) for table in weights.values())
            lower, upper = np.empty((2, rows, len(offsets), discrete.grid.size))
            for h, gap in enumerate(offsets):
                lower[:, h], upper[:, h] = weights[-gap], weights[gap]
            lower[:, :, fixed] = upper[:, :, fixed] = 0
        intensity = discrete.intensity(some)
        for k in range(some.size):
            if k + first == 0 or discrete.operator_varies:
                row, rate = min(k, rows - 1), intensity[min(k, len(intensity) - 1)]
                stencil = Stencil(offsets, lower[row], upper[row], discrete.jumps, rate)
            yield stencil


def _weights(discrete: DiscreteProblem, times: Array) -> dict[int, Array]:
    """By the offset of a neighbour in C order, its weights: (time, node)."""
    grid, shape = discrete.grid, discrete.grid.shape
    strides = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    weights = {}
    for axis, stride in enumerate(strides):
        down, up = discrete.rates(times, axis)
        weights[-stride], weights[stride] = down, up
    for pair, table in discrete.covariances(times).items():
        for sides, corner in operators.corner_weights(
            grid, pair, table.reshape(-1, *shape)
        ).items():
            steps = [side * strides[axis] for axis, side in zip(pair, sides, strict=True)]
            weights[sum(steps)] = weight = corner.reshape(-1, grid.size)
            for step in steps:
                weights[step] = weights[step] - weight
    return weights
