"""A problem with a stock: the time to an error of 1e-3, and what a second thread gains.

    python benchmarks/stock.py

The problem is scenarios/problems/daily_storage.py, and the error is the largest at three levels of
the stock. One rival is a plain numpy programme, which takes the exact Gaussian step of a day as a
dense matrix. The other is a trinomial tree, whose expectations StOpt takes. All run on one core.

Each side gets a search for its cheapest settings. They count only if the error is also met when any
one of them is made finer, so that nobody wins by errors that happen to cancel.
"""

import itertools
import math
import os
import runpy
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import numpy as np
from common import median_and_range, print_header, print_row, seconds, thread_gain
from scipy.interpolate import CubicSpline

import fdswitch as fs
from fdswitch.base.threads import pool

PROBLEMS = Path(__file__).parents[1] / "scenarios" / "problems"
STORE, GAS = (
    runpy.run_path(str(PROBLEMS / f"{name}.py")) for name in ("daily_storage", "gas_store")
)
DAYS = [1 / 365] * 14 + [1 / 366] * 352
LEVELS, VALUES = [0, 25, 50], np.array([69.7593, 573.3057, 1074.8647])
TARGET = 1e-3
REACHES = (1.3, 1.4, 1.5, 1.6, 1.8)  # of the log price, on either side of its mean
Step = Callable[[np.ndarray], np.ndarray]


