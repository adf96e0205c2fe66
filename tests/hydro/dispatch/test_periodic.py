"""The water values, against cases that can be worked out by hand, and against a plain programme."""

from dataclasses import replace

import numpy as np
import pytest

import fdswitch as fs
from fdswitch import hydro
from fdswitch.base.errors import collected_warnings, warn
from fdswitch.hydro.strategies.dispatch.water_values import last_solved
from fdswitch.hydro.strategies.dispatch.water_values.dataset import water_task
from tests.hydro import ponds
from tests.hydro.rivers import MODEL

EVEN = hydro.Unit(0.01, 10, 13, efficiency_curvature=0.0, start_cost=0.0)
KWH_A_M3 = 9.82 * 20 * 0.92 / 3600


def steady(flow):
    return hydro.FlowModel(np.log([flow]), 1.0, 0.0)


def test_water_is_worth_the_price_of_the_last_hour_that_the_river_can_feed():
    rates = [hydro.Rate(0.02), hydro.Rate(0.05, hours="6-18"), hydro.Rate(0.09, hours="8-12")]
    plant = hydro.Plant(20, [EVEN], reservoir=hydro.Reservoir(2e7))
    # Eight hours of full flow a day: the four dearest, and four of the next eight.
    values = hydro.seasonal_solution(
        plant, steady(13 / 3), price=hydro.Market(tariff=rates), solver=ponds.COARSE
    )
    middle = values["water_value"].interp(flow=13 / 3).isel(volume=2)
    np.testing.assert_allclose(middle, 0.05 * KWH_A_M3, rtol=0.02)
    np.testing.assert_allclose(values["energy_per_m3"], KWH_A_M3)


def test_the_value_matches_a_plain_programme_over_the_seasons():
    """The river is steady and the winter is dear, so a dam fills in summer."""
    market = hydro.Market(tariff=[hydro.Rate(0.03), hydro.Rate(0.08, months="dec-feb")])
    plant = hydro.Plant(20, [EVEN], reservoir=hydro.Reservoir(40 * 86_400 * 13))
    solver = replace(ponds.COARSE, flow_levels=3, volume_levels=81)
    problem, grid, steps = hydro.seasonal_problem(
        plant, steady(6.5), price=market, step="1d", solver=solver
    )
    assert problem.period == 365 and problem.stock is not None
    found = fs.solve(problem, grid, steps, keep=[0.0, 200.0], scheme="implicit")["value"]

    # In half days of full flow, a day either adds one or takes one.
    day = np.arange(365)
    income = np.where((day < 59) | (day >= 334), 0.08, 0.03) * KWH_A_M3 * 6.5 * 86_400
    value, level = np.zeros(81), np.arange(81)
    for t in np.tile(day[::-1], 3):
        options = [
            np.where(level + 1 - k >= 0, k * income[t] + value[np.minimum(level + 1 - k, 80)], -1)
            for k in range(3)
        ]
        value = np.max(options, axis=0) * np.exp(-0.02 / 365)
        if t == 0:
            january = value
    own = found.sel(time=0.0).isel(mode=0, log_flow=1).to_numpy()
    np.testing.assert_allclose(own - own[0], january - january[0], atol=0.001 * np.ptp(january))


def test_day_ahead_prices_add_a_factor_and_water_is_worth_less_when_there_is_more():
    market = hydro.Market(ponds.spot_prices(), model="day-ahead")
    plant = hydro.Plant(20, [ponds.UNIT], reservoir=hydro.Reservoir(3e6))
    values = hydro.seasonal_solution(
        plant, MODEL, price=market, start="2006-01-01", solver=ponds.COARSE
    )["water_value"]
    assert dict(values.sizes) == {"time": 365, "flow": 7, "price": 3, "volume": 5}
    assert values.min() >= 0
    for name, sign in (("flow", -1), ("price", 1), ("volume", -1)):
        others = [dim for dim in values.dims if dim != name]
        assert (sign * values.mean(others).diff(name) > 0).all(), name


def test_a_plant_with_short_steps_and_no_reservoir_has_no_seasonal_problem():
    with pytest.raises(fs.InputError, match="stores no water"):
        hydro.seasonal_problem(hydro.Plant(20, [ponds.UNIT]), MODEL, step="1h")


def test_at_daily_steps_water_is_worth_the_price_of_the_dear_weekdays():
    market = hydro.Market(tariff=[hydro.Rate(0.02), hydro.Rate(0.06, weekdays="mon-fri")])
    plant = hydro.Plant(20, [EVEN], reservoir=hydro.Reservoir(1e8))
    values = hydro.seasonal_solution(
        plant, steady(4.0), price=market, step="1d", solver=ponds.COARSE
    )
    middle = values["water_value"].interp(flow=4.0).isel(volume=1)
    np.testing.assert_allclose(middle, 0.06 * KWH_A_M3, rtol=0.02)


def test_only_the_very_same_problem_is_not_solved_again(monkeypatch):
    plant = hydro.Plant(20, [EVEN], reservoir=hydro.Reservoir(1e8))
    solved, doubts = [], []

    def solve(*_):
        solved.append(object())
        for doubt in doubts:
            warn(doubt)
        return solved[-1]

    def values(plant=plant, flow=4.0, price=0.05, first="2001-01-01", solver=None, step="1d"):
        first = np.datetime64(first)
        task = water_task(plant, steady(flow), None, price, first, solver, step)
        return last_solved.water_values(task, first)

    monkeypatch.setattr(last_solved, "solve_water_values", solve)
    monkeypatch.setattr(last_solved, "_last", [(None, None)])
    changes = {"plant": replace(plant, head=21), "flow": 4.1, "price": 0.06, "first": "2001-02-01"}
    for name, other in (changes | {"solver": ponds.COARSE, "step": "1h"}).items():
        assert values() is values() is not values(**{name: other}), name
    doubts.append("doubtful")
    for _ in range(2):
        with pytest.warns(fs.FdswitchWarning, match="doubtful"), collected_warnings() as noted:
            values()
        assert noted == doubts
