"""The layout of a backtest dataset."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from fdswitch.base.checks import Array
from fdswitch.base.version import stamp
from fdswitch.hydro.attributes import FLOW, flow_attrs, label, money_attrs
from fdswitch.hydro.backtesting.plan import Plan
from fdswitch.hydro.backtesting.scoring import Scores, gaps, most_payoff, score
from fdswitch.hydro.backtesting.sweep import Sweep
from fdswitch.hydro.clock import HOURS_A_DAY, Dates
from fdswitch.hydro.plant.plant import Plant
from fdswitch.hydro.records.stepped import TrueClock
from fdswitch.hydro.river.flow_model import MODELS
from fdswitch.hydro.strategies import hindsight
from fdswitch.hydro.strategies.planning.known_payoffs import Schedule
from fdswitch.hydro.years import format_years
from fdswitch.io.netcdf.values import flag_attrs

SWEEP = ("strategy", "forecast_days", "cost_ratio")
_MODELS = ("none", *MODELS, "given")


class Tested(NamedTuple):
    """The years of a backtest, and what each of their steps met."""

    years: list[int]
    left_out: list[int]
    calibrated_on: list[int]
    time: Dates
    flow: Array
    water: Array
    price: Array
    filled: NDArray[np.bool_]


def backtest_dataset(
    plan: Plan, schedule: Schedule, models: np.ndarray, settings: Mapping[str, Any]
) -> xr.Dataset:
    """Score `schedule` (year, day, strategy, forecast length, cost) and label everything."""
    plant, past, sweep = plan.plant, plan.past, plan.sweep
    scores = score(past, plan.costs, plan.start, schedule)
    if hindsight.STRATEGY in sweep.strategies:
        best = scores.payoff[:, [sweep.strategies.index(hindsight.STRATEGY)], :1]
    else:
        best = most_payoff(past, plan.costs, plan.start)
    operation, currency = past.conditions.operation, settings["currency"]
    tested = Tested(
        past.years,
        past.left_out,
        plan.calibrated_on,
        past.dates.ravel(),
        past.flow.ravel(),
        past.conditions.water,
        past.price.ravel(),
        past.filled.ravel(),
    )
    modes = schedule.reshape(-1, *schedule.shape[2:])
    own = {
        "mode_payoff": (
            ("time", "mode"),
            np.nan_to_num(operation.payoff.T, neginf=np.nan),
            money_attrs("payoff of a day in each mode", currency),
        ),
        "mode_power": (("time", "mode"), operation.power.T, label("power in each mode", "kW")),
        "turbine_flow": (
            ("time", "mode", "unit"),
            operation.split.transpose(2, 0, 1),
            label("best split of the water in each mode", FLOW),
        ),
    }
    common = plant, sweep, plan.costs, tested, modes, scores, best, models, plan.mean_price
    dataset = labelled(*common, settings, own)
    dataset.attrs |= stamp("Backtest of a run-of-river plant")
    return dataset


def labelled(
    plant: Plant,
    sweep: Sweep,
    costs: Array,
    tested: Tested,
    schedule: Schedule,
    scores: Scores,
    best: Array,
    models: np.ndarray,
    mean_price: float,
    settings: Mapping[str, Any],
    more: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """What every backtest has, and `more`. `best` is hindsight's payoff, and `models` are names."""
    gap, low, high = gaps(scores.payoff, best, settings["seed"])
    full_year = plant.full_year(mean_price)
    unit = full_year if full_year > 0 else math.nan

    def money(text: str) -> dict[str, str]:
        return money_attrs(text, settings["currency"])

    yearly = ("year", *SWEEP)
    variables = {
        "schedule": (
            ("time", *SWEEP),
            schedule,
            label("index of the mode run in each step; 0 is off") | flag_attrs(plant.modes),
        ),
        "payoff": (yearly, scores.payoff, money("payoff less switching costs")),
        "gamma": (yearly, scores.payoff / unit, label("payoff / D")),
        "switches": (yearly, scores.switches, label("changes of mode")),
        "starts": (yearly, scores.starts, label("starts of a unit")),
        "energy": (yearly, scores.energy, label("electricity made", "kW h")),
        "spilled": (yearly, scores.spilled, label("water that the turbines could have had", "m3")),
        "gap": (SWEEP, gap, label("1 - mean payoff / mean payoff of hindsight")),
        "gap_low": (SWEEP, low, label("lower end of the 95 % bootstrap interval of the gap")),
        "gap_high": (SWEEP, high, label("upper end of the 95 % bootstrap interval of the gap")),
        "hindsight_payoff": (("year", "cost_ratio"), best[:, 0, 0], money("payoff of hindsight")),
        "flow_model": (
            ("year", "strategy", "cost_ratio"),
            np.vectorize(_MODELS.index, otypes=[np.int8])(models),
            {"long_name": "flow model that the plan used", **flag_attrs(_MODELS)},
        ),
        "calibrated_on": (
            "year",
            np.isin(tested.years, tested.calibrated_on).astype(np.int8),
            label("1 where the year's plans were calibrated on the year itself"),
        ),
        "flow": ("time", tested.flow, flow_attrs("river flow at the intake")),
        "water": ("time", tested.water, label("flow less the environmental flow", FLOW)),
        "price": ("time", tested.price, money("price per kWh")),
        "filled": (
            "time",
            tested.filled.astype(np.int8),
            label("1 where a missing flow or price was filled in"),
        ),
        "switching_cost": (
            ("cost_ratio", "mode", "to_mode"),
            costs,
            money("cost of moving from mode to to_mode"),
        ),
        **_curves(plant, mean_price, settings["currency"]),
    }
    ratios = [
        (_own_ratio(each) / full_year if full_year > 0 else 0.0) if ratio is None else float(ratio)
        for ratio, each in zip(sweep.cost_ratios, costs, strict=True)
    ]
    coords = {
        "time": tested.time.astype("M8[ns]"),
        "year": ("year", tested.years, label("year in which the planning year starts")),
        "strategy": [strategy.name for strategy in sweep.strategies],
        "forecast_days": ("forecast_days", sweep.forecast_days, label("forecast length in days")),
        "cost_ratio": ("cost_ratio", ratios, label("C/D")),
        "mode": list(plant.modes),
        "to_mode": list(plant.modes),
        "unit": list(plant.unit_names),
    }
    attrs = stamp("Backtest of a hydropower plant") | dict(settings)
    attrs |= {"full_year": full_year, "mean_price": mean_price, "peak_power_kw": plant.peak_power}
    if assumed := [unit.assumed for unit in plant.units if unit.assumed]:
        attrs["units_assumed"] = "\n".join(dict.fromkeys(assumed))
    attrs["years_left_out"] = format_years(tested.left_out)
    return xr.Dataset(variables | dict(more or {}), coords, attrs)


