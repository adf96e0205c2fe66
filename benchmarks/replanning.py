"""A year of re-planning a pond with two units and minimum times, against the same with HiGHS.

    python benchmarks/replanning.py [against] [scaling]

Our side is `backtest` with the strategy `deterministic`, for a year of hours on one thread, after
compiling. It plans at midnight and when prices are published. Every backtest also works out
`hindsight`, which is no re-planning, so the time is given both without and with that. All else
counts, from learning the prices to building the dataset.

HiGHS, at a gap of 1 %, gets an even sample of those very plans: the same state, hours, expected
flows and prices, value of the water left, and rules. So minimum times bind until the end of
tomorrow, and the stored water alone must last for them. Only its time in `milp` counts. That is
scaled to the year's plans, less the last few, which are shorter. A plan that it has not finished
within the limit counts as finished then, so its true time is longer. `Replan`, in
tests/hydro/dispatch/programme.py, describes the formulation.

Both sides' plans are valued over their whole length, on the true power curves. Times are the
processor's. The exit status is 1 if the re-planning is under 1000 times as fast, if our plans earn
less on average than those that HiGHS finished, or if ten times the size costs over 12 times the
time.
"""

import itertools
import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from common import CROWSNEST, DATA, FLAT_BROOK, print_header, print_row
from highs_weeks import LARGE, PRICE_FILES, SMALL
from storage import danish_market, redated

import fdswitch as fs
from fdswitch import hydro
from fdswitch.hydro.backtesting.dispatched import courses
from fdswitch.hydro.plant.state import PlantState
from fdswitch.hydro.plant.tables import mode_curves
from fdswitch.hydro.strategies.dispatch.accounts import accounts
from fdswitch.hydro.strategies.dispatch.certain.backward import value_before
from fdswitch.hydro.strategies.dispatch.certain.forward import Aims, follow
from fdswitch.hydro.strategies.dispatch.certain.step import PRICE, WATER, Course
from fdswitch.hydro.strategies.dispatch.lookahead import Lookahead
from fdswitch.hydro.strategies.dispatch.task import steps_of

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.hydro.dispatch.draws import draw_price
from tests.hydro.dispatch.programme import Replan, optimum

YEAR, TURNS = 2019, 3
SLOW = {"min_up_hours": 6, "min_down_hours": 4}
PAIRS = {
    "equal, 4 and 3": [LARGE, LARGE],
    "equal, 6 and 4": [replace(LARGE, **SLOW)] * 2,
    "different, 4 and 3, 2 and 2": [LARGE, SMALL],
}
# By the hours of the large unit's flow that a pond holds: the plans for HiGHS, and its limit in s.
SAMPLES = {6: (5, 4.0), 48: (12, 4.0)}


def invented():
    """Flat Brook, and twelve years of made-up prices."""
    hours = pd.date_range("2008", "2020", freq="h", inclusive="left")
    price = pd.Series(draw_price(np.random.default_rng(0), hours.size, 1), hours)
    return redated(FLAT_BROOK.flow(), FLAT_BROOK.years, YEAR), hydro.Market(
        price, model="day-ahead"
    )


def records():
    if CROWSNEST.present and (DATA / PRICE_FILES["DK2"]).is_file():
        print(f"Crowsnest, at the prices of DK2 in {YEAR}.")
        return redated(CROWSNEST.flow(), CROWSNEST.years, 2021), danish_market()
    print("Flat Brook, at made-up prices. Set FDSWITCH_DATA for real ones.")
    return invented()


def pond(hours, units):
    store = hydro.Reservoir(hours * 3600 * LARGE.max_flow, end_value=0.0)
    return hydro.Plant(20, units, reservoir=store)


