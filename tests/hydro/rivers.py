"""A made-up river, the paper's plants, and short ways to run them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from fdswitch import hydro
from fdswitch.hydro.clock import Clock
from fdswitch.hydro.strategies.planning.task import Season, Task, Today

ANGLE = 2 * np.pi * np.arange(365) / 365
MODEL = hydro.FlowModel(np.log(7) + 0.6 * np.sin(ANGLE), 0.05, 0.18)
JUMPY = replace(MODEL, sigma=0.08, jump_rate=0.06, jump_size=0.5)

UNIT = hydro.Unit(5, 10, 13, running_cost=100, low_flow_cost=1000)
SMALL = hydro.Unit(2, 4, 5, running_cost=40, low_flow_cost=400, name="small")
ONE, TWO = hydro.Plant(5, [UNIT]), hydro.Plant(5, [UNIT, UNIT])
MIXED = hydro.Plant(5, [SMALL, UNIT])
COARSE = hydro.Solver(nodes=61, price_nodes=7)

LEARNERS = ["pde", "pde_daily", "deadband", "deterministic"]
STRATEGIES = ["hindsight", "naive", *LEARNERS]
FIXED = dict.fromkeys(["pde", "pde_daily", "deterministic"], MODEL)


def daily(values, first="2001-01-01"):
    return xr.DataArray(values, {"time": pd.date_range(first, periods=len(values))}, "time")


def with_leap_days(series):
    return series.resample(time="1D").ffill()


def changed(series, days, value):
    """A copy with `value` on `days`, a date or a slice of dates."""
    series = series.copy()
    series.loc[days] = value
    return series


def random_prices(days, level=1.0, kappa=0.2, sigma=0.3, seed=0):
    """An Ornstein-Uhlenbeck process around `level`, from 1 January 2001."""
    kept = np.exp(-kappa)
    shocks = sigma * np.sqrt((1 - kept**2) / (2 * kappa))
    deviation, path = 0.0, []
    for shock in shocks * np.random.default_rng(seed).standard_normal(days):
        path.append(deviation := kept * deviation + shock)
    return daily(level + np.array(path))


FLOW = with_leap_days(MODEL.simulate("2001-2006", seed=1))
PRICE = random_prices(FLOW.size)


def backtest(flow=FLOW, plant=ONE, **options):
    """One year on a coarse grid with the true flow model, unless `options` say otherwise."""
    defaults = {
        "years": 2006,
        "calibration_years": "2001-2003",
        "strategies": STRATEGIES,
        "cost_ratios": 0.004,
        "models": FIXED,
        "solver": COARSE,
        "threads": 1,
    }
    return hydro.backtest(flow, plant, **defaults | options)


def task(plant=ONE, model=MODEL, *, price=1.0, start_month=1, solver=COARSE, **options):
    season = Season.of(plant, Clock.of_year(2001, start_month), price)
    return Task(plant, model, season, plant.costs(0.004), solver, **options)


def today(task, day, flow, forecast=(), error=0.0, price=None):
    price = task.season.price[day] if price is None else price
    payoffs = task.season.payoffs(task.plant, np.array([flow]), price, slice(day, day + 1))[0]
    variance = error**2 * np.arange(1.0, len(forecast) + 1)
    return Today(day, np.log(flow), price, payoffs, np.log(np.array(forecast, float)), variance)


def paper_payoff(flow, price=1.0):
    """A day of one unit of the paper's plant, straight from the paper's formula."""
    used = np.minimum(flow, 13)
    power = 9.82 * 5 * (0.92 - 0.45 * (used / 10 - 1) ** 2) * used
    return 24 * (np.where(flow < 5, -1000, price * power) - 100)
