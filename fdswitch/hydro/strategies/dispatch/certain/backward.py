"""The most that can be earned when flows and prices are certain: dynamic programming, compiled.

Values are over (state, volume), on an even grid of volumes. A step back first finds the value of
entering each state, by its best release, and then the best of those for each state before it.
"""

import numpy as np
from numpy.typing import NDArray

from fdswitch.base.checks import Array
from fdswitch.base.kernels.borrowing import compiled, inlined
from fdswitch.base.kernels.lanes import (
    LANES,
    keep_rolled,
    larger,
    load_row,
    spread,
    store_row,
)
from fdswitch.base.kernels.pointers import View, view
from fdswitch.hydro.plant.machine import GRAVITY
from fdswitch.hydro.plant.tables import Tables
from fdswitch.hydro.strategies.dispatch.certain.releases import (
    FACTS,
    Hour,
    Work,
    prepare,
    release,
    whole_lanes,
)
from fdswitch.hydro.strategies.dispatch.certain.step import MOST, PRICE, WATER, Steps, lowest_end

_FINE_HOURS = 10_000
_CACHE_LINE = 64
# Noted for each state: the least place that a step into it may leave, and whether it has options.
_LOWEST, _BEGUN = range(2)


def _padded(size: int, reach: int) -> Array:
    """So many floats, aligned. It is safe to load from up to `reach` beyond either end."""
    margin = (reach // LANES + 2) * LANES
    room = np.empty(size + 2 * margin + _CACHE_LINE // 8)
    first = margin + -room.ctypes.data % _CACHE_LINE // 8
    return room[first : first + size]


def room_for(plant: Tables, rows: int) -> Array:
    """For `go_back` to keep the values of so many steps in, and to work in."""
    states, width = len(plant.held), plant.levels.size + LANES
    short_tables = 2 * states + plant.releases.shape[1] * FACTS
    return _padded(((rows + 1) * states + 2) * width + short_tables, width)


@inlined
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
    states, count = len(plant.held), plant.levels.size
    # Then come the values of entering each state, two rows of the `Work`, and two short tables.
    width, options, heads = whole_lanes(count), rows * states, (rows + 1) * states
    values, rest = view(room, (width,)), room[(heads + 2) * width :]
    notes, work = view(rest, (2,)), Work(values, heads, view(rest[2 * states :], (FACTS,)))
    row, fine = (stop - first) % rows, _fine(plant, steps, first, stop)
    for i in range(width):
        keep_rolled()
        values[heads, i] = plant.levels[min(i, count - 1)] - plant.levels[0]
    for s in range(states):
        given = s if len(end) == states else min(plant.held[s, 0], len(end) - 1)
        for i in range(count):
            keep_rolled()
            values[row * states + s, i] = end[given, i]
    for t in range(stop - 1, first - 1, -1):
        after, row = row * states, (row or rows) - 1
        hour = Hour(
            steps.table[t, PRICE] * steps.hours,
            steps.table[t, WATER] if np.isnan(water) else water,
            3600 * steps.hours / plant.cell,
            steps.table[t, MOST] / plant.cell,
        )
        for s in range(states):
            notes[s, _LOWEST] = lowest_end(plant, steps, t, s, foresees) / plant.cell
            notes[s, _BEGUN] = False
        for fed in range(len(plant.costs)):
            prepared = prepare(plant, hour, fed, work)
            for s in range(states):
                cost = plant.feeds[plant.held[s, 0], fed] * steps.hours
                if cost < np.inf and notes[s, _LOWEST] < np.inf:
                    bottom = notes[s, _LOWEST] if plant.spans[fed, 0] > 0 else 0.0
                    begun, notes[s, _BEGUN] = notes[s, _BEGUN] > 0, True
                    later, option = after + s, options + s
                    release(plant, hour, fed, work, prepared, bottom, cost, later, option, begun)
        for s in range(states):
            for i in range(0, 0 if notes[s, _BEGUN] else count, LANES):
                store_row(values, options + s, i, spread(-np.inf))
        for s in range(states):
            _switch(plant, s, fine, values, options, row * states + s)


@inlined
def _fine(plant: Tables, steps: Steps, first: int, stop: int) -> float:
    """For a forbidden move: far more than it could gain, yet finite, so that values interpolate."""
    price, fine = 0.0, 1.0
    for t in range(first, stop):
        keep_rolled()
        price = max(price, abs(steps.table[t, PRICE]))
    for now in range(len(plant.costs)):
        power = GRAVITY * plant.levels[-1] * abs(plant.spans[now, 2])
        fine = max(fine, (price * power + plant.feeds[now, now]) * _FINE_HOURS)
        for mode in range(len(plant.costs)):
            keep_rolled()
            if plant.costs[now, mode] < np.inf:
                fine = max(fine, plant.costs[now, mode] * _FINE_HOURS)
    return fine


@inlined
def _switch(plant: Tables, state: int, fine: float, values: View, options: int, here: int) -> None:
    """Fill the row `here` with the best of the `options` that `state` may move to."""
    now, modes, count = plant.held[state, 0], len(plant.costs), plant.levels.size
    forced, begun = plant.costs[now, 0], False
    for mode in range(modes):
        to, cost = plant.moves[state, mode], plant.costs[now, mode]
        if cost == np.inf:
            forced = fine
        if to >= 0:
            for i in range(0, count, LANES):
                best = load_row(values, options + to, i) - cost
                store_row(
                    values, here, i, larger(best, load_row(values, here, i)) if begun else best
                )
            begun = True
    # Where nothing else is possible, which can only be so up to some volume, the plant stops.
    # `lowest_end` keeps a plan from getting there within a minimum time, and the fine from getting
    # there by way of a dead end.
    stopped, i = options + plant.moves[state, modes], 0
    while i + LANES <= count and values[here, i + LANES - 1] == -np.inf:
        store_row(values, here, i, load_row(values, stopped, i) - forced)
        i += LANES
    while i < count and values[here, i] == -np.inf:
        values[here, i], i = values[stopped, i] - forced, i + 1
    # An early stop saves water. A plan that ends just above such a volume would interpolate a part
    # of that gain, which it can never have.
    if 0 < i < count - 1:
        values[here, i - 1] = min(values[here, i - 1], 2 * values[here, i] - values[here, i + 1])


@compiled
def _values_before(
    plant: Tables,
    steps: Steps,
    spans: NDArray[np.int64],
    foresees: bool,
    ends: Array,
    room: Array,
    found: Array,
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
    plant: Tables,
    steps: Steps,
    ends: Array,
    spans: NDArray[np.int64],
    *,
    foresees: bool = False,
    out: Array | None = None,
) -> Array:
    """`go_back` for the first values alone, of many plans: (plan, state, volume).

    A plan's row of `spans` has its first step, its stop, and the step at which its part of the
    table ends.
    """
    found = np.empty((len(spans), len(plant.held), plant.levels.size)) if out is None else out
    _values_before(
        plant, steps, spans, foresees, np.ascontiguousarray(ends), room_for(plant, 1), found
    )
    return found


def value_before(
    plant: Tables, steps: Steps, end: Array, first: int, stop: int, *, foresees: bool = False
) -> Array:
    """`values_before` for one plan."""
    spans = np.array([[first, stop, len(steps.table)]], np.int64)
    return values_before(plant, steps, end[None], spans, foresees=foresees)[0]
