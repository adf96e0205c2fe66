"""`pde_daily`: the mode with the most of today's payoff, less the switch, plus tomorrow's value."""

import functools
from typing import Any

import numpy as np

from fdswitch import Diffusion, Grid, SwitchingProblem
from fdswitch.base import limits
from fdswitch.base.checks import Array
from fdswitch.core.stepping import OverTime, stepper_for
from fdswitch.hydro.clock import day_of
from fdswitch.hydro.plant.state import PlantState
from fdswitch.hydro.river.flow_model import MODELS
from fdswitch.hydro.strategies.planning import problems
from fdswitch.hydro.strategies.planning.known_payoffs import best_move, path_values
from fdswitch.hydro.strategies.planning.task import Task, Today
from fdswitch.hydro.strategies.strategy import Strategy

# Points across a cell at which payoffs are averaged, since their jumps move over the window's grid.
_ACROSS_CELL = np.array([-0.375, -0.125, 0.125, 0.375])


class DailyRule:
    """Past the forecast, the flow follows the model, so the seasonal solution gives the value.

    Inside it, the state is the forecast's error. That has no drift, so a steep forecast smears
    nothing, and a perfect forecast leaves a single path.
    """

    def __init__(self, task: Task) -> None:
        self.task = task
        problem, grid, steps = problems.daily(task)
        modes, nodes, days = len(problem.modes), grid.size, task.clock.steps
        limits.check_memory(
            f"The strategy pde_daily with {modes} modes and {nodes:,} nodes",
            modes * nodes * (9.0 * days + 3200 + 16 * modes),
            "Lower nodes or price_nodes.",
        )
        stepper = stepper_for(
            problem, grid, steps, scheme=task.solver.scheme, keep=task.clock.times
        )
        record = stepper.back(after_decisions=True)
        self.x = grid.axes["log_flow"]
        self.prices = grid.axes.get("price")
        self._later = record.value.reshape(days, modes, self.x.size, -1)
        self._last_window: tuple[Any, Array] = (None, np.empty(0))

    def choose(self, today: Today, state: PlantState) -> int:
        return best_move(self.scores(today, state.mode), state.mode)

    def scores(self, today: Today, mode: int) -> Array:
        """The expected money from now to the horizon, for each mode that could be run today."""
        if today.forecast.size:
            today = self.task.weighed(today)
            # Advice asks about many flows, often under one and the same forecast.
            key = (today.day, today.forecast.tobytes(), today.variance.tobytes())
            if key != self._last_window[0]:
                self._last_window = (key, self._window(today))
            later = self._last_window[1]
        else:
            later = _interpolate(self._later[today.day], self.x, today.log_flow)
        if self.prices is not None:
            later = _interpolate(later, self.prices, today.price)
        return today.payoffs + later.ravel() - self.task.costs[mode]

    def _window(self, today: Today) -> Array:
        """The expected value from tomorrow on, under the forecast: (mode, price)."""
        task, length = self.task, today.forecast.size
        last = self._later[today.day + length]
        if self.prices is None and not today.variance[-1]:
            days = slice(today.day + 1, today.day + 1 + length)
            # exp(log(5)) can round to just under a minimum flow of 5.
            flow = np.exp(today.forecast) * (1 + 1e-15)
            payoffs = task.season.payoffs(task.plant, flow, task.season.price[days], days)
            terminal = _interpolate(last, self.x, today.forecast[-1]).ravel()
            return path_values(payoffs, task.costs, terminal)[0][:, None]

        errors = _error_axis(today.variance)
        cell = (errors[1] - errors[0]) * _ACROSS_CELL if errors.size > 1 else np.full(1, 1e-15)
        limits.check_memory(
            f"A forecast of {length} days with {len(last)} modes",
            32.0 * len(last) * length * errors.size * cell.size * last.shape[2],
            "Shorten the forecast, or lower price_nodes.",
        )
        ahead = (today.day + 1 + np.arange(length)).reshape(-1, 1, 1, 1)
        logs = today.forecast.reshape(-1, 1, 1, 1) + errors[:, None, None] + cell[:, None]
        lumps = problems.planned_payoffs(task, ahead, logs, self.prices).mean(axis=3)
        terminal = _interpolate(last, self.x, today.forecast[-1] + errors)
        problem, grid = self._window_problem(today, errors, lumps, terminal)
        steps = 2 * length * task.solver.steps_per_day
        value = (
            stepper_for(problem, grid, steps, scheme=task.solver.scheme, keep=[0.0]).back().value[0]
        )
        return value.reshape(len(value), errors.size, -1)[:, errors.size // 2]

    def _window_problem(
        self, today: Today, errors: Array, lumps: Array, terminal: Array
    ) -> tuple[SwitchingProblem, Grid]:
        task, length = self.task, today.forecast.size
        factors: dict[str, tuple[Array, Any, Any]] = {}
        if errors.size > 1:
            spread = np.sqrt(np.diff(today.variance, prepend=0))
            factors["error"] = (errors, 0.0, OverTime(lambda t, *_: spread[day_of(t)]))
        if task.random_price is not None and self.prices is not None:
            drift = task.random_price.drift(task.clock.first_day + today.day)
            factors["price"] = (self.prices, drift, task.random_price.sigma)
        axes, drifts, volatilities = map(list, zip(*factors.values(), strict=True))
        grid, modes = Grid(**dict(zip(factors, axes, strict=True))), task.plant.modes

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
        return problem, grid


def _error_axis(variance: Array) -> Array:
    """Out to 4.5 deviations of the last day's error, in cells of half the first day's."""
    if not variance[-1]:
        return np.zeros(1)
    side = min(int(9 * np.sqrt(variance[-1] / max(variance[0], 1e-4 * variance[-1]))) + 1, 100)
    return 4.5 * np.sqrt(variance[-1]) * np.linspace(-1, 1, 2 * side + 1)


def _interpolate(table: Array, axis: Array, at: Any) -> Array:
    """`table` along its second dimension, an even `axis`, and constant beyond that."""
    place = np.minimum(np.maximum((at - axis[0]) / (axis[1] - axis[0]), 0), axis.size - 1 - 1e-9)
    node = place.astype(int)
    share = (place - node)[..., None] if table.ndim == 3 else place - node
    return table[:, node] + share * (table[:, node + 1] - table[:, node])


STRATEGY = Strategy(
    name="pde_daily",
    meaning="Plans for one decision a day, and allows for what the river may do.",
    build=DailyRule,
    model="auto",
    candidates=MODELS,
    waits=True,
    years_a_job=12,
)
