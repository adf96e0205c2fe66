"""A gas-fired unit that must stay on, and stay off, for some hours. The week's prices are known.

The unit and the hourly prices are those of test-suite/vpp.cpp in QuantLib (BSD licence). The prices
are not shipped: FDSWITCH_DATA names the folder that holds hourly/quantlib_vpp_prices.json.
"""

import json
import os
from pathlib import Path

import numpy as np

import fdswitch as fs

source = Path(os.environ.get("FDSWITCH_DATA", ""), "hourly", "quantlib_vpp_prices.json")
if not source.is_file():
    raise fs.InputError(f"{source} is missing. Set FDSWITCH_DATA to the folder that holds it.")
prices = json.loads(source.read_text("utf-8"))
power, fuel = np.array(prices["power"]), np.array(prices["fuel"]) + 3  # with a surcharge


def unit(efficiency, hours_on, hours_off):
    spread = power - fuel / efficiency
    earnings = np.maximum(8 * spread, 40 * spread)  # it runs at its least or its greatest power
    return fs.SwitchingProblem(
        process=fs.Diffusion(drift=0.0, volatility=0.0),
        payoffs={"off": 0.0, "on": 0.0},
        costs={("off", "on"): lambda t, x: 100 + 20 * fuel[min(round(t), 167)], ("on", "off"): 0.0},
        horizon=168.0,
        decision_times=range(168),
        decision_payoffs={"on": lambda t, x: earnings[round(t)]},
        min_times={"on": hours_on, "off": hours_off},
    )


problem = unit(efficiency=0.5, hours_on=12, hours_off=12)
# Nothing is random, so the state stands still and the smallest grid will do.
grid = fs.Grid(x=[-1.0, 0.0, 1.0])
steps = 168
at = {"mode": "off", "x": 0.0}

# From a mixed-integer programme solved by HiGHS. Only rounding separates the two.
expected = 26179.6
accuracy = 1e-6
