"""The days that a forecast with errors covers, as a problem in the forecast's error."""

import functools
import math
from typing import Any

import numpy as np

from fdswitch import Diffusion, Grid, SwitchingProblem
from fdswitch.base import limits
from fdswitch.base.checks import Array
from fdswitch.core.stepping import OverTime
from fdswitch.hydro.clock import day_of
from fdswitch.hydro.strategies.planning import problems
from fdswitch.hydro.strategies.planning.task import Task, Today

# Points across a cell at which payoffs are averaged, since their jumps move over the window's grid.
ACROSS_CELL = (-0.375, -0.125, 0.125, 0.375)
_MOST_CELLS = 100
STEPS = 2  # for each step of the seasonal problem


def error_cells(first: float, last: float) -> tuple[int, float]:
    """How many cells lie on each side of no error, and their width, from two days' variances.

    They go out to 4.5 deviations of the last day's error, and are half the first day's wide.
    """
    side = min(int(9 * math.sqrt(last / max(first, 1e-4 * last))) + 1, _MOST_CELLS)
    return side, 4.5 * math.sqrt(last) / side


def between_nodes(axis: Array, at: Any) -> tuple[Any, Any]:
    """The node of an even `axis` below `at`, and how far that is towards the next, from 0 to 1."""
    lowest, end = axis.item(0), axis.size - 1 - 1e-9
    if isinstance(at, float):
        place: Any = min(max((float(at) - lowest) / (axis.item(1) - lowest), 0.0), end)
        return int(place), place % 1
    node = (place := np.clip((at - lowest) / (axis[1] - lowest), 0, end)).astype(int)
    return node, place - node


def interpolate(table: Array, axis: Array, at: Any) -> Array:
    """`table` along its second dimension, an even `axis`, and constant beyond that."""
    node, share = between_nodes(axis, at)
    share = share[:, None] if isinstance(at, np.ndarray) else share
    below = table[:, node]
    return below + share * (table[:, node + 1] - below)


def window_problem(
    task: Task, today: Today, later: Array, x: Array, prices: Array | None
) -> problems.Statement:
    """Its axes are the error, unless there is none, and the price, if that is random.

    `later` is the value just after the decision of the forecast's last day: (mode, x, price).
    """
    length, modes = today.forecast.size, task.plant.modes
    factors: dict[str, tuple[Array, Any, Any]] = {}
    errors: Any = np.zeros(1)
    cell: Any = np.full(1, 1e-15)
    if today.variance[-1]:
        side, width = error_cells(today.variance[0], today.variance[-1])
        errors, cell = width * np.arange(-side, side + 1), width * np.array(ACROSS_CELL)
        spread = np.sqrt(np.diff(today.variance, prepend=0))
        factors["error"] = (errors, 0.0, OverTime(lambda t, *_: spread[day_of(t)]))
    if task.random_price is not None and prices is not None:
        drift = task.random_price.drift(task.clock.first_day + today.day)
        factors["price"] = (prices, drift, task.random_price.sigma)
    axes, drifts, volatilities = map(list, zip(*factors.values(), strict=True))
    grid = Grid(**dict(zip(factors, axes, strict=True)))
    limits.check_memory(
        f"A forecast of {length} days with {len(modes)} modes",
        32.0 * len(modes) * length * cell.size * grid.size,
        "Shorten the forecast, or lower price_nodes.",
    )
    ahead = (today.day + 1 + np.arange(length)).reshape(-1, 1, 1, 1)
    logs = today.forecast.reshape(-1, 1, 1, 1) + errors[:, None, None] + cell[:, None]
    lumps = problems.planned_payoffs(task, ahead, logs, prices).mean(axis=3)
    terminal = interpolate(later, x, today.forecast[-1] + errors)

    def lump(mode: int, t: Array, *_: Array) -> Array:
        return lumps[mode, day_of(t).ravel() - 1].reshape(-1, *grid.shape)

    def at_end(mode: int, *_: Any) -> Array:
        return terminal[mode].reshape(grid.shape)

    problem = SwitchingProblem(
        Diffusion(drifts, volatilities),
        dict.fromkeys(modes, 0.0),
        task.plant.moves(task.costs),
        length,
        terminal={name: functools.partial(at_end, i) for i, name in enumerate(modes)},
        decision_times=range(1, length + 1),
        decision_payoffs={
            name: OverTime(functools.partial(lump, i)) for i, name in enumerate(modes)
        },
    )
    return problems.Statement(problem, grid, STEPS * length * task.solver.steps_per_day)
