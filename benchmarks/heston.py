"""CPU time at equal error against QuantLib's FdHestonVanillaEngine, on an American put.

    python benchmarks/heston.py

The error is the largest over ten prices. Each side gets a search for its cheapest settings that
meet it. The engine returns one price a solve, where fdswitch returns them all; the ratio sets one
solve against one solve, which favours QuantLib tenfold if all ten prices are wanted.
"""

import functools
import itertools
import math
import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import QuantLib as ql
from several_factors import heston

TARGETS = (1e-3, 5e-4, 2e-4)
SCHEMES = ("Douglas", "Hundsdorfer")  # the engine's cheapest step, and its default
Sizes = tuple[int, ...]  # steps, price nodes, variance nodes


def quantlib_price(scheme: str, sizes: Sizes, spot: float, variance: float) -> float:
    today = ql.Date(1, 1, 2020)
    ql.Settings.instance().evaluationDate = today
    rate, dividend = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, r, ql.Actual360())) for r in (0.1, 0.0)
    )
    quote = ql.QuoteHandle(ql.SimpleQuote(spot))
    model = ql.HestonModel(ql.HestonProcess(rate, dividend, quote, variance, 5, 0.16, 0.9, 0.1))
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Put, 10), ql.AmericanExercise(today, today + 90)
    )
    description = getattr(ql.FdmSchemeDesc, scheme)()
    option.setPricingEngine(ql.FdHestonVanillaEngine(model, *sizes, 0, description))
    return option.NPV()


@functools.cache
def quantlib_error(scheme: str, sizes: Sizes, point: int) -> float:
    case = heston()
    return abs(quantlib_price(scheme, sizes, *case.points[point]) - case.values[point])


def own_solve(grading: float, sizes: Sizes) -> Callable[[], Any]:
    """A `grading` above 1 shrinks the steps towards expiry, where the boundary moves fastest."""
    times = 0.25 * (1 - np.linspace(1, 0, sizes[0] + 1) ** grading)
    return heston(sizes[1], sizes[0], sizes[2])._replace(steps=times).solve


@functools.cache
def own_error(grading: float, sizes: Sizes) -> float:
    return heston(sizes[1], sizes[0], sizes[2]).error(own_solve(grading, sizes)())


def seconds(run: Callable[[], Any]) -> float:
    """The least CPU time of fifteen runs."""
    times = []
    for _ in range(15):
        started = time.process_time()
        run()
        times.append(time.process_time() - started)
    return min(times)


def cheapest(choices: Iterable[Sizes], meets: Callable[[Sizes], bool]) -> list[Sizes]:
    """The three settings with the fewest node-steps that meet the target."""
    return list(itertools.islice(filter(meets, sorted(choices, key=math.prod)), 3))


def best_quantlib(target: float) -> tuple[float, str]:
    results = []
    for scheme in SCHEMES:
        choices = itertools.product(
            (25, 35, 50, 70, 100, 140, 200, 280, 400, 560, 800),
            (50, 70, 100, 140, 200, 280, 400),
            (10, 14, 20, 28, 40, 56),
        )

        def meets(sizes: Sizes, scheme: str = scheme) -> bool:
            # The prices that miss most often come first.
            order = (5, 2, 6, 1, 7, 8, 3, 9, 4, 0)
            return all(quantlib_error(scheme, sizes, point) <= target for point in order)

        for sizes in cheapest(choices, meets):
            run = functools.partial(quantlib_price, scheme, sizes, 10, 0.25)
            results.append((seconds(run), f"{scheme}, {label(sizes)}"))
    return min(results)


def best_own(target: float) -> tuple[float, str]:
    results = []
    for name, grading in (("even", 1.0), ("graded", 1.5)):
        choices = itertools.product(
            (3, 4, 6, 8, 11, 16, 22), (35, 50, 70, 100, 140, 200), (10, 14, 20, 28, 40, 56)
        )

        def meets(sizes: Sizes, grading: float = grading) -> bool:
            return own_error(grading, sizes) <= target

        for sizes in cheapest(choices, meets):
            results.append((seconds(own_solve(grading, sizes)), f"{label(sizes)}, {name}"))
    return min(results)


def label(sizes: Sizes) -> str:
    return f"{sizes[1]} x {sizes[2]}, {sizes[0]} steps"


def main() -> None:
    print("| Error | fdswitch | ms | QuantLib | ms | Time, fdswitch / QuantLib |")
    print("|---" * 6 + "|")
    for target in TARGETS:
        (own, own_settings), (other, settings) = best_own(target), best_quantlib(target)
        print(
            f"| {target:.0e} | {own_settings} | {1e3 * own:.1f} | {settings} | {1e3 * other:.1f} "
            f"| {own / other:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
