"""The layout of a backtest dataset."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from fdswitch.base.checks import Array
from fdswitch.base.version import stamp
from fdswitch.hydro.attributes import FLOW, flow_attrs, label, money_attrs
from fdswitch.hydro.backtesting.plan import Plan
from fdswitch.hydro.backtesting.scoring import gaps, most_payoff, score
from fdswitch.hydro.plant.plant import Plant
from fdswitch.hydro.river.flow_model import MODELS
from fdswitch.hydro.strategies import hindsight
from fdswitch.hydro.strategies.planning.known_payoffs import Schedule
from fdswitch.hydro.years import format_years
from fdswitch.io.netcdf.values import flag_attrs

_SWEEP = ("strategy", "forecast_days", "cost_ratio")
_MODELS = ("none", *MODELS, "given")


def backtest_dataset(
    plan: Plan, schedule: Schedule, models: np.ndarray, settings: Mapping[str, Any]
) -> xr.Dataset:
    """Score `schedule` (year, day, strategy, forecast length, cost) and label everything."""
    plant, past, sweep = plan.plant, plan.past, plan.sweep
    payoff, switches, starts, energy, spilled = score(past, plan.costs, plan.start, schedule)
    if hindsight.STRATEGY in sweep.strategies:
        best = payoff[:, [sweep.strategies.index(hindsight.STRATEGY)], :1]
    else:
        best = most_payoff(past, plan.costs, plan.start)
    gap, low, high = gaps(payoff, best, settings["seed"])

    def money(text: str) -> dict[str, str]:
        return money_attrs(text, settings["currency"])

    yearly, operation = ("year", *_SWEEP), past.conditions.operation
    variables = {
        "schedule": (
            ("time", *_SWEEP),
            schedule.reshape(-1, *schedule.shape[2:]),
            label("index of the mode run on each day; 0 is off") | flag_attrs(plant.modes),
        ),
        "payoff": (yearly, payoff, money("payoff less switching costs")),
        "gamma": (yearly, payoff / plan.full_year, label("payoff / D")),
        "switches": (yearly, switches, label("changes of mode")),
        "starts": (yearly, starts, label("starts of a unit")),
        "energy": (yearly, energy, label("electricity made", "kW h")),
        "spilled": (yearly, spilled, label("water that the turbines could have had", "m3")),
        "gap": (_SWEEP, gap, label("1 - mean payoff / mean payoff of hindsight")),
        "gap_low": (_SWEEP, low, label("lower end of the 95 % bootstrap interval of the gap")),
        "gap_high": (_SWEEP, high, label("upper end of the 95 % bootstrap interval of the gap")),
        "flow_model": (
            ("year", "strategy", "cost_ratio"),
            np.vectorize(_MODELS.index, otypes=[np.int8])(models),
            {"long_name": "flow model that the plan used", **flag_attrs(_MODELS)},
        ),
        "calibrated_on": (
            "year",
            np.isin(past.years, plan.calibrated_on).astype(np.int8),
            label("1 where the year's plans were calibrated on the year itself"),
        ),
        "flow": ("time", past.flow.ravel(), flow_attrs("river flow at the intake")),
        "water": ("time", past.conditions.water, label("flow less the environmental flow", FLOW)),
        "price": ("time", past.price.ravel(), money("price per kWh")),
        "filled": (
            "time",
            past.filled.ravel().astype(np.int8),
            label("1 where a missing flow or price was filled in"),
        ),
        "mode_payoff": (
            ("time", "mode"),
            operation.payoff.T,
            money("payoff of a day in each mode"),
        ),
        "turbine_flow": (
            ("time", "mode", "unit"),
            operation.split.transpose(2, 0, 1),
            label("best split of the water in each mode", FLOW),
        ),
        "switching_cost": (
            ("cost_ratio", "mode", "to_mode"),
            plan.costs,
            money("cost of moving from mode to to_mode"),
        ),
        **_curves(plant, plan.mean_price, settings["currency"]),
    }
    ratios = [
        _own_ratio(costs) / plan.full_year if ratio is None else float(ratio)
        for ratio, costs in zip(sweep.cost_ratios, plan.costs, strict=True)
    ]
    coords = {
        "time": past.dates.ravel().astype("M8[ns]"),
        "year": ("year", past.years, label("year in which the planning year starts")),
        "strategy": [strategy.name for strategy in sweep.strategies],
        "forecast_days": ("forecast_days", sweep.forecast_days, label("forecast length in days")),
        "cost_ratio": ("cost_ratio", ratios, label("C/D")),
        "mode": list(plant.modes),
        "to_mode": list(plant.modes),
        "unit": list(plant.unit_names),
    }
    attrs = stamp("Backtest of a run-of-river plant") | dict(settings)
    attrs |= {"full_year": plan.full_year, "mean_price": plan.mean_price}
    attrs["years_left_out"] = format_years(past.left_out)
    return xr.Dataset(variables, coords, attrs)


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
            plant.payoffs(water, price),
            money_attrs("payoff of a day in each mode, at the mean price", currency),
        ),
    }
