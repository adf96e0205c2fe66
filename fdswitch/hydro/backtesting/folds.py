"""The tested years in groups, each with what its plans may learn from."""

from typing import NamedTuple

from fdswitch.base.errors import warn
from fdswitch.hydro.backtesting.past_years import PastYears
from fdswitch.hydro.market.market import Market
from fdswitch.hydro.market.price_model import PriceModel
from fdswitch.hydro.plant.plant import Plant
from fdswitch.hydro.river.history import History, folds
from fdswitch.hydro.strategies.planning.task import Season
from fdswitch.hydro.years import format_years


class Fold(NamedTuple):
    """Tested years, by index, and their calibration."""

    members: list[int]
    history: History
    prices: PriceModel | None


def split_years(
    past: PastYears, history: History, market: Market, leave_out: bool
) -> tuple[list[Fold], list[int]]:
    """The tested years in groups with one calibration, and the years that see themselves."""
    price_years = market.years(history.start_month)
    shared = [year for year in past.years if year in {*history.years, *price_years}]
    groups: list[tuple[list[int], list[int]]] = [(past.years, [])]
    if leave_out:
        groups = [(block, block) for block in folds(shared)]
        groups.append(([year for year in past.years if year not in shared], []))
    parts = []
    for members, hidden in groups:
        if members:
            known = [year for year in price_years if year not in hidden]
            prices = None if market.model == "known" else market.fit(known, history.start_month)
            indices = [past.years.index(year) for year in members]
            parts.append(Fold(indices, history.without(hidden), prices))
    return parts, [] if leave_out else shared


def seasons_of(past: PastYears, plant: Plant, parts: list[Fold]) -> list[Season]:
    """What is known in advance of each tested year."""
    seasons = {}
    for part in parts:
        for k in part.members:
            price = past.price[k] if part.prices is None else part.prices.on(past.dates[k])
            seasons[k] = Season.of(plant, past.clock(k), price)
    return [seasons[k] for k in sorted(seasons)]


def warn_of_seen_years(seen: list[int], whose: str) -> None:
    if seen:
        warn(
            f"{format_years(seen)}: tested and also calibrated on, which flatters the strategies. "
            f"Set leave_out, or keep {whose} calibration years apart.",
            stacklevel=4,
        )
