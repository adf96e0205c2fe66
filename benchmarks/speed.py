"""The planner against the paper's Algorithm 1, compiled, on the same grid.

    python benchmarks/speed.py

The baseline makes one outer pass of Crank-Nicolson steps, is compiled for its number of modes, and
stops sweeping at a summed change of 1e-9 D. For a plant-year it solves the rest of the year each
day; that is timed on a sample of days. Compiling and warming up are timed apart.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from american_put import fdswitch_prices
from common import (
    CROWSNEST,
    PLANTS,
    RELEASED,
    River,
    available,
    both_trees,
    in_turns_with_release,
    median_and_range,
    print_header,
    print_row,
    python_in,
    seconds,
    serve,
    thread_gain,
)

import fdswitch as fs
from fdswitch import hydro

COST_RATIO = 0.01
SAMPLE_DAYS = range(15, 365, 30)


def year_dates(year: int) -> np.ndarray:
    """Without the leap day. This script also runs under the released commit, by public names."""
    dates = np.arange(f"{year}-01-01", f"{year + 1}-01-01", dtype="M8[D]")
    return np.delete(dates, 59) if dates.size > 365 else dates


def baseline_year(
    plant: hydro.Plant, model: hydro.FlowModel, flow: xr.DataArray, year: int
) -> float:
    """Seconds for Algorithm 1 to solve from each day to the year's end, with that day's L^k."""
    dates = year_dates(year)
    flows = flow.sel(time=dates).to_numpy()
    problem, grid, _ = hydro.seasonal_problem(plant, model, cost_ratio=COST_RATIO)
    jobs = []
    for day in SAMPLE_DAYS:
        level = model.blend(dates[day], flows[day], flows[day + 1 : day + 11])
        rest = replace(problem, process=model.process(day, level), horizon=365 - day)
        jobs.append(partial(algorithm_1, plant, rest, grid, 365 - day, keep=[0.0]))
    return 365 * float(np.mean(seconds(*jobs, turns=3)))


def algorithm_1(plant: hydro.Plant, *statement: object, **options: object) -> xr.Dataset:
    tolerance = 1e-9 * plant.full_year()
    return fs.solve(*statement, method="gauss-seidel", tolerance=tolerance, **options)


def run_pde(river: River, flow: xr.DataArray, plant: hydro.Plant, **options: object) -> None:
    settings = {
        "years": river.years,
        "calibration_years": river.years,
        "strategies": ["pde"],
        "forecast_days": 10,
        "cost_ratios": COST_RATIO,
        "threads": 1,
    }
    hydro.backtest(flow, plant, **settings | options)


def whole_study(river: River, flow: xr.DataArray, threads: int) -> None:
    """Both plants: 4 years by 3 forecast lengths by 20 costs, and every year at one cost."""
    for plant in PLANTS.values():
        run = partial(run_pde, river, flow, plant, threads=threads)
        strategies = ["hindsight", "naive", "pde"]
        costs = np.arange(1, 21) / 1000
        run(
            years=river.years[-4:],
            strategies=strategies,
            forecast_days=[0, 5, 10],
            cost_ratios=costs,
        )
        run(strategies=strategies)


def first_solves(river: River) -> None:
    """Print the seconds that the first solve of each plant takes, for `start_up`."""
    model = hydro.FlowModel.fit(river.flow(), years=river.years)
    for plant in PLANTS.values():
        statement = hydro.seasonal_problem(plant, model, cost_ratio=COST_RATIO)
        print(seconds(partial(fs.solve, *statement), turns=1)[0])


def start_up() -> None:
    print_header("First solve in a new process", "Plant I, s", "Plant II, s")
    with tempfile.TemporaryDirectory() as cache:
        for state in ("Compiling", "From the cache"):
            run = subprocess.run(
                [sys.executable, __file__, "--first-solves"],
                env=os.environ | {"NUMBA_CACHE_DIR": cache},
                capture_output=True,
                text=True,
                check=True,
            )
            print_row(state, *(f"{float(line):.2f}" for line in run.stdout.splitlines()[-2:]))


def one_factor_jobs(river: River) -> dict[str, Callable[[], object]]:
    """What `since_release` times under both commits."""
    flow, jobs = river.flow(), {}
    model = hydro.FlowModel.fit(flow, years=river.years)
    for name, plant in PLANTS.items():
        jobs[f"All years of pde, plant {name}"] = partial(run_pde, river, flow, plant)
        for nodes in (401, 1601):
            solver = hydro.Solver(nodes=nodes)
            statement = hydro.seasonal_problem(plant, model, cost_ratio=COST_RATIO, solver=solver)
            solve = partial(fs.solve, *statement, scheme="crank-nicolson")
            jobs[f"One solve, plant {name}, {nodes} nodes"] = solve
    return jobs | {"The American put": partial(fdswitch_prices, 40, 400)}


def first_demo(tree: Path) -> None:
    """What `make demo` runs, with nothing compiled yet."""
    with tempfile.TemporaryDirectory() as scratch:
        demo = "-m", "fdswitch", "run", "scenarios/one-unit.toml", "-o", f"{scratch}/out"
        python_in(tree, *demo, NUMBA_CACHE_DIR=f"{scratch}/cache")


def since_release(river: River) -> None:
    print_header("Against the release", RELEASED, "Now", f"Time, now / {RELEASED}")
    for name, pairs in in_turns_with_release(__file__, list(one_factor_jobs(river))).items():
        times = (f"{1e3 * each:.1f} ms" for each in np.median(pairs, axis=0))
        print_row(name, *times, f"{np.median([now / old for old, now in pairs]):.2f}")
    with both_trees() as trees:
        old, new = seconds(*(partial(first_demo, tree) for tree in trees), turns=2)
    print_row("The demo, with compiling", f"{old:.1f} s", f"{new:.1f} s", f"{new / old:.2f}")


def main() -> None:
    warnings.simplefilter("ignore", fs.FdswitchWarning)
    (river,) = available(CROWSNEST)
    if "--first-solves" in sys.argv:
        first_solves(river)
        return
    if "--serve" in sys.argv:
        serve(one_factor_jobs(river))
        return
    print(f"{river.name}, {river.years[0]}-{river.years[-1]}, C/D = {COST_RATIO}")
    start_up()
    since_release(river)
    flow = river.flow()
    model = hydro.FlowModel.fit(flow, years=river.years)
    started = time.perf_counter()
    for plant in PLANTS.values():
        algorithm_1(plant, *hydro.seasonal_problem(plant, model, cost_ratio=COST_RATIO))
        run_pde(river, flow, plant)
    print(f"\nWarming up took {time.perf_counter() - started:.1f} s, which is not counted below.")

    print_header("A plant-year of pde, l = 10, one core", "Algorithm 1, s", "fdswitch, ms", "Ratio")
    slow = {}
    for name, plant in PLANTS.items():
        slow[name] = baseline_year(plant, model, flow, river.years[-1])
        quick = seconds(partial(run_pde, river, flow, plant))[0] / len(river.years)
        print_row(
            f"Plant {name}", f"{slow[name]:.1f}", f"{1e3 * quick:.1f}", f"{slow[name] / quick:.0f}"
        )

    print_header("One seasonal solve", "Algorithm 1, ms", "Howard, ms", "Ratio", "Difference / D")
    for nodes, turns in ((401, 15), (1601, 1)):
        for name, plant in PLANTS.items():
            solver = hydro.Solver(nodes=nodes)
            statement = hydro.seasonal_problem(plant, model, cost_ratio=COST_RATIO, solver=solver)
            sweeps = partial(algorithm_1, plant, *statement)
            howard = partial(fs.solve, *statement, scheme="crank-nicolson")
            apart = float(abs(sweeps()["value"] - howard()["value"]).max()) / plant.full_year()
            # Each side gets a second or more, so that a brief disturbance decides nothing.
            (old,), (new,) = seconds(sweeps, turns=turns), seconds(howard, turns=300)
            cells = f"{1e3 * old:.0f}", f"{1e3 * new:.1f}", f"{old / new:.0f}", f"{apart:.0e}"
            print_row(f"Plant {name}, {nodes} nodes", *cells)

    one, threads, copies = thread_gain(partial(whole_study, river, flow))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    # The same four years ten times over, so that a year is the same work in both records.
    values = flow.sel(time=np.concatenate([year_dates(year) for year in river.years[-4:]])).values
    dates = np.concatenate([year_dates(year) for year in range(2001, 2041)])
    repeated = xr.DataArray(np.tile(values, 10), coords={"time": dates.astype("M8[ns]")})
    run = partial(
        run_pde, river, repeated, PLANTS["II"], calibration_years=None, models={"pde": model}
    )
    few, many = seconds(partial(run, years="2001-2004"), partial(run, years="2001-2040"))
    print_header("The paper's whole study", "Figure")
    print_row("One thread", f"{one:.1f} s")
    print_row("One year of plant II by Algorithm 1, over that", f"{slow['II'] / one:.1f}")
    print_row("One thread over two", median_and_range(threads))
    print_row("Two copies side by side, against one after the other", median_and_range(copies))
    print_row("Peak memory of this process", f"{peak / 1e6:.0f} MB")
    print_row("40 years over 4", f"{many / few:.1f}")


if __name__ == "__main__":
    main()
