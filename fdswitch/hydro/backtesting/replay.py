"""Running one strategy through years that share a task."""

from collections.abc import Sequence

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.hydro.plant.state import take_step
from fdswitch.hydro.river.forecasts import Outlook
from fdswitch.hydro.strategies.planning.known_payoffs import Schedule
from fdswitch.hydro.strategies.planning.task import Task, Today, Year
from fdswitch.hydro.strategies.strategy import Rule, Strategy


def run_years(
    strategy: Strategy,
    task: Task,
    years: Sequence[tuple[Year, Outlook]],
    forecast_days: Sequence[int],
) -> Schedule:
    """The schedules: (year, day, forecast length)."""
    built = strategy.built(task)
    if strategy.model is None:
        runs = [[built.schedule(year, task.start)] * len(forecast_days) for year, _ in years]
    else:
        runs = [
            [_follow(strategy, built, task, year, outlook, days) for days in forecast_days]
            for year, outlook in years
        ]
    return np.array(runs).transpose(0, 2, 1)


def run_unforeseen(strategy: Strategy, task: Task, flows: Array, payoffs: Array) -> Schedule:
    """The schedules (year, day) of a `Rule` without forecasts, at the prices that it plans with."""
    rule, none = strategy.built(task), Outlook.none(task.clock.steps)
    if hasattr(rule, "schedules"):
        return rule.schedules(flows, payoffs)
    years = (task.season.year(task.plant, flow) for flow in flows)
    return np.array([_follow(strategy, rule, task, year, none, 0) for year in years])


def _follow(
    strategy: Strategy, rule: Rule, task: Task, year: Year, outlook: Outlook, forecast_days: int
) -> Schedule:
    """Run a year day by day."""
    days, state, conditions = task.clock.steps, task.start, year.conditions
    # A byte for each day, by mode, in which `find` gives the next day that needs a decision.
    settled = [each.tobytes() for each in strategy.settled(task, year.payoffs).T]
    logs, lengths = task.river.log(year.flow), np.minimum(outlook.length, forecast_days)
    schedule, done = np.full(days, state.mode, dtype=np.int8), 0
    while (day := settled[state.mode].find(False, done)) >= 0:
        state, seen = (
            state.after_waiting((day - done) * conditions.hours),
            (day, slice(lengths[day])),
        )
        forecast = outlook.log_flow[seen], outlook.variance[seen]
        today = Today(day, logs[day], conditions.price[day], year.payoffs[day], *forecast)
        state = take_step(conditions, day, state, rule.choose(today, state)).after
        schedule[day:], done = state.mode, day + 1
    return schedule
