"""A hydropower plant with two units and a pond, over a week of known prices and random inflow.

Time is in hours and flows are in m3/s, so a volume of 1 is 3600 m3. The head rises with the volume,
and what the pond cannot hold is spilled. The solution's `water_value` is what more water is worth.

The hourly prices are those of test-suite/vpp.cpp in QuantLib (BSD licence). They are not shipped:
FDSWITCH_DATA names the folder that holds hourly/quantlib_vpp_prices.json.
"""

import json
import os
from functools import partial
from pathlib import Path

import numpy as np

import fdswitch as fs

source = Path(os.environ.get("FDSWITCH_DATA", ""), "hourly", "quantlib_vpp_prices.json")
if not source.is_file():
    raise fs.InputError(f"{source} is missing. Set FDSWITCH_DATA to the folder that holds it.")
price = json.loads(source.read_text("utf-8"))["power"]

capacity, usual = 48.0, np.log(2.5)
wanted = {"off": 0.0, "one": 3.0, "two": 6.0}
efficiency = {"off": 0.0, "one": 0.9, "two": 0.86}


def release(mode, log_inflow, volume):
    return np.minimum(wanted[mode], volume + np.exp(log_inflow))


def earnings(mode, t, log_inflow, volume):
    flow, head = release(mode, log_inflow, volume), 18 + 4 * volume / capacity
    megawatts = 0.00982 * efficiency[mode] * head * flow
    return price[round(t)] * megawatts - 100 * (wanted[mode] - flow)  # running dry is penalised


def change(mode, t, log_inflow, volume):
    # Cutting the change at the capacity is the spill.
    return np.minimum(np.exp(log_inflow) - release(mode, log_inflow, volume), capacity - volume)


problem = fs.SwitchingProblem(
    process=fs.Diffusion(drift=lambda t, x, volume: 0.02 * (usual - x), volatility=0.08),
    payoffs=dict.fromkeys(wanted, 0.0),
    costs={
        ("off", "one"): 15.0,
        ("off", "two"): 25.0,
        ("one", "off"): 5.0,
        ("one", "two"): 15.0,
        ("two", "off"): 8.0,
        ("two", "one"): 5.0,
    },
    horizon=168.0,
    terminal=dict.fromkeys(wanted, lambda t, x, volume: 8 * volume),
    decision_times=range(168),
    decision_payoffs={mode: partial(earnings, mode) for mode in wanted},
    stock=fs.Stock(changes={mode: partial(change, mode) for mode in wanted}),
)
grid = fs.Grid(log_inflow=usual + np.linspace(-2.2, 2.2, 221), volume=np.linspace(0, capacity, 193))
steps = 168
at = {"mode": "off", "log_inflow": usual, "volume": 24.0}

# From an independent solver on fine grids, and how near this grid comes to it.
expected = 4270.05
accuracy = 0.4
