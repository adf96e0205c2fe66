"""All that a backtest of a dispatched plant settles before any strategy runs."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from fdswitch.base import limits
from fdswitch.base.errors import warn
from fdswitch.hydro import defaults
from fdswitch.hydro.backtesting.dispatched.runs import Run, whole_runs
from fdswitch.hydro.backtesting.folds import warn_of_seen_years
from fdswitch.hydro.backtesting.outlooks import Forecasts
from fdswitch.hydro.backtesting.past_years import warn_of_misfit
from fdswitch.hydro.backtesting.sweep import Sweep
from fdswitch.hydro.clock import DAY
from fdswitch.hydro.plant.plant import Plant
from fdswitch.hydro.plant.tables import energy_of_water
from fdswitch.hydro.records.stepped import Stepped
from fdswitch.hydro.river.forecasts import Outlook
from fdswitch.hydro.river.history import History, folds
from fdswitch.hydro.river.protocol import RiverModel
from fdswitch.hydro.strategies.dispatch.certain.step import PRICE
from fdswitch.hydro.strategies.dispatch.setting import (
    costs_of,
    is_short,
    river_of,
    warn_of_short_record,
)
from fdswitch.hydro.strategies.dispatch.task import DispatchTask
from fdswitch.hydro.strategies.table import Models
from fdswitch.hydro.years import Years


@dataclass(frozen=True, eq=False)
class Study:
    """`tasks` are by cost, with no river and no end yet. `histories` are by tested year."""

    sweep: Sweep
    runs: list[Run]
    left_out: list[int]
    tasks: list[DispatchTask]
    histories: dict[int, History]
    models: Models
    forecasts: Forecasts
    calibrated_on: list[int]
    _rivers: dict[tuple[int, int | str], RiverModel] = field(default_factory=dict)

    @property
    def plant(self) -> Plant:
        return self.tasks[0].plant

    @property
    def years(self) -> list[int]:
        return list(self.histories)

    def river(self, year: int, strategy: str = defaults.DISPATCHING_STRATEGY) -> RiverModel:
        history, kind = self.histories[year], self.models[strategy]
        key = id(history), kind if isinstance(kind, str) else id(kind)
        if key not in self._rivers:
            self._rivers[key] = river_of(history, kind)
        return self._rivers[key]

    def outlook(self, run: Run, first: int, stop: int, year: int) -> Outlook:
        """The flow forecast of each day of a year of `run`. All strategies see the same."""
        days = max(self.sweep.forecast_days)
        reach = slice(first, min(stop + days, run.first_days[-1]))
        dates = run.date(0) + np.arange(reach.start, reach.stop) * DAY
        if not days:
            return Outlook.none(dates.size)
        flows = Stepped("flow", run.stretch.clock, run.stretch.flow).daily.on(dates)
        return self.forecasts.of_year(
            year, dates, flows, self.river(year), self.histories[year].record, days
        )


def plan_study(
    flow: Stepped,
    history: History,
    task: DispatchTask,
    sweep: Sweep,
    years: Years | None,
    leave_out: bool,
    models: Models,
    forecasts: Forecasts,
) -> Study:
    """`task` has no costs yet."""
    plant, market = task.plant, task.prices.market
    runs, left_out = whole_runs(flow, history, plant, market, years, task.hours)
    tested = [year for run in runs for year in run.years]
    limits.check_memory(
        f"The results of {math.prod(sweep.shape):,} cases over {len(tested)} years",
        200.0 * math.prod(sweep.shape) * sum(run.filled.size for run in runs),
        "Split the sweep into several runs, or take longer steps.",
    )
    warn_of_misfit(history, plant)
    _warn_of_end_value(plant, runs)
    shared = [year for year in tested if year in history.years]
    histories = dict.fromkeys(tested, history)
    for block in folds(shared) if leave_out else ():
        histories |= dict.fromkeys(block, history.without(block))
    learns = any(
        strategy.learns and isinstance(models[strategy.name], str) for strategy in sweep.strategies
    )
    seen = shared if learns and not leave_out else []
    warn_of_seen_years(seen, "the")
    if learns and any(map(is_short, histories.values())):
        warn_of_short_record()
    first = runs[0].date(0)
    costs = [costs_of(plant, ratio, task.prices, first) for ratio in sweep.cost_ratios]
    tasks = [replace(task, costs=each) for each in costs]
    return Study(sweep, runs, left_out, tasks, histories, models, forecasts, seen)


def _warn_of_end_value(plant: Plant, runs: list[Run]) -> None:
    highest = max(run.stretch.steps.table[:, PRICE].max() for run in runs)
    per_kwh = (plant.store.end_value or 0.0) / energy_of_water(plant, plant.store.volume)
    if per_kwh > 1.5 * max(highest, 0):
        message = (
            f"end_value is {plant.store.end_value:g} for each m3, which is {per_kwh:.3g} for each "
            f"kWh and far above the highest price ({highest:.3g}). Is it really per m3?"
        )
        warn(message, stacklevel=4)
