"""The year ahead without a forecast: its problem and its solution."""

import numpy as np
import xarray as xr

from fdswitch import solve
from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError, quietly, warn
from fdswitch.base.threads import Progress
from fdswitch.hydro import defaults
from fdswitch.hydro.attributes import FLOW, flow_attrs, label, money_attrs
from fdswitch.hydro.clock import Clock, Dates, days_from
from fdswitch.hydro.market.market import Market
from fdswitch.hydro.market.price_model import PriceModel
from fdswitch.hydro.plant.plant import Plant
from fdswitch.hydro.records.series import Series
from fdswitch.hydro.river.protocol import RiverModel
from fdswitch.hydro.strategies.dispatch.setting import check_market, is_dispatched, step_hours
from fdswitch.hydro.strategies.dispatch.water_values.dataset import water_task, water_value_dataset
from fdswitch.hydro.strategies.dispatch.water_values.periodic import water_problem
from fdswitch.hydro.strategies.planning import problems
from fdswitch.hydro.strategies.planning.task import Season, Solver, Task, full_year
from fdswitch.hydro.years import DateLike, parse_date


def seasonal_problem(
    plant: Plant,
    model: RiverModel,
    *,
    cost_ratio: float | None = None,
    price: float | Series | Market = defaults.PRICE,
    start: DateLike = defaults.START_DATE,
    daily: bool = False,
    solver: Solver | None = None,
    step: str | None = None,
) -> problems.Statement:
    """The problem, grid and steps of the 365 days from `start`, for `solve` or `refine`.

    The axis is ``log_flow``, and ``price`` as well in a random market. With a reservoir it is the
    periodic problem of the water values, in ``log_flow``, ``volume`` and, under day-ahead prices,
    ``price_excess``.

    Args:
        cost_ratio: C/D. By default the plant's own switching costs apply.
        daily: One decision a day, as `pde_daily` takes them, in place of switching at any time.
        step: As in `backtest`.
    """
    if _stores_water(plant, model, price, step):
        first = parse_date("start", start)
        return water_problem(
            water_task(plant, model, cost_ratio, price, first, solver, step), first
        )
    task = _task(plant, model, cost_ratio, price, start, solver)
    return problems.daily(task) if daily else problems.continuous(task)


def seasonal_solution(
    plant: Plant,
    model: RiverModel,
    *,
    cost_ratio: float | None = None,
    price: float | Series | Market = defaults.PRICE,
    start: DateLike = defaults.START_DATE,
    daily: bool = False,
    solver: Solver | None = None,
    progress: Progress | None = None,
    step: str | None = None,
) -> xr.Dataset:
    """`seasonal_problem` solved, at the start of each day, with `flow` in m3/s as a coordinate.

    With a reservoir it holds the `water_value` by time, flow, price and volume.
    """
    market = Market.of(price)
    if _stores_water(plant, model, market, step):
        first = parse_date("start", start)
        return water_value_dataset(
            water_task(plant, model, cost_ratio, market, first, solver, step), first
        )
    task = _task(plant, model, cost_ratio, market, start, solver)
    problems.check_size(plant, market, task.solver)
    statement = problems.daily(task) if daily else problems.continuous(task)
    solution = labelled_solution(task, statement, market.currency, progress)
    solution.attrs |= {
        "title": "Seasonal solution of a run-of-river plant",
        "decisions": "daily" if daily else "continuous",
    }
    if cost_ratio is not None:
        solution.attrs["cost_ratio"] = float(cost_ratio)
    return solution


def labelled_solution(
    task: Task, statement: problems.Statement, currency: str, progress: Progress | None
) -> xr.Dataset:
    plant = task.plant
    with quietly():
        # The planner chose this grid, whose edges are far from any flow on record. An owner could
        # not act on the framework's advice about it, and `converge` measures its error.
        solution = solve(
            *statement,
            scheme=task.solver.scheme,
            keep=np.append(task.clock.times, task.clock.days),
            progress=progress,
        )
    logs = solution["log_flow"].to_numpy()
    solution.coords["flow"] = ("log_flow", np.exp(logs), flow_attrs("river flow at the intake"))
    solution["log_flow"].attrs = label("natural logarithm of the flow in m3/s")
    solution["time"].attrs = label("days since start_date, the leap day left out", "days")
    solution["value"].attrs = money_attrs("expected payoff to the end of the year", currency)
    if "price" in solution.dims:
        solution["price"].attrs = money_attrs("price per kWh", currency)
    needed = np.add.outer(np.append(task.season.reserve, np.nan), plant.least_flows)
    solution["least_flow"] = (
        ("time", "mode"),
        np.where(np.vstack([task.season.usable, task.season.usable[-1]]), needed, np.nan),
        label("river flow that feeds every unit of the mode; missing in an outage", FLOW),
    )
    return solution.assign_attrs(start_date=str(task.clock.dates[0]))


def plan_prices(market: Market, dates: Dates, start_month: int) -> tuple[Array, PriceModel | None]:
    """The price to plan each of these dates with, and its model if it is random."""
    if market.model != "known" or market.record is None:
        model = market.fit(market.years(start_month), start_month)
        return model.on(dates), model if market.model == "random" else None
    prices = market.record.filled(defaults.MAX_GAP_DAYS).on(dates)
    if np.isnan(prices).any():
        mean = float(np.nanmean(market.record.values))
        warn(
            f"The prices lack {np.isnan(prices).sum()} of the 365 days from {dates[0]}. "
            f"Those are planned at the record's mean, {mean:.4g} per kWh.",
            stacklevel=4,
        )
        prices[np.isnan(prices)] = mean
    return prices, None


def mean_price(plant: Plant, market: Market, dates: Dates) -> float:
    """The price that D, and so a cost ratio, refers to over these dates."""
    return full_year(plant, [plan_prices(market, dates, dates[0].item().month)[0]])[0]


def _task(
    plant: Plant,
    model: RiverModel,
    cost_ratio: float | None,
    price: float | Series | Market,
    start: DateLike,
    solver: Solver | None,
) -> Task:
    market, dates = Market.of(price), days_from(parse_date("start", start))
    prices, random = plan_prices(market, dates, dates[0].item().month)
    season = Season.of(plant, Clock(dates), prices)
    costs = plant.costs(cost_ratio, full_year(plant, [season.price])[0])
    return Task(plant, model, season, costs, solver or Solver(), random_price=random)


def _stores_water(
    plant: Plant, model: RiverModel, price: float | Series | Market, step: str | None
) -> bool:
    """Refuses a plant that has neither kind of seasonal problem."""
    if not isinstance(plant, Plant) or not isinstance(model, RiverModel):
        raise InputError(
            f"Got a {type(plant).__name__} and a {type(model).__name__}. "
            "Give a Plant and then a FlowModel, such as FlowModel.fit(flow)."
        )
    dispatched = is_dispatched(plant, hours := step_hours(plant, step))
    check_market(Market.of(price), dispatched, hours)
    if dispatched and not plant.store.volume:
        raise InputError(
            "The plant stores no water, and with its short steps or minimum times it is planned "
            "over the days ahead alone. So it has no seasonal problem. Give it a reservoir, or "
            "daily steps."
        )
    return dispatched
