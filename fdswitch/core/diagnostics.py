"""What a user should know of a solution that is right for the equations as they were given."""

from collections.abc import Mapping

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.core.problem.coefficients import depends_on_time
from fdswitch.core.problem.earning_loops import earning_loop
from fdswitch.core.space.discrete import DiscreteProblem
from fdswitch.core.space.switches import Policy

# A loss below this share of the values around the point is not worth a warning.
_NOTABLE = 1e-3


def loops_that_earn(discrete: DiscreteProblem) -> list[str]:
    """A loop that earns money. With decision times it is well posed, but seldom meant."""
    problem = discrete.problem
    times = problem.decision_times or ()
    for t in times if any(map(depends_on_time, problem.costs.values())) else times[:1]:
        costs = discrete.costs(np.array([t]))[0]
        if loop := earning_loop(costs, problem.modes, discrete.placer(t)):
            return [
                f"{loop}, so going round earns money. Only the limit of one switch at each "
                "decision time keeps the value finite. Check the signs of those costs."
            ]
    return []


def stopped_jumps(
    discrete: DiscreteProblem,
    t: float,
    value: Array,
    strategy: Policy,
    state: Mapping[str, float] | None = None,
) -> list[str]:
    """The default edges that stop enough jumps to move the value at `state`, or the middle node.

    The loss is the expected number of jumps, times the mean distance by which one from that point
    passes the edge, times the slope of the value at the edge.
    """
    if discrete.jumps is None:
        return []
    problem, grid, x = discrete.problem, discrete.grid, discrete.jumps.x
    node = tuple(
        axis.size // 2 if state is None else int(np.abs(axis - state[name]).argmin())
        for name, axis in grid.axes.items()
    )
    line = np.ravel_multi_index(np.broadcast_arrays(np.arange(x.size), *node[1:]), grid.shape)
    value, strategy = (
        value.reshape(-1, grid.size)[:, line],
        strategy.reshape(-1, grid.size)[:, line],
    )
    span = min(problem.horizon - t, 1 / problem.discount if problem.discount > 0 else np.inf)
    rates = discrete.intensity(t + span * np.linspace(0.05, 0.95, 10))
    count = span * rates[:, line[node[0]]].mean()
    around = slice(max(node[0] - x.size // 10, 0), node[0] + x.size // 10 + 1)
    notable = _NOTABLE * np.abs(value[:, around]).max()

    doubts, name = [], grid.names[0]
    for side, (edge, inner) in enumerate(((0, 1), (-1, -2))):
        slopes = np.abs((value[:, edge] - value[:, inner]) / (x[edge] - x[inner]))
        if problem.decision_times is None:
            # A mode that switches at the edge does so past it too, at the landing point's cost.
            slopes = slopes[strategy[:, edge] == np.arange(len(value))]
        loss = count * discrete.jumps.overshoot(side, node[0]) * slopes.max(initial=0)
        if discrete.ends[0][side] == "monotone" and loss > notable:
            doubts.append(
                f"Jumps past the {('lower', 'upper')[side]} edge, {name} = {x[edge]:g}, are "
                f"stopped there, where the value is not flat. At {name} = {x[node[0]]:.4g} that "
                f"may move the value by roughly {loss:.1g}. Widen the grid, or say what lies past "
                "the edge: give boundaries a Dirichlet, Neumann or 'linear' condition."
            )
    return doubts
