import math
from dataclasses import replace

import numpy as np
import pytest

import fdswitch as fs
from fdswitch.analysis.simulation import simulate
from tests.analysis.general_problems import (
    CYCLE,
    DAYS,
    DRAINED,
    EVERYTHING,
    LINE,
    PLAIN,
    RELEASED,
    SEASONS,
    STORE,
    TRADED,
    WIDE,
    WITH_REGIMES,
    X,
    price,
    pull,
)

pytestmark = pytest.mark.filterwarnings("ignore:Near x .* the drift is strong")

STILL = fs.Diffusion(0.0, 0.0)
FOR_EVER = {"horizon": math.inf, "discount": 1.0}
EXHAUSTED = {"boundaries": {"q": (fs.Dirichlet(0.2), "monotone")}}
DAILY = {"decision_times": DAYS}


def capped(t, x, *_):
    return np.where(x > 0.63, -np.inf, x + 0.5)


# The problem, its grid, the start, and the steps of the paths.
CASES = {
    "dynamics by mode": (
        replace(PLAIN, process={"off": fs.Diffusion(1.0, 0.2), "on": fs.Diffusion(pull, 0.6)}),
        fs.Grid(x=np.linspace(-3, 5, 161)),
        {},
        80,
    ),
    "discount by mode and state": (
        replace(PLAIN, discount={"off": 0.0, "on": lambda t, x: 1 + x * t}),
        LINE,
        {},
        80,
    ),
    "regimes": (WITH_REGIMES, LINE, {"regime": "boom"}, 80),
    "regimes for ever": (replace(WITH_REGIMES, **FOR_EVER), LINE, {}, 150),
    "a period, from its middle": (SEASONS, LINE, {"time": 0.5}, 40),
    "a period with decisions": (
        replace(SEASONS, decision_times=[0, 0.25], min_times={"off": 1.1}),
        LINE,
        {"mode": "on"},
        40,
    ),
    "a rate": (DRAINED, STORE, {"q": 0.7}, 80),
    "a rate and decisions": (replace(DRAINED, **DAILY), STORE, {"q": 0.7}, 80),
    "a rate to a fixed end": (replace(DRAINED, **EXHAUSTED, **FOR_EVER), STORE, {"q": 0.7}, 150),
    "a choice of rates": (TRADED, STORE, {"q": 0.3}, 80),
    "a choice of changes": (RELEASED, STORE, {"q": 1.5}, 40),
    "changes and minimum times": (
        replace(RELEASED, min_times={"on": 0.9}),
        fs.Grid(x=X, q=np.linspace(0, 1, 41)),
        {"q": 0.8},
        40,
    ),
    "minimum times": (replace(PLAIN, **DAILY, min_times={"on": 1, "off": 0.5}), LINE, {}, 40),
    "a forbidden choice": (
        replace(PLAIN, **DAILY, decision_payoffs={"on": capped}),
        fs.Grid(x=np.arange(-2.49, 2.5, 0.04) - 0.02),
        {},
        40,
    ),
    "everything": (EVERYTHING, WIDE, {"y": 0.1, "regime": "boom"}, 20),
}


@pytest.mark.parametrize("name", CASES)
def test_the_strategy_earns_its_value(name):
    problem, grid, at, steps = CASES[name]
    solution = fs.solve(problem, grid, None if problem.stationary else min(steps, 40))
    result = fs.simulate(problem, solution, at={"x": 0.0, **at}, paths=2000, steps=steps)
    value, error = result["value"].item(), result["standard_error"].item()
    assert abs(result["payoff"] - value) < 3 * error + 0.01 * value
    assert error < 0.03 * value


@pytest.mark.parametrize("problem", [DRAINED, TRADED, RELEASED])
def test_a_stock_reaches_its_bounds_and_never_leaves_them(problem):
    seen = []

    def drift(t, x, q):
        seen.append(q.ravel())
        return -x

    problem = replace(problem, process=fs.Diffusion(drift, 0.5))
    solution = fs.solve(problem, STORE, 20)
    fs.simulate(problem, solution, at={"x": 0.5, "q": 1.23}, paths=500, steps=20)
    levels = np.concatenate([each for each in seen if each.size == 500])
    assert 0 <= levels.min() < 0.13 and levels.max() <= 2


