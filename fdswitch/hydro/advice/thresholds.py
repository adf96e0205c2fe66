"""Advice by fixed thresholds."""

from dataclasses import replace

import numpy as np

from fdswitch.base.errors import InputError, warn
from fdswitch.hydro.advice.request import Request
from fdswitch.hydro.clock import DAY, planning_year
from fdswitch.hydro.strategies.any_year import usual_task
from fdswitch.hydro.strategies.deadband import Deadband


class Thresholds:
    """`deadband`, tuned as for the rule curve. It may wait for a flow to hold for some days."""

    def __init__(self, request: Request) -> None:
        history, date = request.history, request.date
        if history is None:
            raise InputError("strategy is 'deadband', which is tuned on a record. Give the flows.")
        year = int(planning_year(np.array([date]), history.start_month)[0])
        task = usual_task(
            request.plant, history, request.market, request.cost_ratio, year, request.solver
        )
        usable = request.plant.usable(task.clock.dates, any_year=True)
        self._day = int(np.searchsorted(task.clock.dates, date, "right")) - 1
        usable[self._day] = request.plant.usable(np.array([date]))[0]
        self._band = Deadband(replace(task, season=task.season._replace(usable=usable)))
        self._before = history.record.on(date - np.arange(self._band.wait - 1, 0, -1) * DAY)
        if np.isnan(self._before).any():
            message = (
                f"deadband starts a unit only once its flow has held for {self._band.wait} days. "
                "The record lacks the days before today, so they are taken to have had today's "
                "flow."
            )
            warn(message, stacklevel=5)

    def choose(self, flow: float, mode: int) -> int:
        flows = np.nan_to_num(np.append(self._before, flow), nan=flow)
        return self._band.on_day(self._day, flows, mode)
