"""The numbers that a scenario gives, few enough to keep."""

import warnings

import numpy as np

import fdswitch as fs
from fdswitch import hydro
from fdswitch.scenario import load_scenario

# Sävarån's record is not shipped, so the paper's scenarios run on Flat Brook at its size.
STAND_IN, SCALE = "smhi-2236.csv", 3.0


def numbers(text, folder):
    """Arrays by name. Whole numbers and names must stay as they are, and floats to rounding."""
    (folder / "scenario.toml").write_text(text, "utf-8")
    (SCALE * hydro.example_flow()).to_series().rename("flow (m3/s)").to_csv(folder / STAND_IN)
    with warnings.catch_warnings(action="ignore", category=fs.FdswitchWarning):
        scenario = load_scenario(folder / "scenario.toml")
        backtest = scenario.backtest()
        names = ("schedule", "payoff", "switches", "starts", "energy", "spilled", "flow_model")
        found = {name: backtest[name].values for name in (*names, "gap", "gap_low", "gap_high")}
        for name, daily in (("solution", False), ("solution_daily", True)):
            solution = scenario.seasonal_solution(daily=daily, model="seasonal" if daily else None)
            some = solution.isel(time=[0, 120, 240], log_flow=slice(None, None, 20))
            found[name] = some["value"].values
        flow = 1.2 * scenario.plant.units[0].min_flow
        options = {"date": "2018-09-20", "flow": flow, "mode": 0, "forecast": [flow, 2 * flow]}
        advice = scenario.advise(**options, strategy="pde")
    found["advice"] = np.array(advice.choice)
    amounts = (advice.at_stake, advice.power_kw, advice.lower_flow, advice.upper_flow)
    return found | {"advice_amounts": np.array(amounts, dtype=float)}