def test_the_last_drop_is_sold_and_the_mode_is_then_left():
    problem = replace(DRAINED, process=STILL, discount=0.0)
    solution = fs.solve(problem, STORE, 20)
    result = fs.simulate(
        problem, solution, at={"x": 0.5, "q": 0.777, "mode": "on"}, paths=2, steps=20
    )
    assert result["payoff"].item() == pytest.approx(0.777 - 0.05)
    assert result["switches"] == 1


@pytest.mark.parametrize(("q", "earned"), [(0.0, 0.2), (0.777, 0.977)])
def test_a_fixed_end_of_the_stock_ends_a_path_even_with_no_discount(q, earned):
    problem = replace(DRAINED, process=STILL, discount=0.0, **EXHAUSTED)
    problem = replace(problem, horizon=math.inf, payoffs={"off": -1.0, "on": price})
    problem = replace(problem, stock=fs.Stock(rates={"on": -1.0, "off": -0.5}), costs={})
    at = {"x": 0.5, "q": q, "mode": "on"}
    result = fs.simulate(problem, fs.solve(problem, STORE), at=at, paths=2, steps=50)
    assert result["payoff"].item() == pytest.approx(earned)


def test_a_path_leaves_a_forbidden_mode_before_its_nearest_node_does():
    visits = []

    def volatility(t, x):
        visits.append(x)
        return 0.5

    process = {"off": PLAIN.process, "on": fs.Diffusion(pull, volatility)}
    problem = replace(PLAIN, process=process, payoffs={"off": 0.0, "on": capped})
    solution = fs.solve(problem, LINE, 20)
    visits.clear()
    fs.simulate(problem, solution, at={"x": 0.2, "mode": "on"}, paths=500, steps=20)
    starts = np.concatenate([x for x in visits if not np.array_equal(x, X)])
    assert 0.62 < starts.max() <= 0.63


def test_a_minimum_time_holds_a_mode_through_a_loss():
    gains = [1.0, -0.3, -0.2, -5.0]
    problem = fs.SwitchingProblem(
        STILL,
        {"off": 0.0, "on": 0.0},
        PLAIN.costs,
        3.0,
        decision_times=range(4),
        decision_payoffs={"on": lambda t, x: gains[round(t)]},
        min_times={"on": 3.0},
    )
    result = fs.simulate(problem, fs.solve(problem, LINE, 3), paths=2, steps=3)
    assert result["payoff"].item() == pytest.approx(1 - 0.3 - 0.2 - 0.1 - 0.05)


def test_the_regime_follows_its_chain_however_long_the_steps():
    problem = fs.SwitchingProblem(
        fs.Diffusion(0, 0, regimes=CYCLE), {"a": 0}, {}, 0.5, terminal={"a": lambda t, x, k: k}
    )
    result = fs.simulate(problem, fs.solve(problem, LINE, 1), steps=1, paths=40_000)
    assert result["payoff"].item() == pytest.approx(2 / 3 * (1 - math.exp(-1.5)), abs=0.008)


def test_a_discount_too_slow_to_run_out_is_reported(monkeypatch):
    monkeypatch.setattr(simulate, "_MOST_STEPS", 10)
    solution, calls = fs.solve(SEASONS, LINE, 10), []
    with pytest.warns(fs.FdswitchWarning, match="discount factor is still 0.22"):
        fs.simulate(SEASONS, solution, paths=10, steps=10, progress=lambda *n: calls.append(n))
    assert calls[-1] == (10, 10)


def test_a_state_between_nodes_with_no_allowed_mode_is_refused_with_its_place():
    problem = fs.SwitchingProblem(
        STILL, {"a": lambda t, x: np.where(abs(x - 0.05) < 0.01, -np.inf, 0)}, {}, 1.0
    )
    with pytest.raises(fs.InputError, match=r"mode 'a' has reached t = 0, x = 0\.05"):
        fs.simulate(problem, fs.solve(problem, LINE, 2), at={"x": 0.05}, paths=2)


def test_a_solution_that_lacks_what_the_problem_needs_is_refused():
    with pytest.raises(fs.InputError, match="has no 'choice'"):
        fs.simulate(TRADED, fs.solve(TRADED, STORE, 4).drop_vars("choice"))
    solution = fs.solve(WITH_REGIMES, LINE, 4)
    with pytest.raises(fs.InputError, match="has the regimes"):
        fs.simulate(PLAIN, solution)
    with pytest.raises(fs.InputError, match="'slump', 'boom'"):
        fs.simulate(WITH_REGIMES, solution, at={"regime": "flat"})
