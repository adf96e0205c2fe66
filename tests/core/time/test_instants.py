"""Costs and edges that jump, in time or in space."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import fdswitch as fs
from fdswitch import testing
from tests.core.hard_problems import (
    LINE,
    PLANE,
    PUT_FOR_HALF_A_YEAR,
    SOLVERS,
    STOCK,
    WINDOW_PUT,
    bounty,
    digital,
    one_touch,
)

pytestmark = pytest.mark.filterwarnings("error::fdswitch.FdswitchWarning")
PRICES = fs.Grid(s=np.linspace(0, 400, 201))
WINDOWS = {
    "ends": lambda t: -1.0 * (t < 0.5),
    "ends between two steps": lambda t: -1.0 * (t < 0.537),
    "opens and closes": lambda t: -1.0 if 0.2 < t <= 0.5 else np.inf,
    "ends at the horizon": lambda t: -1.0 * (t < 1),
}


@pytest.mark.parametrize("declared", [[], [0.2, 0.5, 0.537]], ids=["undeclared", "declared"])
@pytest.mark.parametrize("cost", WINDOWS.values(), ids=WINDOWS)
def test_a_switch_that_pays_1_for_a_while_is_worth_1(cost, declared):
    problem = bounty(cost, breakpoints={"time": declared})
    solutions = [fs.solve(problem, LINE, 10, method=m, scheme=s) for m, s in SOLVERS]
    solutions.append(fs.solve(bounty(cost, 2, breakpoints={"time": declared}), PLANE, 10))
    for solution in solutions:
        assert solution["value"][0, 0].values == pytest.approx(1, abs=1e-9)
    assert fs.verify(problem, solutions[0])
    assert fs.simulate(problem, solutions[0], paths=2)["payoff"] == 1


@pytest.mark.parametrize(
    ("cost", "exact"),
    [
        (lambda t: -1.0 * (t == 0.5), math.exp(-0.5)),
        (lambda t: -1.0 * (t > 0.5), math.exp(-0.5)),
        (lambda t: -math.exp(2 * t) * (t < 0.5), math.exp(0.5)),
        (lambda t: -math.exp(2 * t) * (t < 1), math.exp(1)),
    ],
)
def test_a_payment_at_or_beside_a_breakpoint_is_discounted_from_there(cost, exact):
    problem = bounty(cost, discount=1.0, breakpoints={"time": [0.5]})
    study = fs.refine(problem, fs.Grid(x=[-1, 0, 1]), 8, vary="time", exact=exact)
    testing.assert_order(study, 2, within=0.1, variable="error_order")


def test_a_price_that_jumps_can_be_bought_before_and_sold_after_but_only_once():
    costs = {
        ("out", "in"): lambda t, x: 1.0 + (t >= 0.5),
        ("in", "out"): lambda t, x: -1.0 - (t >= 0.5),
    }
    problem = fs.SwitchingProblem(
        fs.Diffusion(0, 1), {"out": 0, "in": 0}, costs, 1, breakpoints={"time": [0.5]}
    )
    solution = fs.solve(problem, LINE, 4)
    assert solution["value"].sel(mode="out", x=0).values == pytest.approx([1, 1, 0, 0, 0])
    assert fs.verify(problem, solution)


@pytest.mark.parametrize("declared", [True, False])
def test_a_put_that_expires_early_is_the_shorter_put(declared):
    problem = WINDOW_PUT if declared else replace(WINDOW_PUT, breakpoints={"s": [100]})
    solution = fs.solve(problem, fs.Grid(s=np.linspace(0, 400, 801)), 400, keep=[0.0])
    error = solution["value"].sel(mode="a", s=100).item() - PUT_FOR_HALF_A_YEAR
    assert abs(error) < (1e-3 if declared else 1e-2)


@pytest.mark.parametrize("level", [110.0, 110.3, 111.99])
@pytest.mark.parametrize("side", [np.greater, np.greater_equal])
def test_a_cost_that_jumps_at_a_breakpoint_keeps_second_order(level, side):
    costs = {("a", "b"): lambda t, s: -1.0 * side(s, level)}
    problem = replace(WINDOW_PUT, costs=costs, breakpoints={"s": [level]})
    study = fs.refine(problem, PRICES, 25, at={"s": 100.0}, exact=one_touch(level))
    testing.assert_order(study, 2, variable="error_order")
    assert abs(study["error"][-1]) < 3e-6
    solution = fs.solve(problem, PRICES, 25)
    assert (solution["s"] == PRICES.axes["s"]).all() and fs.verify(problem, solution)


def test_a_cost_that_jumps_is_as_accurate_with_a_second_factor():
    process = fs.Diffusion([0.0, lambda t, y, s: 0.05 * s], [1.0, lambda t, y, s: 0.2 * s])
    costs = {("a", "b"): lambda t, y, s: -1.0 * (s > 111.3)}
    problem = replace(WINDOW_PUT, process=process, costs=costs, breakpoints={"s": [111.3]})
    solution = fs.solve(problem, fs.Grid(y=[-1, 0, 1], **PRICES.axes), 25)
    assert solution["value"][0, 0].sel(s=100).values == pytest.approx(one_touch(111.3), abs=2e-4)


@pytest.mark.parametrize("lump", [False, True])
def test_a_decision_whose_reward_jumps_keeps_second_order(lump):
    def reward(t, s):
        return 1.0 * (s > 110.3)

    problem = fs.SwitchingProblem(
        STOCK,
        {"a": 0.0, "b": 0.0},
        {("a", "b"): 0.0 if lump else lambda t, s: -reward(t, s)},
        1.0,
        discount=0.05,
        decision_times=[0.5],
        decision_payoffs={"b": reward} if lump else {},
        breakpoints={"s": [110.3]},
    )
    study = fs.refine(problem, PRICES, 20, at={"s": 100.0}, exact=digital(100, 110.3, 0.5))
    assert (abs(study["error"]) < 4e-4 / 4 ** study["level"]).all()
    assert fs.verify(problem, fs.solve(problem, PRICES, 20))


def test_a_barrier_that_disagrees_with_the_terminal_value_keeps_second_order():
    def capped(s):
        shares = [s * stats.norm.cdf((math.log(s / k) + 0.07) / 0.2) for k in (100, 120)]
        return shares[0] - shares[1] - 100 * (digital(s, 100) - digital(s, 120))

    problem = replace(
        WINDOW_PUT,
        costs={},
        terminal={"a": lambda t, s: np.maximum(s - 100, 0)},
        boundaries={"s": ("monotone", fs.Dirichlet(0.0))},
    )
    grid, exact = fs.Grid(s=np.linspace(0, 120, 121)), capped(100) - 1.2**1.5 * capped(144)
    study = fs.refine(problem, grid, 20, at={"s": 100.0}, exact=exact)
    assert abs(study["error"][-1]) < 1e-5 and study["mean_order"][-1] > 1.8


def test_an_edge_whose_value_jumps_in_time_keeps_second_order():
    edge = fs.Dirichlet(lambda t, s: 1.0 * (t < 1))
    problem = replace(
        WINDOW_PUT,
        costs={},
        horizon=1.5,
        breakpoints={"time": [1.0]},
        boundaries={"s": ("monotone", edge)},
    )
    grid = fs.Grid(s=np.linspace(0, 120, 61))
    study = fs.refine(problem, grid, 30, at={"s": 100.0}, exact=one_touch(120))
    testing.assert_order(study, 2, variable="error_order")


@pytest.mark.parametrize("end", [0.5, 1.0])
def test_simulated_paths_wait_for_the_last_moment_of_a_reward_that_grows(end):
    problem = bounty(lambda t: -t * (t < end), breakpoints={"time": [end]})
    result = fs.simulate(problem, fs.solve(problem, LINE, 10), paths=2)
    assert result["payoff"] == pytest.approx(end) and result["value"] == pytest.approx(end)
