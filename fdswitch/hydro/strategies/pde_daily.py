"""`pde_daily`: the mode with the most of today's payoff, less the switch, plus tomorrow's value."""

import functools
from typing import Any

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.core.stepping import stepper_for
from fdswitch.hydro.plant.state import PlantState
from fdswitch.hydro.river.flow_model import MODELS
from fdswitch.hydro.strategies.planning.compiled_window import CompiledWindow
from fdswitch.hydro.strategies.planning.known_payoffs import (
    Schedule,
    best_move,
    follow_scores,
    path_values,
)
from fdswitch.hydro.strategies.planning.task import Task, Today
from fdswitch.hydro.strategies.planning.window import between_nodes, interpolate, window_problem
from fdswitch.hydro.strategies.planning.year_values import YearValues
from fdswitch.hydro.strategies.strategy import Strategy


class DailyRule:
    """Past the forecast, the flow follows the model, so the seasonal solution gives the value.

    Inside it, the state is the forecast's error. That has no drift, so a steep forecast smears
    nothing, and a perfect forecast leaves a single path.
    """

    def __init__(self, task: Task) -> None:
        self.task, self._later = task, YearValues(task)
        self.x, self.prices = self._later.x, self._later.prices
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
            later = interpolate(self._later.since(today.day)[0], self.x, today.log_flow)
        if self.prices is not None:
            later = interpolate(later, self.prices, today.price)
        return today.payoffs + later.ravel() - self.task.costs[mode]

    def schedules(self, flows: Array, payoffs: Array) -> Schedule:
        """What `choose` makes of these years without a forecast, at known prices, all at once.

        `flows` and the result are over (year, day), and `payoffs` over (year, day, mode).
        """
        task, mode = self.task, self.task.start.mode
        settled = STRATEGY.settled(task, payoffs)
        first = int(settled[:, :, mode].all(axis=0).argmin())
        later = self._later.since(first)
        node, share = between_nodes(self.x, task.river.log(flows[:, first:]))
        # Modes come first, since numpy is slow along a short last dimension.
        rows = np.arange(later[:, :, 0].size).reshape(len(later), 1, -1).T
        places = self.x.size * rows + node
        below, above = later.take(places), later.take(places + 1)
        scores = payoffs[:, first:] + np.moveaxis(below + share * (above - below), 0, -1)
        schedules = np.full(flows.shape, mode, dtype=np.int8)
        for schedule, own, stays in zip(schedules, scores, settled[:, first:], strict=True):
            schedule[first:] = follow_scores(own, task.costs, mode, stays)
        return schedules

    def _window(self, today: Today) -> Array:
        """The expected value from tomorrow on, under the forecast, by mode and any random price."""
        task, length = self.task, today.forecast.size
        last = self._later.since(today.day + length)[0]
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
