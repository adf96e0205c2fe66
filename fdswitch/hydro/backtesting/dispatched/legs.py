"""A run in legs, each with one calibration and one lesson of the prices."""

import itertools
from typing import NamedTuple

import numpy as np

from fdswitch.hydro.backtesting.dispatched.runs import Run
from fdswitch.hydro.clock import DAY
from fdswitch.hydro.market.price_outlook import PriceOutlook, PriceYear


class Leg(NamedTuple):
    """The days of a run from `first` up to `stop`, within the year that starts on `year_start`."""

    first: int
    stop: int
    year: int
    year_start: np.datetime64
    price_year: PriceYear
    is_last_year: bool


def legs_of(run: Run, prices: PriceOutlook) -> list[Leg]:
    legs = []
    for year, (first, stop) in zip(
        run.years, itertools.pairwise(run.first_days.tolist()), strict=True
    ):
        start = run.date(first)
        lessons = prices.lesson_day(start, start + np.arange(stop - first) * DAY)
        for lesson, same in itertools.groupby(lessons):
            days, learnt = len(list(same)), prices.year(lesson)
            legs.append(Leg(first, first + days, year, start, learnt, year == run.years[-1]))
            first += days
    return legs
