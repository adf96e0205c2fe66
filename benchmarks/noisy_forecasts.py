"""`pde_daily` under forecasts with errors, against the released commit.

    python benchmarks/noisy_forecasts.py

Each backtest is timed as a whole, and so is the part of it that goes to the strategy's decisions
under a forecast. The rest reads the record, fits and chooses the model, solves the year without a
forecast, and scores the result.
"""

import importlib
import json
import sys
import time
import warnings

import numpy as np
import xarray as xr
from common import (
    CROWSNEST,
    FLAT_BROOK,
    PLANTS,
    RELEASED,
    River,
    against_release,
    available,
    print_header,
    print_row,
)

import fdswitch as fs
from fdswitch import hydro

ERROR = 0.1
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


def figures(rivers: list[River]) -> dict[str, float]:
    """CPU seconds of each case, with whichever fdswitch is on the path."""
    found, spent = {}, timed_decisions()
    for river in rivers:
        flow = river.flow()
        usual = {
            "years": river.years,
            "calibration_years": river.years,
            "strategies": ["pde_daily"],
            "models": {"pde_daily": "paper"},
            "forecast_days": 10,
            "forecast_error": ERROR,
            "cost_ratios": 0.01,
            "threads": 1,
        }
        for name, plant in PLANTS.items():
            for case, own in CASES.items():
                options = usual | own
                if "forecast_archive" in own:
                    options["forecast_archive"] = made_up_archive(flow, river.years)
                hydro.backtest(flow, plant, **options | {"years": river.years[-1]})  # compiles
                # Each side takes turns until it has had a second.
                turns = []
                while sum(whole for whole, _ in turns) < 1:
                    spent[0], started = 0.0, time.process_time()
                    hydro.backtest(flow, plant, **options)
                    turns.append((time.process_time() - started, spent[0]))
                key = f"{river.name} {name} {case}"
                found[f"{key} whole"], found[f"{key} decisions"] = np.min(turns, axis=0).tolist()
    return found


def main() -> None:
    warnings.simplefilter("ignore", fs.FdswitchWarning)
    rivers = list(dict.fromkeys([*available(CROWSNEST), FLAT_BROOK]))
    if "--figures" in sys.argv:
        print(json.dumps(figures(rivers)))
        return
    old, new = against_release(__file__, "--figures", turns=1)
    for river in rivers:
        title = f"{river.name}, {len(river.years)} years"
        print_header(title, "Plant", f"{RELEASED}, s", "Now, s", "Ratio", "Ratio of the decisions")
        for case in CASES:
            for name in PLANTS:
                whole, own = (f"{river.name} {name} {case} {end}" for end in ("whole", "decisions"))
                ratios = (f"{old[key] / new[key]:.1f}" for key in (whole, own))
                print_row(case, name, f"{old[whole]:.2f}", f"{new[whole]:.3f}", *ratios)


if __name__ == "__main__":
    main()
