"""`pde_daily`: the mode with the most of today's payoff, less the switch, plus tomorrow's value."""

import functools
from typing import Any

import numpy as np

from fdswitch.base import limits
from fdswitch.base.checks import Array
from fdswitch.core.stepping import stepper_for
from fdswitch.hydro.plant.state import PlantState
from fdswitch.hydro.river.flow_model import MODELS
from fdswitch.hydro.strategies.planning import problems
from fdswitch.hydro.strategies.planning.compiled_window import CompiledWindow
from fdswitch.hydro.strategies.planning.known_payoffs import best_move, path_values
from fdswitch.hydro.strategies.planning.task import Task, Today
from fdswitch.hydro.strategies.planning.window import interpolate, window_problem
from fdswitch.hydro.strategies.strategy import Strategy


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
            later = interpolate(self._later[today.day], self.x, today.log_flow)
        if self.prices is not None:
            later = interpolate(later, self.prices, today.price)
        return today.payoffs + later.ravel() - self.task.costs[mode]

    def _window(self, today: Today) -> Array:
        """The expected value from tomorrow on, under the forecast, by mode and any random price."""
        task, length = self.task, today.forecast.size
        last = self._later[today.day + length]
        if self.prices is not None:
            statement = window_problem(task, today, last, self.x, self.prices)
            value = stepper_for(*statement, scheme=task.solver.scheme, keep=[0.0]).back().value[0]
            value = value.reshape(len(value), -1, self.prices.size)
            return value[:, value.shape[1] // 2]
        if today.variance[-1]:
            return self._compiled.value(today, last)
        days = slice(today.day + 1, today.day + 1 + length)
        # exp(log(5)) can round to just under a minimum flow of 5.
        flow = np.exp(today.forecast) * (1 + 1e-15)
        payoffs = task.season.payoffs(task.plant, flow, task.season.price[days], days)
        terminal = interpolate(last, self.x, today.forecast[-1]).ravel()
        return path_values(payoffs, task.costs, terminal)[0]

    @functools.cached_property
    def _compiled(self) -> CompiledWindow:
        return CompiledWindow(self.task, self.x)


STRATEGY = Strategy(
    name="pde_daily",
    meaning="Plans for one decision a day, and allows for what the river may do.",
    build=DailyRule,
    model="auto",
    candidates=MODELS,
    waits=True,
    years_a_job=12,
)
