"""A plant as plain arrays, for the compiled plans."""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fdswitch.base.checks import Array
from fdswitch.hydro.plant.locks import Locks
from fdswitch.hydro.plant.machine import GRAVITY
from fdswitch.hydro.plant.plant import Plant
from fdswitch.hydro.plant.water_split import Sharing

_CURVE_POINTS = 1025
_MOST_RELEASES = 48


class Tables(NamedTuple):
    """Flows are in m3/s out of the reservoir, so those of pumps are negative.

    The power in kW at a flow Q is GRAVITY (head - loss Q |Q|) useful(Q).
    """

    moves: NDArray[np.int32]  # (state, mode + 1): the next state or -1; last, after a forced stop
    held: NDArray[np.int32]  # (state, k): its mode, then the mode that must still run k steps on
    costs: Array  # (mode, mode)
    feeds: Array  # (mode, mode whose machines get water): money an hour, or inf
    needs: Array  # (mode): the least flow that it can run on
    releases: Array  # (mode, k, 2): flows worth trying, ascending and padded with NaN, and useful
    useful: Array  # (mode, point), evenly from the mode's least flow to its greatest
    spans: Array  # (mode, 3): its least, its most efficient and its greatest flow
    heads: Array  # (2, point): volumes and heads
    levels: Array  # the heads on the grid of volumes
    loss: float
    cell: float  # m3 between two volumes of the grid

    @property
    def volumes(self) -> Array:
        return self.cell * np.arange(self.levels.size, dtype=float)


def tables_of(plant: Plant, costs: Array, locks: Locks, volumes: int, tolerance: float) -> Tables:
    """On so many volumes. `tolerance` is the share of the power that the `releases` may miss."""
    curves, modes = mode_curves(plant), len(plant.modes)
    feeds = np.full((modes, modes), np.inf)
    for mode, (fed, hourly) in enumerate(plant.feeds):
        feeds[mode, fed] = hourly
    flows, useful = curves.flows, curves.useful
    net = (plant.head_at(plant.store.volume) - plant.loss_factor * flows**2) * useful
    chosen = [_worth_trying(*pair, tolerance) for pair in zip(flows, net, strict=True)]
    releases = np.full((modes, max(map(len, chosen)) + 1, 2), np.nan)
    for mode, points in enumerate(chosen):
        releases[mode, : len(points)] = np.column_stack([flows[mode, points], useful[mode, points]])
    best = flows[np.arange(modes), (net / np.where(flows, flows, 1)).argmax(axis=1)]
    capacity = plant.store.volume
    count = volumes if capacity else 2
    cell = capacity / (count - 1) or 1.0
    return Tables(
        *locks.tables,
        np.ascontiguousarray(costs, dtype=float),
        feeds,
        np.maximum(np.where(feeds < np.inf, flows[:, 0], np.inf).min(axis=1), 0),
        releases,
        useful,
        np.column_stack([flows[:, 0], best, flows[:, -1]]),
        plant.head_curve,
        plant.head_at(cell * np.arange(count)),
        float(plant.loss_factor),
        float(cell),
    )


class Curves:
    """How each mode turns a flow that it takes whole into power, with every machine fed."""

    def __init__(self, plant: Plant) -> None:
        self._plant, units = plant, len(plant.units)
        self._sharings = {
            mode: Sharing(list(itertools.compress(plant.units, row)), 1.0, 0.0, spills=False)
            for mode, row in enumerate(plant.running)
            if row.any()
        }
        pumping, shape = plant.active[:, units:], (len(plant.modes), _CURVE_POINTS)
        self.flows, self.useful = np.zeros(shape), np.zeros(shape)
        self.flows -= (pumping @ np.array([p.flow for p in plant.pumps], float))[:, None]
        drawn = np.array([pump.flow / pump.efficiency for pump in plant.pumps], float)
        self.useful -= (pumping @ drawn)[:, None]
        for mode, sharing in self._sharings.items():
            self.flows[mode] = np.linspace(sharing.least, sharing.highs.sum(), _CURVE_POINTS)
            self.useful[mode] = sharing.power(sharing.split(self.flows[mode])) / GRAVITY

    def split(self, fed: int, flow: float) -> dict[str, float]:
        """The m3/s through each unit of the mode `fed`, by name."""
        if fed not in self._sharings:
            return {}
        names = itertools.compress(self._plant.unit_names, self._plant.running[fed])
        flows = self._sharings[fed].split(np.array([flow]))[:, 0].tolist()
        return dict(zip(names, flows, strict=True))

    def power(self, fed: NDArray[Any], flow: Array, volume: Array) -> Array:
        """kW, from the best split itself and not from a table."""
        useful = self.useful[fed, 0]
        for mode, sharing in self._sharings.items():
            if (running := fed == mode).any():
                useful[running] = sharing.power(sharing.split(flow[running])) / GRAVITY
        head = self._plant.head_at(volume) - self._plant.loss_factor * flow * np.abs(flow)
        return GRAVITY * head * useful


@functools.lru_cache(maxsize=8)
def mode_curves(plant: Plant) -> Curves:
    return Curves(plant)


def _worth_trying(flows: Array, power: Array, tolerance: float) -> list[int]:
    """Points of a curve whose straight lines nowhere pass much below it. Where the curve lies
    under them, a mix of two flows does better than a steady one."""
    if flows[0] == flows[-1]:
        return [0]
    points = {0, flows.size - 1, int(power.argmax()), int((power / flows).argmax())}
    while len(points) < _MOST_RELEASES:
        known = sorted(points)
        missed = power - np.interp(flows, flows[known], power[known])
        if missed.max() <= tolerance * power.max():
            break
        points.add(int(missed.argmax()))
    return sorted(points)


def energy_of_water(plant: Plant, volume: ArrayLike) -> Array:
    """The kWh that a m3 makes at the best efficiency, with so much stored."""
    curves = mode_curves(plant)
    flows, useful = (each[curves.flows > 0] for each in (curves.flows, curves.useful))
    heads = plant.head_at(volume)[..., None] - plant.loss_factor * flows**2
    return GRAVITY * (heads * useful / flows).max(axis=-1) / 3600
