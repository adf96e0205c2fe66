"""Time at equal error against QuantLib's FdHestonVanillaEngine, on an American put.

    python benchmarks/heston.py

The error is the largest over ten prices. Each side gets a search for its cheapest settings that
meet it. The engine returns one price a solve, where fdswitch returns them all; the ratio sets one
solve against one solve, which favours QuantLib tenfold if all ten prices are wanted.
"""

import functools
import itertools
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import QuantLib as ql
from common import seconds
from several_factors import Case, heston

import fdswitch as fs

TARGETS = (1e-3, 5e-4, 2e-4)
SCHEMES = ("Douglas", "Hundsdorfer")  # the engine's cheapest step, and its default
VARIANCE_NODES = (7, 10, 14, 20, 28, 40, 56)
Sizes = tuple[int, ...]  # steps, price nodes, variance nodes
# The engine chooses its own domain and steps, and we have two of each to choose from. A domain is
# the least and greatest price, and the greatest variance. Graded steps shrink towards expiry.
DOMAINS = {"wide": (4, 25, 1.2), "narrow": (6, 18, 0.8)}
GRADINGS = {"even": 1.0, "graded": 1.5}
Layout = tuple[str, ...]
Candidates = dict[str, Callable[[], Any]]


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


def own_case(layout: Layout, sizes: Sizes) -> Case:
    (low, high, most), grading = DOMAINS[layout[0]], GRADINGS[layout[1]]
    grid = fs.Grid(
        S=fs.clustered(low, high, sizes[1], around=9.5, width=2),
        v=fs.clustered(0, most, sizes[2], around=0, width=0.1),
    )
    times = 0.25 * (1 - np.linspace(1, 0, sizes[0] + 1) ** grading)
    return heston()._replace(grid=grid, steps=times)


@functools.cache
def own_error(layout: Layout, sizes: Sizes) -> float:
    case = own_case(layout, sizes)
    return case.error(case.solve())


def cheapest(choices: Iterable[Sizes], meets: Callable[[Sizes], bool]) -> list[Sizes]:
    """Settings that meet the target, and are worth timing.

    A step costs something whatever its nodes. So these are the two with the fewest node-steps, and
    the two that are cheapest if each step costs as much as 2000 nodes more.
    """
    choices, found = list(choices), []
    for fixed in (0, 2000):
        ranked = sorted((each[0] * (fixed + each[1] * each[2]), each) for each in choices)
        found += itertools.islice((each for _, each in ranked if meets(each)), 2)
    return list(dict.fromkeys(found))


def quantlib_candidates(target: float) -> Candidates:
    results = {}
    for scheme in SCHEMES:
        choices = itertools.product(
            (25, 35, 42, 50, 60, 70, 85, 100, 120, 140, 200, 280, 400, 560, 800),
            (50, 70, 100, 140, 200, 280, 400),
            VARIANCE_NODES,
        )

        def meets(sizes: Sizes, scheme: str = scheme) -> bool:
            # The prices that miss most often come first.
            order = (5, 2, 6, 1, 7, 8, 3, 9, 4, 0)
            return all(quantlib_error(scheme, sizes, point) <= target for point in order)

        for sizes in cheapest(choices, meets):
            run = functools.partial(quantlib_price, scheme, sizes, 10, 0.25)
            results[f"{scheme}, {label(sizes)}"] = run
    return results


def own_candidates(target: float) -> Candidates:
    results = {}
    for layout in itertools.product(DOMAINS, GRADINGS):
        choices = itertools.product(
            (3, 4, 5, 6, 7, 8, 11, 16, 22), (35, 50, 70, 100, 140, 200), VARIANCE_NODES
        )

        def meets(sizes: Sizes, layout: Layout = layout) -> bool:
            return own_error(layout, sizes) <= target

        for sizes in cheapest(choices, meets):
            results[", ".join([label(sizes), *layout])] = own_case(layout, sizes).solve
    return results


def label(sizes: Sizes) -> str:
    return f"{sizes[1]} x {sizes[2]}, {sizes[0]} steps"


def main() -> None:
    warnings.simplefilter("ignore", fs.FdswitchWarning)  # of the edges, whose error is measured
    print("| Error | fdswitch | ms | QuantLib | ms | Time, fdswitch / QuantLib |")
    print("|---" * 6 + "|")
    for target in TARGETS:
        sides = own_candidates(target), quantlib_candidates(target)
        jobs = sides[0] | sides[1]
        # Each runs five times in a row, as it would in a study, and all take turns at that.
        runs = [job for job in jobs.values() for _ in range(5)]
        taken = np.reshape(seconds(*runs, turns=3 if target < 1e-3 else 10), (-1, 5)).min(axis=1)
        times = dict(zip(jobs, taken, strict=True))
        (own, own_settings), (other, settings) = (min((times[k], k) for k in s) for s in sides)
        print(
            f"| {target:.0e} | {own_settings} | {1e3 * own:.1f} | {settings} | {1e3 * other:.1f} "
            f"| {own / other:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
