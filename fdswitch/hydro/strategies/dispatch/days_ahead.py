"""The coming days of many plans as one table of steps, and the pass back through them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdswitch.base.checks import Array
from fdswitch.hydro.clock import DAY, HOURS_A_DAY, Dates
from fdswitch.hydro.plant.plant import Plant
from fdswitch.hydro.plant.tables import Tables
from fdswitch.hydro.strategies.dispatch.certain.backward import values_before
from fdswitch.hydro.strategies.dispatch.certain.step import PRICE, WATER
from fdswitch.hydro.strategies.dispatch.task import steps_of

# Equally likely, these have the mean and the variance of a standard normal distribution.
THREE_POINTS = (-math.sqrt(1.5), 0.0, math.sqrt(1.5))


class Days(NamedTuple):
    """What several plans expect, from tomorrow on."""

    dates: Dates  # (plan, day)
    planned: NDArray[np.bool_]  # (plan, day)
    prices: Array  # (plan, day, hour)
    spread: Array  # (plan): the standard deviation of an unpublished day's mean price


class DaysAhead:
    """`which` of the `days`, at steps of so many `hours`.

    `published` has for each plan the true price of each step of the first of those days, or None.
    """

    def __init__(
        self,
        plant: Plant,
        tables: Tables,
        hours: float,
        days: Days,
        which: slice,
        published: Sequence[Array | None] = (),
    ) -> None:
        count, prices = round(HOURS_A_DAY / hours), days.prices[:, which]
        if hours > 1:
            prices = prices.reshape(*prices.shape[:2], count, round(hours)).mean(axis=3)
        lengths, self._unsure = count * days.planned[:, which], days.planned[:, which].copy()
        given = {k: each for k, each in enumerate(published) if each is not None and lengths[k, 0]}
        # A day on which the clock changes has more or fewer steps.
        longest = max([count, *map(len, given.values())])
        stepped = np.empty((*lengths.shape, longest))
        stepped[..., :count] = prices.repeat(count // prices.shape[2], axis=2)
        for k, each in given.items():
            stepped[k, 0, : each.size], lengths[k, 0], self._unsure[k, 0] = each, each.size, False
        calendar = np.arange(days.dates.min(), days.dates.max() + DAY)
        day = (days.dates[:, which] - calendar[0]).astype(int)
        self._steps = steps_of(plant, calendar, hours, 0.0, 0.0).rows(day.repeat(lengths.ravel()))
        self._prices = stepped[np.arange(longest) < lengths[..., None]]
        self._tables, self._which, self._lengths = tables, which, lengths
        self._reserve, self._spread = plant.reserve(calendar)[day], days.spread

    def back(self, after: Array, flows: Array, out: Array | None = None) -> Array:
        """The values before these days, from those `after` them and the flows of all the days."""
        steps, lengths, value = self._steps, self._lengths, after
        water = np.maximum(flows[:, self._which] - self._reserve, 0)
        steps.table[:, WATER], steps.table[:, PRICE] = water.repeat(lengths.ravel()), self._prices
        totals = lengths.sum(axis=1)
        stop = last = totals.cumsum()
        if self._spread.any():
            cases = [steps._replace(table=steps.table.copy()) for _ in THREE_POINTS]
            for case, point in zip(cases, THREE_POINTS, strict=True):
                case.table[:, PRICE] += point * self._spread.repeat(totals)
            for length in (lengths * self._unsure).T[::-1]:
                spans = np.column_stack([stop - length, stop, last])
                options = [values_before(self._tables, case, value, spans) for case in cases]
                value, stop = sum(options[1:], options[0]) / len(options), stop - length
        spans = np.column_stack([last - totals, stop, last])
        return values_before(self._tables, steps, value, spans, out=out)