class Timed:
    """Backtests of one plant. `hindsight` is the same in each, so it is timed in the first."""

    def __init__(self, flow, market, plant, years=YEAR, **options):
        self._arguments = flow, plant
        self._options = {
            "price": market,
            "years": years,
            "calibration_years": "1990-2009",
        } | options
        self._best, self._with_hindsight, self.hindsight = None, courses._with_hindsight, 0.0

    def _once(self, *arguments):
        if self._best is None:
            started = time.process_time()
            self._best = self._with_hindsight(*arguments)
            self.hindsight = time.process_time() - started
        return self._best

    def seconds(self, strategy="deterministic"):
        """Of all but `hindsight`."""
        # A new plant, so that nothing that was worked out for it is at hand.
        flow, plant = self._arguments[0], replace(self._arguments[1])
        mode_curves.cache_clear()
        with mock.patch.object(courses, "_with_hindsight", self._once):
            started = time.process_time() - self.hindsight
            self.result = hydro.backtest(
                flow, plant, strategies=[strategy], threads=1, **self._options
            )
            return time.process_time() - self.hindsight - started

    def plans(self):
        """Those of `deterministic` with the whole length: who made it, its step, what it knew."""
        found, first, occasions = [], [0], Lookahead.occasions

        def noted(lookahead, stretch, outlook):
            plan, _, seen = made = occasions(lookahead, stretch, outlook)
            for each, t in zip(seen, np.unique(plan, return_index=True)[1], strict=True):
                if each.date + lookahead.planned_days + 1 < lookahead.task.end.date:
                    found.append((lookahead, first[0] + int(t), each))
            first[0] += plan.size
            return made

        with mock.patch.object(Lookahead, "occasions", noted):
            self.seconds()
        return found