def _own_ratio(costs: Array) -> float:
    """A plant's own C: the mean of the cheapest start from off and the cheapest stop."""
    cheapest = np.array([costs[0, 1:].min(), costs[1:, 0].min()])
    return float(cheapest[np.isfinite(cheapest)].sum() / max(np.isfinite(cheapest).sum(), 1))


def _curves(plant: Plant, price: float, currency: str) -> dict[str, Any]:
    """Efficiencies and payoffs against the water, with a point on each side of every jump."""
    tops = [unit.max_flow for unit in plant.units]
    least = plant.least_flows[1:]
    water = np.linspace(0, 1.2 * sum(tops), 241)
    water = np.unique(np.concatenate([water, least, least * (1 - 1e-6), tops]))
    efficiency = [
        np.where(
            (water >= unit.min_flow) & (water <= unit.max_flow), unit.efficiency(water), np.nan
        )
        for unit in plant.units
    ]
    return {
        "curve_flow": ("curve_flow", water, label("water for the turbines", FLOW)),
        "efficiency": (("unit", "curve_flow"), efficiency, label("efficiency of each unit")),
        "payoff_curve": (
            ("mode", "curve_flow"),
            np.nan_to_num(plant.payoffs(water, price), neginf=np.nan),
            money_attrs("payoff of a day in each mode, at the mean price", currency),
        ),
    }


def clock_of(backtest: xr.Dataset) -> TrueClock:
    """The steps of a backtest. They may leave out years, and at daily steps the leap days."""
    time = backtest["time"].to_numpy().astype("M8[m]")
    shift = backtest["clock_shift"].to_numpy() if "clock_shift" in backtest else np.zeros(time.size)
    hours = backtest.attrs.get("step_hours", HOURS_A_DAY)
    return TrueClock(time, float(hours), shift, backtest.attrs.get("utc_offset"))
