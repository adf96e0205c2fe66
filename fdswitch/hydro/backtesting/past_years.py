"""The years that a backtest runs on, as they turned out."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError, warn
from fdswitch.hydro.clock import HOURS_A_DAY, Clock, Dates, dates_by_year, planning_year
from fdswitch.hydro.market.market import Market
from fdswitch.hydro.plant.plant import Plant
from fdswitch.hydro.plant.state import Conditions
from fdswitch.hydro.records.series import Daily
from fdswitch.hydro.river.history import History
from fdswitch.hydro.strategies.planning.task import Year
from fdswitch.hydro.years import Years, format_years, parse_years


@dataclass(frozen=True, eq=False)
class PastYears:
    """Whole years. Arrays are over (year, day), and `conditions` over the days in a row."""

    years: list[int]
    left_out: list[int]
    dates: Dates
    flow: Array
    price: Array
    filled: NDArray[np.bool_]
    conditions: Conditions
    payoffs: Array  # (year, day, mode), -inf in an outage

    def year(self, index: int) -> Year:
        water = self.conditions.water.reshape(self.flow.shape)[index]
        conditions = replace(self.conditions, water=water, price=self.price[index])
        return Year(self.flow[index], conditions, self.payoffs[index])

    def clock(self, index: int) -> Clock:
        return Clock(self.dates[index], self.conditions.hours)


def whole_years(history: History, plant: Plant, market: Market, years: Years | None) -> PastYears:
    """`years`, with short gaps filled, less those that a long gap rules out."""
    records, wanted = _records(history, market), shared_years(history, market, years)
    dates = dates_by_year(wanted, history.start_month)
    tables = [record.filled(history.max_gap_days).on(dates) for record in records]
    lacking = dict(zip(("flow", "price"), np.isnan(tables).sum(axis=2), strict=False))
    whole = np.isin(wanted, testable(wanted, lacking, history.max_gap_days))

    dates, flow = dates[whole], tables[0][whole]
    kept = np.array(wanted)[whole]
    filled = np.isnan(sum(record.on(dates) for record in records))
    if filled.any():
        warn(
            f"{filled.sum()} missing days in {format_years(kept[filled.any(axis=1)])} "
            "were filled with a straight line. The variable `filled` marks them.",
            stacklevel=4,
        )
    price = np.full(flow.shape, market.constant) if market.record is None else tables[1][whole]
    water = np.maximum(flow - plant.reserve(dates), 0)
    conditions = Conditions(plant, HOURS_A_DAY, water.ravel(), price.ravel())
    payoffs = np.where(plant.usable(dates.ravel()), conditions.operation.payoff.T, -np.inf)
    return PastYears(
        kept.tolist(),
        np.array(wanted)[~whole].tolist(),
        dates,
        flow,
        price,
        filled,
        conditions,
        np.ascontiguousarray(payoffs).reshape(*flow.shape, -1),
    )


def testable(
    years: list[int], lacking: Mapping[str, NDArray[np.int64]], max_gap_days: int
) -> list[int]:
    """Those of `years` that lack no day, given how many each lacks of each record."""
    reasons = "; ".join(
        _lack(np.array(years)[days > 0], days[days > 0], name)
        for name, days in lacking.items()
        if days.any()
    )
    advice = (
        f"A year must be on record from its first day to its last, but for gaps of up to "
        f"{max_gap_days} days, which are filled (max_gap_days)."
    )
    kept = [year for year, *days in zip(years, *lacking.values(), strict=True) if not any(days)]
    if not kept:
        raise InputError(
            f"No year can be tested: {reasons}. {advice} If your years start in another month, "
            "set start_month."
        )
    if reasons:
        warn(f"Left out of the backtest: {reasons}. {advice}", stacklevel=5)
    return kept


def _lack(years: NDArray[np.int64], days: NDArray[np.int64], name: str) -> str:
    if len(years) > 3:
        count = f"{days.min()} to {days.max()}" if days.min() < days.max() else days[0]
        return f"{format_years(years)} each lack {count} days of {name}"
    return "; ".join(
        f"{year} lacks {n} day{'s' * int(n > 1)} of {name}"
        for year, n in zip(years, days, strict=True)
    )


def warn_of_misfit(history: History, plant: Plant) -> None:
    """Warn when the plant is plainly the wrong size for the river."""
    if plant.pumps:
        return
    flows = history.record.values[~np.isnan(history.record.values)]
    least = plant.least_flows[1:].min() + np.min(plant.environmental_flow)
    most = sum(unit.max_flow for unit in plant.units) + np.max(plant.environmental_flow)
    # A reservoir gathers a small flow for a large turbine.
    if np.mean(flows >= least) < 0.01 and not (plant.store.volume and flows.mean() > least / 100):
        finding = f"reaches the {least:g} m3/s that the plant needs on under 1 % of days"
    elif np.median(flows) > 5 * most:
        finding = f"is mostly over five times the {most:g} m3/s that the plant can use"
    else:
        return
    mean = float(f"{flows.mean():.3g}")
    warn(
        f"The river, with a mean of {mean:g} m3/s, {finding}. That is usually a wrong "
        "unit: check unit, scale and area_km2.",
        stacklevel=4,
    )


def best_covered(
    history: History, market: Market, years: Years | None, *, last: bool = False
) -> Dates:
    """The dates of the first of `years`, or the `last`, with no day missing or else the fewest."""
    dates = dates_by_year(shared_years(history, market, years), history.start_month)
    records = [record.filled(history.max_gap_days) for record in _records(history, market)]
    return min(
        dates[::-1] if last else dates,
        key=lambda year: int(np.isnan([each.on(year) for each in records]).sum()),
    )


def _records(history: History, market: Market) -> list[Daily]:
    return [history.record] if market.record is None else [history.record, market.record]


def shared_years(history: History, market: Market, years: Years | None) -> list[int]:
    """`years`, or by default all that the flows and the prices both touch."""
    flows, prices = (_records(history, market)[k] for k in (0, -1))
    first, last = max(flows.first, prices.first), min(flows.last, prices.last)
    since, until = planning_year(np.array([first, last]), history.start_month).tolist()
    shared = range(since, until + 1)
    spans = " and ".join(
        f"{name} ({each.first} to {each.last})"
        for name, each in (("The flows", flows), ("the prices", prices))
    )
    offer = (
        "set lay_over = true under [market], which lays the years of prices over the years of flow."
    )
    if first > last:
        raise InputError(f"{spans} do not overlap. Give both for the same years, or {offer}")
    if years is None:
        return list(shared)
    wanted = parse_years("years", years)
    if market.series is not None and not set(wanted) <= set(shared):
        raise InputError(
            f"years asks for {format_years(wanted)}. {spans} share only {format_years(shared)}. "
            f"Choose among those, or {offer}"
        )
    return flows.years("years", years, history.start_month)
