"""Daily records of flow or price, looked up by date, and their gaps."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError
from fdswitch.hydro import defaults
from fdswitch.hydro.clock import DAY, Dates, planning_year, year_starts
from fdswitch.hydro.years import FIRST_YEAR, LAST_YEAR, Years, format_years, parse_years

# Values over dates, as users give them.
Series: TypeAlias = xr.DataArray | pd.Series


@dataclass(frozen=True, eq=False)
class Daily:
    """A value, or NaN, for every day from `first` on."""

    name: str
    first: np.datetime64
    values: Array

    @classmethod
    def of(cls, name: str, series: Any) -> "Daily":
        """From a DataArray or a pandas Series over dates, in any order and with any gaps."""
        series = over_dates(name, series).dropna().sort_index()
        dates, given = series.index.tz_localize(None).to_numpy().astype("M8[D]"), series.to_numpy()
        offsets = (dates - dates[0]).astype(int)
        if (np.diff(offsets) == 0).any():
            raise InputError(
                f"{name} has several values on {dates[np.argmin(np.diff(offsets))]}. "
                "Average them to days, for example with .resample(time='1D').mean()."
            )
        if np.isinf(given).any():
            day = dates[np.argmax(np.isinf(given))]
            raise InputError(f"{name} is infinite on {day}. Mark a missing day with NaN.")
        values = np.full(offsets[-1] + 1, np.nan)
        values[offsets] = given
        return cls(name, dates[0], values)

    @property
    def dates(self) -> Dates:
        return self.first + np.arange(self.values.size) * DAY

    @property
    def last(self) -> np.datetime64:
        return self.first + (self.values.size - 1) * DAY

    def on(self, dates: Dates) -> Array:
        """The values on these dates, NaN outside the record."""
        offsets = (dates - self.first).astype(int)
        inside = (offsets >= 0) & (offsets < self.values.size)
        return np.where(inside, self.values.take(offsets, mode="clip"), np.nan)

    def years(
        self, name: str, years: Years | None, start_month: int = defaults.START_MONTH
    ) -> list[int]:
        """`years`, which must lie in the record; by default, all that it touches."""
        first, last = planning_year(np.array([self.first, self.last]), start_month).tolist()
        if years is None:
            return list(range(first, last + 1))
        wanted = parse_years(name, years)
        outside = [year for year in wanted if not first <= year <= last]
        if outside:
            raise InputError(
                f"{name} asks for {format_years(outside)}, but the {self.name} record runs from "
                f"{self.first} to {self.last}. Choose years from {first} to {last}."
            )
        return wanted

    def only(self, years: list[int], start_month: int = defaults.START_MONTH) -> "Daily":
        """The same days, blank outside these planning years."""
        every, chosen = self.years("years", None, start_month), set(years)
        starts = (year_starts(every[1:], start_month) - self.first).astype(int)
        lengths = np.diff(starts, prepend=0, append=self.values.size)
        wanted = np.repeat([year in chosen for year in every], lengths)
        return Daily(self.name, self.first, np.where(wanted, self.values, np.nan))

    def filled(self, max_gap: int) -> "Daily":
        """With a straight line across each gap of at most `max_gap` days."""
        return Daily(self.name, self.first, bridged(self.values, max_gap))


def bridged(values: Array, max_gap: float) -> Array:
    """With a straight line across each run of at most `max_gap` NaNs between two values."""
    known = np.flatnonzero(~np.isnan(values))
    strides = np.diff(known)
    short = (strides > 1) & (strides - 1 <= max_gap)
    filled = values.copy()
    if short.any():
        steps = known[0] + np.flatnonzero(np.repeat(short, strides))
        filled[steps] = np.interp(steps, known, values[known])
    return filled


def over_dates(name: str, series: Any) -> pd.Series:
    """A user's series as floats, of which there is at least one."""
    if isinstance(series, xr.DataArray) and series.ndim == 1:
        series = series.to_series()
    if not (isinstance(series, pd.Series) and isinstance(series.index, pd.DatetimeIndex)):
        raise InputError(
            f"{name} is a {type(series).__name__} without one dimension of dates. Give a "
            "DataArray or pandas Series over time, as the readers in fdswitch.hydro return."
        )
    series = series.astype(float)
    if np.isnan(series.to_numpy()).all():
        raise InputError(f"{name} has no values. Check the file with `fdswitch inspect`.")
    check_years(series.index.tz_localize(None).to_numpy(), name)
    return series


def as_time(moments: Dates, name: str) -> Dates:
    """In the nanoseconds of a time coordinate, where numpy would wrap 2290 round to 1705."""
    check_years(moments, name)
    return moments.astype("M8[ns]")


def check_years(moments: Dates, name: str) -> None:
    days = moments.astype("M8[D]")
    # The last planning year may run on into the next calendar year.
    outside = (days < np.datetime64(f"{FIRST_YEAR}")) | (days >= np.datetime64(f"{LAST_YEAR + 2}"))
    if outside.any():
        raise InputError(
            f"{name} has the date {days[outside][0]}, outside the years {FIRST_YEAR} to "
            f"{LAST_YEAR + 1} that can be held. Correct it, or move the series to other years."
        )


def flow_record(flow: Series | Daily) -> Daily:
    """A record of flows in m3/s, none of them negative."""
    record = flow if isinstance(flow, Daily) else Daily.of("flow", flow)
    if (record.values < 0).any():
        day = int(np.argmax(record.values < 0))
        raise InputError(
            f"flow is {record.values[day]:g} on {record.dates[day]}. A flow cannot be negative: "
            "mark a missing day with NaN."
        )
    return record
