"""The tested years as they turned out, in runs with no year missing between them."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fdswitch.base.checks import Array
from fdswitch.base.errors import warn
from fdswitch.hydro.backtesting.past_years import shared_years, testable
from fdswitch.hydro.clock import DAY, HOURS_A_DAY, year_starts
from fdswitch.hydro.market.market import Market
from fdswitch.hydro.plant.plant import Plant
from fdswitch.hydro.records.series import bridged
from fdswitch.hydro.records.stepped import Stepped, clock_over
from fdswitch.hydro.river.history import History
from fdswitch.hydro.strategies.dispatch.task import Stretch
from fdswitch.hydro.years import Years


@dataclass(frozen=True, eq=False)
class Run:
    """Years in a row. The plant's state carries over from each to the next."""

    years: list[int]
    first_days: NDArray[np.int64]  # of each year, and the day after the last
    stretch: Stretch
    filled: NDArray[np.bool_]

    def date(self, day: int) -> np.datetime64:
        return self.stretch.clock.dates[0] + day * DAY

    @property
    def first_steps(self) -> NDArray[np.int64]:
        return self.stretch.clock.day_starts[self.first_days[:-1]]


def whole_runs(
    flow: Stepped, history: History, plant: Plant, market: Market, years: Years | None, hours: float
) -> tuple[list[Run], list[int]]:
    """The runs, with short gaps filled, and the years that a long gap rules out."""
    wanted, month = shared_years(history, market, years), history.start_month
    edges = year_starts([*range(wanted[0], wanted[-1] + 2)], month)
    records = [flow] if market.series is None else [market.series, flow]
    # A gap at the edge of the tested years is bridged from the values beyond it.
    margin = (history.max_gap_days + 1) * DAY
    clock = clock_over(edges[0] - margin, edges[-1] + margin, hours, records)
    given = {"flow": flow.on(clock), "price": market.on(clock)}
    steps = history.max_gap_days * HOURS_A_DAY / hours
    whole = {name: _filled(values, steps, hours) for name, values in given.items()}
    starts = dict(enumerate(np.searchsorted(clock.dates, edges).tolist(), wanted[0]))
    lacking = [
        [
            math.ceil(np.isnan(values[starts[y] : starts[y + 1]]).sum() * hours / HOURS_A_DAY)
            for y in wanted
        ]
        for values in whole.values()
    ]
    kept = testable(wanted, dict(zip(whole, np.array(lacking), strict=True)), history.max_gap_days)

    runs = []
    for group in np.split(kept, np.flatnonzero(np.diff(kept) > 1) + 1):
        own = slice(starts[group[0]], starts[group[-1] + 1])
        stretch = Stretch.of(plant, clock.part(own), whole["flow"][own], whole["price"][own])
        days = year_starts([*group, group[-1] + 1], month) - stretch.clock.dates[0]
        filled = np.isnan(given["flow"][own] + given["price"][own])
        runs.append(Run(group.tolist(), days.astype(int), stretch, filled))
    if count := sum(int(run.filled.sum()) for run in runs):
        message = (
            f"{count * hours:g} hours with no flow or no price were filled from the values next to "
            "them. The variable `filled` marks them."
        )
        warn(message, stacklevel=4)
    return runs, [year for year in wanted if year not in kept]


def _filled(values: Array, max_gap: float, hours: float) -> Array:
    """Across short gaps, and for the hours by which a record on another clock may fall short."""
    edge = int(min(max_gap, HOURS_A_DAY / 2 / hours))
    series = pd.Series(bridged(values, max_gap))
    if edge:
        series = series.ffill(limit=edge, limit_area="outside").bfill(
            limit=edge, limit_area="outside"
        )
    return series.to_numpy()
