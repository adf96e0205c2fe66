import math
import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import fdswitch as fs
from fdswitch import testing
from fdswitch.core.time.marching import Record
from tests.core.hard_problems import LINE, STOCK, investment, with_outage
from tests.core.reference_problems import REFERENCES

MERTON = fs.Diffusion(0.094, 0.15, jumps=fs.Jumps(0.1, stats.norm(-0.9, 0.45)))
AMERICAN = fs.SwitchingProblem(
    MERTON,
    {"alive": 0.0, "exercised": 0.0},
    {("alive", "exercised"): lambda t, x: 100 * np.expm1(x)},
    0.25,
    discount=0.05,
    terminal={"alive": lambda t, x: np.maximum(-100 * np.expm1(x), 0)},
)
EUROPEAN = replace(AMERICAN, costs={})
BERMUDAN = replace(AMERICAN, decision_times=[0.125, 0.25])
NARROW, WIDE = (fs.Grid(x=np.linspace(-reach, reach, 100 * reach + 1)) for reach in (1, 4))


def warned(function, *arguments, **options):
    """The result, and the warnings that are not about a study's levels."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = function(*arguments, **options)
    return result, [str(each.message) for each in caught if "levels" not in str(each.message)]


@pytest.mark.parametrize("problem", [EUROPEAN, BERMUDAN], ids=["European", "Bermudan"])
def test_stopped_jumps_are_told_with_the_size_of_the_loss(problem):
    narrow, (message,) = warned(fs.solve, problem, NARROW, 10)
    wide, nothing = warned(fs.solve, problem, WIDE, 10)
    assert not nothing
    assert "lower edge, x = -1," in message
    loss = (wide["value"][0, 0].interp(x=0) - narrow["value"][0, 0].interp(x=0)).item()
    assert loss / 2 < float(re.search(r"roughly (\S+)\. ", message)[1]) < 2 * loss


@pytest.mark.parametrize("problem", [AMERICAN, replace(EUROPEAN, boundaries={"x": "linear"})])
def test_jumps_that_are_followed_past_the_edge_raise_no_doubt(problem):
    assert not warned(fs.solve, problem, NARROW, 10)[1]


def test_a_study_tells_of_stopped_jumps_once_and_at_its_point():
    grid = fs.Grid(x=np.linspace(-1, 5, 61))
    (message,) = warned(fs.refine, EUROPEAN, grid, 4, levels=3, at={"x": 0.0})[1]
    assert "At x = 0 " in message
    assert not warned(fs.refine, EUROPEAN, grid, 4, levels=2, at={"x": 0.0}, vary="domain")[1]


@pytest.mark.parametrize("back", [-0.3, lambda t, x: np.where((t > 0.7) & (x > 0.5), -0.3, 1)])
def test_a_loop_that_earns_at_decision_times_is_solved_with_a_warning(back):
    costs = {("a", "b"): 0.1, ("b", "a"): back}
    problem = fs.SwitchingProblem(
        fs.Diffusion(0, 0), {"a": 0, "b": 0}, costs, 1.0, decision_times=[0.5, 1]
    )
    solution, (message,) = warned(fs.solve, problem, fs.Grid(x=[-1, 0, 1]), 2)
    assert "'a' -> 'b' -> 'a' cost -0.2" in message
    assert solution["value"].sel(time=0, mode="a", x=1) == pytest.approx(0.2)


NEAR = fs.Grid(x=np.linspace(0, 20, 401))
PLANT = with_outage(0, 1)


def with_payoff(on, **changes):
    return replace(PLANT, payoffs={"off": 0.0, "on": on}, **changes)


@pytest.mark.parametrize("growth", [0.01, 0.04])
def test_dropped_drift_is_told_and_the_fix_that_it_names_works(growth):
    problem, exact = investment(growth)
    (message,) = warned(fs.solve, problem, NEAR)[1]
    assert "upper edge, x = 20," in message and "{'x': 'linear'}" in message
    mended, nothing = warned(fs.solve, replace(problem, boundaries={"x": "linear"}), NEAR)
    assert not nothing and mended["value"].sel(mode="wait", x=1) == pytest.approx(exact, rel=1e-3)


def test_a_study_tells_of_an_edge_that_outweighs_its_estimate():
    problem, exact = investment(0.01)
    grid = fs.Grid(x=fs.clustered(0, 1000, 401, around=2, width=2))
    study, (message,) = warned(fs.refine, problem, grid, at={"x": 1.0})
    assert "drift points out" in message
    assert 3 * study["error_estimate"][-1] < abs(study["value"][-1] - exact) < 1e-2 * exact


@pytest.mark.parametrize("edge", ["monotone", "linear"])
def test_growth_above_the_discount_is_called_infinite(edge):
    problem = replace(investment(0.04)[0], discount=0.03, boundaries={"x": edge})
    logs = with_payoff(
        lambda t, x: np.exp(x), process=fs.Diffusion(-0.01, 0.4), horizon=math.inf, discount=0.05
    )
    for case in ((problem, NEAR), (logs, LINE)):
        (message,) = warned(fs.solve, *case)[1]
        assert "the value is infinite" in message


@pytest.mark.parametrize("dates", [None, np.arange(12) / 12], ids=["American", "Bermudan"])
def test_a_region_that_only_the_edge_makes_is_no_threshold(dates):
    call = fs.SwitchingProblem(
        STOCK,
        {"a": 0.0, "x": 0.0},
        {("a", "x"): lambda t, s: 100 - s},
        1.0,
        discount=0.05,
        terminal={"a": lambda t, s: np.maximum(s - 100, 0)},
        decision_times=dates,
        breakpoints={"s": [100]},
    )
    for function in (fs.solve, fs.refine):
        messages = warned(function, call, fs.Grid(s=np.linspace(0, 400, 201)), 24)[1]
        assert any("only at the upper edge" in each for each in messages)


def test_a_season_on_an_infinite_horizon_is_told():
    seasonal = with_payoff(lambda t, x: x + np.sin(2 * np.pi * t), horizon=math.inf, discount=0.1)
    (message,) = warned(fs.solve, seasonal, LINE)[1]
    assert message.startswith("payoffs['on'] changes with t")
    assert not warned(
        fs.solve, replace(seasonal, payoffs={"off": 0, "on": lambda t, x: x + 0 * t}), LINE
    )[1]


def test_added_diffusion_is_told_until_the_cells_are_as_narrow_as_it_asks():
    put = replace(
        REFERENCES["American put, a year"].problem,
        process=fs.Diffusion(lambda t, s: -0.08 * s, lambda t, s: 0.005 * s),
        discount=0.02,
    )
    (message,) = warned(fs.solve, put, fs.Grid(x=np.linspace(0, 200, 1601)), 200)[1]
    width = float(re.search(r"narrower than ([\d.]+),", message)[1])
    solution, nothing = warned(fs.solve, put, fs.Grid(x=np.arange(0, 200, width)), 200)
    assert not nothing and solution["value"][0, 0].interp(x=108) == pytest.approx(
        0.378926, abs=1e-2
    )


_ROUNDS = np.vectorize(lambda x: 0 if x < 0 else x)


@pytest.mark.parametrize(
    "slip",
    [lambda t, x: np.max(x, 0), lambda t, x: x - x.mean() / 2 + x.min(), lambda t, x: _ROUNDS(x)],
)
def test_a_function_that_does_not_work_node_by_node_is_told(slip):
    (message,) = warned(fs.solve, with_payoff(slip), LINE, 10)[1]
    assert message.startswith("payoffs['on'] is ") and "np.maximum" in message


def test_a_vectorized_function_is_not_rounded_and_masked_values_are_refused():
    given = np.vectorize(lambda t, x: 0 if x < 0 else x), lambda t, x: np.maximum(x, 0)
    testing.assert_same_values(*(fs.solve(with_payoff(f), LINE, 10) for f in given))
    with pytest.raises(fs.InputError, match=r"payoffs\['on'\] is nan"):
        fs.solve(with_payoff(lambda t, x: np.ma.log(x)), LINE, 10)


@pytest.mark.parametrize(
    ("axis", "payoff"),
    [("x", lambda t, x: x + 0.1 * (x > 0.4321)), ("time", lambda t, x: x + 0.1 * (t > 0.4321))],
)
def test_a_study_finds_an_undeclared_jump(axis, payoff):
    (message,) = warned(fs.refine, with_payoff(payoff), LINE, 10, levels=3)[1]
    assert "= 0.4321, which is not declared" in message and f"breakpoints[{axis!r}]" in message
    assert not warned(
        fs.refine, with_payoff(payoff, breakpoints={axis: [0.4321]}), LINE, 10, levels=3
    )[1]


def test_a_steep_but_continuous_payoff_is_no_jump():
    assert not warned(fs.refine, with_payoff(lambda t, x: np.tanh(1e4 * (x - 0.43))), LINE, 10)[1]


def test_memory_that_cannot_be_had_is_an_input_error(monkeypatch):
    with pytest.raises(fs.InputError, match="Give fewer"):
        fs.Grid(x=range(10**10))

    def refuse(*_):
        raise MemoryError

    monkeypatch.setattr(Record, "empty", refuse)
    with pytest.raises(fs.InputError, match=r"not enough free memory.*keep=\[0.0\]"):
        fs.solve(PLANT, LINE, 10)


@pytest.mark.filterwarnings("error::fdswitch.FdswitchWarning")
@pytest.mark.parametrize("name", REFERENCES)
def test_no_reference_problem_warns(name):
    reference = REFERENCES[name]
    assert reference.value_error(reference.solve(keep=reference.steps and [0.0])) < 1e-4
    for x in list(reference.values)[::2]:
        fs.refine(
            reference.problem,
            reference.grid(8),
            reference.steps and reference.steps // 8,
            at={"x": x},
        )
