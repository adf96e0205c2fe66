"""Giving tasks the water values that their strategies need, with each problem solved once."""

from collections.abc import Hashable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from fdswitch.base.threads import gather
from fdswitch.hydro.clock import calendar_day, days_from
from fdswitch.hydro.strategies import water_value
from fdswitch.hydro.strategies.dispatch.days_ahead import THREE_POINTS
from fdswitch.hydro.strategies.dispatch.task import DispatchTask, End
from fdswitch.hydro.strategies.dispatch.water_values.last_solved import water_values
from fdswitch.hydro.strategies.dispatch.water_values.table import WaterValues
from fdswitch.hydro.strategies.strategy import Strategy


class Solved:
    """Keeps the water values of the last call, since years in a row often share them."""

    def __init__(self, workers: Executor | None) -> None:
        self._workers = workers
        self._tables: dict[Hashable, WaterValues] = {}

    def tasks(
        self, wishes: Sequence[tuple[Strategy, DispatchTask, np.datetime64]]
    ) -> list[DispatchTask]:
        """For each strategy, its task for the year from that date."""
        keys = [_key(*wish) for wish in wishes]
        known = {key: self._tables[key] for key in keys if key in self._tables}
        jobs = {
            key: wish[1:]
            for key, wish in zip(keys, wishes, strict=True)
            if key and key not in known
        }
        tables = gather(self._workers, water_values, list(jobs.values()), lambda _: None)
        self._tables = known | dict(zip(jobs, tables, strict=True))
        return [
            replace(task, water_values=self._tables.get(key))
            for key, (_, task, _) in zip(keys, wishes, strict=True)
        ]

    def ends(
        self, wishes: Sequence[tuple[DispatchTask, np.datetime64]], date: np.datetime64
    ) -> list[End]:
        """For tasks of a last year from their dates, its end on `date`.

        Unless the reservoir states it, a m3 is then worth its mean periodic value.
        """
        store = wishes[0][0].plant.store
        if store.end_value is not None or not store.volume:
            return [End(date, store.end_value or 0.0)] * len(wishes)
        tasks = self.tasks([(water_value.STRATEGY, *wish) for wish in wishes])
        return [_own_end(task, date) for task in tasks]


def _own_end(task: DispatchTask, date: np.datetime64) -> End:
    """The mean over the reservoir, at the usual flows and prices."""
    periodic = task.water_values
    assert periodic is not None
    day, prices = int(calendar_day(np.array([date]))[0]), periodic.prices
    logs = task.river.seasonal_mean[day] + np.multiply(THREE_POINTS, task.river.spread()[day])
    full = periodic.at(day, logs, prices.level, prices.size)[:, -1].mean()
    return End(date, max(float(full / periodic.volumes[-1]), 0.0), prices.size)


def _key(strategy: Strategy, task: DispatchTask, first: np.datetime64) -> Hashable:
    """Equal for years that share their water values, and None where none are needed."""
    if not (strategy.dispatch and strategy.dispatch.values_water and task.plant.store.volume):
        return None
    assert task.price_year is not None
    arrays: tuple[Any, ...] = task.costs, *task.price_year[:2], task.plant.usable(days_from(first))
    return id(task.model), task.end, *task.price_year[2:], *(each.tobytes() for each in arrays)
