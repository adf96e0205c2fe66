"""Errors, orders and cost with dynamics by mode, regimes, a period or a stock.

    python benchmarks/general_reference.py

It prints the tables of "Beyond one process" in docs/verification.md. The exit status is 1 if a
value misses its tolerance, an error is above three estimates, an order outside the stock is below
1.8, or the periodic plant costs more than 15 solves of one period.
"""

import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from common import DATA, print_header, print_row, seconds

import fdswitch as fs

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.core.general_problems import ORDER_STUDIES, PRICES, REFERENCES, orders, value_at

# Coarse enough that the last level's error is above that of the known value.
ESTIMATE_STUDIES = {
    "growth_modes": {"thinned": 16, "steps": None},
    "copper_mine": {"thinned": 10, "steps": None},
    "put_with_regimes": ORDER_STUDIES["put_with_regimes"],
    "seasonal_plant": ORDER_STUDIES["seasonal_plant"],
    "bond_put": {"thinned": 32, "steps": 10},
    "daily_storage": {"thinned": (16, 1), "steps": 366, "levels": 3},
    "minimum_times": {"thinned": 1, "steps": 168, "levels": 3},
    "gas_store": {"thinned": (5, 10), "steps": 100, "levels": 3},
    "pond": {"thinned": (5, 8), "steps": 168, "levels": 3},
}
STOCK_STUDIES = {
    "copper_mine": {"thinned": (1, 6), "steps": None, "vary": "stock"},
    "gas_store": {"thinned": (4, 8), "steps": 1000, "vary": "stock"},
    "pond": {"thinned": (2, 8), "steps": 168, "vary": "stock"},
}


def listed(numbers: np.ndarray) -> str:
    return ", ".join(f"{number:.2f}" for number in numbers)


def errors(names: list[str]) -> bool:
    print_header("File", "Nodes", "Steps", "Value", "Known value", "Error", "Largest error")
    met = True
    for name in names:
        reference = REFERENCES[name]
        stated = reference.load()
        solution = reference.solve(stated)
        value, largest = value_at(solution, stated.at), reference.largest_error(stated, solution)
        met &= largest <= reference.tolerance
        print_row(
            f"`{name}.py`",
            " x ".join(map(str, stated.grid.shape)),
            len(stated.steps) - 1 if np.ndim(stated.steps) else stated.steps or "",
            f"{value:.7g}",
            f"{stated.expected:.7g}",
            f"{value - stated.expected:+.1e}",
            f"{largest:.1e}",
        )
    return met


def estimates(names: list[str]) -> bool:
    print_header("File", "Nodes in all", "Steps", "Error", "Estimate", "Error / estimate")
    met = True
    for name in names:
        last = REFERENCES[name].study(**ESTIMATE_STUDIES[name]).isel(level=-1)
        error, estimate = last["error"].item(), last["error_estimate"].item()
        met &= abs(error) <= 3 * estimate
        sizes = last["nodes"].item(), last["steps"].item() or ""
        ratio = f"{abs(error) / estimate:.2f}"
        print_row(f"`{name}.py`", *sizes, f"{error:+.1e}", f"{estimate:.1e}", ratio)
    return met


def observed_orders(names: list[str]) -> bool:
    print_header("File", "Refined", "Orders at the point", "Orders in the L2 norm")
    met = True
    for name, options in [*ORDER_STUDIES.items(), *STOCK_STUDIES.items()]:
        if name in names:
            study = REFERENCES[name].study(**options)
            met &= name in STOCK_STUDIES or orders(study).min() >= 1.8
            norm = study["l2_order"].values[2:]
            print_row(f"`{name}.py`", study.attrs["refined"], listed(orders(study)), listed(norm))
    return met


def cost_of_a_period() -> bool:
    stated = REFERENCES["seasonal_plant"].load()
    once = replace(stated.problem, horizon=stated.problem.period, period=None)
    periodic, single = seconds(
        lambda: fs.solve(stated.problem, stated.grid, stated.steps),
        lambda: fs.solve(once, stated.grid, stated.steps),
    )
    print(
        f"\nThe periodic plant takes {periodic * 1e3:.0f} ms, and one period {single * 1e3:.0f} ms:"
        f" a ratio of {periodic / single:.1f}."
    )
    return periodic <= 15 * single


def main() -> int:
    os.environ["FDSWITCH_DATA"] = str(DATA)  # where the gallery's files look
    names = list(REFERENCES)
    if not (DATA / PRICES).is_file():
        names = [name for name in names if not REFERENCES[name].needs_prices]
        print(f"Two problems are left out: set FDSWITCH_DATA to the folder with {PRICES}.")
    return int(
        not all([errors(names), estimates(names), observed_orders(names), cost_of_a_period()])
    )


if __name__ == "__main__":
    sys.exit(main())
