"""The model of later prices."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError
from fdswitch.core.stepping import OverTime
from fdswitch.hydro import defaults
from fdswitch.hydro.clock import CALENDAR_DAYS, Dates, calendar_day, day_of
from fdswitch.hydro.records.series import Daily
from fdswitch.hydro.river import estimators
from fdswitch.hydro.river.flow_model import pull

_LEAST_DAYS = 60


@dataclass(frozen=True, eq=False)
class PriceModel:
    """P = level + Y, with dY = -kappa Y dt + sigma dW, in money per kWh and days.

    Y is added, not multiplied, so the price can go negative.
    """

    level: Array
    kappa: float
    sigma: float

    @classmethod
    def fit(cls, record: Daily, kappa: float | None, sigma: float | None) -> "PriceModel":
        """The level is a yearly wave: price records are too short for a mean of each day."""
        table = estimators.by_year(record)
        known = ~np.isnan(table)
        if known.sum() < _LEAST_DAYS:
            raise InputError(
                f"The price's calibration years have {known.sum()} days with a value, and its "
                f"model needs {_LEAST_DAYS}. Give more years, or use the market model 'known'."
            )
        angle = 2 * np.pi * np.arange(CALENDAR_DAYS) / CALENDAR_DAYS
        basis = np.column_stack([np.ones(CALENDAR_DAYS), np.cos(angle), np.sin(angle)])
        if known.any(axis=0).sum() < 300:
            basis = basis[:, :1]
        level = basis @ np.linalg.lstsq(basis[np.nonzero(known)[1]], table[known])[0]
        fitted = (1.0, 0.0)
        if (kappa is None or sigma is None) and np.nanstd(table - level) > 1e-9:
            fitted = estimators.reversion("price", table - level, defaults.MAX_LAG)
        return cls(level, kappa or fitted[0], fitted[1] if sigma is None else sigma)

    def on(self, dates: Dates) -> Array:
        """The level on these dates."""
        return self.level[calendar_day(dates)]

    def fading(self, excess: float, days: int) -> Array:
        """What is expected to be left of today's `excess` over the level, on the days after it."""
        return excess * np.exp(-self.kappa * np.arange(1, days + 1))

    def drift(self, first_day: int) -> OverTime:
        """The drift of the price, the last coordinate, from a calendar day as time 0."""

        def drift(t: Any, *coordinates: Array) -> Array:
            day = day_of(t)
            today, tomorrow = (self.level[(first_day + day + k) % CALENDAR_DAYS] for k in (0, 1))
            return pull(today, tomorrow, t - day, self.kappa) - self.kappa * coordinates[-1]

        return OverTime(drift)

    def axis(self, nodes: int) -> Array:
        """Prices out to four standard deviations beyond the level's range."""
        reach = max(4 * self.sigma / np.sqrt(2 * self.kappa), 0.01 * np.abs(self.level).max())
        return np.linspace(self.level.min() - reach, self.level.max() + reach, nodes)
