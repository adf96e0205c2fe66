"""What a plan may know of prices on a given day, and what it expects of the others."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError
from fdswitch.hydro.clock import CALENDAR_DAYS, DAY, HOURS_A_DAY, Dates, month_of, weekday_of
from fdswitch.hydro.market.market import Market
from fdswitch.hydro.market.price_forecast import PriceForecast
from fdswitch.hydro.records.stepped import clock_over

# A record that starts with the backtest is learnt from again after so many days.
_FIRST_LESSON = 28
_PERSISTENCE = 7


class PriceYear(NamedTuple):
    """Prices as the water values see them: a typical day of each month, plus a random excess.

    The excess Y has dY = -kappa Y dt + sigma dW, in money per kWh and days.
    """

    days: Array  # (month, hour)
    weeks: Array  # (month, 7): the spread of the days' means, apart from the excess
    kappa: float = 1.0
    sigma: float = 0.0
    size: float = 1.0  # what `PriceOutlook.size` was when this was learnt

    @property
    def spread(self) -> float:
        """The standard deviation of the excess."""
        return self.sigma / math.sqrt(2 * self.kappa)

    @property
    def level(self) -> float:
        return float(self.days.mean())


class PriceOutlook:
    """Under ``"day-ahead"``, nothing here depends on a price after the day that is `known`."""

    def __init__(self, market: Market) -> None:
        self.market, self.foreseen = market, market.model != "day-ahead" or market.series is None
        if market.series is not None:
            first, last = market.series.clock.dates[[0, -1]]
            self._first, self._hourly = first, _by_hour(market, first, last + DAY)
            self._forecast = PriceForecast(first, self._hourly)

    def knows_tomorrow(self, hour: ArrayLike) -> NDArray[np.bool_]:
        return (np.asarray(hour) >= self.market.published_at) | self.foreseen

    def days(self, known: np.datetime64 | Dates, dates: Dates) -> Array:
        """Over (date, hour), for dates in a row: the true prices, and then the expected ones.

        With several days that are `known`, each has its own row of `dates` and of the result.
        """
        if self.market.series is None:
            hourly = self.market.rates.reshape(12, 7, HOURS_A_DAY, -1).mean(axis=3)
            return hourly[month_of(dates), weekday_of(dates)]
        index, today = (dates - self._first).astype(int), self._index(known)[..., None]
        last = self._index(dates[..., -1:]) if self.foreseen else today
        prices = self._hourly.take(index, axis=0, mode="clip")
        lacking = (index < 0) | (index > last) | np.isnan(prices).any(axis=-1)
        if not lacking.any():
            return prices
        first = np.take_along_axis(index, lacking.argmax(axis=-1, keepdims=True), axis=-1)
        base = np.maximum(np.minimum(last, first - 1), today)
        expected = self._forecast.after(base, np.maximum(index - base, 1))
        return np.where(lacking[..., None], expected, prices)

    def size(self, known: np.datetime64 | Dates) -> Any:
        """How dear power is, as a number that stays above zero. It is 1 for known prices."""
        if self.foreseen:
            return np.ones(known.shape)[()]
        return self._forecast.size[self._index(known)]

    def surprise(self, known: np.datetime64 | Dates) -> Any:
        """The standard deviation of a day's mean price, seen from the day before."""
        if self.foreseen:
            return np.zeros(known.shape)[()]
        return self._forecast.surprise[self._index(known)]

    def lesson_day(self, year_start: np.datetime64, today: np.datetime64 | Dates) -> Any:
        """The day whose `year` serves today: the year's first, unless too little was known then."""
        if self.foreseen:
            return np.full(today.shape, year_start)[()]
        since = max(self._index(year_start) - CALENDAR_DAYS, 0)
        begun = self._first + (since + int(np.argmax(~np.isnan(self._hourly[since:, 0])))) * DAY
        enough = begun + _FIRST_LESSON * DAY
        return np.maximum(year_start, np.where(today >= enough, enough, begun))

    def year(self, day: np.datetime64) -> PriceYear:
        """From the year that starts on `day` if prices are known, and else from the one before."""
        if self.foreseen:
            dates = day + np.arange(CALENDAR_DAYS + 1) * DAY
            prices, months = self.days(day, dates)[:-1], month_of(dates[:-1])
            if self.market.series is None:
                prices = self.market.rates.reshape(-1, HOURS_A_DAY, 4).mean(axis=2)
                months = np.arange(12).repeat(7)
            own = [prices[months == k] for k in range(12)]
            weeks = [_spread(each.mean(axis=1), 7) for each in own]
            return PriceYear(np.array([_typical(each) for each in own]), np.array(weeks))
        last, forecast = self._index(day), self._forecast
        seen = np.arange(max(last - CALENDAR_DAYS, 0), last + 1)
        seen = seen[~np.isnan(self._hourly[seen]).any(axis=1)]
        if not seen.size:
            raise InputError(
                f"The prices have no whole day in the year up to {day}, so nothing can be learnt "
                "of the later ones. Give prices that reach that day."
            )
        mean, size = self._hourly[seen].mean(axis=1), forecast.size[seen]
        shapes = (self._hourly[seen] - mean[:, None]) / size[:, None]
        typical = forecast.level[last] + forecast.size[last] * _typical(shapes)
        excess = (mean - forecast.level[seen]) / size * forecast.size[last]
        return PriceYear(
            np.tile(typical, (12, 1)),
            np.full((12, 7), typical.mean()),
            *_reversion(excess),
            self.size(day),
        )

    def _index(self, date: np.datetime64 | Dates) -> Any:
        return np.clip((date - self._first).astype(int), 0, len(self._hourly) - 1)


