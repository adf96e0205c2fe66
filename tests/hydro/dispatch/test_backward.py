"""The compiled pass backward, against the same step in plain numpy."""

from dataclasses import replace

import numpy as np
import pytest

from fdswitch import hydro
from fdswitch.hydro.strategies.dispatch.certain.backward import value_before
from fdswitch.hydro.strategies.dispatch.certain.step import MOST, PRICE, WATER, lowest_end
from tests.hydro.dispatch.draws import draw_flow, draw_plant, draw_price
from tests.hydro.dispatch.programme import KW
from tests.hydro.dispatch.stretches import setting


def entering(plant, steps, t, state, after):
    """The best of the tabulated releases, and of those that end just at the bottom or the top."""
    water, price, most = steps.table[t, [WATER, PRICE, MOST]]
    volumes, seconds = plant.volumes, 3600 * steps.hours
    lowest, best = lowest_end.py_func(plant, steps, t, state, False), np.full(volumes.size, -np.inf)
    for fed, hourly in enumerate(plant.feeds[plant.held[state, 0]] if lowest < np.inf else ()):
        low, _, high = plant.spans[fed]
        exact = [water + (volumes - end) / seconds for end in (lowest, most)]
        curve = np.linspace(low, high, plant.useful.shape[1]), plant.useful[fed]
        for flow in (*plant.releases[fed, :, 0], *exact):
            end = volumes + (water - flow) * seconds
            allowed = (low <= flow) & (flow <= high) & ((flow <= 0) | (end >= lowest - 1e-6))
            power = KW * (plant.levels - plant.loss * flow * abs(flow)) * np.interp(flow, *curve)
            later = np.interp(np.minimum(end, most), volumes, after)
            total = (price * power - hourly) * steps.hours + later
            best = np.maximum(best, np.where(allowed, total, -np.inf))
    return best


@pytest.mark.parametrize("seed", range(12))
def test_a_step_back_is_the_best_move_and_release_from_every_volume(seed):
    rng, hours, volumes = np.random.default_rng(seed), [24, 1][seed % 2], [11, 32, 49][seed % 3]
    plant, count = draw_plant(rng, hours, most_units=2, most_steps=3), 4 * 24 // hours
    task, stretch = setting(
        replace(plant, switching_costs=None),
        draw_flow(rng, count),
        draw_price(rng, count, hours),
        hours,
        "2020-02-28",
        hydro.Solver(volumes=volumes),
    )
    tables, steps = task.tables, stretch.steps
    after = rng.uniform(-5, 30 * hours, (len(tables.held), tables.levels.size)).cumsum(axis=1)
    for t in (0, count // 2):
        options = [entering(tables, steps, t, state, row) for state, row in enumerate(after)]
        for state, found in enumerate(value_before(tables, steps, after, t, t + 1)):
            (*moves, stopped), costs = tables.moves[state], tables.costs[tables.held[state, 0]]
            free = np.max([options[to] - costs[k] for k, to in enumerate(moves) if to >= 0], axis=0)
            expected = np.where(free > -np.inf, free, options[stopped] - costs[0])
            if 0 < (i := np.argmax(free > -np.inf)) < free.size - 1:
                expected[i - 1] = min(expected[i - 1], 2 * free[i] - free[i + 1])
            np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-6)
