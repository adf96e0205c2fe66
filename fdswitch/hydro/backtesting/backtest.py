"""Running strategies over past years."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import xarray as xr

from fdswitch.base import checks
from fdswitch.base.threads import Progress, pool
from fdswitch.hydro import defaults
from fdswitch.hydro.backtesting.dataset import backtest_dataset
from fdswitch.hydro.backtesting.jobs import run_plan
from fdswitch.hydro.backtesting.outlooks import Forecasts
from fdswitch.hydro.backtesting.plan import Plan, plan_backtest
from fdswitch.hydro.backtesting.sweep import Sweep
from fdswitch.hydro.market.market import Market
from fdswitch.hydro.plant.plant import Plant, check_plant
from fdswitch.hydro.plant.state import PlantState
from fdswitch.hydro.records.series import Series
from fdswitch.hydro.river.flow_model import check_return_days
from fdswitch.hydro.river.forecasts import Archive, check_error
from fdswitch.hydro.river.history import History
from fdswitch.hydro.strategies.planning.task import Solver
from fdswitch.hydro.strategies.table import Models, river_models
from fdswitch.hydro.years import Years, format_years


def backtest(
    flow: Series,
    plant: Plant,
    *,
    years: Years | None = None,
    calibration_years: Years | None = None,
    leave_out: bool = False,
    strategies: Sequence[str] = ("hindsight", "naive", "pde", "pde_daily"),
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
) -> xr.Dataset:
    """What each strategy would have earned, for every year, forecast length and cost.

    Args:
        flow: Daily flows in m3/s, as `read_flow` returns them.
        years, calibration_years: By default the whole record. A year is named by its first day.
        leave_out: Plan each tested year from a calibration that leaves it out.
        cost_ratios: Values of C/D. By default the plant's own switching costs apply.
        price: Per kWh: a number, a daily series that plans know in advance, or a `Market`.
        forecast_error: The daily step of the random walk that is added to the true log flow.
        forecast_archive: Real forecasts, as `read_forecasts` returns them, in place of those.
        return_days: For `pde`: the days in which the flow returns from the forecast to the mean.
        models: The flow model by strategy: ``"paper"``, ``"seasonal"``, ``"jumps"``, ``"auto"``
            (chosen by cross-validation on the calibration years) or a `FlowModel`.
        max_gap_days: Longer gaps leave their year out, with a warning.
        executor, threads: Where the work runs. By default on one thread for each core.
        progress: Called with (jobs done, jobs in all).
    """
    check_plant(plant)
    sweep = Sweep.of(strategies, forecast_days, cost_ratios)
    check_error(forecast_error)
    check_return_days(return_days)
    checks.whole("seed", seed, at_least=0)
    solver, market, wanted = solver or Solver(), Market.of(price), river_models(models)
    start = PlantState(plant.mode_index(initial_mode, "initial_mode"))
    history = History.of(flow, calibration_years, start_month, max_lag, max_gap_days)

    plan = plan_backtest(history, plant, market, sweep, start, years, leave_out)
    archive = None if forecast_archive is None else Archive.of(forecast_archive)
    forecasts = Forecasts(archive, forecast_error, seed)

    with pool(executor, threads) as workers:
        schedule, used = run_plan(plan, wanted, forecasts, solver, return_days, workers, progress)

    settings = _settings(plan, history, leave_out, forecasts, return_days, solver)
    return backtest_dataset(plan, schedule, used, settings)


def _settings(
    plan: Plan,
    history: History,
    leave_out: bool,
    forecasts: Forecasts,
    return_days: int,
    solver: Solver,
) -> dict[str, Any]:
    """The attributes that say how the backtest was run."""
    market = plan.market
    constant = market.record is None and market.model != "random"
    return {
        "calibration_years": format_years(history.years),
        "leave_out": int(leave_out),
        "start_month": history.start_month,
        "initial_mode": plan.start.mode,
        "max_gap_days": history.max_gap_days,
        "forecasts": "simulated" if forecasts.archive is None else "archive",
        "forecast_error": float(forecasts.error),
        "return_days": return_days,
        "seed": forecasts.seed,
        "price_model": "constant" if constant else market.model,
        "currency": market.currency,
        "switching_costs": "plant" if plan.sweep.cost_ratios == [None] else "cost ratios",
        **{name: int(v) if isinstance(v, bool) else v for name, v in vars(solver).items()},
    }
