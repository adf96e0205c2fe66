"""The most that can be earned when flows and prices are certain: dynamic programming, compiled.

Values are over (state, volume), on an even grid of volumes. A release moves every volume by the
same amount, so neighbouring volumes read neighbouring values, and are worked out as `Lanes`.
"""

import numpy as np
from numpy.typing import NDArray

from fdswitch.base.checks import Array
from fdswitch.hydro.strategies.dispatch.certain.borrowing import compiled, inlined
from fdswitch.base.pointers import View, view
from fdswitch.hydro.plant.machine import GRAVITY
from fdswitch.hydro.plant.tables import Tables
from fdswitch.hydro.strategies.dispatch.certain.lanes import (
    LANES,
    between,
    larger,
    load,
    or_else,
    padded,
    same,
    store,
    whole_lanes,
)
from fdswitch.hydro.strategies.dispatch.certain.step import (
    MOST,
    PRICE,
    WATER,
    Steps,
    lowest_end,
    power_of,
    useful_at,
    value_at,
)

_FINE_HOURS = 10_000
# What a release does in one step. It earns GAIN times the head plus BASE, and moves the volume by
# SHIFT cells: WHOLE ones and a SHARE of one. From the cell SPILLS on, it ends at the top.
_GAIN, _BASE, _SHIFT, _WHOLE, _SHARE, _SPILLS, _FACTS = range(7)
_NEAR = 1e-9  # cells


def room_for(plant: Tables, rows: int) -> Array:
    """For `go_back` to keep the values of so many steps in, and to work in."""
    states, width = len(plant.held), whole_lanes.py_func(plant.levels.size)  # type: ignore[attr-defined]
    lists = states + plant.releases.shape[1] * _FACTS
    return padded(((rows + 1) * states + 2) * width + lists, width)


@compiled
def go_back(
    plant: Tables,
    steps: Steps,
    first: int,
    stop: int,
    water: float,
    foresees: bool,
    end: Array,
    room: Array,
    rows: int,
) -> None:
    """From the values at the `end`, before step `stop`, to those before step `first`.

    The `room` starts with values over (row, state, volume), where the volumes fill `whole_lanes`.
    Those before step t go into row ``(t - first) % rows``, so one row will do for the first alone.
    A `water` that is not NaN stands for the inflow of every step. `end` is over the volumes, for
    each state, for each mode or for all.
    """
    states, modes, count = len(plant.held), len(plant.costs), plant.levels.size
    # Then come the values of entering each state, the heads, a row of `_prepare`, and two lists.
    width, options, heads = whole_lanes(count), rows * states, (rows + 1) * states
    values, lowest = view(room, (width,)), view(room[(heads + 2) * width :], ())
    releases = view(room[(heads + 2) * width + states :], (_FACTS,))
    row, fine = (stop - first) % rows, _fine(plant, steps, first, stop)
    for i in range(width):
        values[heads, i] = plant.levels[min(i, count - 1)]
    for s in range(states):
        given = s if len(end) == states else min(plant.held[s, 0], len(end) - 1)
        for i in range(count):
            values[row * states + s, i] = end[given, i]
    for t in range(stop - 1, first - 1, -1):
        after, row = row * states, (row or rows) - 1
        inflow = steps.table[t, WATER] if np.isnan(water) else water
        for s in range(states):
            lowest[s] = lowest_end(plant, steps, t, s, foresees)
        for i in range(options * width, heads * width, LANES):
            store(values, i, same(-np.inf))
        for fed in range(modes):
            tried = _prepare(plant, steps, t, inflow, fed, values, heads, releases)
            for s in range(states):
                cost = plant.feeds[plant.held[s, 0], fed] * steps.hours
                if cost < np.inf and lowest[s] < np.inf:
                    bottom, top = lowest[s] / plant.cell, steps.table[t, MOST] / plant.cell
                    _release(
                        values,
                        (after + s) * width,
                        (options + s) * width,
                        heads * width,
                        width,
                        releases,
                        tried,
                        bottom if plant.spans[fed, 0] > 0 else -np.inf,
                        value_at(values, after + s, count, top),
                        cost,
                    )
                    later = value_at(values, after + s, count, bottom) - cost
                    _end_at(plant, steps, t, inflow, fed, bottom, later, values, options + s)
        for s in range(states):
            _switch(plant, s, fine, values, options * width, (row * states + s) * width)


