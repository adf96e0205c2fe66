"""A plant: its modes, what each earns, and what moving between them costs."""

import functools
import itertools
import numbers
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fdswitch import Diffusion, SwitchingProblem
from fdswitch.base import checks, limits
from fdswitch.base.checks import Array
from fdswitch.base.errors import InputError, suggest, warn
from fdswitch.hydro import defaults
from fdswitch.hydro.clock import CALENDAR_DAYS, HOURS_A_DAY, Dates, by_month
from fdswitch.hydro.plant.machine import in_outage
from fdswitch.hydro.plant.modes import count_sets, running_sets, set_names
from fdswitch.hydro.plant.pump import Pump
from fdswitch.hydro.plant.reservoir import Reservoir
from fdswitch.hydro.plant.unit import Unit
from fdswitch.hydro.plant.water_split import Sharing

MAX_UNITS = 12
# Within this factor, a head agrees with those of the reservoir.
_NEAR = 1.25


class Operation(NamedTuple):
    """How every mode runs on given water."""

    payoff: Array  # (mode, day), money a day
    power: Array  # (mode, day), kW
    split: Array  # (mode, unit, day), m3/s


@dataclass(frozen=True, eq=False)
class Plant:
    """Units that share one intake, with or without stored water.

    A mode is a set of running units, and mode 0 is off. Identical units count by number only, so
    two of them make three modes and two different ones make four. The sets of pumps come last.

    Args:
        head: The gross head in m. A reservoir's `heads` take its place.
        head_loss: The head lost, in m, with every unit at `max_flow`. It grows as the flow squared.
        environmental_flow: m3/s left in the river: one number, or twelve from January to December.
        switching_costs: Money from each mode (row) to each (column), in place of the units' start
            and stop costs. ``inf`` forbids a move.
    """

    head: float | None = None
    units: Sequence[Unit] = ()
    _: KW_ONLY
    head_loss: float = 0.0
    environmental_flow: float | Sequence[float] = 0.0
    switching_costs: Sequence[Sequence[float]] | None = None
    reservoir: Reservoir | None = None
    pumps: Sequence[Pump] = ()

    def __post_init__(self) -> None:
        self._check_storage()
        if self.head is not None or not self.store.heads:
            self._warn_of_other_heads(checks.number("head", self.head, above=0))
        checked_loss(self.head_loss, float(self.head_at(0.0)))
        units = tuple(self.units) if isinstance(self.units, Sequence) else ()
        if not units or not all(isinstance(unit, Unit) for unit in units):
            raise InputError(f"units is {self.units!r}. Give a list of one or more Unit.")
        object.__setattr__(self, "units", units)
        limits.check_count("units", len(units), MAX_UNITS, "Model several small ones as one.")
        modes = count_sets(units) + count_sets(self.pumps) - 1
        limits.check_count("modes", modes, limits.MAX_MODES, "Make similar units identical.")
        for names in (self.machine_names, self.modes):
            if repeated := [name for name in names if names.count(name) > 1]:
                raise InputError(f"units use the name {repeated[0]!r} twice. Rename one.")
        reserve = checks.vector("environmental_flow", self.environmental_flow)
        if reserve.size not in (1, 12) or reserve.min() < 0:
            raise InputError(
                f"environmental_flow is {self.environmental_flow!r}. Give one flow, or twelve from "
                "January to December, none of them negative."
            )
        if self.has_costs:
            self._check_costs(self.costs())

    @functools.cached_property
    def unit_names(self) -> tuple[str, ...]:
        return tuple(unit.name or f"unit {k + 1}" for k, unit in enumerate(self.units))

    @property
    def store(self) -> Reservoir:
        """The reservoir, or one that holds nothing."""
        return self.reservoir or Reservoir(0.0)

    @property
    def machines(self) -> tuple[Unit | Pump, ...]:
        """The units, and then the pumps."""
        return (*self.units, *self.pumps)

    @functools.cached_property
    def machine_names(self) -> tuple[str, ...]:
        pumps = (pump.name or f"pump {k + 1}" for k, pump in enumerate(self.pumps))
        return (*self.unit_names, *pumps)

    @functools.cached_property
    def active(self) -> NDArray[np.bool_]:
        """Which machines each mode runs: (mode, machine)."""
        units, pumps = running_sets(self.units), running_sets(self.pumps)[1:]
        return np.vstack(
            [
                np.pad(units, ((0, 0), (0, len(self.pumps)))),
                np.pad(pumps, ((0, 0), (len(self.units), 0))),
            ]
        )

    @property
    def running(self) -> NDArray[np.bool_]:
        """Which units each mode runs: (mode, unit)."""
        return self.active[:, : len(self.units)]

    def head_at(self, volume: ArrayLike) -> Array:
        """The gross head in m with so many m3 stored."""
        return np.interp(np.asarray(volume, dtype=float), *self.head_curve)

    @functools.cached_property
    def head_curve(self) -> Array:
        """Volumes, and the heads at them."""
        return np.array(self.store.heads or [(0.0, self.head or 0.0)], dtype=float).T.copy()

    @property
    def loss_factor(self) -> float:
        """The head that is lost, over the square of the flow."""
        return self.head_loss / sum(unit.max_flow for unit in self.units) ** 2

    @functools.cached_property
    def modes(self) -> tuple[str, ...]:
        """The name of each mode."""
        pump_names = self.machine_names[len(self.units) :]
        return (
            "off",
            *set_names(self.units, self.unit_names, "unit", "on"),
            *set_names(self.pumps, pump_names, "pump", "pump"),
        )

    def mode_index(self, mode: int | str, name: str = "mode") -> int:
        """The index of a mode given by name or by index."""
        if mode in self.modes:
            return self.modes.index(str(mode))
        index = int(mode) if isinstance(mode, str) and mode.isdecimal() else mode
        if isinstance(index, numbers.Integral) and 0 <= int(index) < len(self.modes):
            return int(index)
        raise InputError(
            f"{name} is {mode!r}, which the plant lacks. {suggest(mode, self.modes)} "
            f"A number from 0 (off) to {len(self.modes) - 1} will also do."
        )

    def operate(self, water: ArrayLike, price: ArrayLike = defaults.PRICE) -> Operation:
        """Each mode's daily payoff, power and split, on the water left for the turbines in m3/s.

        A running unit that gets less than its `min_flow` takes nothing and pays `low_flow_cost`.
        At a negative price per kWh, units take the least that they can, or nothing if
        `low_flow_cost` is the smaller loss. This knows nothing of stored water: the head is that
        of a full reservoir, and a mode that pumps or cannot be fed has the payoff -inf.
        """
        water, price = np.broadcast_arrays(np.maximum(checks.vector("water", water), 0), price)
        split = np.zeros((len(self.modes), len(self.units), water.size))
        power = np.zeros((len(self.modes), water.size))
        for fed, sharing in enumerate(self._sharings, start=1):
            flows = np.where(price < 0, sharing.lows[:, None], sharing.split(water))
            split[fed, self.running[fed]], power[fed] = flows, sharing.power(flows)
        income = np.where(water >= self._least[:, None], price * power, -np.inf)
        net = [income[fed] - cost[:, None] for fed, cost in self.feeds]
        best = np.array(
            [fed[n.argmax(axis=0)] for (fed, _), n in zip(self.feeds, net, strict=True)]
        )
        days = np.arange(water.size)
        return Operation(
            HOURS_A_DAY * np.array([each.max(axis=0) for each in net]),
            power[best, days],
            split[best, :, days].transpose(0, 2, 1),
        )

    def payoffs(self, water: ArrayLike, price: ArrayLike = defaults.PRICE) -> Array:
        """The payoffs of `operate`, from tables, for arrays of any shape: (mode, ...)."""
        water, price = np.asarray(water, dtype=float), np.asarray(price, dtype=float)
        income = np.zeros((len(self.modes), *np.broadcast_shapes(water.shape, price.shape)))
        income[len(self._sharings) + 1 :] = -np.inf
        for fed, sharing in enumerate(self._sharings, start=1):
            earned = np.maximum(price * sharing.tabulated_power(water), price * sharing.least_power)
            income[fed] = np.where(water >= self._least[fed], earned, -np.inf)
        return HOURS_A_DAY * np.array(
            [
                functools.reduce(np.maximum, (income[f] - c for f, c in zip(*each, strict=True)))
                for each in self.feeds
            ]
        )

    @property
    def peak_power(self) -> float:
        """The most kW that the plant can make."""
        return max(float(sharing.table[1][-1]) for sharing in self._sharings)

    def full_year(self, price: float = defaults.PRICE) -> float:
        """D: the payoff of a year with every unit at its own maximum flow."""
        sharing = self._sharings[-1]
        power = float(sharing.power(sharing.highs[:, None])[0])
        return (
            CALENDAR_DAYS
            * HOURS_A_DAY
            * (price * power - sum(unit.running_cost for unit in self.units))
        )

    @property
    def has_costs(self) -> bool:
        """Whether the plant states switching costs in money."""
        stated = (cost is not None for u in self.machines for cost in (u.start_cost, u.stop_cost))
        return self.switching_costs is not None or any(stated)

    def costs(self, cost_ratio: float | None = None, price: float = defaults.PRICE) -> Array:
        """Money to move from each mode (row) to each (column).

        With `cost_ratio` = C/D, changing one unit costs C and each further one 0.5 C. Without it,
        the plant's own costs apply.
        """
        if cost_ratio is not None:
            cost = checks.number("cost_ratio", cost_ratio, at_least=0) * self.full_year(price)
            changed = (self.active[:, None] != self.active).sum(axis=2)
            return np.where(changed, cost * (changed + 1) / 2, 0.0)
        if not self.has_costs:
            raise InputError(
                "The plant has no switching costs. Give its units start_cost and stop_cost, give "
                "it switching_costs, or give a cost ratio C/D such as 0.01."
            )
        if self.switching_costs is not None:
            return self._matrix()
        starts = ~self.active[:, None] & self.active
        start = [each.start_cost or 0.0 for each in self.machines]
        stop = [each.stop_cost or 0.0 for each in self.machines]
        return starts @ np.array(start, float) + (starts @ np.array(stop, float)).T

    def moves(self, costs: Array) -> dict[tuple[str, str], float]:
        """A matrix of switching costs by names of modes, as a `SwitchingProblem` takes them."""
        return {(self.modes[i], self.modes[j]): c for (i, j), c in np.ndenumerate(costs) if i != j}

    def reserve(self, dates: Dates) -> Array:
        """The environmental flow on each date."""
        return by_month(self.environmental_flow, dates)

    def usable(self, dates: Dates, *, any_year: bool = False) -> NDArray[np.bool_]:
        """Which modes run no machine that is in an outage: (date, mode).

        For `any_year`, only the outages that come every year count.
        """
        out = np.array([in_outage(each.outages, dates, any_year) for each in self.machines])
        return ~(out.T @ self.active.T)

    @property
    def least_flows(self) -> Array:
        """The water that each set of units needs to feed them all. Payoffs jump there."""
        return np.array([0.0, *(sharing.least for sharing in self._sharings)])

    @functools.cached_property
    def feeds(self) -> list[tuple[NDArray[np.intp], Array]]:
        """For each mode, the modes whose units it may feed while starving the rest, and what an
        hour of each then costs."""
        starving = np.array([getattr(each, "low_flow_cost", np.inf) for each in self.machines])
        running = np.array([each.running_cost for each in self.machines], dtype=float)
        found = []
        for row in self.active:
            costs = np.where(row & ~self.active, starving, 0).sum(axis=1) + running @ row
            fed = np.flatnonzero((self.active <= row).all(axis=1) & (costs < np.inf))
            found.append((fed, costs[fed]))
        return found

    @functools.cached_property
    def _sharings(self) -> list[Sharing]:
        head, rows = float(self.head_at(self.store.volume)), running_sets(self.units)[1:]
        sets = (list(itertools.compress(self.units, row)) for row in rows)
        return [Sharing(units, head, self.loss_factor) for units in sets]

    @functools.cached_property
    def _least(self) -> Array:
        # 5.3 - 0.3 feeds a unit that needs 5, whichever way it rounds.
        pumps = np.full(count_sets(self.pumps) - 1, np.inf)
        return np.append(self.least_flows * (1 - 1e-14), pumps)

    def _check_storage(self) -> None:
        if not isinstance(self.reservoir, Reservoir | None):
            raise InputError(f"reservoir is {self.reservoir!r}. Give a Reservoir(volume).")
        if not (isinstance(self.pumps, Sequence) and all(isinstance(p, Pump) for p in self.pumps)):
            raise InputError(f"pumps is {self.pumps!r}. Give a list of Pump.")
        object.__setattr__(self, "pumps", tuple(self.pumps))
        if self.pumps and self.reservoir is None:
            raise InputError("pumps need a reservoir to fill. Add one, or remove them.")

    def _warn_of_other_heads(self, head: float) -> None:
        low, high = self.head_at([0, self.store.volume])
        if not low / _NEAR <= head <= high * _NEAR:
            message = (
                f"head is {head:g} m, but the reservoir's heads of {low:g} to {high:g} m are used "
                "in its place. If those are levels above the sea, subtract the tailwater from them."
            )
            warn(message, stacklevel=4)

    def _matrix(self) -> Array:
        size = len(self.modes)
        try:
            matrix: Any = np.array(self.switching_costs, dtype=float)
        except (TypeError, ValueError):
            matrix = np.empty(0)
        if matrix.shape != (size, size) or not (matrix > -np.inf).all() or matrix.diagonal().any():
            raise InputError(
                f"switching_costs is {self.switching_costs!r}. Give {size} rows of {size} numbers, "
                f"with 0 on the diagonal, in the order {', '.join(map(repr, self.modes))}."
            )
        return matrix

    def _check_costs(self, costs: Array) -> None:
        try:
            # A problem with these costs refuses a loop of switches that earns money.
            SwitchingProblem(
                Diffusion(0.0, 0.0), dict.fromkeys(self.modes, 0.0), self.moves(costs), 1.0
            )
        except InputError as error:
            key = "units" if self.switching_costs is None else "switching_costs"
            raise InputError(f"{key}: {error}") from None
        stuck = np.isinf(costs[:, 0]) & (self.active @ [bool(u.outages) for u in self.machines])
        if stuck.any():
            raise InputError(
                f"switching_costs forbids going from {self.modes[np.argmax(stuck)]!r} to 'off', "
                "which an outage may force. Give that move a cost."
            )


def check_plant(plant: object) -> None:
    if not isinstance(plant, Plant):
        raise InputError(f"plant is a {type(plant).__name__}. Give a Plant(head, units).")


def checked_loss(head_loss: float, head: float) -> float:
    if checks.number("head_loss", head_loss, at_least=0) >= head:
        raise InputError(
            f"head_loss is {head_loss:g} m, which leaves none of the head ({head:g} m). Give the "
            "metres lost at full flow."
        )
    return head_loss
