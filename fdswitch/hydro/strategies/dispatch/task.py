"""What a strategy that dispatches is given."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.hydro.clock import HOURS_A_DAY, Dates
from fdswitch.hydro.market.price_outlook import PriceOutlook, PriceYear
from fdswitch.hydro.plant.locks import Locks
from fdswitch.hydro.plant.plant import Plant
from fdswitch.hydro.plant.state import PlantState
from fdswitch.hydro.plant.tables import Tables, tables_of
from fdswitch.hydro.records.stepped import TrueClock
from fdswitch.hydro.river.protocol import RiverModel
from fdswitch.hydro.strategies.dispatch.certain.step import (
    LEAST,
    MOST,
    PRICE,
    SURE,
    WATER,
    Course,
    Steps,
)
from fdswitch.hydro.strategies.dispatch.water_values.table import WaterValues
from fdswitch.hydro.strategies.planning.task import Solver

# The share of the power that the tabulated releases of a plan may miss.
_TOLERANCE = 2e-3


class End(NamedTuple):
    """The day after the last, and the money for each m3 that is left then.

    If a `size` of prices is given, the value is for that size, and moves in proportion to it.
    """

    date: np.datetime64
    value: float
    size: float | None = None

    def at(self, size: Any) -> Any:
        return self.value if self.size is None else self.value * size / self.size


@dataclass(frozen=True, eq=False)
class DispatchTask:
    """Everything that is settled before the first step. Steps are `hours` long."""

    plant: Plant
    costs: Array
    hours: float
    solver: Solver
    start: PlantState
    prices: PriceOutlook
    model: RiverModel | None = None
    noisy_forecasts: bool = True
    end: End | None = None
    price_year: PriceYear | None = None
    water_values: WaterValues | None = None

    @property
    def river(self) -> RiverModel:
        assert self.model is not None, "the strategy's record names no river model"
        return self.model

    @cached_property
    def locks(self) -> tuple[Locks, int]:
        """The plant's states, and the number of the first."""
        locks = Locks(self.plant, self.hours)
        return locks, locks.index(self.start)

    @cached_property
    def tables(self) -> Tables:
        return tables_of(self.plant, self.costs, self.locks[0], self.solver.volumes, _TOLERANCE)

    @cached_property
    def loose_tables(self) -> Tables:
        """Without minimum times, for days so far ahead that those hardly matter."""
        locks = Locks(self.plant, HOURS_A_DAY, binding=False)
        return tables_of(self.plant, self.costs, locks, self.solver.volumes, _TOLERANCE)

    @property
    def filling_days(self) -> float:
        """How long the river's mean flow and the pumps take to fill the reservoir."""
        inflow = np.exp(self.river.seasonal_mean + self.river.spread() ** 2 / 2).mean()
        return self.plant.store.volume / (inflow + sum(p.flow for p in self.plant.pumps)) / 86_400

    def course(self, steps: int) -> Course:
        return Course.starting(steps, self.locks[1], self.start.stored)


@dataclass(frozen=True, eq=False)
class Stretch:
    """Whole days in a row, as they turned out. `flow` is the river's, in m3/s."""

    clock: TrueClock
    flow: Array
    steps: Steps

    @classmethod
    def of(cls, plant: Plant, clock: TrueClock, flow: Array, price: Array) -> "Stretch":
        return cls(clock, flow, steps_of(plant, clock.dates, clock.hours, flow, price))

    def part(self, first: int, stop: int) -> "Stretch":
        """The steps of these days."""
        starts = self.clock.day_starts
        own = slice(starts[first], starts[min(stop, starts.size - 1)])
        return Stretch(self.clock.part(own), self.flow[own], self.steps.rows(own))


def steps_of(
    plant: Plant, dates: Dates, hours: float, flow: float | Array, price: float | Array
) -> Steps:
    """From each step's date, river flow and price. No inflow is counted on."""
    table = np.zeros((dates.size, SURE + 1))
    table[:, WATER], table[:, PRICE] = np.maximum(flow - plant.reserve(dates), 0), price
    table[:, LEAST], table[:, MOST] = plant.store.limits(dates)
    return Steps(table, np.ascontiguousarray(plant.usable(dates)), float(hours))
