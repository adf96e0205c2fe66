"""What a strategy is given: a task that is fixed in advance, and each day what is seen that day."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdswitch.base import checks
from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError
from fdswitch.core.stepping import SCHEME, SCHEMES
from fdswitch.hydro import defaults
from fdswitch.hydro.clock import Clock
from fdswitch.hydro.market.price_model import PriceModel
from fdswitch.hydro.plant.plant import Plant
from fdswitch.hydro.plant.state import OFF, Conditions, PlantState
from fdswitch.hydro.river.history import History
from fdswitch.hydro.river.protocol import RiverModel


@dataclass(frozen=True, kw_only=True)
class Solver:
    """How finely a plant's problems are solved.

    Args:
        nodes: In log flow.
        price_nodes: In price, where that is random.
        skip_days: Solve only on days when a switch is possible. It turns itself off where the
            switching costs do not allow that.
        volumes: Of a reservoir, in the plans for the days ahead. `hindsight` takes more.
        flow_levels, price_levels, volume_levels: The grid of a reservoir's water values.
    """

    nodes: int = 401
    steps_per_day: int = 1
    scheme: str = SCHEME
    price_nodes: int = 21
    skip_days: bool = True
    volumes: int = 101
    flow_levels: int = 31
    price_levels: int = 5
    volume_levels: int = 31

    def __post_init__(self) -> None:
        checks.whole("nodes", self.nodes, at_least=11, at_most=20_001)
        checks.whole("steps_per_day", self.steps_per_day, at_least=1, at_most=96)
        checks.whole("price_nodes", self.price_nodes, at_least=3, at_most=401)
        for name in ("volumes", "flow_levels", "price_levels", "volume_levels"):
            checks.whole(name, getattr(self, name), at_least=3, at_most=2001)
        checks.one_of("scheme", self.scheme, SCHEMES)


class Season(NamedTuple):
    """What is known in advance of each step of a clock."""

    clock: Clock
    price: Array  # the price to plan with
    reserve: Array  # the environmental flow
    usable: NDArray[np.bool_]  # (step, mode)

    @classmethod
    def of(cls, plant: Plant, clock: Clock, price: float | Array) -> "Season":
        prices = np.full(clock.steps, price, dtype=float)
        return cls(clock, prices, plant.reserve(clock.dates), plant.usable(clock.dates))

    @property
    def key(self) -> bytes:
        """Equal for seasons that share one seasonal solution."""
        month_and_day = str(self.clock.dates[0])[5:].encode()
        return month_and_day + b"".join(part.tobytes() for part in self[1:])

    def payoffs(self, plant: Plant, flow: Array, price: float | Array, days: slice) -> Array:
        """Daily payoffs (..., day, mode) of river flows on these days, -inf in an outage."""
        payoffs = plant.payoffs(flow - self.reserve[days], price)
        payoffs = payoffs.transpose(*range(1, payoffs.ndim), 0)
        return np.ascontiguousarray(np.where(self.usable[days], payoffs, -np.inf))

    def year(self, plant: Plant, flow: Array) -> "Year":
        """The year that these river flows make, at the prices that were planned with."""
        conditions = Conditions(
            plant, self.clock.hours, np.maximum(flow - self.reserve, 0), self.price
        )
        return Year(flow, conditions, self.payoffs(plant, flow, self.price, slice(None)))


@dataclass(frozen=True, eq=False)
class Task:
    """Everything that a strategy knows before the first day.

    It holds a `model` and a `history` only if the strategy's record asks for them.
    """

    plant: Plant
    model: RiverModel | None
    season: Season
    costs: Array
    solver: Solver = field(default_factory=Solver)
    return_days: int = defaults.RETURN_DAYS
    random_price: PriceModel | None = None
    noisy_forecasts: bool = True  # the truth plus a random walk, as opposed to a best estimate
    history: History | None = None
    start: PlantState = OFF

    def __post_init__(self) -> None:
        plant = self.plant
        strict = plant.running @ [unit.low_flow_cost == np.inf for unit in plant.units]
        if (stuck := strict & np.isinf(self.costs[:, 0])).any():
            raise InputError(
                f"switching_costs forbids going from {plant.modes[np.argmax(stuck)]!r} to 'off', "
                "which a low flow may force. Give that move a cost."
            )

    @property
    def clock(self) -> Clock:
        return self.season.clock

    @property
    def river(self) -> RiverModel:
        """`model`, for a strategy that has asked for one."""
        assert self.model is not None, "the strategy's record names no river model"
        return self.model

    @cached_property
    def may_wait(self) -> bool:
        """Whether `waiting_is_safe` at these costs."""
        return waiting_is_safe(self.costs)

    def weighed(self, today: "Today") -> "Today":
        """`today` with a noisy forecast weighed against the river's model."""
        if not self.noisy_forecasts:
            return today
        day = self.clock.season[today.day]
        forecast, variance = self.river.weigh(day, today.log_flow, today.forecast, today.variance)
        return Today(*today[:4], forecast, variance)


class Today(NamedTuple):
    """Everything that a strategy learns on one day. It is never handed a later flow."""

    day: int
    log_flow: float
    price: float
    payoffs: Array  # of each mode, -inf in an outage
    forecast: Array  # log flows from tomorrow on
    variance: Array  # of their errors


class Year(NamedTuple):
    """A year as it turned out."""

    flow: Array
    conditions: Conditions
    payoffs: Array  # (day, mode), -inf in an outage


def waiting_is_safe(costs: Array) -> bool:
    """Whether leaving the mode that pays best today is never better than leaving it tomorrow.

    That holds when costs are non-negative and no detour is cheaper than the direct move: whatever
    mode one would reach by tomorrow is then as cheap to reach from here. Prices, environmental
    flows and outages change only the payoffs, which the argument does not depend on.
    """
    detours = (costs[:, :, None] + costs[None]).min(axis=1)
    return bool(costs.min() >= 0 and (costs <= detours * (1 + 1e-12)).all())


def full_year(plant: Plant, prices: Iterable[Array]) -> tuple[float, float]:
    """The mean of the prices that plans use, and D at that price."""
    every = np.concatenate(list(prices))
    price = float(every[0] if np.ptp(every) == 0 else every.mean())
    if plant.full_year(price) <= 0:
        raise InputError(
            f"At a price of {price:g} per kWh, the plant loses money even at full flow "
            f"({plant.full_year(price):,.0f} a year). Lower running_cost, which is per hour, "
            "or check the price."
        )
    return price, plant.full_year(price)
