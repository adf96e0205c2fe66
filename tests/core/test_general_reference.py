"""The gallery's problems with dynamics by mode, regimes, a period or a stock meet known values."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import fdswitch as fs
from tests.core import general_problems as known
from tests.core.general_problems import ORDER_STUDIES, PRICES, REFERENCES, orders, value_at

pytestmark = pytest.mark.filterwarnings("error::fdswitch.FdswitchWarning")


@cache
def solved(name):
    stated = REFERENCES[name].load()
    return stated, REFERENCES[name].solve(stated)


def edges(name, **where):
    """The lower and the upper end of the first interval of a move, at time 0."""
    _, solution = solved(name)
    found = fs.thresholds(solution).sel(interval=0, **where)
    return found["lower"].item(), found["upper"].item()


@pytest.fixture
def prices(agency_data, monkeypatch):
    if not (agency_data / PRICES).is_file():
        pytest.skip(f"QuantLib's prices are not shipped; put them in FDSWITCH_DATA, as {PRICES}")
    monkeypatch.setenv("FDSWITCH_DATA", str(agency_data))


@pytest.mark.parametrize("name", REFERENCES)
def test_a_problem_meets_its_known_values_without_a_warning(name, request):
    reference = REFERENCES[name]
    if reference.needs_prices:
        request.getfixturevalue("prices")
    stated, solution = solved(name)
    assert abs(value_at(solution, stated.at) - stated.expected) <= stated.accuracy
    assert reference.largest_error(stated, solution) <= reference.tolerance


@pytest.mark.parametrize("name", [name for name, each in REFERENCES.items() if each.needs_prices])
def test_a_file_without_its_prices_says_where_they_belong(name, tmp_path, monkeypatch):
    monkeypatch.setenv("FDSWITCH_DATA", str(tmp_path))
    with pytest.raises(fs.InputError, match=rf"{PRICES.name} is missing\. Set FDSWITCH_DATA"):
        REFERENCES[name].load()


def test_the_growth_modes_switch_where_the_closed_form_does():
    assert edges("growth_modes", mode="slow", to="fast") == pytest.approx((2.504690, np.inf), 1e-3)
    assert edges("growth_modes", mode="fast", to="slow") == pytest.approx((-np.inf, 0.578473), 1e-3)


# These thresholds are from an independent solver, and each may be off by twice its own accuracy.
@pytest.mark.parametrize(
    ("name", "where", "interval", "accuracy"),
    [
        ("copper_mine", {"mode": "closed", "to": "open"}, (0.755, np.inf), 0.003),
        ("copper_mine", {"mode": "closed", "to": "abandoned"}, (-np.inf, 0.191), 0.003),
        ("copper_mine", {"mode": "open", "to": "closed"}, (0.231, 0.463), 0.003),
        ("copper_mine", {"mode": "open", "to": "abandoned"}, (-np.inf, 0.224), 0.003),
        ("put_with_regimes", {"regime": "wild"}, (-np.inf, 3.823), 0.01),
        ("put_with_regimes", {"regime": "calm"}, (-np.inf, 4.235), 0.01),
        ("bond_put", {}, (0.0778, np.inf), 0.0002),
    ],
)
def test_a_move_is_made_where_an_independent_solver_makes_it(name, where, interval, accuracy):
    rest = {"reserves": 150} if name == "copper_mine" else {"mode": "alive", "to": "exercised"}
    assert edges(name, **where, **rest) == pytest.approx(interval, abs=2 * accuracy)


def test_the_bond_put_without_early_exercise_meets_the_closed_form():
    stated = REFERENCES["bond_put"].load()
    solution = fs.solve(replace(stated.problem, costs={}), stated.grid, 50, keep=[0.0])
    found = {r: value_at(solution, stated.at | {"rate": r}) for r in known.EUROPEAN_BOND_PUT}
    assert found == pytest.approx(known.EUROPEAN_BOND_PUT, abs=1e-4)


@pytest.mark.parametrize(("case", "expected"), known.UNIT.items(), ids=str)
def test_a_unit_with_minimum_times_earns_what_a_mixed_integer_programme_finds(
    case, expected, prices
):
    *settings, may_begin_on = case
    stated = REFERENCES["minimum_times"].load()
    solution = fs.solve(stated.unit(*settings), stated.grid, stated.steps, keep=[0.0])
    modes = ["off", "on"] if may_begin_on else ["off"]
    found = max(value_at(solution, stated.at | {"mode": mode}) for mode in modes)
    assert found == pytest.approx(expected, abs=2e-6, rel=0)


def test_the_gas_store_with_seasons_meets_its_known_value():
    stated = REFERENCES["gas_store"].load()
    solution = fs.solve(stated.store(swing=1.0), stated.grid, stated.steps, keep=[0.0])
    assert value_at(solution, stated.at) == pytest.approx(known.SEASONAL_GAS_STORE, rel=1e-3)


def test_the_ponds_water_values_average_to_the_known_slope(prices):
    stated, solution = solved("pond")
    low, high = (value_at(solution, stated.at | {"volume": volume}) for volume in (22, 26))
    assert (high - low) / 4 == pytest.approx(known.WATER_VALUE, rel=1e-4)
    start = (
        solution["water_value"]
        .sel(time=0, mode="off")
        .sel(log_inflow=stated.usual, method="nearest")
    )
    mean = start.sel(volume=slice(22, 26)).integrate("volume").item() / 4
    assert mean == pytest.approx(known.WATER_VALUE, rel=1e-4)


@pytest.mark.parametrize("name", ORDER_STUDIES)
def test_dynamics_by_mode_regimes_and_a_period_keep_second_order(name):
    study = REFERENCES[name].study(**ORDER_STUDIES[name])
    assert orders(study) == pytest.approx([2, 2], abs=0.2)
    assert abs(study["error"][-1]) <= 3 * study["error_estimate"][-1]
