"""The ways of running the plant that a backtest compares, and which of them to show."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from fdswitch.hydro.clock import CALENDAR_DAYS
from fdswitch.hydro.strategies.table import day_by_day


class Case(NamedTuple):
    """A strategy with a forecast length, which a strategy that uses no forecast ignores."""

    strategy: str
    days: int

    @property
    def forecast(self) -> str:
        if self.strategy not in day_by_day():
            return ""
        return f"{self.days}-day forecast" if self.days else "no forecast"

    @property
    def label(self) -> str:
        return f"{self.strategy}, {self.forecast}" if self.forecast else self.strategy

    def of(self, variable: xr.DataArray) -> xr.DataArray:
        return variable.sel(strategy=self.strategy, forecast_days=self.days)


def all_cases(backtest: xr.Dataset) -> list[Case]:
    lengths = sorted(backtest["forecast_days"].values.tolist())
    return [
        Case(strategy, days)
        for strategy in backtest["strategy"].values.tolist()
        for days in (lengths if strategy in day_by_day() else lengths[:1])
    ]


def drawn_cases(backtest: xr.Dataset) -> list[Case]:
    """The cases with the shortest and the longest forecast: more would crowd a figure."""
    lengths = backtest["forecast_days"].values
    return [case for case in all_cases(backtest) if case.days in (lengths.min(), lengths.max())]


def ranked(backtest: xr.Dataset, cases: list[Case], cost: int = 0) -> list[Case]:
    """`cases` by falling mean payoff. Hindsight wins a tie, and then the shorter forecast."""
    means = backtest["payoff"].isel(cost_ratio=cost).mean("year")
    return sorted(cases, key=lambda c: (c.strategy != "hindsight", -float(c.of(means)), c.days))


def typical_year(backtest: xr.Dataset) -> int:
    """The position of the year with the median payoff, for the best strategy of each year."""
    best = backtest["payoff"].isel(cost_ratio=0).max(("strategy", "forecast_days")).values
    return int(np.argsort(best, kind="stable")[best.size // 2])


def days_of(backtest: xr.Dataset, year: int) -> xr.Dataset:
    """The days of the year at this position."""
    return backtest.isel(time=slice(CALENDAR_DAYS * year, CALENDAR_DAYS * (year + 1)))


def year_label(backtest: xr.Dataset, year: int) -> str:
    first = int(backtest["year"][year])
    return str(first) if backtest.attrs["start_month"] == 1 else f"{first}/{(first + 1) % 100:02}"


def switch_days(backtest: xr.Dataset, modes: np.ndarray) -> np.ndarray:
    """The days of one year's schedule on which the mode changes."""
    return np.flatnonzero(np.diff(modes, prepend=int(backtest.attrs["initial_mode"])))


def currency_of(backtest: xr.Dataset) -> str:
    return str(backtest["payoff"].attrs["currency"])


def cost_label(backtest: xr.Dataset, cost: int) -> str:
    if backtest.attrs["switching_costs"] == "plant":
        return "the plant's own switching costs"
    return f"C/D = {float(backtest['cost_ratio'][cost]):.4g}"
