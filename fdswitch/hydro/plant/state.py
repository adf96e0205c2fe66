"""A plant's state, and the one function that takes it through a step."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdswitch.base.checks import Array
from fdswitch.hydro.clock import HOURS_A_DAY
from fdswitch.hydro.plant.plant import Operation, Plant


class PlantState(NamedTuple):
    """All that a plant carries from one step to the next. Arrays stand for many cases at once."""

    mode: Any
    hours_in_mode: Any = math.inf
    stored: Any = 0.0  # m3

    def after_waiting(self, hours: float) -> "PlantState":
        """The state after steps that were skipped, which suits a plant with no stored water."""
        return PlantState(self.mode, self.hours_in_mode + hours, self.stored)


OFF = PlantState(0)


@dataclass(frozen=True, eq=False)
class Conditions:
    """What a plant meets in steps of so many `hours`: by step, its water in m3/s and the price."""

    plant: Plant
    hours: float
    water: Array
    price: Array

    @cached_property
    def operation(self) -> Operation:
        """Every mode in every step. With no stored water, no decision changes this table."""
        return self.plant.operate(self.water, self.price)


class Step(NamedTuple):
    """One step as it was run. Its figures are worked out when they are read."""

    conditions: Conditions
    number: Any
    before: PlantState
    after: PlantState

    @property
    def payoff(self) -> Array:
        """Money, before the cost of the switch."""
        daily = self.conditions.operation.payoff[self.after.mode, self.number]
        return daily * (self.conditions.hours / HOURS_A_DAY)

    @property
    def power(self) -> Array:
        """kW."""
        return self.conditions.operation.power[self.after.mode, self.number]

    @property
    def split(self) -> Array:
        """m3/s through each unit, along the last dimension."""
        return self.conditions.operation.split[self.after.mode, :, self.number]

    @property
    def spilled(self) -> Array:
        """m3 that the turbines could have had."""
        passed = self.conditions.water[self.number] - self.split.sum(axis=-1)
        return self.conditions.hours * 3600 * np.maximum(passed, 0)

    @property
    def starts(self) -> NDArray[np.int64]:
        """How many units were started."""
        running = self.conditions.plant.running
        return (~running[self.before.mode] & running[self.after.mode]).sum(axis=-1)


def take_step(conditions: Conditions, number: Any, state: PlantState, mode: Any) -> Step:
    """Run the step with this number in `mode`. Arrays of numbers, states and modes broadcast."""
    held: Any
    if isinstance(mode, np.ndarray):
        held = np.where(mode == state.mode, state.hours_in_mode, 0.0)
    else:
        held = state.hours_in_mode if mode == state.mode else 0.0
    return Step(conditions, number, state, PlantState(mode, held + conditions.hours, state.stored))
