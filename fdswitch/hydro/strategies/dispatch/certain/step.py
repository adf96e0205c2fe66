"""One step of a plant with stored water: what it may do, and where that leaves the water."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fdswitch.base.checks import Array
from fdswitch.base.kernels.borrowing import inlined
from fdswitch.base.kernels.pointers import View
from fdswitch.hydro.plant.machine import GRAVITY
from fdswitch.hydro.plant.tables import Tables

# The columns of `Steps.table`. SURE is the inflow that a plan may count on to sit out a minimum
# time.
WATER, PRICE, LEAST, MOST, SURE = range(5)
# Volumes and flows this close, as a share of their size, are equal.
CLOSE = 1e-12


class Steps(NamedTuple):
    """What a plant meets, step by step. Water is in m3/s, after the environmental flow."""

    table: Array  # (step, column)
    usable: NDArray[np.bool_]  # (step, mode)
    hours: float

    def rows(self, which: Any) -> "Steps":
        if isinstance(which, slice):
            return Steps(self.table[which], self.usable[which], self.hours)
        return Steps(self.table.take(which, axis=0), self.usable.take(which, axis=0), self.hours)


class Course(NamedTuple):
    """Steps as they were run."""

    mode: NDArray[np.int8]
    fed: NDArray[np.int8]  # the mode whose machines got water
    flow: Array  # m3/s out of the reservoir; negative while pumping
    volume: Array  # m3 at the start of each step, and at the end of the last
    state: NDArray[np.int32]  # likewise
    forced: NDArray[np.bool_]  # stopped before a minimum time was over, for lack of water

    @classmethod
    def starting(cls, steps: int, state: int, volume: float) -> "Course":
        modes, volumes = np.zeros((2, steps), np.int8), np.full(steps + 1, float(volume))
        states = np.full(steps + 1, state, np.int32)
        return cls(modes[0], modes[1], np.zeros(steps), volumes, states, np.zeros(steps, bool))


@inlined
def stored_after(volume: float, water: float, flow: float, seconds: float, most: float) -> float:
    """The water balance. What is above `most` is spilled."""
    return max(min(volume + (water - flow) * seconds, most), 0.0)


@inlined
def take(
    course: Course, steps: Steps, t: int, state: int, mode: int, fed: int, flow: float
) -> None:
    """Run step `t`."""
    course.mode[t], course.fed[t], course.flow[t], course.state[t + 1] = mode, fed, flow, state
    course.volume[t + 1] = stored_after(
        course.volume[t], steps.table[t, WATER], flow, 3600 * steps.hours, steps.table[t, MOST]
    )


@inlined
def lowest_end(plant: Tables, steps: Steps, t: int, state: int, foresees: bool) -> float:
    """The least volume that a release in step `t` may leave, if the step ends in `state`.

    It keeps the water that units need until their minimum time is over. It is infinite if they
    would run into an outage, or, for a plan that `foresees` the inflow, certainly run dry.
    """
    table, needed = steps.table, 0.0
    for k in range(min(plant.held.shape[1], len(table) - t) - 1, 0, -1):
        mode = plant.held[state, k]
        if not steps.usable[t + k, mode]:
            return np.inf
        if plant.needs[mode] > 0:
            short = (plant.needs[mode] - table[t + k, SURE]) * 3600 * steps.hours
            if needed > table[t + k, LEAST]:
                needed += short
            else:
                needed = table[t + k, LEAST] + short
            if needed > table[t + k - 1, MOST] * (1 + CLOSE) + CLOSE * plant.cell:
                if foresees:
                    return np.inf
                needed = table[t + k - 1, MOST]
    return max(needed, table[t, LEAST]) if steps.usable[t, plant.held[state, 0]] else np.inf


@inlined
def useful_at(plant: Tables, mode: int, flow: float) -> float:
    low, high, last = plant.spans[mode, 0], plant.spans[mode, 2], plant.useful.shape[1] - 1
    place = (flow - low) / (high - low) * last if high > low else 0.0
    k = max(min(int(place), last - 1), 0)
    return plant.useful[mode, k] + (place - k) * (plant.useful[mode, k + 1] - plant.useful[mode, k])


@inlined
def power_of(head: float, loss: float, flow: float, useful: float) -> float:
    return GRAVITY * (head - loss * flow * abs(flow)) * useful


@inlined
def head_at(plant: Tables, volume: float) -> float:
    heads, k = plant.heads, 1
    if heads.shape[1] == 1:
        return heads[1, 0]
    while k < heads.shape[1] - 1 and heads[0, k] < volume:
        k += 1
    share = (volume - heads[0, k - 1]) / (heads[0, k] - heads[0, k - 1])
    return heads[1, k - 1] + share * (heads[1, k] - heads[1, k - 1])


@inlined
def value_at(values: View, state: int, count: int, place: float) -> float:
    """On a straight line between the `count` volumes of the grid. `place` is in cells."""
    k = max(min(int(place), count - 2), 0)
    return values[state, k] + (place - k) * (values[state, k + 1] - values[state, k])
