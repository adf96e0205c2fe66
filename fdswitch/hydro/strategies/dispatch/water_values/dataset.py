"""The periodic water values of a plant, for people to read."""

import numpy as np
import xarray as xr

from fdswitch.base.version import stamp
from fdswitch.hydro.attributes import flow_attrs, label, money_attrs
from fdswitch.hydro.clock import CALENDAR_DAYS, DAY, calendar_day, days_from
from fdswitch.hydro.market.market import Market
from fdswitch.hydro.market.price_outlook import PriceOutlook
from fdswitch.hydro.plant.plant import Plant
from fdswitch.hydro.plant.state import OFF
from fdswitch.hydro.plant.tables import energy_of_water
from fdswitch.hydro.records.series import Series
from fdswitch.hydro.river.protocol import RiverModel
from fdswitch.hydro.strategies.dispatch.setting import costs_of, step_hours
from fdswitch.hydro.strategies.dispatch.task import DispatchTask
from fdswitch.hydro.strategies.dispatch.water_values.last_solved import water_values
from fdswitch.hydro.strategies.dispatch.water_values.table import slopes
from fdswitch.hydro.strategies.planning.task import Solver


def water_task(
    plant: Plant,
    model: RiverModel,
    cost_ratio: float | None,
    price: float | Series | Market,
    first: np.datetime64,
    solver: Solver | None,
    step: str | None,
) -> DispatchTask:
    """For the year from `first`, with what its last day has learnt of the prices."""
    prices = PriceOutlook(Market.of(price))
    year = prices.year(prices.lesson_day(first, first + CALENDAR_DAYS * DAY))
    costs, hours = costs_of(plant, cost_ratio, prices, first), step_hours(plant, step)
    return DispatchTask(
        plant, costs, hours, solver or Solver(), OFF, prices, model, price_year=year
    )


def water_value_dataset(task: DispatchTask, first: np.datetime64) -> xr.Dataset:
    table, plant, dates = water_values(task, first), task.plant, days_from(first)
    currency, dims = task.prices.market.currency, ("time", "flow", "price", "volume")
    worth = slopes(
        task.tables, task.hours, table.volumes, table.values[0].astype(float), table.volumes
    )
    usual = np.exp(task.river.seasonal_mean[calendar_day(dates)])
    variables = {
        "water_value": (
            dims,
            worth,
            money_attrs("value of a further m3 at the start of the day", currency),
        ),
        "energy_per_m3": (
            "volume",
            energy_of_water(plant, table.volumes),
            label("electricity from a m3 at the best efficiency", "kW h m-3"),
        ),
        "head": ("volume", plant.head_at(table.volumes), label("gross head", "m")),
        "usual_flow": ("time", usual, flow_attrs("geometric mean of the river's flow on the day")),
    }
    coords = {
        "time": dates.astype("M8[ns]"),
        "flow": ("flow", np.exp(table.log_flows), flow_attrs("river flow at the intake")),
        "price": (
            "price",
            table.prices.level + table.excesses,
            money_attrs("the day's mean price per kWh; the year's if prices are known", currency),
        ),
        "volume": ("volume", table.volumes, label("stored water", "m3")),
    }
    attrs = {
        "price_level": table.prices.level,
        "currency": currency or "m.u.",
        "start_date": str(first),
    }
    return xr.Dataset(variables, coords, stamp("Water values of a reservoir") | attrs)
