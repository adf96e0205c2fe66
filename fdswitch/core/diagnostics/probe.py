"""A solution along one line of the grid, and how a fault in its equations spreads along it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgttrf, dgttrs

from fdswitch.base.checks import Array
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.generator.dynamics import Dynamics
from fdswitch.core.space.generator.rates import rates
from fdswitch.core.space.switches import Policy

# An error below this share of the values around the point is not worth a warning.
NOTABLE = 1e-3


class Probe:
    """The line along `axis` through the node nearest `state`, by default the middle one.

    `value` and `strategy` are those at the time `t`, and are kept as (mode, node on the line) for
    the `modes` that share `dynamics`.
    """

    def __init__(
        self,
        discrete: DiscreteProblem,
        dynamics: Dynamics,
        axis: int,
        t: float,
        value: Array,
        strategy: Policy,
        state: Mapping[str, float] | None,
    ) -> None:
        problem, grid = discrete.problem, discrete.grid
        state = state or {}
        through: list[Any] = [
            int(np.abs(x - state[name]).argmin()) if name in state else x.size // 2
            for name, x in grid.axes.items()
        ]
        self.discrete, self.axis, self.name, self.t = discrete, axis, grid.names[axis], t
        self.x, self.node = grid.axes[self.name], through[axis]
        through[axis] = slice(None)
        self.line = np.arange(grid.size).reshape(grid.shape)[tuple(through)]
        self.dynamics, self.modes = dynamics, dynamics.rows[dynamics.rows < len(problem.modes)]
        self.value = value.reshape(-1, grid.size)[self.modes[:, None], self.line]
        self.strategy = strategy.reshape(-1, grid.size)[self.modes[:, None], self.line]
        self.discount = discrete.usual_discount
        self.span = min(problem.horizon - t, 1 / self.discount if self.discount else np.inf)
        # The time at which the process is read, for all of the span.
        self.times = np.array(
            [0.0 if problem.stationary else t + min(self.span, problem.end - t) / 2]
        )
        self.drift, self.variance = (
            f(self.times, axis)[0, self.line] for f in (dynamics.drift, dynamics.variance)
        )

    @property
    def stays(self) -> NDArray[np.bool_]:
        """Where a mode's value comes from its own equation."""
        stays = self.strategy == self.modes[:, None]
        return stays | (self.discrete.problem.decision_times is not None)

    def size_around(self, node: int) -> Array:
        """Each mode's largest value within a tenth of the nodes, and at least the floor."""
        return np.maximum(self._largest(node), NOTABLE * self.discrete.floor(self.value))

    def _largest(self, node: int) -> Array:
        reach = self.x.size // 10
        return np.abs(self.value[:, max(node - reach, 0) : node + reach + 1]).max(axis=1)

    def is_notable(self, error: Array, node: int) -> NDArray[np.bool_]:
        """By mode, whether `error` counts beside `size_around`, whose floor takes long to find."""
        notable = error > NOTABLE * self._largest(node)
        return error > NOTABLE * self.size_around(node) if notable.any() else notable

    def spread(self, source: Array) -> Array:
        """The error that a false payoff `source`, (mode, node), leaves over the span."""
        problem = self.discrete.problem
        down, up = rates(self.x, self.drift, self.variance, ("monotone", "monotone"))
        # A few implicit steps; one would let the state reach much too far.
        steps = 1 if problem.horizon == np.inf else 8
        pace = steps / (problem.horizon - self.t)
        *factors, _ = dgttrf(-down[1:], pace + self.discount + down + up, -up[:-1])
        error = 0.0
        for _ in range(steps):
            error = dgttrs(*factors, pace * error + source.T)[0]
        return np.transpose(error)


def rough(size: float) -> str:
    """To one digit, and without an exponent where none is needed."""
    return f"{float(f'{size:.1g}'):g}"
