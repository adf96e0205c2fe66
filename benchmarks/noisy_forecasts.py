"""`pde_daily` under forecasts with errors, against the released commit.

    python benchmarks/noisy_forecasts.py

Each backtest is timed as a whole, and so is the part of it that goes to the strategy's decisions
under a forecast. The rest reads the record, fits and chooses the model, and scores the result. The
year without a forecast is solved as the decisions ask for it, so here it counts as theirs, and in
the released commit it does not. The two commits take turns, and figures are medians.
"""

import importlib
import itertools
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr
from common import (
    CROWSNEST,
    FLAT_BROOK,
    PLANTS,
    RELEASED,
    River,
    available,
    in_turns_with_release,
    print_header,
    print_row,
)

import fdswitch as fs
from fdswitch import hydro

ERROR = 0.1
# A side that has had so many seconds for a case repeats its figures, so that the whole is short.
ENOUGH = 6
PARTS = ("whole", "decisions")
CASES = {
    "5 days": {"forecast_days": 5},
    "30 days": {"forecast_days": 30},
    "10 days from an archive": {"forecast_archive": True},
    "10 days, Crank-Nicolson": {"solver": hydro.Solver(scheme="crank-nicolson")},
    "10 days, model jumps": {"models": {"pde_daily": "jumps"}},
    "10 days, model auto": {"models": None},
    "5, 10 and 30 days, three costs": {
        "forecast_days": [5, 10, 30],
        "cost_ratios": [0.002, 0.005, 0.01],
    },
}


def made_up_archive(flow: xr.DataArray, years: range) -> xr.DataArray:
    """A 10-day forecast for each day: the truth times the exponential of a random walk."""
    days = flow.sel(time=slice(str(years[0]), str(years[-1]))).resample(time="1D").mean()
    truth = np.lib.stride_tricks.sliding_window_view(days.to_numpy()[1:], 10)
    walk = ERROR * np.random.default_rng(0).standard_normal(truth.shape).cumsum(axis=1)
    coords = {"issue_time": days["time"].to_numpy()[: len(truth)], "lead": np.arange(1, 11)}
    return xr.DataArray(truth * np.exp(walk), coords)


def timed_decisions() -> list[float]:
    """From now on, the one number in this list grows by the time of decisions under a forecast."""
    try:
        rule = importlib.import_module("fdswitch.hydro.strategies.pde_daily").DailyRule
    except ModuleNotFoundError:
        rule = importlib.import_module("fdswitch.hydro.rules.daily").DailyRule
    spent, choose = [0.0], rule.choose

    def timed(self: object, today: object, state: object) -> int:
        if not today.forecast.size:
            return choose(self, today, state)
        started = time.process_time()
        chosen = choose(self, today, state)
        spent[0] += time.process_time() - started
        return chosen

    rule.choose = timed
    return spent


def backtest(river: River, plant: hydro.Plant, own: dict) -> Callable[[], xr.Dataset]:
    """One case, compiled and ready to be timed."""
    flow = river.flow()
    options = {
        "years": river.years,
        "calibration_years": river.years,
        "strategies": ["pde_daily"],
        "models": {"pde_daily": "paper"},
        "forecast_days": 10,
        "forecast_error": ERROR,
        "cost_ratios": 0.01,
        "threads": 1,
    } | own
    if "forecast_archive" in own:
        options["forecast_archive"] = made_up_archive(flow, river.years)
    hydro.backtest(flow, plant, **options | {"years": river.years[-1]})
    return partial(hydro.backtest, flow, plant, **options)


def serve(cases: dict[str, tuple]) -> None:
    """Answer "CASE: whole" with the CPU seconds of a run, and "CASE: decisions" with their part."""
    spent, jobs, turns = timed_decisions(), {}, {name: [] for name in cases}
    for line, requests in itertools.groupby(sys.stdin):
        name, part = line.strip().split(": ")
        if name not in jobs:
            jobs[name] = backtest(*cases[name])
        taken = turns[name]
        for turn, _ in enumerate(requests):
            if part == "whole" and sum(each["whole"] for each in taken) < ENOUGH:
                spent[0], started = 0.0, time.process_time()
                jobs[name]()
                taken.append({"whole": time.process_time() - started, "decisions": spent[0]})
            print(f"={taken[turn % len(taken)][part]}", flush=True)


def main() -> None:
    warnings.simplefilter("ignore", fs.FdswitchWarning)
    rivers = list(dict.fromkeys([*available(CROWSNEST), FLAT_BROOK]))
    cases = {
        f"{river.name} {name} {case}": (river, plant, own)
        for river in rivers
        for name, plant in PLANTS.items()
        for case, own in CASES.items()
    }
    if "--serve" in sys.argv:
        return serve(cases)
    found = in_turns_with_release(__file__, [f"{key}: {part}" for key in cases for part in PARTS])
    for river in rivers:
        title = f"{river.name}, {len(river.years)} years"
        print_header(title, "Plant", f"{RELEASED}, s", "Now, s", "Ratio", "Ratio of the decisions")
        for case, name in itertools.product(CASES, PLANTS):
            pairs = [np.array(found[f"{river.name} {name} {case}: {part}"]) for part in PARTS]
            old, new = np.median(pairs[0], axis=0)
            ratios = (f"{np.median(each[:, 0] / each[:, 1]):.1f}" for each in pairs)
            print_row(case, name, f"{old:.2f}", f"{new:.3f}", *ratios)


if __name__ == "__main__":
    main()
