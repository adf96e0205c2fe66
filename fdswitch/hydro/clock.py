"""The calendar of the seasons, and the clock of a plan."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fdswitch.base import checks
from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError
from fdswitch.hydro import defaults

# The period of the seasons. Calendar days count from 0 for 1 January, with no leap day.
CALENDAR_DAYS = 365
DAY = np.timedelta64(1, "D")
Dates = NDArray[np.datetime64]

HOURS_A_DAY = 24


@dataclass(frozen=True, eq=False)
class Clock:
    """The steps of a plan: the date on which each starts, and their length in `hours`.

    The time of a plan's problems is in days from the start of the first step.
    """

    dates: Dates
    hours: float = HOURS_A_DAY

    @classmethod
    def of_year(cls, year: int, start_month: int) -> "Clock":
        """The days of the planning year that starts in `year`, without a leap day."""
        return cls(year_dates(year, start_month))

    @classmethod
    def year_ahead(cls, first: np.datetime64) -> "Clock":
        """365 days in a row. A backtest leaves the leap day out, but an operator cannot."""
        return cls(first + np.arange(CALENDAR_DAYS) * DAY)

    @property
    def steps(self) -> int:
        return self.dates.size

    @property
    def days(self) -> float:
        """The horizon."""
        return self.steps * self.hours / HOURS_A_DAY

    @property
    def times(self) -> Array:
        """The time at which each step starts."""
        return np.arange(self.steps) * self.hours / HOURS_A_DAY

    @cached_property
    def first_day(self) -> int:
        """The calendar day of the first step."""
        return int(calendar_day(self.dates[:1])[0])

    @cached_property
    def season(self) -> NDArray[np.int64]:
        """The calendar day of each step. It moves on once a day, also over a leap day."""
        return (self.first_day + day_of(self.times)) % CALENDAR_DAYS

    def step_at(self, t: ArrayLike) -> NDArray[np.int64]:
        """The step that a time falls in. The horizon belongs to the last."""
        return np.minimum(day_of(np.multiply(t, HOURS_A_DAY / self.hours)), self.steps - 1)


def day_of(t: ArrayLike) -> np.ndarray:
    """The day that a time falls in. Midnight opens a day, whichever way it was rounded."""
    return np.floor(np.asarray(t) + 1e-9).astype(int)


def is_leap_day(dates: Dates) -> NDArray[np.bool_]:
    months = dates.astype("M8[M]")
    return (months.astype(int) % 12 == 1) & ((dates.astype("M8[D]") - months).astype(int) == 28)


def calendar_day(dates: Dates) -> NDArray[np.int64]:
    """0 for 1 January to 364 for 31 December. A leap day counts as 28 February."""
    years = dates.astype("M8[Y]")
    day = (dates.astype("M8[D]") - years).astype(int)
    leap = ((years + np.timedelta64(1, "Y")).astype("M8[D]") - years).astype(int) == 366
    return day - (leap & (day >= 59))


def days_from(first: np.datetime64) -> Dates:
    """365 dates from `first` on, leaving out a leap day unless it is `first` itself."""
    later = first + np.arange(1, CALENDAR_DAYS + 1) * DAY
    return np.append(first, later[~is_leap_day(later)])[:CALENDAR_DAYS]


def year_dates(year: int, start_month: int = defaults.START_MONTH) -> Dates:
    """The dates of the planning year that starts in `year`."""
    checks.whole("start_month", start_month, at_least=1)
    if start_month > 12:
        raise InputError(f"start_month is {start_month}. Give a month from 1 to 12.")
    return dates_by_year([year], start_month)[0]


def dates_by_year(years: ArrayLike, start_month: int) -> Dates:
    """The dates (year, day) of these planning years, without their leap days."""
    starts = year_starts(years, start_month)[:, None]
    februaries = np.add(years, start_month > 2)
    after_28th = year_starts(februaries, 2)[:, None] + 28 * DAY
    leaps = after_28th < year_starts(februaries, 3)[:, None]
    days = np.arange(CALENDAR_DAYS)
    return starts + (days + (leaps & (days >= (after_28th - starts).astype(int)))).view("m8[D]")


def planning_year(dates: Dates, start_month: int = defaults.START_MONTH) -> NDArray[np.int64]:
    """The year in which each date's planning year starts."""
    return (dates.astype("M8[M]").astype(int) - (start_month - 1)) // 12 + 1970


def month_of(dates: Dates) -> NDArray[np.int64]:
    """0 for January to 11 for December."""
    return dates.astype("M8[M]").astype(int) % 12


def weekday_of(dates: Dates) -> NDArray[np.int64]:
    """0 for Monday to 6 for Sunday."""
    return (dates.astype("M8[D]").astype(int) + 3) % 7


def by_month(values: ArrayLike, dates: Dates) -> Array:
    """On these dates, one number or twelve from January to December."""
    given = np.asarray(values, dtype=float)
    return np.full(dates.shape, given.item()) if given.size == 1 else given[month_of(dates)]


def year_starts(years: ArrayLike, start_month: int) -> Dates:
    """The first day of each of these planning years."""
    months = 12 * (np.asarray(years, dtype=int) - 1970) + (start_month - 1)
    return months.astype("M8[M]").astype("M8[D]")
