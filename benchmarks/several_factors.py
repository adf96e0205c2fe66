"""Four problems with known answers, at full size: error, CPU seconds and peak memory.

    python benchmarks/several_factors.py [NAME ...]

Each runs in a process of its own, after a tiny solve that loads the compiled kernels. The exit
status is 1 if one misses its tolerance, a minute or 2 GB.
"""

import math
import multiprocessing
import resource
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import stats
from scipy.interpolate import RegularGridInterpolator
from scipy.sparse.linalg import spsolve

import fdswitch as fs


class Case(NamedTuple):
    """A problem, and its values at time 0: (point, mode), for the first modes."""

    problem: fs.SwitchingProblem
    grid: fs.Grid
    steps: Any
    points: Any
    values: Any

    def solve(self) -> xr.Dataset:
        return fs.solve(self.problem, self.grid, self.steps, keep=[0.0])

    def error(self, solution: xr.Dataset) -> float:
        expected = np.reshape(self.values, (len(self.points), -1))
        table = np.moveaxis(solution["value"].values[0, : expected.shape[1]], 0, -1)
        axes = tuple(self.grid.axes.values())
        spline = RegularGridInterpolator(
            axes, table, method="cubic", solver=spsolve if len(axes) < 3 else None
        )
        return float(np.abs(spline(self.points) - expected).max())


def american_put(
    process: fs.Diffusion, payoff: Callable[..., Any], rate: float, horizon: float, **more: Any
) -> fs.SwitchingProblem:
    return fs.SwitchingProblem(
        process,
        payoffs={"alive": 0.0, "exercised": 0.0},
        costs={("alive", "exercised"): lambda t, *x: -payoff(*x)},
        horizon=horizon,
        discount=rate,
        terminal={"alive": lambda t, *x: np.maximum(payoff(*x), 0)},
        **more,
    )


def merton(nodes: int = 2401, steps: int = 200) -> Case:
    """An American put with lognormal jumps. Values of d'Halluin, Forsyth and co-authors."""
    rate, sigma, intensity, size = 0.05, 0.15, 0.1, stats.norm(-0.9, 0.45)
    drift = rate - sigma**2 / 2 - intensity * math.expm1(size.mean() + size.var() / 2)
    process = fs.Diffusion(drift, sigma, jumps=fs.Jumps(intensity, size))
    problem = american_put(process, lambda x: 100 - 100 * np.exp(x), rate, 0.25)
    grid = fs.Grid(x=np.linspace(-0.5, 1.0, nodes))
    points = np.log([[0.9], [1.0], [1.1]])
    return Case(problem, grid, steps, points, [10.003822, 3.241251, 1.419803])


def heston(nodes: int = 200, steps: int = 40, variance_nodes: int | None = None) -> Case:
    """An American put under Heston's model.

    Values at v = 0.0625 are Ikonen and Toivanen's, and at v = 0.25 QuantLib's, extrapolated.
    """
    process = fs.Diffusion(
        drift=[lambda t, s, v: 0.1 * s, lambda t, s, v: 5 * (0.16 - v)],
        volatility=[lambda t, s, v: s * np.sqrt(v), lambda t, s, v: 0.9 * np.sqrt(v)],
        correlation=0.1,
    )
    problem = american_put(process, lambda s, v: 10 - s, 0.1, 0.25, breakpoints={"S": [10]})
    grid = fs.Grid(
        S=fs.clustered(4, 25, nodes, around=9.5, width=2),
        v=fs.clustered(0, 1.2, variance_nodes or nodes // 2, around=0, width=0.1),
    )
    points = [(s, v) for v in (0.0625, 0.25) for s in range(8, 13)]
    low = [2.0, 1.10763, 0.520038, 0.213681, 0.082046]
    high = [2.07836, 1.33362, 0.79596, 0.44826, 0.24279]
    return Case(problem, grid, steps, points, low + high)


def tolling(nodes: int = 161, steps: int = 50) -> Case:
    """A three-mode plant on log power and gas prices. Values from two other methods, to 5e-4."""
    modes = ("off", "half", "full")
    problem = fs.SwitchingProblem(
        fs.Diffusion([lambda t, p, g: -2 * p, lambda t, p, g: -g], [0.8, 0.4], correlation=0.7),
        payoffs={
            "off": 0.0,
            "half": lambda t, p, g: 100 * (np.exp(p) - np.exp(g)),
            "full": lambda t, p, g: 200 * (np.exp(p) - 1.1 * np.exp(g)),
        },
        costs={(a, b): abs(i - j) / 4 for i, a in enumerate(modes) for j, b in enumerate(modes)},
        horizon=0.5,
    )
    axis = fs.clustered(-1, 1, nodes, around=0, width=0.25)
    grid = fs.Grid(power=2 * axis, gas=1.2 * axis)
    return Case(problem, grid, steps, [(0, 0)], [[6.0372, 6.0423, 5.7923]])


def basket(nodes: int = 51, steps: int = 25) -> Case:
    """An American put on a geometric mean of three. As a one-factor put, QuantLib priced it."""
    sigma = np.array([0.2, 0.3, 0.25])
    correlation = [[1, 0.5, 0.2], [0.5, 1, -0.3], [0.2, -0.3, 1]]
    process = fs.Diffusion(list(0.05 - sigma**2 / 2), list(sigma), correlation=correlation)
    problem = american_put(process, lambda x, y, z: 100 - 100 * np.exp((x + y + z) / 3), 0.05, 1.0)
    axis = fs.clustered(-4, 4, nodes, around=0, width=2)
    grid = fs.Grid(x=sigma[0] * axis, y=sigma[1] * axis, z=sigma[2] * axis)
    prices = [[100, 100, 100], [90, 100, 110], [90, 95, 95], [110, 105, 115]]
    values = [5.088449, 5.2317188, 8.5991028, 2.075691]
    return Case(problem, grid, steps, np.log(np.divide(prices, 100)), values)


CASES: dict[str, tuple[Callable[..., Case], float]] = {
    "merton": (merton, 2e-4),
    "heston": (heston, 5e-4),
    "tolling": (tolling, 5e-3),
    "basket": (basket, 2e-2),
}


def measure(name: str) -> bool:
    """Print one row. True if it meets its targets."""
    build, tolerance = CASES[name]
    with warnings.catch_warnings(action="ignore"):  # so coarse a grid earns warnings
        build(10, 2).solve()
    case, started = build(), time.process_time()
    solution = case.solve()
    seconds = time.process_time() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    error, stages = case.error(solution), 2 * solution.attrs["steps"]
    print(
        f"| {name} | {' x '.join(map(str, case.grid.shape))} | {case.steps} | {error:.1e} "
        f"| {tolerance:.0e} | {solution['iterations'].sum().item() / stages:.1f} "
        f"| {seconds:.1f} | {megabytes:.0f} |",
        flush=True,
    )
    return error <= tolerance and seconds <= 60 and megabytes <= 2000


def main() -> int:
    print("| Problem | Nodes | Steps | Error | Target | Iterations a stage | Seconds | Peak MB |")
    print("|---" * 8 + "|", flush=True)
    fresh = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, fresh, max_tasks_per_child=1) as pool:
        return int(not all(list(pool.map(measure, sys.argv[1:] or CASES))))


if __name__ == "__main__":
    sys.exit(main())
