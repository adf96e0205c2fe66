"""What every request for advice holds, once it is checked."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fdswitch.base import checks
from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError, warn
from fdswitch.hydro import defaults
from fdswitch.hydro.clock import Clock
from fdswitch.hydro.market.market import Market
from fdswitch.hydro.plant.plant import Plant
from fdswitch.hydro.river.history import History
from fdswitch.hydro.river.protocol import RiverModel
from fdswitch.hydro.river.todays_forecast import todays_forecast
from fdswitch.hydro.strategies.planning.task import Solver
from fdswitch.hydro.strategies.strategy import Strategy
from fdswitch.hydro.strategies.table import STRATEGIES, check_suits


@dataclass(frozen=True, eq=False)
class Request:
    """`model` is a name only if there is a `history` to fit it to."""

    plant: Plant
    market: Market
    history: History | None
    strategy: Strategy
    model: str | RiverModel
    date: np.datetime64
    flow: float
    mode: int
    forecast: ArrayLike | None
    forecast_error: float
    cost_ratio: float | None
    solver: Solver

    def outlook(self, river: RiverModel) -> tuple[Array, Array, bool]:
        """As `todays_forecast` gives it."""
        dates = Clock.year_ahead(self.date).dates
        found = todays_forecast(self.forecast, self.forecast_error, dates, river, self.history)
        if self.history:
            _warn_of_flood(self.history, self.flow, found[0])
        return found


def advising_strategy(name: str, dispatched: bool) -> Strategy:
    """The strategy of this name, if it can give advice for this kind of plant."""
    if dispatched and name is defaults.ADVISING_STRATEGY:
        name = defaults.DISPATCHING_STRATEGY
    known = [n for n, each in STRATEGIES.items() if each.learns and each.suits(dispatched)]
    if name in list(STRATEGIES):
        check_suits("strategy", STRATEGIES[name], dispatched, known)
        if name not in known:
            raise InputError(
                f"strategy is {name!r}, which is for backtests only. For advice, choose from "
                f"{', '.join(map(repr, known))}."
            )
    checks.one_of("strategy", name, known)
    return STRATEGIES[name]


def _warn_of_flood(history: History, flow: float, logs: Array) -> None:
    """A flow typed in l/s or ft3/s looks like a flood that the river has never had."""
    highest = np.nanmax(history.record.values)
    for name, value in (("Today's flow", flow), ("The forecast", np.exp(logs).max(initial=0))):
        if value > 2 * highest:
            message = (
                f"{name} is {value / highest:,.0f} times the highest flow on record. Is it in m3/s?"
            )
            warn(message, stacklevel=5)