def own(reach: float, nodes: int, steps_a_day: int, levels: int = 51) -> np.ndarray:
    x = fs.clustered(3 - reach, 3 + reach, nodes, around=3, width=0.2)
    grid = fs.Grid(log_price=x, stock=np.linspace(0, 50, levels))
    value = fs.solve(STORE["problem"], grid, 366 * steps_a_day, keep=[0.0])["value"].values[0, 0]
    return CubicSpline(x, value[:, [0, levels // 2, -1]])(3.0)


def moments(x: np.ndarray, span: float) -> tuple[np.ndarray, float]:
    """The mean and the variance of the log price after `span`."""
    return 3 + (x - 3) * math.exp(-span), 0.125 * -math.expm1(-2 * span)


def backward(x: np.ndarray, step_for: Callable[[float], Step]) -> np.ndarray:
    """Dynamic programming, where `step_for(day)` takes discounted expectations over a day."""
    steps, price = {day: step_for(day) for day in set(DAYS)}, np.exp(x)[:, None]
    value = price * np.arange(51)
    for day in reversed(DAYS):
        best = value.copy()
        np.maximum(best[:, :-1], value[:, 1:] - price, out=best[:, :-1])
        np.maximum(best[:, 1:], value[:, :-1] + price, out=best[:, 1:])
        value = steps[day](best)
    return value[x.size // 2, LEVELS]


def dense(reach: float, nodes: int) -> np.ndarray:
    x = np.linspace(3 - reach, 3 + reach, nodes)

    def step_for(day: float) -> Step:
        mean, variance = moments(x, day)
        weights = np.exp(-((x - mean[:, None]) ** 2) / (2 * variance))
        weights[weights < 1e-30] = 0  # subnormal numbers would slow the product
        return (weights * math.exp(-0.1 * day) / weights.sum(axis=1, keepdims=True)).__matmul__

    return backward(x, step_for)


def tree(reach: float, steps_a_day: int) -> np.ndarray:
    from pystopt.tree import Tree

    cell = math.sqrt(3 * moments(np.zeros(1), DAYS[-1] / steps_a_day)[1])
    x = 3 + cell * np.arange(-round(reach / cell), round(reach / cell) + 1)

    def step_for(day: float) -> Step:
        mean, variance = moments(x, day / steps_a_day)
        middle = np.rint((mean - x[0]) / cell).astype(int).clip(1, x.size - 2)
        shift = (mean - x[middle]) / cell
        spread = variance / cell**2 + shift**2
        chances = np.column_stack([(spread - shift) / 2, 1 - spread, (spread + shift) / 2])
        links = [[(to + j - 1, 3 * k + j) for j in range(3)] for k, to in enumerate(middle)]
        branches = Tree(chances.ravel().tolist(), links)

        def step(value: np.ndarray) -> np.ndarray:
            by_level = value.T
            for _ in range(steps_a_day):
                by_level = branches.expCondMultiple(by_level)
            return math.exp(-0.1 * day) * by_level.T

        return step

    return backward(x, step_for)


def cheapest(
    solve: Callable[..., np.ndarray], cost: Callable[..., float], *ladders: Sequence[float]
) -> tuple[tuple[float, ...], float]:
    """The settings, one from each ladder, and their error; or the finest ones if none will do."""

    @cache
    def error(rungs: tuple[int, ...]) -> float:
        return float(np.abs(solve(*settings(rungs)) - VALUES).max())

    def settings(rungs: Sequence[int]) -> tuple[float, ...]:
        return tuple(ladder[rung] for ladder, rung in zip(ladders, rungs, strict=True))

    choices = list(itertools.product(*(range(len(each) - 1) for each in ladders)))
    for rungs in sorted(choices, key=lambda each: cost(*settings(each))):
        finer = [(*rungs[:k], rungs[k] + 1, *rungs[k + 1 :]) for k in range(len(rungs))]
        if all(error(each) <= TARGET for each in (rungs, *finer)):
            return settings(rungs), error(rungs)
    return settings(choices[-1]), error(choices[-1])


@contextmanager
def on_cores(count: int) -> Iterator[None]:
    """A solve takes a thread for each core that it may use."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def compare_times() -> None:
    nodes = [2 * round(60 * 1.15**k) + 1 for k in range(13)]
    sides = {
        "fdswitch": (own, cheapest(own, lambda _, n, k: n * (k + 1), REACHES, nodes, (1, 2, 3, 4))),
        "numpy": (dense, cheapest(dense, lambda _, n: n, REACHES, nodes[:9])),
    }
    try:
        cheap = cheapest(tree, lambda reach, k: reach * k**1.5, REACHES[2:], (1, 2, 4, 8, 16, 24))
        sides["StOpt's tree"] = tree, cheap
    except ImportError:
        print("StOpt is left out: install pystopt.")
    with on_cores(1):
        times = seconds(*(partial(solve, *found[0]) for solve, found in sides.values()), turns=9)
    print_header("Solver", "Reach, nodes, steps a day", "Error", "Milliseconds", "Over fdswitch")
    for (name, (_, (settings, error))), taken in zip(sides.items(), times, strict=True):
        print_row(name, settings, f"{error:.1e}", f"{1e3 * taken:.0f}", f"{taken / times[0]:.1f}")


def gas_store() -> None:
    grid = fs.Grid(
        price=fs.clustered(0, 200, 321, around=6, width=2),
        gas=fs.clustered(0, 2000, 801, around=[0, 1000, 2000], width=50),
    )
    fs.solve(GAS["problem"], grid, 3 * (1 - np.linspace(1, 0, 101) ** 2), keep=[0.0])


def compare_threads() -> None:
    def with_threads(job: Callable[[], object], count: int) -> None:
        with pool(None, 1) if count == 1 else on_cores(count):
            job()

    print_header("One large solve", "One thread, s", "Two threads", "Two copies")
    for name, job in {
        "Daily storage, 3201 x 251, 16 steps a day": partial(own, 1.6, 3201, 16, 251),
        "Gas store, 321 x 801, 100 steps": gas_store,
    }.items():
        one, *gains = thread_gain(partial(with_threads, job))
        print_row(name, f"{one:.1f}", *map(median_and_range, gains))


if __name__ == "__main__":
    if not hasattr(os, "sched_setaffinity"):
        raise SystemExit("This benchmark sets the cores in use, which it can do only on Linux.")
    compare_times()
    compare_threads()
