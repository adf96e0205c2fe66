"""Plans over the coming days, made anew whenever the inflow changes or prices are published."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fdswitch.base.checks import Array
from fdswitch.hydro.clock import DAY, HOURS_A_DAY, Dates, calendar_day
from fdswitch.hydro.plant.machine import longest_minimum
from fdswitch.hydro.river.forecasts import Outlook
from fdswitch.hydro.strategies.dispatch.certain.forward import Aims
from fdswitch.hydro.strategies.dispatch.certain.step import PRICE
from fdswitch.hydro.strategies.dispatch.days_ahead import Days, DaysAhead
from fdswitch.hydro.strategies.dispatch.task import DispatchTask, Stretch

# Days after today are planned from the inflow rounded to this step in its log, so that an hourly
# record needs no new plan for each small change.
FLOW_STEP = 0.04
# Plans are made together, which spares Python's time, until they cover about so many days.
_DAYS_AT_ONCE = 2000


class Seen(NamedTuple):
    """All that a plan for the days after `date` knows. Plans of one date have one forecast."""

    date: np.datetime64
    log_flow: float
    forecast: Array  # log flows from tomorrow on
    variance: Array  # of their errors
    tomorrow: Array | None  # the price of each of its steps, once they are published


class Paths(NamedTuple):
    """For each of several plans, one way for the days from tomorrow on to go."""

    known: Dates  # (plan): the last day with published prices
    dates: Dates  # (plan, day)
    logs: Array  # (plan, day): of the flow
    prices: Array  # (plan, day, hour)


@dataclass(frozen=True, eq=False)
class Lookahead:
    """Values the state at the next midnight, by planning so many `days` from there.

    Args:
        flows: From the medians and variances of the log flows, the paths that are equally likely.
        left: The values (plan, volume) after those days, from paths that are one day longer.
        hedges: Whether a day that is not yet published may be dearer or cheaper than expected. Its
            plan then knows its own prices, and no later ones.
    """

    task: DispatchTask
    days: int
    flows: Callable[[Array, Array], Sequence[Array]]
    left: Callable[[Paths], Array]
    hedges: bool = False

    def aims(self, stretch: Stretch, outlook: Outlook) -> Aims:
        """For the days of `outlook`. `stretch` also has the day after those, unless it ends."""
        plan, stops, seen = self.occasions(stretch, outlook)
        return Aims(plan.astype(np.int32), stops.astype(np.int32), self.values(seen))

    def occasions(
        self, stretch: Stretch, outlook: Outlook
    ) -> tuple[NDArray[np.int64], NDArray[np.int64], list[Seen]]:
        """Each step's plan, and for each plan the step at its next midnight and what it knows."""
        clock, starts = stretch.clock, stretch.clock.day_starts
        day = clock.day[: starts[outlook.length.size]]
        published = self.task.prices.knows_tomorrow(clock.hour[: day.size]) & (
            day < starts.size - 2
        )
        level = self.flow_steps(stretch.flow[: day.size])
        keys = (2 * day + published) * (np.ptp(level) + 1) + level
        _, first, plan = np.unique(keys, return_index=True, return_inverse=True)
        price, dates, seen = stretch.steps.table[:, PRICE], clock.dates, []
        for t, today in zip(first.tolist(), day[first].tolist(), strict=True):
            tomorrow = price[starts[today + 1] : starts[today + 2]] if published[t] else None
            lead = (today, slice(outlook.length[today]))
            forecast = outlook.log_flow[lead], outlook.variance[lead]
            seen.append(Seen(dates[t], int(level[t]) * FLOW_STEP, *forecast, tomorrow))
        return plan, starts[day[first] + 1], seen

    def flow_steps(self, flow: ArrayLike) -> NDArray[np.int64]:
        """The log of the flow, as a count of `FLOW_STEP`."""
        return np.rint(self.task.river.log(flow) / FLOW_STEP).astype(int)

    def values(self, seen: Sequence[Seen], skipped: int = 0) -> Array:
        """Over (plan, state, volume), at each plan's next midnight or so many days after it."""
        tables, count = self.task.tables, max(_DAYS_AT_ONCE // self.planned_days, 1)
        found = np.empty((len(seen), len(tables.held), tables.levels.size))
        for first in range(0, len(seen), count):
            self._fill(found[first : first + count], seen[first : first + count], skipped)
        return found

    def paths(self, seen: Sequence[Seen]) -> list[Paths]:
        """Those that are equally likely, to one day after the `planned_days`."""
        date, days = np.array([each.date for each in seen]), self.planned_days + 1
        known = date + DAY * np.array([each.tomorrow is not None for each in seen])
        dates = date[:, None] + np.arange(1, days + 1) * DAY
        prices = self.task.prices.days(known, dates)
        return [
            Paths(known, dates, logs, prices) for logs in self.flows(*self.expected(seen, days))
        ]

    def _fill(self, found: Array, seen: Sequence[Seen], skipped: int) -> None:
        task, paths, end = self.task, self.paths(seen), self.task.end
        known, dates, _, prices = paths[0]
        # A plan that would reach the task's end stops there.
        inside = dates < end.date if end else np.ones(dates.shape, bool)
        days = Days(dates, inside, prices, self.hedges * task.prices.surprise(known))
        later, soon = slice(self.near_days, self.planned_days), slice(skipped, self.near_days)
        far = DaysAhead(task.plant, task.loose_tables, max(task.hours, 1.0), days, later)
        published = [] if skipped else [each.tomorrow for each in seen]
        near = DaysAhead(task.plant, task.tables, task.hours, days, soon, published)
        for k, path in enumerate(paths):
            value, flows = self.left(path), np.exp(path.logs)
            if end:
                last = np.outer(end.at(task.prices.size(known)), task.tables.volumes)
                value = np.where(inside[:, -1:], value, last)
            value = far.back(value[:, None], flows)
            if k:
                found += near.back(value, flows)
            else:
                near.back(value, flows, found)
        if len(paths) > 1:
            found /= len(paths)

    def expected(self, seen: Sequence[Seen], days: int) -> tuple[Array, Array]:
        """The medians and variances (plan, day) of the log flow, on so many days from tomorrow."""
        river, usual = self.task.river, self._usual_variance
        # The plans before and after a day's prices are published expect the same flows.
        rows: dict[tuple[np.datetime64, float], tuple[int, Seen]] = {}
        row = [rows.setdefault(each[:2], (len(rows), each))[0] for each in seen]
        dates = np.array([date for date, _ in rows])
        season = calendar_day(dates[:, None] + np.arange(days + 1) * DAY)
        logs, higher, variance = np.zeros((3, len(rows), days + 1))
        lasts = []
        for k, each in rows.values():
            ahead = each.forecast[:days], each.variance[:days]
            if self.task.noisy_forecasts and ahead[0].size:
                ahead = river.weigh(season[k, 0], each.log_flow, *ahead)
            lasts.append(last := ahead[0].size)
            logs[k, 0] = each.log_flow
            logs[k, 1 : last + 1], variance[k, 1 : last + 1] = ahead
            logs[k, last + 1 :] = river.median(season[k, last], logs[k, last], days - last)
            higher[k, last + 1 :] = river.median(season[k, last], logs[k, last] + 1, days - last)
        excess = (variance - usual[season])[np.arange(len(rows)), lasts]
        later = np.maximum(usual[season] + (higher - logs) ** 2 * excess[:, None], 0)
        variance = np.where(np.arange(days + 1) > np.c_[lasts], later, variance)
        return logs[row, 1:], variance[row, 1:]

    @cached_property
    def _usual_variance(self) -> Array:
        return self.task.river.spread() ** 2

    @cached_property
    def near_days(self) -> int:
        """Those that are planned at the true step, with minimum times."""
        longest = longest_minimum(self.task.plant.machines)
        return max(math.ceil(longest / HOURS_A_DAY), 1)

    @property
    def planned_days(self) -> int:
        return max(self.days, self.near_days)
