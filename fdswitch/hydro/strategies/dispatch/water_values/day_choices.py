"""The ways to run one day, each with its hours planned: the choices of the periodic problem.

Each choice is the best plan for the day at one price of water. Those prices are spaced so that the
choices differ by about equal amounts of water, from releasing all to keeping or pumping all.
"""

from typing import NamedTuple

import numpy as np

from fdswitch.base.checks import Array
from fdswitch.base.kernels.borrowing import compiled
from fdswitch.base.kernels.pointers import view
from fdswitch.hydro.plant.machine import GRAVITY
from fdswitch.hydro.plant.tables import Tables
from fdswitch.hydro.strategies.dispatch.certain.backward import go_back, room_for
from fdswitch.hydro.strategies.dispatch.certain.forward import decide
from fdswitch.hydro.strategies.dispatch.certain.releases import whole_lanes
from fdswitch.hydro.strategies.dispatch.certain.step import (
    MOST,
    PRICE,
    WATER,
    Steps,
    stored_after,
    value_at,
)


class DayChoices(NamedTuple):
    """Over (choice, inflow, volume at the start)."""

    change: Array  # m3
    payoff: Array  # money
    energy: Array  # kWh


def day_choices(
    plant: Tables, day: Steps, inflows: Array, volumes: Array, count: int
) -> DayChoices:
    """`count` choices for a `day` without its water. `plant` has no minimum times."""
    tables = np.empty((3, count, inflows.size, volumes.size))
    room = room_for(plant, len(day.table) + 1)
    for k, worth in enumerate(_water_prices(plant, day, count)):
        _run_days(plant, day, worth * plant.volumes[None], inflows, volumes, room, tables[:, k])
    return DayChoices(*tables)


def _water_prices(plant: Tables, day: Steps, count: int) -> Array:
    """Money for each m3. Each hour's price and each step up in the release makes a threshold."""
    flows, useful = plant.releases.reshape(-1, 2).T
    flows, useful = flows[~np.isnan(flows)], useful[~np.isnan(flows)]
    power = GRAVITY * (plant.levels.mean() - plant.loss * flows * np.abs(flows)) * useful
    # Slopes of the least concave curve above the powers, at evenly spaced flows.
    marks = np.linspace(flows.min(), flows.max(), 66)[1:-1, None, None]
    left, right = flows[:, None], flows[None, :]
    across = (left < marks) & (right >= marks)
    chords = (power[None, :] - power[:, None]) / np.where(right > left, right - left, 1)
    slopes = np.where(across, chords, -np.inf).max(axis=2)
    slopes = np.where(across.any(axis=2), slopes, np.inf).min(axis=1)
    thresholds = np.outer(np.maximum(day.table[:, PRICE], 0), slopes) / 3600
    inner = np.quantile(thresholds, np.linspace(0, 1, count)[1:-1])
    return np.concatenate([[1e-3 * thresholds.mean()], inner, [10 * thresholds.max() + 1e-9]])


@compiled
def _run_days(
    plant: Tables,
    day: Steps,
    end: Array,
    inflows: Array,
    volumes: Array,
    room: Array,
    tables: Array,
) -> None:
    steps, states, count = len(day.table), len(plant.held), plant.levels.size
    seconds, values = 3600 * day.hours, view(room, (whole_lanes(count),))
    # Constants would have the parts compiled once more.
    zero, no = np.int64(0), np.bool_(False)
    for q in range(inflows.size):
        for t in range(steps):
            day.table[t, WATER] = inflows[q]
        go_back(plant, day, zero, steps, np.nan, no, end, room, steps + 1)
        for v in range(volumes.size):
            # What runs at midnight is not known here, so the day starts in the mode that suits it.
            volume, state, payoff, energy, best = volumes[v], 0, 0.0, 0.0, -np.inf
            for s in range(states):
                value = value_at(values, s, count, volume / plant.cell)
                if value > best:
                    best, state = value, s
            for t in range(steps):
                price = day.table[t, PRICE]
                mode, fed, flow, power, _ = decide(
                    plant, day, t, price, state, volume, no, values, (t + 1) * states, zero
                )
                mode %= states
                payoff += (price * power - plant.feeds[mode, fed]) * day.hours
                payoff -= plant.costs[state, mode] if plant.costs[state, mode] < np.inf else 0.0
                volume = stored_after(volume, inflows[q], flow, seconds, day.table[t, MOST])
                energy, state = energy + power * day.hours, mode
            tables[0, q, v], tables[1, q, v], tables[2, q, v] = volume - volumes[v], payoff, energy