def _by_hour(market: Market, first: np.datetime64, stop: np.datetime64) -> Array:
    """(day, hour on the wall clock). A day that lacks a few hours takes them from its others."""
    assert market.series is not None
    clock = clock_over(first, stop, 1.0, [market.series])
    prices, size = market.on(clock), (clock.day[-1] + 1) * HOURS_A_DAY
    given = ~np.isnan(prices)
    place = (clock.day * HOURS_A_DAY + clock.hour.astype(int))[given]
    counts, sums = (np.bincount(place, each, size) for each in (None, prices[given]))
    days = (sums / np.where(counts, counts, np.nan)).reshape(-1, HOURS_A_DAY)
    for day in np.flatnonzero(np.isnan(days).any(axis=1)):
        hours = np.flatnonzero(~np.isnan(days[day]))
        enough = hours.size >= HOURS_A_DAY / 2
        days[day] = np.interp(range(HOURS_A_DAY), hours, days[day, hours]) if enough else np.nan
    return days


def _typical(days: Array) -> Array:
    """One day whose hours rank as they usually do, and whose prices spread as all of these do.

    The mean of each hour would hide the peaks, which move from day to day but are known in time.
    """
    ranks = days.mean(axis=0).argsort(kind="stable").argsort()
    return _spread(days, HOURS_A_DAY)[ranks]


def _spread(prices: Array, count: int) -> Array:
    """The means of so many equal shares of the prices, from the lowest up."""
    return np.sort(prices, axis=None).repeat(count).reshape(count, -1).mean(axis=1)


def _reversion(excess: Array) -> tuple[float, float]:
    """kappa and sigma from the variance, and from how much of it lasts over a week's lags."""
    if excess.size <= _PERSISTENCE or (variance := float(np.mean(excess**2))) < 1e-18:
        return 1.0, 0.0
    lasting = sum(np.mean(excess[k:] * excess[:-k]) for k in range(1, _PERSISTENCE + 1)) / variance
    lasting = max(lasting, 0.2)
    kappa = -math.log(lasting / (1 + lasting))
    return kappa, math.sqrt(2 * kappa * variance)
