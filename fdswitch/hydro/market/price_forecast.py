"""Later prices, hour by hour, from earlier ones alone.

A day's mean is a slow level, plus the excess of the last few days and that of the last day, each of
which fades. To that come the usual offset and the usual shape of a working day, a Saturday or a
Sunday, both in proportion to the size of recent prices. Everything is a mean with fading weights,
so it follows a market that changes, and can start from a single day.
"""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fdswitch.base.checks import Array
from fdswitch.hydro.clock import DAY, HOURS_A_DAY, Dates, weekday_of

# The days in which a weight falls by 1/e.
_FEW_DAYS, _SHAPE, _OFFSET = 4.0, 28.0, 140.0
# The level is a mix of means over these. Each counts by how well it has lately foretold a month, so
# the level keeps up with a market that drifts, and stays calm in one that only swings.
_MEMORIES, _MONTH, _TRIAL, _SHARPNESS = 2.0 ** np.arange(2, 9), 30, 90.0, 4
# For each excess, the share of it that counts, and the share of that which is kept a day later.
_OF_FEW_DAYS, _OF_LAST_DAY, _OF_SHAPE = (1.0, 0.9), (0.8, 0.7), (0.5, 0.87)
# The last two hours' excess has a part that lasts for days, and one that is gone by morning.
_OF_EVENING = (0.4, 0.7), (0.5, 0.8**HOURS_A_DAY)


class PriceForecast:
    """From prices over (day, hour), NaN where missing. What a day holds rests on no later day."""

    def __init__(self, first: np.datetime64, hourly: Array) -> None:
        self._first, days = first, np.arange(len(hourly))
        kinds, mean = _kinds(first + days * DAY), hourly.mean(axis=1)
        rough = _fading(np.abs(hourly).mean(axis=1), _SHAPE) + 1e-12
        week = pd.Series(mean).rolling(7).mean().to_numpy()
        self._offsets = np.nan_to_num(_by_kind((mean - week) / rough, kinds, _OFFSET))
        offset = rough * self._offsets[days, kinds]
        plain, sizes = mean - offset, np.abs(hourly - offset[:, None]).mean(axis=1) + 1e-12
        weights = _weights(sizes)
        self.size = (weights * _means(sizes)).sum(axis=1)
        self.level, few = (weights * _means(plain)).sum(axis=1), _fading(plain, _FEW_DAYS)
        self._excess = np.nan_to_num(few - self.level), np.nan_to_num(plain - few)
        missed = plain[1:] - self._mean(days[:-1], 1)
        # The usual error of tomorrow's mean price.
        self.surprise = self.size * np.sqrt(
            np.nan_to_num(_fading(np.append(np.nan, missed / self.size[:-1]) ** 2, _SHAPE))
        )
        shapes = (hourly - mean[:, None]) / self.size[:, None]
        usual = _by_kind(shapes, kinds, _SHAPE)
        self._shapes = np.where(np.isnan(usual), _fading(shapes, _SHAPE)[:, None], usual)
        odd = shapes - self._shapes[days, kinds]
        self._odd, self._evening = _fading(odd, _FEW_DAYS), np.nan_to_num(odd[:, -2:].mean(axis=1))

    def after(self, day: Any, leads: NDArray[np.int64]) -> Array:
        """The prices (..., hour) so many days after the one with the index `day`, or after each."""
        kinds, lead = _kinds(self._first + (day + leads) * DAY), np.arange(leads.max() + 1)[:, None]
        shape = self._offsets[day, kinds, None] + self._shapes[day, kinds]
        shape += self._odd[day] * _left(_OF_SHAPE, lead)[leads]
        since = lead - 1 + np.arange(HOURS_A_DAY) / HOURS_A_DAY
        evening = np.sum([_left(each, since) for each in _OF_EVENING], axis=0)
        shape += self._evening[day, None] * evening[leads]
        return self._mean(day, leads)[..., None] + self.size[day, None] * shape

    def _mean(self, day: Any, lead: Any) -> Array:
        """The mean price so many days later, before the offset of its kind of day."""
        few, last = (each[day] for each in self._excess)
        return self.level[day] + few * _left(_OF_FEW_DAYS, lead) + last * _left(_OF_LAST_DAY, lead)


def _left(part: tuple[float, float], days: NDArray[Any]) -> Array:
    return part[0] * part[1] ** days


def _kinds(dates: Dates) -> NDArray[np.int64]:
    """0 for a working day, 1 for a Saturday and 2 for a Sunday."""
    return np.maximum(weekday_of(dates) - 4, 0)


def _fading(values: Array, days: float) -> Array:
    means = pd.DataFrame(values).ewm(alpha=-math.expm1(-1 / days)).mean()
    return means.to_numpy().reshape(values.shape)


def _by_kind(values: Array, kinds: NDArray[np.int64], days: float) -> Array:
    own = (np.where(kinds == kind, values.T, np.nan).T for kind in range(3))
    return np.stack([_fading(each, days) for each in own], axis=1)


def _means(values: Array) -> Array:
    return np.column_stack([_fading(values, days) for days in _MEMORIES])


def _weights(sizes: Array) -> Array:
    """Of each of the `_MEMORIES` on each day."""
    month = pd.Series(sizes).rolling(_MONTH, min_periods=_MONTH // 2).mean().to_numpy()
    errors = np.full((sizes.size, _MEMORIES.size), np.nan)
    errors[_MONTH:] = np.log(_means(sizes)[:-_MONTH] / month[_MONTH:, None]) ** 2
    losses = np.nan_to_num(_fading(errors, _TRIAL)) + 1e-12
    weights = (losses.min(axis=1, keepdims=True) / losses) ** _SHARPNESS
    return weights / weights.sum(axis=1, keepdims=True)
