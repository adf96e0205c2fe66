"""`hindsight` against optima that were found in other ways."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from fdswitch import hydro
from tests.hydro.dispatch.draws import draw_price
from tests.hydro.dispatch.programme import KW, optimum
from tests.hydro.dispatch.stretches import hindsight, setting

LARGE = hydro.Unit(
    5, 10, 13, running_cost=2, low_flow_cost=np.inf, start_cost=60, stop_cost=10, min_up_hours=4
)
SMALL = hydro.Unit(2, 4, 5, low_flow_cost=np.inf, start_cost=20, min_down_hours=3)
PUMP = hydro.Pump(8, start_cost=15, min_up_hours=2)


@pytest.mark.parametrize(
    ("units", "pumps", "inflow"),
    [([LARGE, LARGE], [], 9), ([LARGE, SMALL], [], 4), ([LARGE, SMALL], [PUMP], 1)],
    ids=["alike", "unlike", "pump"],
)
def test_hindsight_is_close_to_the_bound_of_highs_and_not_above_it(units, pumps, inflow):
    pond = hydro.Reservoir(250_000, least=0.1, most=0.9, end_value=0.002)
    plant = hydro.Plant(20, units, reservoir=pond, pumps=pumps)
    flow, price = np.full(24, inflow), draw_price(np.random.default_rng(inflow), 24, 1)
    ran, error = hindsight(*setting(plant, flow, price))
    best = optimum(plant, flow, price, seconds=60)
    assert best.proved and ran.pumped.any() == bool(pumps)
    assert 0.998 * best.bound <= ran.earned.sum() <= best.bound
    assert ran.earned.sum() + error >= best.feasible * (1 - 1e-4)


@pytest.mark.parametrize("seed", [4, 10])
def test_a_nearly_empty_pond_does_not_count_on_breaking_a_minimum_time(seed):
    """Prices have spikes, for which a unit would best run for a single hour."""
    pond = hydro.Reservoir(48 * 13 * 3600, initial=0.05, end_value=0)
    plant = hydro.Plant(20, [replace(LARGE, min_up_hours=6)], reservoir=pond)
    flow, price = np.full(96, 1.2), draw_price(np.random.default_rng(seed), 96, 1)
    ran, _ = hindsight(*setting(plant, flow, price))
    assert ran.earned.sum() >= 0.998 * optimum(plant, flow, price, seconds=60).bound


@pytest.mark.parametrize("seed", range(3))
def test_hindsight_finds_the_best_of_all_schedules(seed):
    rng, days, size = np.random.default_rng(seed), 8, 20 * 86_400
    flow, price = rng.uniform(0, 7, days), rng.normal(0.05, 0.04, days)
    unit = hydro.Unit(6, 6, 6, low_flow_cost=np.inf, start_cost=200, min_up_hours=48)
    dam = hydro.Reservoir(size, heads=[[0, 15], [size, 25]], end_value=0.002)
    plant = hydro.Plant(units=[unit], reservoir=dam, pumps=[hydro.Pump(4, 0.8, stop_cost=50)])

    def payoff(schedule):
        volume, money = size / 2, 0.0
        if "-T-" in (text := "-" + "".join(schedule)).replace("P", "-"):
            return -np.inf
        for t, (before, now) in enumerate(itertools.pairwise(text)):
            out, useful = {"-": (0, 0), "T": (6, 6 * 0.92), "P": (-4, -4 / 0.8)}[now]
            money += 24 * price[t] * KW * (15 + 10 * volume / size) * useful
            money -= 200 * (before != now == "T") + 50 * (now != before == "P")
            volume = min(volume + (flow[t] - out) * 86_400, size)
            if volume < 0:
                return -np.inf
        return money + 0.002 * volume

    best = max(map(payoff, itertools.product("-TP", repeat=days)))
    assert hindsight(*setting(plant, flow, price, 24))[0].earned.sum() == pytest.approx(best)


def test_hindsight_keeps_the_water_that_it_needs_to_stop_by_allowed_moves():
    unit = hydro.Unit(5, 10, 13, low_flow_cost=np.inf)
    one_by_one = [[0, 10, 20], [10, 0, 10], [np.inf, 10, 0]]
    pond = hydro.Reservoir(26 * 3 * 3600, initial=1, end_value=0)
    plant = hydro.Plant(20, [unit, unit], switching_costs=one_by_one, reservoir=pond)
    ran, error = hindsight(*setting(plant, np.zeros(24), np.repeat([1.0, 0.0], [3, 21])))
    assert ran.schedule[:5].tolist() == [2, 2, 2, 1, 0] and not ran.forced.any()
    assert error < 0.01 * ran.earned.sum()