def problem_of(lookahead, t, seen, ran):
    """A plan's hours, the first of each of its days, and the value of a m3 after them."""
    (path,), days = lookahead.paths([seen]), lookahead.planned_days
    today = slice(t, t // 24 * 24 + 24)
    edges = np.append(0, today.stop - t + 24 * np.arange(days + 1))
    dates = (seen.date + np.arange(days + 1)).repeat(np.diff(edges))
    flow = np.append(ran["flow"][t], np.exp(path.logs[0, :days])).repeat(np.diff(edges))
    price = np.append(ran["price"][today], path.prices[0, :days])
    worth = lookahead.left(path)[0, -1] / lookahead.task.tables.volumes[-1]
    return steps_of(lookahead.task.plant, dates, 1.0, flow, price), edges, worth


def our_plan(lookahead, t, steps, edges, worth, ran):
    """What the plan earns over its whole length. Until the next, it is what the backtest ran."""
    task, binding = lookahead.task, edges[1 + lookahead.near_days]
    state, modes = task.locks[1], ran["schedule"][:t]
    for mode in modes:
        state = task.tables.moves[state, mode]
    days, value = [], worth * task.tables.volumes[None]
    for first, stop in list(itertools.pairwise(edges.tolist()))[::-1]:
        near = first < binding
        own = (task.tables, steps.rows(slice(binding))) if near else (task.loose_tables, steps)
        days.append((*own, first, stop, value))
        value = value_before(*own, value, first, stop)
    course = Course.starting(edges[-1], state, ran["volume"][t])
    for tables, own, first, stop, value in days[::-1]:
        if first == binding:
            course.state[first] = course.mode[first - 1]
        aims = Aims(np.zeros(stop - first, np.int32), np.array([stop], np.int32), value[None])
        follow(tables, own, first, aims, False, course)
    assert np.allclose(course.flow[:11], ran["release"][t : t + 11]) and not course.forced.any()
    return accounts(replace(task, start=PlantState(modes[-1])), steps, course, worth).earned.sum()


def both_plans(lookahead, t, seen, ran, limit):
    """What ours earns, and what HiGHS makes of the same problem."""
    plant = lookahead.task.plant
    steps, edges, worth = problem_of(lookahead, t, seen, ran)
    share = ran["volume"][t] / plant.reservoir.volume
    now = replace(plant, reservoir=replace(plant.reservoir, initial=share, end_value=worth))
    rules = Replan(plant.active[ran["schedule"][t - 24 : t]], edges[1 + lookahead.near_days])
    water, price = steps.table[:, WATER], steps.table[:, PRICE]
    theirs = optimum(now, water, price, seconds=limit, gap=0.01, replan=rules)
    return our_plan(lookahead, t, steps, edges, worth, ran), theirs


def against():
    flow, market = records()
    print_header(
        "Pond, h",
        "Units, and hours up and down",
        "Re-planning, s",
        "`water_value`, s",
        "HiGHS, s",
        "Plans it finished",
        "Ratio",
        "Ratio with `hindsight`",
        "Ours above those it finished, mean %",
        "Above any of its plans, least %",
    )
    ratios, finished = [], []
    for (hours, (count, limit)), (name, units) in itertools.product(SAMPLES.items(), PAIRS.items()):
        timed = Timed(flow, market, pond(hours, units))
        plans = timed.plans()
        ran = {key: each.to_numpy().ravel() for key, each in timed.result.items()}
        ours = min(timed.seconds() for _ in range(TURNS))
        # Evenly through the year, at midnight and at publication in turn.
        places = (np.arange(count) + 0.5) * len(plans) / count // 2 * 2 + np.arange(count) % 2
        pairs = [both_plans(*plans[int(k)], ran, limit) for k in places]
        theirs = len(plans) * np.mean([each.seconds for _, each in pairs])
        above = np.array([100 * (earned / each.feasible - 1) for earned, each in pairs])
        done = above[[each.proved for _, each in pairs]]
        ratios.append(theirs / ours)
        finished += done.tolist()
        print_row(
            hours,
            name,
            f"{ours:.2f}",
            f"{timed.seconds('water_value'):.1f}" if SMALL in units else "",
            f"{theirs:,.0f}",
            f"{done.size} of {count}",
            f"{theirs / ours:,.0f}",
            f"{theirs / (ours + timed.hindsight):,.0f}",
            f"{done.mean():+.2f}" if done.size else "",
            f"{np.nanmin(above):+.2f}",
        )
    better = f"{np.mean(finished):+.2f} % on average, and more in {np.sum(np.array(finished) > 0)}"
    print(f"\nAgainst the {len(finished)} plans that HiGHS finished, ours earn {better}.")
    return min(ratios) >= 1000 and np.mean(finished) >= 0


def scaling():
    """On made-up prices, since the real ones are too few."""
    given = *invented(), pond(48, [LARGE, SMALL])
    sizes = {
        "One year, 101 volumes": Timed(*given),
        "Ten years": Timed(*given, years=f"{YEAR - 9}-{YEAR}"),
        "1001 volumes": Timed(*given, solver=hydro.Solver(volumes=1001)),
    }
    seconds = np.min([[each.seconds() for each in sizes.values()] for _ in range(2)], axis=0)
    whole = seconds + [each.hindsight for each in sizes.values()]
    print_header("Size", "Re-planning, s", "Growth", "With `hindsight`, s", "Growth")
    for name, own, all_ in zip(sizes, seconds, whole, strict=True):
        growths = own / seconds[0], all_ / whole[0]
        print_row(name, f"{own:.2f}", f"{growths[0]:.1f}", f"{all_:.1f}", f"{growths[1]:.1f}")
    return max(seconds / seconds[0]) <= 12 and max(whole / whole[0]) <= 12


if __name__ == "__main__":
    warnings.filterwarnings("ignore", category=fs.FdswitchWarning)
    small = hydro.Solver(volumes=11, flow_levels=7, price_levels=3, volume_levels=5)
    Timed(*invented(), pond(48, [LARGE]), solver=small).seconds("water_value")  # compiles
    met = [part() for part in (against, scaling) if part.__name__ in sys.argv or not sys.argv[1:]]
    sys.exit(not all(met))
