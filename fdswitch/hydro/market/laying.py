"""Laying years of prices over other years of flow."""

import calendar
from dataclasses import replace

import numpy as np
import pandas as pd

from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError, warn
from fdswitch.hydro.clock import DAY, HOURS_A_DAY, planning_year, year_starts
from fdswitch.hydro.market.market import Market
from fdswitch.hydro.records.stepped import Stepped, clock_over, span
from fdswitch.hydro.river.history import History
from fdswitch.hydro.years import Years, format_years

# A year of prices counts as whole with this many days.
_WHOLE = 358


def laid_over(market: Market, history: History, years: Years | None) -> Market:
    """`market` with its whole years repeated over `years`, the last on the last, if it asks for it.

    Each year moves by whole weeks, so that weekdays stay weekdays.
    """
    if not market.lay_over:
        return market
    assert market.series is not None and market.record is not None
    month, record = history.start_month, market.record
    own, days = np.unique(
        planning_year(record.dates[~np.isnan(record.values)], month), return_counts=True
    )
    if not (whole := own[days >= _WHOLE].tolist()):
        raise InputError(
            f"market.lay_over needs a whole year of prices from 1 {calendar.month_name[month]}, "
            f"and they run from {record.first} to {record.dates[-1]}. Give more, or change "
            "start_month."
        )
    tested, parts = history.record.years("years", years, month), []
    for year in range(tested[0], tested[-1] + 1):
        source = whole[(year - tested[-1] - 1) % len(whole)]
        first, stop, since, until = year_starts([year, year + 1, source, source + 1], month)
        dates = np.arange(first, stop)
        moved = dates - 7 * round((first - since) / DAY / 7) * DAY
        # The days that fall off an end of the year of prices come from the week next to them.
        moved += 7 * DAY * ((moved < since).astype(int) - (moved >= until))
        table = _days(market.series, since, until)[(moved - since).astype(int)]
        times = dates[:, None] + span(np.arange(table.shape[1]) * HOURS_A_DAY / table.shape[1])
        parts.append(pd.Series(table.ravel(), times.ravel()))
    message = (
        f"The prices of {format_years(whole[-len(parts) :])} are laid over the flows of "
        f"{format_years(tested)}. Any link between the weather and the price is lost, which can "
        "make the income too high."
    )
    warn(message, stacklevel=3)
    return replace(market, price=pd.concat(parts), lay_over=False)


def _days(series: Stepped, first: np.datetime64, stop: np.datetime64) -> Array:
    """(day, step of a 24-hour day on the wall clock)."""
    hours = min(series.clock.hours, 1.0) if series.clock.hours < HOURS_A_DAY else HOURS_A_DAY
    return series.on(clock_over(first, stop, hours, [])).reshape(-1, round(HOURS_A_DAY / hours))
