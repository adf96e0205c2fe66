"""What the releases of one step lead to, from every volume of the grid.

A release moves every volume by the same amount, so neighbouring volumes read neighbouring values,
and are worked out as `Lanes`. Places are in cells of the grid.
"""

from typing import NamedTuple

import numpy as np

from fdswitch.base.kernels.borrowing import inlined
from fdswitch.base.kernels.lanes import (
    LANES,
    between,
    keep_rolled,
    larger,
    load_row,
    spread,
    store_row,
)
from fdswitch.base.kernels.pointers import View
from fdswitch.hydro.plant.machine import GRAVITY
from fdswitch.hydro.plant.tables import Tables
from fdswitch.hydro.strategies.dispatch.certain.step import power_of, useful_at, value_at

# A release earns GAIN times the head's rise above its lowest, plus BASE. It moves the volume by
# WHOLE cells and a SHARE of one.
_GAIN, _BASE, _WHOLE, _SHARE, FACTS = range(5)
_NEAR = 1e-9


class Work(NamedTuple):
    """Where the releases are worked out."""

    values: View  # (row, volume), with rows of whole lanes
    heads: int  # the row of the head's rises. The next has what steps that end at the top earn
    facts: View  # (release, fact)


class Hour(NamedTuple):
    """One step, of any length."""

    worth: float  # money for a kW
    inflow: float
    per_flow: float  # the cells that 1 m3/s fills
    top: float  # the place above which water is spilled


@inlined
def whole_lanes(count: int) -> int:
    """The least multiple of `LANES` that holds so many floats."""
    return -(-count // LANES) * LANES


@inlined
def prepare(plant: Tables, hour: Hour, fed: int, work: Work) -> tuple[int, int]:
    """What the releases through the machines of `fed` do in any state.

    Returns how many of them have `facts`, and the first cell of the lanes that can reach the top.
    """
    (values, heads, facts), count, tried = work, plant.levels.size, 0
    spills = width = whole_lanes(count)
    for k in range(plant.releases.shape[1]):
        flow = plant.releases[fed, k, 0]
        if np.isnan(flow):
            break
        gain = hour.worth * GRAVITY * plant.releases[fed, k, 1]
        base = gain * (plant.levels[0] - plant.loss * flow * abs(flow))
        shift = (hour.inflow - flow) * hour.per_flow
        whole, start = np.floor(shift + _NEAR), hour.top - shift - 2 * _NEAR
        if start <= count - 1:
            # The first release is the smallest, so it spills from the most volumes.
            first = int(max(start, 0.0)) // LANES * LANES
            spills = min(spills, first)
            for i in range(first, width, LANES):
                earned = between(gain * load_row(values, heads, i) + base, start - i, LANES)
                store_row(
                    values,
                    heads + 1,
                    i,
                    larger(earned, load_row(values, heads + 1, i)) if k else earned,
                )
        if abs(whole) < count:
            facts[tried, _GAIN], facts[tried, _BASE] = gain, base
            facts[tried, _WHOLE], facts[tried, _SHARE] = whole, max(shift - whole, 0.0)
            tried += 1
    _end_at(plant, hour, fed, hour.top, 0.0, values, heads + 1)
    return tried, spills


@inlined
def release(
    plant: Tables,
    hour: Hour,
    fed: int,
    work: Work,
    prepared: tuple[int, int],
    bottom: float,
    cost: float,
    after: int,
    option: int,
    begun: bool,
) -> None:
    """Fill the row `option` with the best release's money less `cost`, plus the value `after` it.

    No release may end below the `bottom`. A row that is `begun` is only raised.
    """
    (values, heads, facts), (tried, spills), count = work, prepared, plant.levels.size
    full, sloped = value_at(values, after, count, hour.top), plant.heads.shape[1] > 1
    # Releases may end anywhere in the cells from `low` up to `high`.
    low, high = int(np.ceil(bottom - _NEAR)), int(hour.top + _NEAR)
    for i in range(0, count, LANES):
        head = load_row(values, heads, i)
        best = load_row(values, heads + 1, i) + full if i >= spills else spread(-np.inf)
        if begun:
            best = larger(best, load_row(values, option, i) + cost)
        k = 0
        while k < tried:
            # Releases that end in the same cell share its two values.
            whole = facts[k, _WHOLE]
            cell = i + int(whole)
            if cell + LANES <= low:
                break  # larger releases need still more water
            below = load_row(values, after, cell)
            rise, most = load_row(values, after, cell + 1) - below, spread(-np.inf)
            if cell < low or cell + LANES > high:
                below = between(below, low - cell, high - cell)
            while True:
                total = facts[k, _SHARE] * rise + facts[k, _BASE]
                if sloped:
                    total = facts[k, _GAIN] * head + total
                most, k = larger(most, total), k + 1
                if k == tried or facts[k, _WHOLE] != whole:
                    break
            best = larger(best, most + below)
        store_row(values, option, i, best - cost)
    # The bottom and the top may each cut a cell, in a part of which releases may end too.
    for cell, part in ((low - 1, low - bottom), (high, hour.top - high)):
        for k in range(tried if part > _NEAR else 0):
            keep_rolled()
            i, share = cell - int(facts[k, _WHOLE]), facts[k, _SHARE]
            if 0 <= i < count and bottom - _NEAR <= cell + share <= hour.top:
                money = facts[k, _GAIN] * values[heads, i] + facts[k, _BASE] - cost
                later = values[after, cell] + share * (
                    values[after, cell + 1] - values[after, cell]
                )
                values[option, i] = max(values[option, i], money + later)
    _end_at(plant, hour, fed, bottom, value_at(values, after, count, bottom) - cost, values, option)


@inlined
def _end_at(
    plant: Tables, hour: Hour, fed: int, end: float, later: float, values: View, row: int
) -> None:
    """Raise `row` to what the releases earn that end just at the place `end`, plus `later`.

    Those that just empty the reservoir, or just keep it full, lie between the tabulated ones.
    """
    low, high = plant.spans[fed, 0], plant.spans[fed, 2]
    start = max(int(np.ceil(end + (low - hour.inflow) * hour.per_flow)), 0)
    stop = min(int(np.floor(end + (high - hour.inflow) * hour.per_flow)) + 1, plant.levels.size)
    for i in range(start, stop if high > low else 0):
        keep_rolled()
        flow = hour.inflow + (i - end) / hour.per_flow
        power = power_of(plant.levels[i], plant.loss, flow, useful_at(plant, fed, flow))
        values[row, i] = max(values[row, i], hour.worth * power + later)
