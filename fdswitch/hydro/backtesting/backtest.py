"""Running strategies over past years."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
import xarray as xr

from fdswitch.base import checks
from fdswitch.base.errors import collected_warnings, warn
from fdswitch.base.threads import Progress, pool
from fdswitch.hydro import defaults
from fdswitch.hydro.attributes import reading_choices
from fdswitch.hydro.backtesting.dataset import backtest_dataset
from fdswitch.hydro.backtesting.dispatched.courses import run_study
from fdswitch.hydro.backtesting.dispatched.results import study_dataset
from fdswitch.hydro.backtesting.dispatched.study import plan_study
from fdswitch.hydro.backtesting.jobs import run_plan
from fdswitch.hydro.backtesting.log.actual import check_log, with_actual
from fdswitch.hydro.backtesting.outlooks import Forecasts
from fdswitch.hydro.backtesting.plan import plan_backtest
from fdswitch.hydro.backtesting.summaries import with_warnings
from fdswitch.hydro.backtesting.sweep import Sweep
from fdswitch.hydro.market.laying import laid_over
from fdswitch.hydro.market.market import Market
from fdswitch.hydro.market.price_outlook import PriceOutlook
from fdswitch.hydro.plant.plant import Plant, check_plant
from fdswitch.hydro.plant.state import PlantState
from fdswitch.hydro.records.series import Series, check_years
from fdswitch.hydro.records.stepped import stepped_flow
from fdswitch.hydro.river.flow_model import check_return_days
from fdswitch.hydro.river.forecasts import Archive, check_error
from fdswitch.hydro.river.history import History
from fdswitch.hydro.strategies.dispatch.setting import (
    check_market,
    first_state,
    is_dispatched,
    step_hours,
)
from fdswitch.hydro.strategies.dispatch.task import DispatchTask
from fdswitch.hydro.strategies.planning.task import Solver
from fdswitch.hydro.strategies.table import Models, river_models
from fdswitch.hydro.traps import warn_of_traps
from fdswitch.hydro.years import Years, format_years


def backtest(
    flow: Series,
    plant: Plant,
    *,
    years: Years | None = None,
    calibration_years: Years | None = None,
    leave_out: bool = False,
    strategies: Sequence[str] = defaults.DAILY_STRATEGIES,
    forecast_days: int | Sequence[int] = 0,
    cost_ratios: float | Sequence[float] | None = None,
    price: float | Series | Market = defaults.PRICE,
    forecast_error: float = 0.0,
    forecast_archive: xr.DataArray | None = None,
    return_days: int = defaults.RETURN_DAYS,
    seed: int = 0,
    models: Models | None = None,
    max_lag: int = defaults.MAX_LAG,
    start_month: int = defaults.START_MONTH,
    initial_mode: int | str = 0,
    max_gap_days: int = defaults.MAX_GAP_DAYS,
    solver: Solver | None = None,
    executor: Executor | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    step: str | None = None,
    log: xr.Dataset | None = None,
) -> xr.Dataset:
    """What each strategy would have earned, for every year, forecast length and cost.

    Args:
        flow: Flows in m3/s, as `read_flow` returns them.
        years, calibration_years: By default the whole record. A year is named by its first day.
        leave_out: Plan each tested year from a calibration that leaves it out.
        strategies: With a reservoir or a step shorter than a day, the default is ``"hindsight"``,
            ``"naive"``, ``"deterministic"`` and ``"water_value"``.
        cost_ratios: Values of C/D. By default the plant's own switching costs apply.
        price: Per kWh: a number, a series that plans know in advance, or a `Market`.
        forecast_error: The daily step of the random walk that is added to the true log flow.
        forecast_archive: Real forecasts, as `read_forecasts` returns them, in place of those.
        return_days: For `pde`: the days in which the flow returns from the forecast to the mean.
        models: The flow model by strategy: ``"paper"``, ``"seasonal"``, ``"jumps"``, ``"auto"``
            (chosen by cross-validation on the calibration years) or a `FlowModel`.
        max_gap_days: Longer gaps leave their year out, with a warning.
        executor, threads: Where the work runs. By default on one thread for each core.
        progress: Called with (jobs done, jobs in all).
        step: ``"1d"``, ``"1h"`` or ``"15min"``. By default an hour with a reservoir, else a day.
        log: What the plant really did, as `read_log` returns it. It is scored as ``"actual"``.
    """
    check_plant(plant)
    hours = step_hours(plant, step)
    dispatched = is_dispatched(plant, hours)
    sweep = Sweep.of(strategies, forecast_days, cost_ratios, dispatched, log is not None)
    check_error(forecast_error)
    check_return_days(return_days)
    checks.whole("seed", seed, at_least=0)
    if log is not None:
        check_log(log)
    with collected_warnings() as noted:
        solver, market, wanted = solver or Solver(), Market.of(price), river_models(models)
        check_market(market, dispatched, hours)
        sweep.check_size(1)
        warn_of_traps(plant, sweep.cost_ratios)
        start = first_state(plant, plant.mode_index(initial_mode, "initial_mode"))
        record = stepped_flow(flow)
        history = History.of(record.daily, calibration_years, start_month, max_lag, max_gap_days)
        if log is not None and market.lay_over:
            message = (
                "The log is scored at the prices that are laid over its years, which its operator "
                "never saw. That is unfair to it."
            )
            warn(message, stacklevel=2)
        read = reading_choices(flow=flow, price=market.series, forecast=forecast_archive, log=log)
        market = laid_over(market, history, years)
        archive = None if forecast_archive is None else Archive.of(forecast_archive)
        if archive is not None:
            check_years(archive.issued, "forecast_archive")
        forecasts = Forecasts(archive, forecast_error, seed)
        settings = _settings(
            market, sweep, start, history, leave_out, forecasts, return_days, solver
        )

        with pool(executor, threads) as workers:
            if dispatched:
                task = DispatchTask(
                    plant,
                    np.empty(0),
                    hours,
                    solver,
                    start,
                    PriceOutlook(market),
                    noisy_forecasts=archive is None,
                )
                study = plan_study(
                    record, history, task, sweep, years, leave_out, wanted, forecasts
                )
                result = study_dataset(study, run_study(study, workers, progress), settings)
            else:
                plan = plan_backtest(history, plant, market, sweep, start, years, leave_out)
                ran = run_plan(plan, wanted, forecasts, solver, return_days, workers, progress)
                result = backtest_dataset(plan, *ran, settings)
        if log is not None:
            result = with_actual(result, log, plant)
    return with_warnings(result.assign_attrs(read), [*market.warned, *noted])


def _settings(
    market: Market,
    sweep: Sweep,
    start: PlantState,
    history: History,
    leave_out: bool,
    forecasts: Forecasts,
    return_days: int,
    solver: Solver,
) -> dict[str, Any]:
    """The attributes that say how the backtest was run."""
    constant = market.record is None and market.model != "random"
    return {
        "calibration_years": format_years(history.years),
        "leave_out": int(leave_out),
        "start_month": history.start_month,
        "initial_mode": start.mode,
        "max_gap_days": history.max_gap_days,
        "forecasts": "simulated" if forecasts.archive is None else "archive",
        "forecast_error": float(forecasts.error),
        "return_days": return_days,
        "seed": forecasts.seed,
        "price_model": "constant" if constant else "tariff" if market.tariff else market.model,
        **({"published_at": market.published_at} if market.model == "day-ahead" else {}),
        "currency": market.currency,
        "switching_costs": "plant" if sweep.cost_ratios == [None] else "cost ratios",
        **{name: int(v) if isinstance(v, bool) else v for name, v in vars(solver).items()},
    }