@inlined
def _fine(plant: Tables, steps: Steps, first: int, stop: int) -> float:
    """For a forbidden move: far more than it could gain, yet finite, so that values interpolate."""
    price, fine = 0.0, 1.0
    for t in range(first, stop):
        price = max(price, abs(steps.table[t, PRICE]))
    for now in range(len(plant.costs)):
        power = GRAVITY * plant.levels[-1] * abs(plant.spans[now, 2])
        fine = max(fine, (price * power + plant.feeds[now, now]) * _FINE_HOURS)
        for mode in range(len(plant.costs)):
            if plant.costs[now, mode] < np.inf:
                fine = max(fine, plant.costs[now, mode] * _FINE_HOURS)
    return fine


@inlined
def _prepare(
    plant: Tables,
    steps: Steps,
    t: int,
    inflow: float,
    fed: int,
    values: View,
    heads: int,
    releases: View,
) -> int:
    """What the releases through the machines of `fed` do in any state.

    The row after the `heads` gets the most that a step which ends at the top earns. The others go
    into `releases`, and their number is returned.
    """
    count, width, tried = plant.levels.size, whole_lanes(plant.levels.size), 0
    worth, per_flow = steps.table[t, PRICE] * steps.hours, 3600 * steps.hours / plant.cell
    top, full = steps.table[t, MOST] / plant.cell, (heads + 1) * width
    for i in range(0, width, LANES):
        store(values, full + i, same(-np.inf))
    for k in range(plant.releases.shape[1]):
        flow = plant.releases[fed, k, 0]
        if np.isnan(flow):
            break
        gain = worth * GRAVITY * plant.releases[fed, k, 1]
        base, shift = -gain * plant.loss * flow * abs(flow), (inflow - flow) * per_flow
        whole = np.floor(shift + _NEAR)
        spills = min(np.ceil(top - shift - _NEAR), count - 1 - whole)
        if spills < count:
            for i in range(int(max(spills, 0.0)) // LANES * LANES, width, LANES):
                earned = between(gain * load(values, heads * width + i) + base, spills - i, LANES)
                store(values, full + i, larger(load(values, full + i), earned))
        if spills > 0 and whole > -count:
            releases[tried, _GAIN], releases[tried, _BASE] = gain, base
            releases[tried, _SHIFT], releases[tried, _SHARE] = shift, max(shift - whole, 0.0)
            releases[tried, _SPILLS], releases[tried, _WHOLE] = spills, whole
            tried += 1
    _end_at(plant, steps, t, inflow, fed, top, 0.0, values, heads + 1)
    return tried


@inlined
def _release(
    values: View,
    after: int,
    option: int,
    heads: int,
    width: int,
    releases: View,
    tried: int,
    bottom: float,
    full: float,
    cost: float,
) -> None:
    """Raise the row at `option` to what the prepared releases lead to, by the row at `after`."""
    # Between these cells, no release ends below the `bottom` or at the top.
    low, high = -np.inf, np.inf
    if tried:
        low, high = bottom - releases[tried - 1, _SHIFT], releases[0, _SPILLS]
    for i in range(0, width, LANES):
        head = load(values, heads + i)
        best = larger(load(values, option + i) + cost, load(values, heads + width + i) + full)
        inside = low <= i and i + LANES <= high
        for k in range(tried):
            place = after + i + int(releases[k, _WHOLE])
            below = load(values, place)
            later = below + releases[k, _SHARE] * (load(values, place + 1) - below)
            total = releases[k, _GAIN] * head + releases[k, _BASE] + later
            if not inside:
                start = bottom - releases[k, _SHIFT] - _NEAR
                total = between(total, start - i, releases[k, _SPILLS] - i)
            best = larger(best, total)
        store(values, option + i, best - cost)


@inlined
def _end_at(
    plant: Tables,
    steps: Steps,
    t: int,
    inflow: float,
    fed: int,
    end: float,
    later: float,
    values: View,
    row: int,
) -> None:
    """Raise `row` to what the releases earn that end just at the place `end`, plus `later`.

    Those that just empty the reservoir, or just keep it full, lie between the tabulated ones.
    """
    low, high = plant.spans[fed, 0], plant.spans[fed, 2]
    if high > low:
        worth, per_flow = steps.table[t, PRICE] * steps.hours, 3600 * steps.hours / plant.cell
        start = max(int(np.ceil(end + (low - inflow) * per_flow)), 0)
        stop = min(int(np.floor(end + (high - inflow) * per_flow)) + 1, plant.levels.size)
        for i in range(start, stop):
            flow = inflow + (i - end) / per_flow
            power = power_of(plant.levels[i], plant.loss, flow, useful_at(plant, fed, flow))
            values[row, i] = max(values[row, i], worth * power + later)


@inlined
def _switch(plant: Tables, state: int, fine: float, values: View, options: int, here: int) -> None:
    """Fill the row at `here` with the best of the `options` that `state` may move to."""
    now, modes, width = plant.held[state, 0], len(plant.costs), whole_lanes(plant.levels.size)
    forced, begun = plant.costs[now, 0], False
    for mode in range(modes):
        to, cost = plant.moves[state, mode], plant.costs[now, mode]
        if cost == np.inf:
            forced = fine
        if to >= 0:
            for i in range(0, width, LANES):
                best = load(values, options + to * width + i) - cost
                store(values, here + i, larger(best, load(values, here + i)) if begun else best)
            begun = True
    # Where nothing else is possible the plant stops. `lowest_end` keeps a plan from getting there
    # within a minimum time, and the fine from getting there by way of a dead end.
    if plant.moves[state, 0] < 0 or plant.costs[now, 0] == np.inf:
        stopped = options + plant.moves[state, modes] * width
        for i in range(0, width, LANES):
            best = or_else(load(values, here + i), load(values, stopped + i) - forced)
            store(values, here + i, best)


@compiled
def _values_before(
    plant: Tables, steps: Steps, spans: NDArray[np.int64], foresees: bool, ends: Array, room: Array, found: Array
) -> None:
    values = view(room, (whole_lanes(plant.levels.size),))
    for k in range(len(spans)):
        first, stop, last = spans[k, 0], spans[k, 1], spans[k, 2]
        own = Steps(steps.table[:last], steps.usable[:last], steps.hours)
        go_back(plant, own, first, stop, np.nan, foresees, ends[k], room, np.int64(1))
        for s in range(found.shape[1]):
            for i in range(found.shape[2]):
                found[k, s, i] = values[s, i]


def values_before(
    plant: Tables, steps: Steps, ends: Array, spans: NDArray[np.int64], *, foresees: bool = False, out: Array | None = None
) -> Array:
    """`go_back` for the first values alone, of many plans: (plan, state, volume).

    A plan's row of `spans` has its first step, its stop, and the step before which its own end.
    """
    found = np.empty((len(spans), len(plant.held), plant.levels.size)) if out is None else out
    _values_before(plant, steps, spans, foresees, np.ascontiguousarray(ends), room_for(plant, 1), found)
    return found


def value_before(
    plant: Tables, steps: Steps, end: Array, first: int, stop: int, *, foresees: bool = False
) -> Array:
    """`values_before` for one plan."""
    spans = np.array([[first, stop, len(steps.table)]], np.int64)
    return values_before(plant, steps, end[None], spans, foresees=foresees)[0]
